//! Output folders, written by ranks on threads and read back.

mod claims;
mod formats;

use std::fs;
use std::path::Path;

use atmgrit_comm::Alone;
use atmgrit_results::{Error, Existing, Folder, Summary};
use proptest::test_runner::{Config, RngSeed};

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

fn claim(path: &Path, existing: Existing) -> Result<Folder, Error> {
    Folder::claim(&Alone::new(), path, existing)
}

fn summary(iterations: usize) -> Summary {
    let mut summary = Summary::default();
    summary.iterations = iterations;
    summary
}

fn listing(folder: &Path) -> Vec<String> {
    let names = fs::read_dir(folder).unwrap().flatten();
    let mut names: Vec<_> = names.flat_map(|e| e.file_name().into_string()).collect();
    names.sort();
    names
}
