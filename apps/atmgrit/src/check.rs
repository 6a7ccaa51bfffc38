//! `atmgrit check`.

use atmgrit_check::Outcome;
use atmgrit_comm::Launcher;
use atmgrit_problem::Integrator;

use crate::arguments::Input;
use crate::failure::Failure;
use crate::job::Job;
use crate::{plugins, print};

pub fn check(input: &Input) -> Result<(), Failure> {
    if Launcher::detect().is_some_and(|launcher| launcher.size > 1) {
        return Err(Failure::bad_input(
            "`atmgrit check` runs in one process: start it without the launcher, or on one rank",
        ));
    }
    let report = plugins::with(|registry| {
        let mut job = Job::load(input, registry)?;
        // A run would be refused for this, so the check must not pass it.
        let observables = job.create(0, None)?.observables();
        job.run.resolve_observable(&observables)?;
        print::note(format!("Checking {} on each level", job.problem.name()));
        let (hierarchy, substeps) = (job.run.hierarchy(), &job.run.method().substeps);
        atmgrit_check::check(hierarchy, substeps, |level| job.create(level, None))
    })?;
    print::out(&report)?;
    let failed: Vec<_> = report
        .failures()
        .map(|failure| format!("\"{}\" on level {}", failure.test, failure.level))
        .collect();
    if !failed.is_empty() {
        let failed = failed.join(", ");
        return Err(Failure::failed(format!("the plugin fails {failed}")));
    }
    let findings = report.findings().iter();
    print::out(
        match findings.filter(|it| it.outcome == Outcome::Warned).count() {
            0 => "The plugin passes.\n".into(),
            1 => "The plugin passes, with a warning.\n".into(),
            count => format!("The plugin passes, with {count} warnings.\n"),
        },
    )
}
