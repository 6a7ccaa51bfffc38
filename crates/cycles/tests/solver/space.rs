//! Ranks in space, on threads.

use std::ops::Range;
use std::time::Duration;

use atmgrit_comm::{Channel, Communicator, Error as CommError, all_reduce, threads};
use atmgrit_cycles::{Error, Group, Hooks};
use atmgrit_problem::{self as problem, Integrator, Layout, Step};
use proptest::prelude::*;

use crate::cases::{config, short_cases};
use crate::model::{Case, Solved, join};

/// Every `stride`th rank of `world` from `first` on.
struct Subgroup<'a> {
    world: &'a dyn Communicator,
    first: usize,
    stride: usize,
    size: usize,
}

impl Communicator for Subgroup<'_> {
    fn rank(&self) -> usize {
        (self.world.rank() - self.first) / self.stride
    }

    fn size(&self) -> usize {
        self.size
    }

    fn send(&self, to: usize, channel: Channel, message: Vec<f64>) -> Result<(), CommError> {
        (self.world).send(self.first + to * self.stride, channel, message)
    }

    fn try_receive(&self, from: usize, channel: Channel) -> Result<Option<Vec<f64>>, CommError> {
        (self.world).try_receive(self.first + from * self.stride, channel)
    }

    fn try_receive_any(&self, channel: Channel) -> Result<Option<(usize, Vec<f64>)>, CommError> {
        let found = self.world.try_receive_any(channel)?;
        Ok(found.map(|(from, message)| ((from - self.first) / self.stride, message)))
    }

    fn wait(&self, waited: Duration) {
        self.world.wait(waited);
    }

    fn drain(&self) -> Result<(), CommError> {
        self.world.drain()
    }
}

/// A rank's part of an integrator's state. Each call gathers the whole, and keeps that part.
struct Spread<'a, I>(I, &'a dyn Communicator);

impl<I: Integrator> Spread<'_, I> {
    fn part(&self, size: usize) -> Range<usize> {
        let bound = |rank| size * rank / self.1.size();
        bound(self.1.rank())..bound(self.1.rank() + 1)
    }

    fn on_whole(
        &mut self,
        (from, from_size): (&[f64], usize),
        (to, to_size): (&mut [f64], usize),
        call: impl FnOnce(&mut I, &[f64], &mut [f64]) -> Result<(), problem::Error>,
    ) -> Result<(), problem::Error> {
        let (mut whole, mut made) = (vec![0.0; from_size], vec![0.0; to_size]);
        whole[self.part(from_size)].copy_from_slice(from);
        let whole = all_reduce(self.1, whole, |a, b| a + b).unwrap();
        call(&mut self.0, &whole, &mut made)?;
        to.copy_from_slice(&made[self.part(to_size)]);
        Ok(())
    }
}

impl<I: Integrator> Integrator for Spread<'_, I> {
    fn size(&self) -> usize {
        self.part(self.0.size()).len()
    }

    fn shape(&self) -> Vec<usize> {
        self.0.shape()
    }

    fn layout(&self) -> Layout {
        Layout::from_runs([self.part(self.0.size())])
    }

    fn observables(&self) -> Vec<String> {
        self.0.observables()
    }

    fn initial(&mut self, time: f64, state: &mut [f64]) -> Result<(), problem::Error> {
        self.on_whole((&[], 0), (state, self.0.size()), |it, _, to| {
            it.initial(time, to)
        })
    }

    fn step(
        &mut self,
        step: &mut Step,
        from: &[f64],
        to: &mut [f64],
    ) -> Result<(), problem::Error> {
        let size = self.0.size();
        self.on_whole((from, size), (to, size), |it, from, to| {
            it.step(step, from, to)
        })
    }

    fn restrict(
        &mut self,
        fine: &[f64],
        shape: &[usize],
        coarse: &mut [f64],
    ) -> Result<(), problem::Error> {
        self.on_whole((fine, self.0.size()), (coarse, shape[0]), |it, from, to| {
            it.restrict(from, shape, to)
        })
    }

    fn interpolate(
        &mut self,
        coarse: &[f64],
        shape: &[usize],
        fine: &mut [f64],
    ) -> Result<(), problem::Error> {
        self.on_whole((coarse, shape[0]), (fine, self.0.size()), |it, from, to| {
            it.interpolate(from, shape, to)
        })
    }
}

/// Solves on `ranks` time ranks, each of `in_space` ranks, and puts the states together again.
pub fn solve_spread<I: Integrator>(
    case: &Case,
    (ranks, in_space): (usize, usize),
    create: impl Fn(usize) -> I + Sync,
) -> Result<Solved, Error> {
    let parts = threads(ranks * in_space, |world| {
        let group = |first, stride, size| Subgroup {
            world,
            first,
            stride,
            size,
        };
        let within = world.rank() % in_space;
        let (time, space) = (
            &group(within, in_space, ranks),
            &group(world.rank() - within, 1, in_space),
        );
        let create = |level| Spread(create(level), space);
        case.solve_with(Group { time, space }, create, Hooks::default())
    });
    let mut columns: Vec<Vec<_>> = (0..in_space).map(|_| Vec::new()).collect();
    for (rank, part) in parts.unwrap().into_iter().enumerate() {
        columns[rank % in_space].push(part);
    }
    let mut columns = columns.into_iter().map(join);
    let mut whole = columns.next().unwrap()?;
    for column in columns {
        let column = column?;
        assert_eq!(column.outcome.history, whole.outcome.history);
        (whole.states.iter_mut().zip(column.states)).for_each(|(state, part)| state.extend(part));
    }
    Ok(whole)
}

proptest! {
    #![proptest_config(config(60))]

    /// A sum of two terms has no order, so here not even the last bits change. With three ranks
    /// in space, or on a narrow level, some hold no value at all.
    #[test]
    fn ranks_in_space_change_no_bit(case in short_cases(), ranks in 1..4usize, in_space in 2..4usize) {
        let spread = solve_spread(&case, (ranks, in_space), |level| case.model(level));
        spread.unwrap().assert_same_bits(&case.solve(1));
    }
}
