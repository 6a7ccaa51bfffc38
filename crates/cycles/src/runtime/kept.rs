//! The iterates that a rank keeps until it knows that they are not the result.

use std::collections::VecDeque;

use crate::Work;
use crate::anderson::Anderson;
use crate::secants::Samples;
use crate::states::States;
use crate::stop::Tally;

/// A rank's part of the solution after an iteration.
pub(crate) struct Iterate {
    pub number: usize,
    /// With the ghost, and numbered as on level 1.
    pub c_points: States,
    /// What its last sweep left for the next cycle, if that is kept too.
    pub swept: Option<States>,
    /// In a shadow, the C-points with the correction of their error estimate, which are its result.
    pub corrected: Option<States>,
    /// What the secants had learned by then.
    pub samples: Samples,
    pub anderson: Anderson,
    pub tally: Tally,
    /// The final state, where F-points end the grid on this rank.
    pub end: Vec<f64>,
    pub observables: Vec<f64>,
    /// By level, the rank's work up to here.
    pub work: Vec<Work>,
}

#[derive(Default)]
pub(crate) struct Kept {
    iterates: VecDeque<Iterate>,
    /// The arrays of a dropped iterate, for the next to use.
    spare: Option<States>,
    spare_swept: Option<States>,
}

impl Kept {
    pub fn push(&mut self, iterate: Iterate) {
        self.iterates.push_back(iterate);
    }

    pub fn get(&self, number: usize) -> Option<&Iterate> {
        self.iterates
            .iter()
            .find(|iterate| iterate.number == number)
    }

    pub fn newest(&mut self) -> &mut Iterate {
        self.iterates
            .back_mut()
            .expect("an iterate is kept until the solve goes on from it")
    }

    pub fn take(mut self, number: usize) -> Option<Iterate> {
        self.iterates
            .drain(..)
            .find(|iterate| iterate.number == number)
    }

    pub fn drop_before(&mut self, number: usize) {
        while self
            .iterates
            .front()
            .is_some_and(|iterate| iterate.number < number)
        {
            if let Some(dropped) = self.iterates.pop_front() {
                (self.spare, self.spare_swept) = (Some(dropped.c_points), dropped.swept);
            }
        }
    }

    pub fn drop_after(&mut self, number: usize) {
        self.iterates.retain(|iterate| iterate.number <= number);
    }

    /// Moves the newest C-points to `target`. They are then no longer kept.
    pub fn give_back(&mut self, target: &mut States) {
        if let Some(iterate) = self.iterates.pop_back() {
            (*target, self.spare_swept) = (iterate.c_points, iterate.swept);
        }
    }

    /// Copies the newest C-points to `target`, or only their ghost if the rest will be overwritten.
    pub fn copy(&mut self, target: &mut States, overwritten: bool) {
        if target.is_empty() {
            *target = self
                .spare
                .take()
                .unwrap_or_else(|| self.newest().c_points.like());
        }
        target.copy_from(&self.newest().c_points, !overwritten);
    }

    /// A copy of a sweep's results, to keep with its iterate.
    pub fn copy_of_swept(&mut self, swept: &States) -> States {
        let mut copy = self.spare_swept.take().unwrap_or_else(|| swept.like());
        copy.copy_from(swept, true);
        copy
    }
}
