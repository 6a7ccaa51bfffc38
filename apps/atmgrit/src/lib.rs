//! The `atmgrit` command: it parses and prints. The `atmgrit` library does the work.
//!
//! ```no_run
//! fn main() -> std::process::ExitCode {
//!     atmgrit_cli::main()
//! }
//! ```

mod arguments;
mod check;
mod examples;
mod input;
mod list;
mod new;
mod parallel;
mod plan;
mod plugins;
mod print;
mod report;
mod run;
mod version;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use arguments::{Arguments, Command};

/// Runs the command with this process's arguments.
pub fn main() -> ExitCode {
    let program = std::env::current_exe().map(OsString::from);
    let arguments = std::env::args_os().skip(1).collect();
    main_as(Vec::from_iter(program), arguments).into()
}

/// Runs the command inside another program, such as Python, and gives its exit code. `program` holds
/// the words that would start it again, before the `arguments`. A process can call it once.
pub fn main_as(program: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    let words = [OsString::from("atmgrit")]
        .into_iter()
        .chain(arguments.clone());
    let line = check::CommandLine { program, arguments };
    let arguments = match Arguments::try_parse_from(words) {
        Ok(arguments) => arguments,
        Err(error) => {
            print::once(|| drop(error.print()));
            return error.exit_code() as u8;
        }
    };
    arguments.command.parallel().settle();
    let outcome = print::start_logging(arguments.log_format, arguments.command.traces()).and_then(
        |collector| {
            match arguments.command {
                Command::Run(options) => return run::run(&options, &collector),
                Command::Plan(options) => return plan::plan(&options),
                Command::List { plugin } => list::list(plugin.as_deref()),
                Command::New(options) => new::new(&options),
                Command::Check(options) => check::check(&options, line),
                Command::Report(options) => report::report(&options),
                Command::Init {
                    example,
                    file,
                    force,
                } => examples::init(&example, file, force),
                Command::Completions { shell } => {
                    let mut script = Vec::new();
                    clap_complete::generate(
                        shell,
                        &mut Arguments::command(),
                        "atmgrit",
                        &mut script,
                    );
                    print::out(String::from_utf8_lossy(&script))
                }
            }
            .map(|()| 0)
        },
    );
    outcome.unwrap_or_else(|failure| {
        print::once(|| print::failure(&failure));
        failure.exit_code()
    })
}
