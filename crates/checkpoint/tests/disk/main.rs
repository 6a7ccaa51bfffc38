//! Checkpoints written and read by ranks on threads.

mod damage;

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use atmgrit_checkpoint::{Checkpoints, Error, Share, Writer, disk_bytes, stored_settings};
use atmgrit_comm::{Alone, Communicator, threads};
use atmgrit_cycles::{Iteration, Part, Store, Stored};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn settings() -> Vec<(String, String)> {
    let pairs = [("problem.lambda", "-1.0"), ("time.points", "65")];
    pairs.map(|(k, v)| (k.into(), v.into())).into()
}

fn history(iterations: usize) -> Vec<Iteration> {
    let iteration = |n| Iteration::new(n, 0.1 / n as f64, f64::INFINITY);
    (1..=iterations).map(iteration).collect()
}

fn generations(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|e| e.unwrap().path());
    let mut paths: Vec<_> = entries.collect();
    paths.sort();
    paths
}

/// A made-up solve, with states of `size` values at every fourth point.
#[derive(Clone, Copy, Debug)]
struct Solve {
    states: usize,
    size: usize,
    time_ranks: usize,
    space_ranks: usize,
}

const SMALL: Solve = Solve {
    states: 4,
    size: 5,
    time_ranks: 2,
    space_ranks: 2,
};

impl Solve {
    fn active(self) -> usize {
        self.time_ranks.min(self.states)
    }

    fn points(self, rank: usize) -> Vec<usize> {
        let time_rank = rank / self.space_ranks;
        let bound = |rank: usize| (rank * self.states / self.active()).min(self.states);
        let own = bound(time_rank)..bound(time_rank + 1);
        own.map(|state| 4 * (state + 1)).collect()
    }

    /// Stripes, held last first. A rank may get none.
    fn runs(self, rank: usize) -> Vec<Range<usize>> {
        let width = self.size / (2 * self.space_ranks + 1) + 1;
        let starts = (0..self.size).step_by(width).rev();
        let own = starts.skip(rank % self.space_ranks);
        let run = |start| start..self.size.min(start + width);
        own.step_by(self.space_ranks).map(run).collect()
    }

    fn state(self, rank: usize, iteration: usize, point: usize) -> Vec<f64> {
        let value = |index| iteration as f64 + point as f64 / 128.0 + index as f64 * 1000.0;
        self.runs(rank).into_iter().flatten().map(value).collect()
    }

    fn on_ranks<T: Send>(
        self,
        folder: &Path,
        work: impl Fn(&dyn Communicator, Checkpoints) -> T + Sync,
    ) -> Vec<T> {
        threads(self.time_ranks * self.space_ranks, |comm| {
            let share = Share::new(self.space_ranks, self.size, &self.runs(comm.rank()));
            let checkpoints = Checkpoints::open(comm, folder, settings(), share);
            work(comm, checkpoints.unwrap())
        })
        .unwrap()
    }

    fn save(self, writer: &mut Writer, rank: usize, iteration: usize) {
        let (history, points) = (history(iteration), self.points(rank));
        let states = points.iter().flat_map(|&p| self.state(rank, iteration, p));
        let states: Vec<_> = states.collect();
        if !points.is_empty() {
            let part = Part::new(&history, &points, &states, &[]);
            writer.save(&part).unwrap();
        }
    }

    /// Resumes if it can, and saves each iteration up to `last`.
    fn run(self, folder: &Path, last: usize) {
        self.on_ranks(folder, |comm, mut checkpoints| {
            let resumed = checkpoints.resume(comm).unwrap();
            let mut writer = checkpoints.writer(0.0, self.active());
            for iteration in resumed.map_or(0, |c| c.history().len()) + 1..=last {
                self.save(&mut writer, comm.rank(), iteration);
            }
            writer.finish(comm).unwrap();
        });
    }

    /// Checks every value of the checkpoint resumed from. Gives its iteration and the damage found.
    fn check(self, folder: &Path) -> (usize, Vec<String>) {
        let mut found = self.on_ranks(folder, |comm, mut checkpoints| {
            let Some(mut checkpoint) = checkpoints.resume(comm).unwrap() else {
                return (0, checkpoints.damage().to_vec());
            };
            let iteration = checkpoint.history().len();
            assert_eq!(checkpoint.history(), history(iteration));
            assert_eq!(stored_settings(comm, folder).unwrap(), settings());
            for point in self.points(comm.rank()) {
                let expected = self.state(comm.rank(), iteration, point);
                let mut state = vec![0.0; expected.len()];
                checkpoint.read(point, &mut state).unwrap();
                assert_eq!(state, expected);
            }
            (iteration, checkpoints.damage().to_vec())
        });
        found.dedup();
        assert_eq!(found.len(), 1, "the ranks disagree: {found:?}");
        found.remove(0)
    }
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn any_ranks_read_what_any_ranks_wrote(
        states in 1..7usize,
        // The larger states lie across blocks.
        size in prop_oneof![1..20usize, 10_000..40_000usize],
        ranks in [(1..5usize, 1..4usize), (1..5usize, 1..4usize)],
    ) {
        let folder = tempfile::tempdir().unwrap();
        let [first, second] =
            ranks.map(|(time_ranks, space_ranks)| Solve { states, size, time_ranks, space_ranks });
        first.run(folder.path(), 1);
        prop_assert_eq!(second.check(folder.path()), (1, vec![]));
        second.run(folder.path(), 2);
        prop_assert_eq!(first.check(folder.path()), (2, vec![]));
    }
}

#[test]
fn the_last_two_are_kept_and_nothing_foreign_is_removed() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = &scratch.path().join("checkpoints");
    assert_eq!(SMALL.check(folder), (0, vec![]));
    assert_eq!(disk_bytes(folder, 1000, 9), 3 * 80_000);
    SMALL.run(folder, 5);
    let kept = generations(folder);
    assert_eq!(kept.len(), 2);
    assert_eq!(disk_bytes(folder, 4, 5), 4 * 6 * 8);
    let notes = [kept[0].join("notes.bin"), folder.join("zz-notes")];
    notes.iter().for_each(|path| fs::write(path, "").unwrap());
    SMALL.run(folder, 6);
    assert!(kept[1].join("manifest.json").exists());
    assert_eq!(generations(&kept[0]), notes[..1]);
    assert!(notes[1].exists());
    assert_eq!(SMALL.check(folder), (6, vec![]));
}

#[test]
fn a_fresh_run_replaces_the_old_checkpoints_only_with_its_first() {
    let folder = tempfile::tempdir().unwrap();
    SMALL.run(folder.path(), 5);
    for (saves, iteration, kept) in [(0, 5, 2), (1, 1, 1)] {
        SMALL.on_ranks(folder.path(), |comm, checkpoints| {
            let mut writer = checkpoints.writer(0.0, 2);
            (0..saves).for_each(|_| SMALL.save(&mut writer, comm.rank(), 1));
            writer.finish(comm).unwrap();
        });
        assert_eq!(SMALL.check(folder.path()).0, iteration);
        assert_eq!(generations(folder.path()).len(), kept);
    }
}

#[test]
fn what_one_rank_never_saved_is_not_committed() {
    let folder = tempfile::tempdir().unwrap();
    SMALL.on_ranks(folder.path(), |comm, checkpoints| {
        let mut writer = checkpoints.writer(0.0, 2);
        for iteration in 1..=if comm.rank() == 3 { 1 } else { 4 } {
            SMALL.save(&mut writer, comm.rank(), iteration);
        }
        writer.finish(comm).unwrap();
    });
    assert_eq!(generations(folder.path()).len(), 1);
    assert_eq!(SMALL.check(folder.path()), (1, vec![]));
}

#[test]
fn a_killed_runs_parts_never_complete_another_runs() {
    let folder = tempfile::tempdir().unwrap();
    let half = Solve {
        space_ranks: 1,
        ..SMALL
    };
    let writers = || half.on_ranks(folder.path(), |_, c| c.writer(0.0, 2));
    // Rank 1 of the first run is still writing when rank 0 of the second has started.
    let (mut first, mut second) = (writers(), writers());
    half.save(&mut first[1], 1, 1);
    drop(first.pop());
    half.save(&mut second[0], 0, 1);
    drop(second);
    assert_eq!(half.check(folder.path()), (0, vec![]));
}

#[test]
fn a_difference_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    SMALL.run(folder.path(), 1);
    let refusal = |settings: Vec<_>, size| {
        let comm = Alone::new();
        let checkpoints = Checkpoints::open(&comm, folder.path(), settings, Share::whole(size));
        let error = checkpoints.unwrap().resume(&comm).unwrap_err();
        assert_eq!(error.exit_code(), 2);
        match error {
            Error::Changed { differences, .. } => differences,
            other => panic!("{other}"),
        }
    };
    let changed = [("problem.lambda", "-2.0"), ("solver.window", "3")];
    assert_eq!(
        refusal(changed.map(|(k, v)| (k.into(), v.into())).into(), 5),
        [
            "problem.lambda was -1.0 and is now -2.0",
            "time.points was 65 and is now not set",
            "solver.window was not set and is now 3",
        ]
    );
    let resized = refusal(settings(), 6);
    assert_eq!(resized, ["a state had 5 values and now has 6"]);
}

#[test]
fn plain_stepping_gets_its_points_and_observables_back() {
    let (folder, comm) = (tempfile::tempdir().unwrap(), Alone::new());
    let open = || Checkpoints::open(&comm, folder.path(), settings(), Share::whole(1)).unwrap();
    let mut writer = open().writer(f64::INFINITY, 1);
    assert!(!writer.due());
    let observables = [0.0, 0.5, 0.25, 1e-300];
    let part = Part::new(&[], &[2, 3], &[-0.0, 3.0], &observables);
    writer.save(&part).unwrap();
    writer.finish(&comm).unwrap();
    let mut checkpoint = open().resume(&comm).unwrap().unwrap();
    assert_eq!(checkpoint.points().unwrap(), [2, 3]);
    assert_eq!(checkpoint.observables().unwrap(), observables);
    let mut state = [1.0];
    checkpoint.read(2, &mut state).unwrap();
    assert_eq!(state[0].to_bits(), (-0.0f64).to_bits());
    assert!(checkpoint.read(1, &mut state).is_err());
    assert!(checkpoint.read(2, &mut []).is_err());
}

#[test]
fn a_failure_to_write_names_the_file() {
    let (scratch, comm) = (tempfile::tempdir().unwrap(), Alone::new());
    let folder = scratch.path().join("removed/checkpoints");
    let checkpoints = Checkpoints::open(&comm, &folder, settings(), Share::whole(1));
    let mut writer = checkpoints.unwrap().writer(0.0, 1);
    assert!(writer.due());
    let error = writer.save(&Part::new(&[], &[1], &[0.0], &[])).unwrap_err();
    assert!(error.to_string().contains("part-0.bin: No such file"));
    writer.finish(&comm).unwrap();
}

#[test]
fn the_sample_of_format_1_opens() {
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/format-1");
    assert_eq!(SMALL.check(&sample), (2, vec![]));
}
