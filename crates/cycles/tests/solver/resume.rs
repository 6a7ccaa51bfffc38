//! Checkpoints and interrupts, with a store in memory.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use atmgrit_comm::threads;
use atmgrit_cycles::{Hooks, Iteration, Part, Stop, Stopped, Store, StoreError, Stored};
use proptest::prelude::*;

use crate::cases::{config, short_cases};
use crate::model::{Case, Model, Solved, join};

#[derive(Clone, Default)]
struct Checkpoint {
    history: Vec<Iteration>,
    states: BTreeMap<usize, Vec<f64>>,
    observables: Vec<f64>,
    secants: Vec<BTreeMap<usize, Vec<f64>>>,
}

/// One rank's view of the checkpoints, which it fills in order.
struct Saver<'a>(&'a Mutex<Vec<Checkpoint>>, usize);

impl Store for Saver<'_> {
    fn due(&mut self) -> bool {
        true
    }

    fn save(&mut self, part: &Part) -> Result<(), StoreError> {
        let mut all = self.0.lock().unwrap();
        if all.len() == self.1 {
            all.push(Checkpoint {
                history: part.history.into(),
                observables: part.observables.into(),
                secants: vec![BTreeMap::new(); part.secants.len()],
                ..Checkpoint::default()
            });
        }
        assert_eq!(all[self.1].history, part.history);
        all[self.1].states.extend(
            part.points
                .iter()
                .copied()
                .zip(part.states.chunks(2).map(Vec::from)),
        );
        assert_eq!(all[self.1].secants.len(), part.secants.len());
        for (kept, set) in all[self.1].secants.iter_mut().zip(part.secants) {
            let states = set.states.chunks(set.runs[0].len()).map(Vec::from);
            kept.extend(set.points.iter().copied().zip(states));
        }
        self.1 += 1;
        Ok(())
    }
}

impl Stored for &Checkpoint {
    fn history(&self) -> Vec<Iteration> {
        self.history.clone()
    }

    fn points(&mut self) -> Result<Vec<usize>, StoreError> {
        Ok(self.states.keys().copied().collect())
    }

    fn observables(&mut self) -> Result<Vec<f64>, StoreError> {
        Ok(self.observables.clone())
    }

    fn read(&mut self, point: usize, state: &mut [f64]) -> Result<(), StoreError> {
        state.copy_from_slice(&self.states[&point]);
        Ok(())
    }

    fn secant_sets(&self) -> usize {
        self.secants.len()
    }

    fn read_secants(
        &mut self,
        set: usize,
        point: usize,
        _: &[Range<usize>],
        state: &mut [f64],
    ) -> Result<(), StoreError> {
        state.copy_from_slice(&self.secants[set][&point]);
        Ok(())
    }
}

/// Solves with a checkpoint whenever there can be one, and an interrupt at step number `interrupt_at`.
fn saving(case: &Case, ranks: usize, interrupt_at: usize) -> (Solved, Vec<Checkpoint>) {
    let (checkpoints, interrupt, steps) = (
        Mutex::default(),
        AtomicBool::new(false),
        AtomicUsize::new(0),
    );
    let parts = threads(ranks, |comm| {
        let (mut hooks, mut saver) = (Hooks::default(), Saver(&checkpoints, 0));
        hooks.store = Some(&mut saver);
        hooks.interrupt = Some(&interrupt);
        let spy = |_, _: &atmgrit_problem::Step, _: &[f64]| {
            interrupt.fetch_or(steps.fetch_add(1, SeqCst) == interrupt_at, SeqCst);
            Ok(())
        };
        case.solve_rank(comm, &spy, hooks)
    });
    (
        join(parts.unwrap()).unwrap(),
        checkpoints.into_inner().unwrap(),
    )
}

fn resumed(case: &Case, ranks: usize, checkpoint: &Checkpoint) -> Solved {
    let parts = threads(ranks, |comm| {
        let (mut hooks, mut stored) = (Hooks::default(), checkpoint);
        hooks.resume = Some(&mut stored);
        case.solve_rank(comm, Model::default().spy, hooks)
    });
    join(parts.unwrap()).unwrap()
}

proptest! {
    #![proptest_config(config(100))]

    #[test]
    fn every_checkpoint_resumes_to_the_same_bits(case in short_cases(), plain in prop::bool::weighted(0.2), before in 1..6usize, after in 1..6usize) {
        let case = if plain { case.plain() } else { case };
        let (unbroken, checkpoints) = saving(&case, before, usize::MAX);
        unbroken.assert_same_bits(&case.solve(1));
        prop_assert!(checkpoints.len() >= unbroken.outcome.history.len().max(1));
        for checkpoint in &checkpoints {
            let solved = resumed(&case, after, checkpoint);
            prop_assert_eq!(solved.outcome.resumed_from, checkpoint.history.len());
            solved.assert_same_bits(&unbroken);
        }
    }

    #[test]
    fn an_interrupt_keeps_the_last_whole_iteration(case in short_cases(), ranks in 1..6usize, at in 0.0..1.0) {
        let unbroken = case.solve(1);
        let steps: u64 = unbroken.outcome.work.iter().map(|work| work.steps).sum();
        let (cut, checkpoints) = saving(&case, ranks, (at * steps as f64) as usize);
        let iterations = cut.outcome.history.len();
        prop_assert_eq!(checkpoints.len(), iterations);
        prop_assert!(cut.outcome.stopped != Stopped::Interrupted || !cut.outcome.converged);
        if let Some(last) = checkpoints.last() {
            // Only a solve that ends by itself estimates the error of its last iterate.
            let short = case.with(|method| method.max_iterations = iterations).solve(1);
            let residuals = |solved: &Solved| solved.outcome.history.iter().map(|it| it.residual).collect::<Vec<_>>();
            prop_assert_eq!((residuals(&cut), &cut.states, &cut.observables), (residuals(&short), &short.states, &short.observables));
            resumed(&case, 2, last).assert_same_bits(&unbroken);
        }
    }
}

#[test]
fn a_checkpoint_of_other_steps_is_not_taken_for_converged() {
    for stop in [Stop::Residual, Stop::Jump] {
        let before = Case::uniform(64, &[4]).with(|method| method.stop = stop);
        let (_, checkpoints) = saving(&before, 2, usize::MAX);
        let after = before.with(|method| method.substeps = vec![2]);
        let solved = resumed(&after, 3, checkpoints.last().unwrap());
        assert!(solved.outcome.converged && solved.distance(&after.plain().solve(1).states) < 1e-6);
    }
}

#[test]
fn a_failure_of_the_last_checkpoint_keeps_the_result() {
    struct Full;
    impl Store for Full {
        fn due(&mut self) -> bool {
            false
        }

        fn save(&mut self, _: &Part) -> Result<(), StoreError> {
            Err("the disk is full".into())
        }
    }
    for case in [Case::uniform(64, &[4]), Case::uniform(64, &[])] {
        let parts = threads(3, |comm| {
            let (mut hooks, mut store) = (Hooks::default(), Full);
            hooks.store = Some(&mut store);
            case.solve_rank(comm, Model::default().spy, hooks)
        });
        let solved = join(parts.unwrap()).unwrap();
        solved.assert_same_bits(&case.solve(1));
        assert!(
            matches!(solved.outcome.warnings.as_slice(), [warning] if warning.ends_with("the disk is full"))
        );
    }
}
