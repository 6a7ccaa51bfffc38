//! The `atmgrit` command.

fn main() -> std::process::ExitCode {
    atmgrit_cli::main()
}
