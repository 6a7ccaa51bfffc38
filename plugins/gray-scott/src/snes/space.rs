//! Ranks in space: each holds consecutive rows of the grid.

use std::ops::Range;

use atmgrit_petsc::Comm;

use crate::kernels::Halo;

/// The rows of the grid, dealt as evenly as they go.
#[derive(Clone, Copy)]
pub(super) struct Partition {
    pub points: usize,
    pub ranks: usize,
}

impl Partition {
    pub fn rows(&self, rank: usize) -> Range<usize> {
        rank * self.points / self.ranks..(rank + 1) * self.points / self.ranks
    }

    /// PETSc's index of the first cell of a species' row. It counts through the ranks in turn.
    pub fn index(&self, species: usize, row: usize) -> usize {
        let rows = self.rows(((row + 1) * self.ranks - 1) / self.points);
        (rows.start + species * rows.len() + row) * self.points
    }
}

/// The exchange of edge rows: one message to each neighbour, with both species.
pub(super) struct Ring {
    comm: Comm,
    send: Vec<f64>,
    receive: Vec<f64>,
}

impl Ring {
    pub fn new(comm: Comm, points: usize) -> Self {
        let room = 4 * (points + 8);
        let (send, receive) = (vec![0.0; room], vec![0.0; room]);
        Self {
            comm,
            send,
            receive,
        }
    }
}

impl Halo for Ring {
    fn exchange(&mut self, first: [&[f64]; 2], last: [&[f64]; 2]) -> [[&[f64]; 2]; 2] {
        let points = first[0].len();
        for (packed, row) in self
            .send
            .chunks_mut(points)
            .zip(first.into_iter().chain(last))
        {
            packed.copy_from_slice(row);
        }
        // By default MPI itself ends the job on a failure. No rank can recover from one alone.
        let exchanged = self
            .comm
            .exchange(&self.send[..4 * points], &mut self.receive[..4 * points]);
        exchanged.expect("MPI delivers the edge rows");
        [0, 2].map(|side| [0, 1].map(|s| &self.receive[(side + s) * points..][..points]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn indices_count_through_the_ranks_parts_in_turn() {
        for points in 1..20 {
            for ranks in 1..=points {
                let partition = Partition { points, ranks };
                let mut next = 0;
                for rows in (0..ranks).map(|rank| partition.rows(rank)) {
                    assert!(!rows.is_empty());
                    for (species, row) in (0..2).flat_map(|s| rows.clone().map(move |j| (s, j))) {
                        assert_eq!(partition.index(species, row), next);
                        next += points;
                    }
                }
                assert_eq!(next, 2 * points * points);
            }
        }
    }
}
