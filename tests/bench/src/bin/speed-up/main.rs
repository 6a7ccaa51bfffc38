//! Wall time on 16, 32 and 64 ranks against plain time stepping. The ranks are threads and the steps
//! are real, but padded with sleep, so two cores are enough.

mod gray_scott;

use std::process::ExitCode;

use atmgrit_bench::Targets;

fn main() -> ExitCode {
    let mut targets = Targets::default();
    gray_scott::compare(&mut targets);
    targets.finish()
}
