//! What a plan takes from an earlier run.

use std::path::Path;

use atmgrit_analysis::{Earlier, Probe};
use atmgrit_results::{Results, Summary};
use atmgrit_runfile::{Run, RunFile};

use crate::error::Error;
use crate::folder::differing;
use crate::job::Job;

/// What a plan took from an earlier run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Taken {
    /// There was none.
    Nothing,
    /// The time of a step.
    Timings,
    /// That, and how fast it converged.
    TimingsAndConvergence,
}

pub(super) struct EarlierRun {
    run: Run,
    step_seconds: Vec<f64>,
    /// Empty, unless its time grid and initial guess are those that are planned.
    measures: Vec<f64>,
}

impl EarlierRun {
    pub fn read(folder: &Path, job: &Job) -> Result<Self, Error> {
        let refuse =
            |cause: String| Error::bad_input(format!("--from {}: {cause}", folder.display()));
        let results = Results::open(folder)?;
        let summary = results.summary();
        if summary.problem != job.problem.name() {
            let (theirs, ours) = (&summary.problem, job.problem.name());
            return Err(refuse(format!("that run solved {theirs:?}, not {ours:?}")));
        }
        let run = RunFile::read(&folder.join("run.toml"))?.resolve(&job.problem.keys())?;
        let (theirs, ours) = (run.settings(), job.run.settings());
        let difference = |prefix| {
            differing(&ours, &theirs)
                .find(|&name| name.starts_with(prefix) && name != "time.chunks")
        };
        if let Some(name) = difference("problem.") {
            return Err(refuse(format!(
                "that run has another {name}, so its timings do not apply"
            )));
        }
        let step_seconds = step_seconds(summary);
        if step_seconds.is_empty() {
            return Err(refuse(
                "that run made no steps, so it has no timings".into(),
            ));
        }
        let comparable = difference("time.").is_none()
            && run.method().initial_guess == job.run.method().initial_guess
            && (1..run.hierarchy().levels())
                .all(|level| run.values(level) == job.run.values(level))
            && run.guess_from().is_none()
            && (run.method().chunks == 1 || summary.converged);
        Ok(Self {
            measures: if comparable {
                summary.residuals.clone()
            } else {
                Vec::new()
            },
            step_seconds,
            run,
        })
    }

    pub fn calibrate(&self, probe: &mut Probe) -> Taken {
        let (hierarchy, method) = (self.run.hierarchy(), self.run.method());
        match probe.calibrate(&Earlier::new(
            hierarchy,
            method,
            &self.step_seconds,
            &self.measures,
        )) {
            true => Taken::TimingsAndConvergence,
            false => Taken::Timings,
        }
    }
}

/// The working time of all time ranks for each step, on the levels that made any.
fn step_seconds(summary: &Summary) -> Vec<f64> {
    let time_ranks = summary.ranks as f64 / summary.space_ranks as f64;
    let needed: f64 = summary.levels.iter().map(|level| level.steps as f64).sum();
    // Steps that were made ahead and dropped are in the times too; they are not counted by level.
    let made = 1.0 + summary.dropped_steps as f64 / needed;
    let seconds = summary.levels.iter().map(|level| {
        let working = (level.seconds.iter()).filter(|(phase, _)| {
            !["wait", "checkpoint", "estimate", "purity", "order"].contains(&phase.as_str())
        });
        working.map(|(_, mean)| mean).sum::<f64>() * time_ranks / (level.steps as f64 * made)
    });
    seconds
        .take_while(|seconds| seconds.is_normal() && *seconds > 0.0)
        .collect()
}
