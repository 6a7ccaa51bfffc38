//! `"auto"` on a problem that behaves while it is probed, and then does not.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use atmgrit::problem::{Error, ThreadSafety};
use atmgrit::{Event, Integrator, Saved, Solver, Step};

const STEPS: usize = 4096;

/// What the second half of the time holds, once the solve has begun.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Surprise {
    FailingCoarseSteps,
    UnstableCoarseSteps,
    GrowingErrors,
}

/// Follows a sine, by backward Euler. Its steps sleep only for the probe.
struct Treacherous<'a> {
    surprise: Surprise,
    level: usize,
    has_begun: &'a AtomicBool,
}

impl Integrator for Treacherous<'_> {
    fn size(&self) -> usize {
        1
    }

    fn initial(&mut self, _: f64, u: &mut [f64]) -> Result<(), Error> {
        u[0] = 1.0;
        Ok(())
    }

    fn step(&mut self, step: &mut Step, u: &[f64], next: &mut [f64]) -> Result<(), Error> {
        let has_begun = self.has_begun.load(Relaxed);
        if !has_begun {
            std::thread::sleep(Duration::from_millis(10));
        }
        let own = (u[0] + step.dt * step.stop.sin()) / (1.0 + step.dt);
        next[0] = match (self.surprise, self.level) {
            _ if !has_begun || step.start < 8.0 => own,
            (Surprise::FailingCoarseSteps, 1..) => return Err(Error::step_failed("too long")),
            (Surprise::UnstableCoarseSteps, 1..) => 1e12 * own,
            // The state stays as large, but its error does not.
            (Surprise::GrowingErrors, _) if step.start == 8.0 => (1e9 * own).sin(),
            (Surprise::GrowingErrors, _) => u[0],
            _ => own,
        };
        Ok(())
    }

    fn thread_safety(&self) -> ThreadSafety {
        ThreadSafety::Safe
    }
}

#[test]
fn a_choice_that_goes_wrong_is_given_up_and_the_caller_gets_each_state_once() {
    for (surprise, chunks) in [
        (Surprise::FailingCoarseSteps, 1),
        (Surprise::UnstableCoarseSteps, 1),
        (Surprise::FailingCoarseSteps, 4),
        (Surprise::UnstableCoarseSteps, 4),
    ] {
        let (has_begun, states) = (AtomicBool::new(false), Mutex::new(Vec::new()));
        let has_begun = &has_begun;
        let create = |level| {
            Ok(Treacherous {
                surprise,
                level,
                has_begun,
            })
        };
        let solver = || {
            Solver::new(0.0, 16.0, STEPS)
                .save(Saved::All)
                .until_error(1e-8)
        };
        let solved = (solver().auto_coarsening().chunks(chunks).threads(32))
            .on_event(|event| {
                _ = has_begun.fetch_or(matches!(event, Event::Started { .. }), Relaxed)
            })
            .on_state(|state| states.lock().unwrap().push(state.values[0]))
            .solve(create)
            .unwrap();
        let warnings = &solved.outcome().warnings;
        assert!(
            warnings.iter().any(|it| it.contains("falls back to plain")),
            "{surprise:?}: {warnings:?}"
        );
        let (plain, states) = (solver().solve(create).unwrap(), states.lock().unwrap());
        assert_eq!(states.len(), STEPS + 1, "{surprise:?} in {chunks}");
        for (state, (_, stepped)) in states.iter().zip(plain.states()) {
            assert!(
                (state - stepped[0]).abs() < 1e-7,
                "{surprise:?} in {chunks}"
            );
        }
    }
}

#[test]
fn chunks_whose_errors_grow_beyond_the_limit_are_given_up() {
    let has_begun = &AtomicBool::new(false);
    let surprise = Surprise::GrowingErrors;
    let create = |level| {
        Ok(Treacherous {
            surprise,
            level,
            has_begun,
        })
    };
    let solver = || Solver::new(0.0, 16.0, STEPS).until_error(1e-4);
    let solved = (solver().auto_coarsening().chunks(4).threads(32))
        .on_event(|event| _ = has_begun.fetch_or(matches!(event, Event::Started { .. }), Relaxed))
        .solve(create)
        .unwrap();
    let warnings = &solved.outcome().warnings;
    assert!(
        warnings
            .iter()
            .any(|it| it.contains("early chunks have grown")),
        "{warnings:?}"
    );
    let (found, stepped) = (
        solved.last().unwrap()[0],
        solver().solve(create).unwrap().last().unwrap()[0],
    );
    assert!((found - stepped).abs() < 1e-4);
}
