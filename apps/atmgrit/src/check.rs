//! `atmgrit check`.

use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use atmgrit::check::{Outcome, Report};
use atmgrit::{Error, Job, Launcher};
use clap::Args;

use crate::input::Input;
use crate::{plugins, print};

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    input: Input,
    /// Only write the plugin's fingerprint to this file, for the check that started this process.
    #[arg(long, hide = true)]
    fingerprint: Option<PathBuf>,
}

/// How this process was started.
pub struct CommandLine {
    pub program: Vec<OsString>,
    pub arguments: Vec<OsString>,
}

pub fn check(options: &Options, line: CommandLine) -> Result<(), Error> {
    if Launcher::detect().is_some_and(|launcher| launcher.size > 1) {
        return Err(Error::bad_input(
            "`atmgrit check` runs in one process: start it without the launcher, or on one rank",
        ));
    }
    plugins::with(|registry| {
        let job = options.input.load(registry)?;
        match &options.fingerprint {
            Some(file) => fs::write(file, job.fingerprint().to_string()).map_err(Error::failed),
            None => conclude(&test(&job, &options.input, line)?),
        }
    })
}

fn test(job: &Job, input: &Input, line: CommandLine) -> Result<Report, Error> {
    print::note(format!("Checking {} on each level", job.name()));
    let mut report = job.check()?;
    if report.passed()
        && let Some(fresh) = fresh_fingerprint(input, line)?
    {
        report.compare_processes(job.fingerprint(), fresh);
    }
    Ok(report)
}

/// The fingerprint from a second process, unless that could not read the run file again or would
/// pose as this launcher's rank.
fn fresh_fingerprint(input: &Input, line: CommandLine) -> Result<Option<u64>, Error> {
    let is_pipe = (input.file.metadata()).is_ok_and(|it| !it.is_file() && !it.is_dir());
    if is_pipe || Launcher::detect().is_some() {
        return Ok(None);
    }
    let failed = |cause| Error::failed(format!("cannot start a second process: {cause}"));
    let answer = tempfile::NamedTempFile::new().map_err(failed)?;
    // The same command line, with the flag straight after the subcommand.
    let mut arguments = line.arguments;
    let after = arguments.iter().take_while(|it| *it != "check").count() + 1;
    arguments.splice(after..after, ["--fingerprint".into(), answer.path().into()]);
    let program = line.program.split_first();
    let (program, first) = program.ok_or_else(|| failed(std::io::ErrorKind::NotFound.into()))?;
    let output = Command::new(program)
        .args(first)
        .args(arguments)
        .stdin(Stdio::inherit())
        .output()
        .map_err(failed)?;
    let written = fs::read_to_string(&answer).map_err(failed)?;
    written.parse().map(Some).map_err(|_| {
        Error::failed(format!(
            "the plugin does not get through its first steps in a process that begins on the \
             coarsest level ({}):\n{}",
            output.status,
            String::from_utf8_lossy(&output.stderr).trim_end()
        ))
    })
}

fn conclude(report: &Report) -> Result<(), Error> {
    print::out(report)?;
    let failed: Vec<_> = report
        .failures()
        .map(|failure| format!("\"{}\" on level {}", failure.test, failure.level))
        .collect();
    if !failed.is_empty() {
        let failed = failed.join(", ");
        return Err(Error::failed(format!("the plugin fails {failed}")));
    }
    let findings = report.findings().iter();
    let warnings = findings.filter(|it| it.outcome == Outcome::Warned).count();
    print::out(match warnings {
        0 => "The plugin passes.\n".into(),
        1 => "The plugin passes, with a warning.\n".into(),
        _ => format!("The plugin passes, with {warnings} warnings.\n"),
    })
}
