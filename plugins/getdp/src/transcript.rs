//! What GetDP and Gmsh print. Their exit codes do not tell of every failure.

use std::fmt::Write;

const QUOTED_LINES: usize = 8;
const QUOTED_CHARACTERS: usize = 300;
const FILES: usize = 1000;

/// What the hooks print around the operations whose solves a restart throws away.
pub(crate) const BEFORE_LOOP: &str = "atmgrit: before the loop";
pub(crate) const AT_LOOP: &str = "atmgrit: at the loop";
/// The error by which they end a survey.
pub(crate) const SURVEYED: &str = "atmgrit: surveyed";

/// What matters of one run's output.
#[derive(Debug, Default)]
pub(crate) struct Transcript {
    /// A nonlinear or linear solve failed, which another step length or damping may cure.
    pub diverged: bool,
    /// There was an error message.
    pub failed: bool,
    /// A file of data is missing.
    pub unread: bool,
    /// PETSc was built without the solver that was asked for.
    pub solver_missing: bool,
    /// The step at work when the first thing went wrong, counted from 0.
    pub step: Option<usize>,
    /// The files that the model consists of.
    pub files: Vec<String>,
    /// A survey has reached the loop. Nothing after that counts.
    pub surveyed: bool,
    before_loop: bool,
    errors: Vec<String>,
    warnings: Vec<String>,
}

impl Transcript {
    pub fn read(&mut self, line: &str) {
        let has = |words: &[&str]| words.iter().any(|word| line.contains(word));
        self.surveyed |= has(&[SURVEYED]);
        self.before_loop = (self.before_loop || has(&[BEFORE_LOOP])) && !has(&[AT_LOOP]);
        if self.surveyed || (self.before_loop && has(&["did NOT converge"])) {
            return;
        }
        // GetDP only warns of data that it cannot read, and goes on without it.
        let unread = has(&["Could not open file"]);
        self.unread |= unread;
        let is_error = line.starts_with("Error ") || line.starts_with("Fatal ") || unread;
        let diverged = has(&["did NOT converge", "No valid solution found"])
            || line.contains("PETSC ERROR") && has(&["factorization failed", "Zero pivot"]);
        let solver_missing = has(&["Could not locate solver"]);
        if let Some((_, rest)) = line.split_once("(TimeStep ")
            && !(self.diverged || self.failed)
        {
            let number = rest.split(|c: char| !c.is_ascii_digit()).next();
            self.step = number.and_then(|number| number.parse::<usize>().ok()?.checked_sub(1));
        }
        if let Some((_, file)) = line.split_once("Loading problem definition '")
            && self.files.len() < FILES
        {
            self.files
                .push(file.trim_end().trim_end_matches('\'').into());
        }
        self.diverged |= diverged;
        self.failed |= is_error;
        self.solver_missing |= solver_missing;
        let kept = match () {
            () if is_error || diverged || solver_missing => &mut self.errors,
            () if line.starts_with("Warning ") => &mut self.warnings,
            () => return,
        };
        // The first messages name the cause; the later ones follow from it.
        if kept.len() < QUOTED_LINES {
            kept.push(line.trim_end().chars().take(QUOTED_CHARACTERS).collect());
        }
    }

    /// `message`, followed by the program's own errors or else its warnings.
    pub fn quote(&self, message: impl Into<String>) -> String {
        let lines = match self.errors.is_empty() {
            true => &self.warnings,
            false => &self.errors,
        };
        lines.iter().fold(message.into(), |mut text, line| {
            let _ = write!(text, "\n  | {line}");
            text
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_failure_fixes_the_step_and_is_quoted() {
        let mut transcript = Transcript::default();
        [
            "Warning : something harmless",
            "Info    : Theta Time = 0.2 s (TimeStep 2, DTime 0.1)",
            "Warning : IterativeLoop did NOT converge (3 iterations, residual 1)",
            "Info    : Theta Time = 0.3 s (TimeStep 3, DTime 0.1)",
        ]
        .iter()
        .for_each(|line| transcript.read(line));
        assert!(transcript.diverged && !transcript.failed);
        assert_eq!(transcript.step, Some(1));
        assert_eq!(
            transcript.quote("no"),
            "no\n  | Warning : IterativeLoop did NOT converge (3 iterations, residual 1)"
        );
    }
}
