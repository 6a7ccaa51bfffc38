//! Runs a rank's tasks on its states.

mod coarsest;
mod estimate;
mod guess;
mod messages;
mod parareal;
mod periodic;
mod relax;
mod transfer;

use std::time::Instant;

pub(crate) use guess::{Source, nudged};

use crate::anderson::Anderson;
use crate::error::Halt;
use crate::levels::Levels;
use crate::runtime::Control;
use crate::schedule::{Action, ESTIMATE, Schedule, Task};
use crate::secants::Secants;
use crate::states::States;
use crate::stop::FieldTally;
use crate::{spans, vector};

pub(crate) struct Executor<'r, 'a> {
    schedule: Schedule<'r>,
    pub levels: &'r mut Levels<'a>,
    source: Source<'r>,
    /// By slot, the rank's states, after one for the point before them: the ghost.
    u: Vec<States>,
    /// By slot, the right-hand sides. Level 0 has none, and keeps its sweep's results here.
    g: Vec<States>,
    /// Point 0 of the coarsest level, which a window on any rank may start from.
    origin: Vec<f64>,
    /// From other ranks, `g` by point and the windows' start values by block.
    halo_g: States,
    halo_starts: States,
    pub secants: Secants,
    /// On the first rank of a periodic solve.
    pub anderson: Anderson,
    /// By level, room for two states.
    scratch: Vec<[Vec<f64>; 2]>,
    /// From the last sweep, the squared norm of the residual at each of the rank's C-points.
    pub residuals: Vec<f64>,
    /// From the last sweep, each field's magnitudes at those points.
    pub fields: Vec<FieldTally>,
    /// From the last sweep, a row for each of the rank's points of level 0.
    pub observables: Vec<f64>,
    /// From the last sweep, the final state, where F-points end the grid on this rank.
    pub end: Vec<f64>,
    /// When the initial guess was done.
    pub guessed: Option<Instant>,
}

impl<'r, 'a> Executor<'r, 'a> {
    pub fn new(schedule: Schedule<'r>, levels: &'r mut Levels<'a>, source: Source<'r>) -> Self {
        let sizes: Vec<usize> = levels.steppers.iter().map(|stepper| stepper.size).collect();
        let arrays = |ghosts: usize| -> Vec<States> {
            let array = |(level, &size)| {
                let points = schedule.stored(level);
                match schedule.slot(level) == level {
                    true => States::new(points.start - ghosts..points.end, size),
                    false => States::default(),
                }
            };
            sizes.iter().enumerate().map(array).collect()
        };
        let (halo, coarsest_size) = (schedule.halo(schedule.rank), sizes[sizes.len() - 1]);
        let fine_points = schedule.partition.owned(schedule.rank, 0).len();
        Self {
            u: arrays(1),
            g: arrays(0),
            origin: Vec::new(),
            anderson: Anderson::default(),
            halo_g: States::new(halo.points, coarsest_size),
            halo_starts: States::new(halo.blocks, coarsest_size),
            secants: Secants::new(
                schedule.method.secants,
                schedule.sampled(schedule.rank),
                coarsest_size,
            ),
            scratch: sizes
                .iter()
                .map(|&size| [vec![0.0; size], vec![0.0; size]])
                .collect(),
            residuals: vec![0.0; schedule.stored(0).len()],
            observables: vec![0.0; fine_points * levels.steppers[0].width],
            fields: vec![FieldTally::default(); levels.fields.len()],
            end: Vec::new(),
            guessed: None,
            schedule,
            levels,
            source,
        }
    }

    pub fn run(&mut self, tasks: &[Task], iteration: usize, control: &Control) -> Result<(), Halt> {
        for task in tasks {
            match &task.action {
                Action::Send { to, cargo } => control.send(*to, self.pack(task.level, cargo))?,
                Action::Receive { from, cargo } => {
                    let message = control.receive(*from, task.level, iteration)?;
                    self.unpack(task.level, cargo, *from, &message)?;
                }
                action => {
                    control.begin_task();
                    let span = spans::task(task.level, task.phase, iteration);
                    let before = self.levels.steppers[task.level].work.steps;
                    let outcome = self.work(task.level, action, control);
                    // The spans' steps add up to the work of the solve and the dropped steps.
                    if task.phase != ESTIMATE {
                        span.record(
                            "steps",
                            self.levels.steppers[task.level].work.steps - before,
                        );
                    }
                    outcome?;
                }
            }
        }
        Ok(())
    }

    fn work(&mut self, level: usize, action: &Action, control: &Control) -> Result<(), Halt> {
        match action {
            Action::Origin => self.set_origin(level, self.levels.initial[level].clone()),
            Action::Load => self.load(),
            Action::AssumeSolved => {
                let (slot, own) = (self.schedule.slot(0), self.schedule.stored(0));
                self.g[slot]
                    .many_mut(own.clone())
                    .copy_from_slice(self.u[slot].many(own));
                Ok(())
            }
            Action::Wrap => self.wrap(),
            Action::Sweep(sweep) => self.sweep(sweep, control, None::<fn(&mut [f64], &[f64])>),
            Action::FRelax(points) => self.f_relax(level, points.clone(), control),
            Action::CRelax => self.c_relax(level, control),
            Action::Restrict => self.restrict(level, control),
            Action::RightHandSide {
                points,
                for_windows,
            } => self.right_hand_side(level, points.clone(), *for_windows, control),
            Action::March { guess: true } => self.march(level, control, |_, _| {}),
            Action::March { guess: false } => self.march(level, control, |u, g| vector::add(u, g)),
            Action::Parareal(action) => self.parareal(action, control),
            Action::Windows { points, guess } => self.windows(points.clone(), *guess, control),
            Action::Learn(points) => {
                Ok(self.secants.learn(points.clone(), self.levels.metric())?)
            }
            Action::Correct => self.correct(level),
            Action::Interpolate => self.interpolate(level),
            Action::Send { .. } | Action::Receive { .. } => unreachable!("a message is no work"),
        }
    }

    /// The C-points of level 0, with their ghost. Whoever takes them must put some back before the
    /// next tasks.
    pub fn c_points(&mut self) -> &mut States {
        &mut self.u[self.schedule.slot(0)]
    }

    /// What the last sweep left for the next cycle.
    pub fn swept(&mut self) -> &mut States {
        &mut self.g[self.schedule.slot(0)]
    }
}
