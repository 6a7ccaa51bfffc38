//! The `atmgrit` command.

fn main() {}
