//! The results of a run in chunks. Each goes to the disk as it is finished, and from there into the
//! results at the end.

use atmgrit_cycles::{self as cycles, Chunks, Rank, Saved, Solution, Stopped, StoreError};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::Integrator;
use atmgrit_results::Finished;

use super::states::Writing;
use crate::error::Error;

/// The last state is in every checkpoint, so it is not among the finished ones.
fn kept(saved: Saved) -> Saved {
    match saved {
        Saved::Final => Saved::None,
        saved => saved,
    }
}

impl<'a> Writing<'a> {
    fn finished(self, fine: &dyn Integrator) -> Finished<'a> {
        let states = kept(self.solver.saved).count(self.run.hierarchy());
        let (size, width) = (fine.shape().iter().product(), fine.observables().len());
        (self.folder).finished(
            self.run.method().chunks,
            (states, size),
            fine.layout().runs(),
            width,
        )
    }

    /// The saved states and the points of the finished `chunks`.
    fn extent(self, chunks: &Chunks) -> (usize, usize) {
        let points = chunks.last_state().map_or(0, |last| last.point + 1);
        (
            kept(self.solver.saved).before(self.run.hierarchy(), points),
            points,
        )
    }

    /// Whether what the finished `chunks` of a checkpoint saved is still there.
    pub fn has_finished(self, chunks: &Chunks, fine: &dyn Integrator) -> Result<bool, Error> {
        let (states, points) = self.extent(chunks);
        Ok(points == 0
            || self
                .finished(fine)
                .is_sound(self.place.world, chunks.finished(), states, points)?)
    }

    /// Saves the chunk with this `index` and `hierarchy`.
    pub fn chunk(
        self,
        (index, hierarchy): (usize, &Hierarchy),
        rank: &mut Rank,
        solution: &Solution,
    ) -> Result<(), Error> {
        let (mut finished, saved) = (self.finished(rank.integrator(0)), kept(self.solver.saved));
        // A signal waits for this: the chunk already counts as finished.
        let visited = rank.visit(solution, saved, &mut |_, state| {
            Ok(finished.write_state(state.index, state.values)?)
        });
        let observed = visited.and_then(|()| match self.place.space.rank() {
            0 => (finished.write_rows(
                hierarchy.offset(0) + solution.points().start,
                solution.observables(),
            ))
            .map_err(|cause| cycles::Error::Hook(cause.into())),
            _ => Ok(()),
        });
        self.agree(observed)?;
        Ok(finished.seal(self.place.world, index)?)
    }

    /// Writes the results of the finished `chunks`.
    pub fn chunks(self, chunks: &Chunks, fine: &mut dyn Integrator) -> Result<(), Error> {
        let (place, hierarchy, last) = (self.place, self.run.hierarchy(), chunks.last_state());
        let saved = self.saved(
            last.is_some(),
            chunks.cut_off() == Some(Stopped::Interrupted),
        );
        let (finished, (states, points)) = (self.finished(fine), self.extent(chunks));
        let count = match saved {
            Saved::None => 0,
            Saved::Final => 1,
            _ => states,
        };
        self.states((count, count > 1), (fine.shape(), fine.layout()), |take| {
            let taken = match (saved, last) {
                (Saved::Final, Some(last)) if place.time.rank() == 0 => {
                    take(fine, (0, last.time), last.values)
                }
                (Saved::Final, _) => Ok(()),
                _ => finished.read_states::<StoreError>(place.time, count, |index, values| {
                    take(
                        fine,
                        (index, hierarchy.time(0, saved.point(hierarchy, index))),
                        values,
                    )
                }),
            };
            taken.map_err(cycles::Error::Hook)
        })?;
        let names = fine.observables();
        if !names.is_empty() && points > 0 {
            finished.write_observables(place.world, &names, points, |point| {
                hierarchy.time(0, point)
            })?;
        }
        Ok(())
    }
}
