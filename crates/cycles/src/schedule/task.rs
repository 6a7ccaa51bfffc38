//! One entry of a rank's schedule.

use std::ops::Range;

/// The phase of the work that only the error estimate needs.
pub(crate) const ESTIMATE: &str = "estimate";

/// Work on a range of points, or one message.
#[derive(Clone, Debug, PartialEq)]
pub struct Task {
    pub(crate) level: usize,
    pub(crate) phase: &'static str,
    pub(crate) action: Action,
    /// The integrator's steps, if none fails.
    pub(crate) steps: usize,
    /// The states worked on.
    pub(crate) states: usize,
}

/// What a task costs, or waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Work that waits for nothing.
    Work {
        /// Steps of the integrator on the task's level, substeps counted singly.
        steps: usize,
        /// States that are copied or added to.
        states: usize,
    },
    /// A message, sent without waiting.
    Send {
        /// The receiving rank.
        to: usize,
        /// The states of the task's level in it.
        states: usize,
    },
    /// A wait for the next message from a rank.
    Receive {
        /// The sending rank.
        from: usize,
    },
}

impl Task {
    /// The level that it belongs to.
    pub fn level(&self) -> usize {
        self.level
    }

    /// The phase of the cycle that it belongs to, as the timings name it.
    pub fn phase(&self) -> &'static str {
        self.phase
    }

    pub(crate) fn sweeps(&self) -> bool {
        matches!(
            self.action,
            Action::Sweep(_) | Action::Parareal(Parareal::Sweep(_))
        )
    }

    /// What it costs, or waits for.
    pub fn effect(&self) -> Effect {
        match &self.action {
            Action::Send { to, cargo } => Effect::Send {
                to: *to,
                states: cargo.states(),
            },
            Action::Receive { from, .. } => Effect::Receive { from: *from },
            _ => Effect::Work {
                steps: self.steps,
                states: self.states,
            },
        }
    }
}

/// What the executor does. An action without a range covers all the rank's points.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Action {
    Send {
        to: usize,
        cargo: Cargo,
    },
    Receive {
        from: usize,
        cargo: Cargo,
    },
    /// Sets point 0 to the level's initial value, and to its restrictions on the coarser levels.
    Origin,
    /// Fills the C-points of level 0 with a guess that needs no steps.
    Load,
    /// Takes the C-points for the results of a sweep, as if they had no residual.
    AssumeSolved,
    /// Makes point 0 of the last point, which in a periodic solve has been put in its place.
    Wrap,
    /// F-relaxation of level 0.
    Sweep(Sweep),
    /// F-relaxation of the F-points among these points, on a coarse level.
    FRelax(Range<usize>),
    CRelax,
    /// Gives the next level `u = v` and `g = v + r`.
    Restrict,
    /// Turns `g = v + r` into the right-hand side at these points. For windows, which start from
    /// `v + r`, that moves to `u`.
    RightHandSide {
        points: Range<usize>,
        for_windows: bool,
    },
    /// Steps through the level. `guess` leaves out `g`.
    March {
        guess: bool,
    },
    /// The windows of these points. `guess` starts them from the initial value and leaves out `g`.
    Windows {
        points: Range<usize>,
        guess: bool,
    },
    /// Takes up the newest starts and defects, and fits the secants of these coarsest points.
    Learn(Range<usize>),
    Correct,
    Interpolate,
    Parareal(Parareal),
}

/// Parareal's own march and sweep.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Parareal {
    March { guess: bool },
    Sweep(Sweep),
}

/// Steps through intervals of level 0, on into the C-point that ends each, and leaves that step's
/// result in `g`. C-relaxation, restriction and the stopping test all start from it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sweep {
    /// Numbered by the point of level 1 that ends them; the one past the last has only F-points.
    pub intervals: Range<usize>,
    /// Whether this sweep ends the iteration, and so gives the residual.
    pub last: bool,
}

/// What a message holds.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cargo {
    /// The sender's last point, which the receiver's first step starts from.
    Ghost,
    /// What the receiver's windows need of the sender's points.
    Halo(Halo),
    /// The newest starts and defects at these points, for the receiver's secants.
    Secants(Range<usize>),
}

impl Cargo {
    pub fn states(&self) -> usize {
        match self {
            Self::Ghost => 1,
            Self::Halo(halo) => halo.states(),
            Self::Secants(points) => 2 * points.len(),
        }
    }
}

/// Data on the coarsest level from before a rank's own points.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Halo {
    /// The points whose `g` is needed.
    pub points: Range<usize>,
    /// The blocks whose start value `v + r` is needed.
    pub blocks: Range<usize>,
}

impl Halo {
    pub fn states(&self) -> usize {
        self.points.len() + self.blocks.len()
    }
}
