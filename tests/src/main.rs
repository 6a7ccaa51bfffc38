//! The command, built again here because Cargo gives a test only its own package's programs.

fn main() -> std::process::ExitCode {
    atmgrit_cli::main()
}
