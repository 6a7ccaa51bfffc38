//! What a caller can attach to a solve.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::{Error, Iteration, Store, Stored};

/// Hears how a solve is going. It may be called from within a step that asks whether it has been
/// cancelled, so it should return quickly.
pub trait Observer {
    /// An iteration has been judged. Called on the first rank only.
    fn iteration(&mut self, iteration: &Iteration) {
        let _ = iteration;
    }

    /// Plain time stepping has reached this point. Called on the first rank only.
    fn reached(&mut self, point: usize) {
        let _ = point;
    }

    /// This rank has failed, and now waits for the others to notice. They cannot while they are in
    /// a step that never asks whether it has been cancelled, so a caller may start a timer here.
    fn failing(&mut self, error: &Error) {
        let _ = error;
    }

    /// The other ranks in space have noticed. If the failure counts, it is told of again.
    fn recovered(&mut self) {}
}

/// Writes this rank's part of a guess for the state at a point of level 0, given with its time.
pub type Trajectory<'a> = dyn Fn(usize, f64, &mut [f64]) + 'a;

/// Says from the iterations so far whether a solve is not worth going on with.
pub type GivesUp<'a> = dyn Fn(&[Iteration]) -> bool + 'a;

/// The optional parts of a solve. Apart from the observer, all ranks must give the same ones.
#[derive(Default)]
#[non_exhaustive]
pub struct Hooks<'a> {
    /// Hears how it is going.
    pub observer: Option<&'a mut dyn Observer>,
    /// Once this is set on any rank, the solve ends with its last whole iteration. That costs a
    /// copy of the C-points.
    pub interrupt: Option<&'a AtomicBool>,
    /// Takes checkpoints.
    pub store: Option<&'a mut dyn Store>,
    /// The checkpoint to go on from.
    pub resume: Option<&'a mut dyn Stored>,
    /// The initial guess, in place of the method's.
    pub guess: Option<&'a Trajectory<'a>>,
    /// Asked after each iteration that has not converged. It ends the solve as [`Error::Stalled`].
    pub gives_up: Option<&'a GivesUp<'a>>,
    /// In a shadow, the first state that takes the place of the one that the guess belongs to.
    pub(crate) shadow: Option<&'a [f64]>,
}

impl Hooks<'_> {
    pub(crate) fn interrupted(&self) -> bool {
        self.interrupt
            .is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// Tells the log and the observer of an iteration whose verdict is final.
    pub(crate) fn announce(&mut self, iteration: &Iteration) {
        let Iteration {
            number,
            measure,
            residual,
            error_estimate,
            ..
        } = *iteration;
        tracing::info!(target: "atmgrit", iteration = number, measure, residual, error_estimate, "iteration");
        self.tell(|observer| observer.iteration(iteration));
    }

    pub(crate) fn tell(&mut self, news: impl FnOnce(&mut dyn Observer)) {
        if let Some(observer) = &mut self.observer {
            news(&mut **observer);
        }
    }
}
