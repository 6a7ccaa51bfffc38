//! What the check found.

use std::fmt;

/// One of the tests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Test {
    /// A step gives the same bits when it is repeated, with or without observables.
    Repeated,
    /// A call writes all of its output and nothing else, and does not read it first.
    Written,
    /// Another instance gives the same bits.
    Instances,
    /// Steps give the same bits in another order.
    Reordered,
    /// Steps succeed with finite values at the level's step sizes.
    Finite,
    /// Many steps in one call agree with single steps.
    ManySteps,
    /// Instances that claim to be thread-safe give the same bits side by side.
    Threads,
    /// The integrator's own norm is one.
    Norm,
    /// The instances of coarser levels do not disturb this level's.
    Levels,
    /// The transfers to and from the next level's spatial grid fit.
    Transfer,
    /// A process that begins with other steps gives the same bits.
    Processes,
    /// A coarse step's result has no jumps as its input changes.
    Smooth,
}

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Repeated => "repeated step",
            Self::Written => "output written",
            Self::Instances => "another instance",
            Self::Reordered => "reordered steps",
            Self::Finite => "finite values",
            Self::ManySteps => "many steps at once",
            Self::Threads => "two threads",
            Self::Norm => "own norm",
            Self::Levels => "other levels",
            Self::Transfer => "spatial transfer",
            Self::Processes => "another process",
            Self::Smooth => "smooth in its input",
        })
    }
}

/// How a test ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// Nothing is wrong.
    Passed,
    /// Something is suspect, but may be meant.
    Warned,
    /// A solve would fail or give a wrong answer.
    Failed,
}

/// One test on one level.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// The level.
    pub level: usize,
    /// The test.
    pub test: Test,
    /// How it ended.
    pub outcome: Outcome,
    /// What was seen and, unless it passed, what to change.
    pub message: String,
}

/// The findings of a check. It prints as a list for the user.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report(Vec<Finding>);

/// What a test that did not fail has to say.
pub(crate) enum Pass {
    Ok(String),
    Warning(String),
    DoesNotApply,
}

/// A failure, which belongs to the running test unless it names another.
pub(crate) struct Fault {
    pub test: Option<Test>,
    pub message: String,
}

impl From<String> for Fault {
    fn from(message: String) -> Self {
        Self {
            test: None,
            message,
        }
    }
}

pub(crate) type Verdict = Result<Pass, Fault>;

impl Report {
    /// Returns `None` after a failure.
    pub(crate) fn add(&mut self, level: usize, test: Test, verdict: Verdict) -> Option<()> {
        let (test, outcome, message) = match verdict {
            Ok(Pass::DoesNotApply) => return Some(()),
            Ok(Pass::Ok(message)) => (test, Outcome::Passed, message),
            Ok(Pass::Warning(message)) => (test, Outcome::Warned, message),
            Err(fault) => (fault.test.unwrap_or(test), Outcome::Failed, fault.message),
        };
        let place = self.0.partition_point(|it| it.level <= level);
        let finding = Finding {
            level,
            test,
            outcome,
            message,
        };
        self.0.insert(place, finding);
        (outcome != Outcome::Failed).then_some(())
    }

    /// Every test that applied and was reached, by level.
    pub fn findings(&self) -> &[Finding] {
        &self.0
    }

    /// The tests that failed.
    pub fn failures(&self) -> impl Iterator<Item = &Finding> {
        self.0.iter().filter(|it| it.outcome == Outcome::Failed)
    }

    /// Whether none failed.
    pub fn passed(&self) -> bool {
        self.failures().next().is_none()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for findings in self.0.chunk_by(|a, b| a.level == b.level) {
            writeln!(f, "level {}", findings[0].level)?;
            for it in findings {
                let word = match it.outcome {
                    Outcome::Passed => "ok",
                    Outcome::Warned => "warning",
                    Outcome::Failed => "FAILED",
                };
                writeln!(f, "  {word:<8} {:<19} {}", it.test, it.message)?;
            }
        }
        Ok(())
    }
}
