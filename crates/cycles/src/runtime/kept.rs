//! The iterates that a rank keeps until it knows that they are not the result.

use std::collections::VecDeque;

use crate::Work;
use crate::states::States;

/// A rank's part of the solution after an iteration.
pub(crate) struct Iterate {
    pub number: usize,
    /// With the ghost, and numbered as on level 1.
    pub c_points: States,
    /// The final state, where F-points end the grid on this rank.
    pub end: Vec<f64>,
    pub observables: Vec<f64>,
    /// By level, the rank's work up to here.
    pub work: Vec<Work>,
}

#[derive(Default)]
pub(crate) struct Kept {
    iterates: VecDeque<Iterate>,
    /// The array of a dropped iterate, for the next to use.
    spare: Option<States>,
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
            self.spare = self.iterates.pop_front().map(|iterate| iterate.c_points);
        }
    }

    /// The newest C-points themselves, which are then no longer kept.
    pub fn give_back(&mut self) -> Option<States> {
        self.iterates.pop_back().map(|iterate| iterate.c_points)
    }

    /// A copy of the newest C-points, or only of their ghost if the next cycle overwrites the rest.
    pub fn copy(&mut self, overwritten: bool) -> Option<States> {
        let newest = &self.iterates.back()?.c_points;
        let mut copy = self.spare.take().unwrap_or_else(|| newest.like());
        copy.copy_from(newest, !overwritten);
        Some(copy)
    }
}
