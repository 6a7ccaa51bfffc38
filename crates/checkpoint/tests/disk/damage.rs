//! Damaged checkpoints, and a bounded fuzz run on the readers.

use std::fs;
use std::path::Path;

use atmgrit_checkpoint::{Checkpoints, Error, Share};
use atmgrit_comm::Alone;
use atmgrit_cycles::Stored;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};

use crate::{SMALL, Solve, generations, seeded, settings};

#[test]
fn any_change_to_any_file_is_reported_and_the_one_before_is_used() {
    let folder = tempfile::tempdir().unwrap();
    SMALL.run(folder.path(), 2);
    let files = generations(&generations(folder.path())[1]);
    let change = (select(files), any::<Index>(), 0..10u8);
    let run = TestRunner::new(seeded(300)).run(&change, |(file, place, how)| {
        let sound = fs::read(&file).unwrap();
        let (mut bytes, place) = (sound.clone(), place.index(sound.len()));
        match how {
            8 => bytes.truncate(place),
            9 => bytes.insert(place, b'1'),
            bit => bytes[place] ^= 1 << bit,
        }
        fs::write(&file, bytes).unwrap();
        let (iteration, damage) = SMALL.check(folder.path());
        fs::write(&file, sound).unwrap();
        prop_assert_eq!((iteration, damage.len()), (1, 1));
        assert!(damage[0].contains(&format!("{} is damaged", file.display())));
        Ok(())
    });
    run.unwrap();
}

#[test]
fn every_block_is_checked_by_some_rank() {
    let folder = tempfile::tempdir().unwrap();
    let solve = |time_ranks| Solve {
        states: 4,
        size: 50_000,
        time_ranks,
        space_ranks: 1,
    };
    solve(2).run(folder.path(), 1);
    let file = generations(folder.path())[0].join("part-1.bin");
    let sound = fs::read(&file).unwrap();
    for (place, ranks) in (1000..sound.len()).step_by(1 << 18).zip([1, 7, 3, 11]) {
        let mut bytes = sound.clone();
        bytes[place] ^= 1;
        fs::write(&file, bytes).unwrap();
        let (iteration, damage) = solve(ranks).check(folder.path());
        assert_eq!((iteration, damage.len()), (0, 1));
    }
}

#[test]
fn a_missing_or_misplaced_part_is_damage() {
    let folder = tempfile::tempdir().unwrap();
    SMALL.run(folder.path(), 2);
    let parts = generations(folder.path());
    let [old, new] = [0, 1].map(|generation| parts[generation].join("part-2.bin"));
    fs::copy(&old, &new).unwrap();
    assert!(SMALL.check(folder.path()).1[0].ends_with("it belongs to another checkpoint"));
    fs::remove_file(&new).unwrap();
    assert!(SMALL.check(folder.path()).1[0].ends_with("it is missing"));
    // The next checkpoint takes the damaged one's place, and the sound one stays.
    SMALL.run(folder.path(), 2);
    assert_eq!(SMALL.check(folder.path()), (2, vec![]));
    assert_eq!(generations(folder.path()).len(), 2);
    assert!(old.exists());
}

/// Changes a manifest and gives it the right checksum.
fn edit_manifest(path: &Path, edit: impl FnOnce(&mut Value)) {
    let mut whole: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
    edit(&mut whole["checkpoint"]);
    let body = whole["checkpoint"].to_string();
    let checksum = crc32fast::hash(body.as_bytes());
    let text = format!("{{\"crc32\": \"{checksum:08x}\", \"checkpoint\": {body}}}\n");
    fs::write(path, text).unwrap();
}

fn read_everything(folder: &Path) -> Result<(), Error> {
    let comm = Alone::new();
    let mut checkpoints = Checkpoints::open(&comm, folder, settings(), Share::whole(SMALL.size))?;
    if let Some(mut checkpoint) = checkpoints.resume(&comm)? {
        let _ = (checkpoint.points(), checkpoint.observables());
        for point in [0, 4, 8, 12, 16, usize::MAX] {
            let _ = checkpoint.read(point, &mut [0.0; SMALL.size]);
        }
    }
    Ok(())
}

#[test]
fn a_later_format_is_refused_and_kept() {
    let folder = tempfile::tempdir().unwrap();
    SMALL.run(folder.path(), 2);
    let manifest = generations(folder.path())[1].join("manifest.json");
    edit_manifest(&manifest, |body| *body = json!({"format": 2}));
    let refusal = read_everything(folder.path());
    assert!(matches!(refusal, Err(Error::Format { format: 2, .. })));
    assert!(manifest.exists());
}

/// Past the checksums, where only a faulty writer could put it.
#[test]
fn nonsense_with_right_checksums_causes_no_panic_or_huge_allocation() {
    let folder = tempfile::tempdir().unwrap();
    SMALL.run(folder.path(), 1);
    let files = generations(&generations(folder.path())[0]);
    let sound: Vec<_> = files.iter().map(|file| fs::read(file).unwrap()).collect();
    let fields = select(vec![
        "/size",
        "/space_ranks",
        "/history/0",
        "/parts",
        "/parts/0/bytes",
        "/parts/3/bytes",
        "/parts/0/first_point",
        "/parts/2/last_point",
    ]);
    let number = || prop_oneof![0..20u64, select(vec![1 << 40, 1 << 61, u64::MAX])];
    let word = (1..files.len(), 5..19usize, number());
    let edits = (
        prop::option::weighted(0.3, (fields, number())),
        prop::collection::vec(word, 0..3),
    );
    let run = TestRunner::new(seeded(2000)).run(&edits, |(field, words)| {
        let mut contents = sound.clone();
        for (file, word, number) in words {
            let (data, checksum) = contents[file].split_last_chunk_mut().unwrap();
            data[8 * word..][..8].copy_from_slice(&number.to_le_bytes());
            *checksum = crc32fast::hash(data).to_le_bytes();
        }
        for (file, bytes) in files.iter().zip(contents) {
            // Writing over a file makes ext4 wait for the disk.
            fs::remove_file(file).unwrap();
            fs::write(file, bytes).unwrap();
        }
        if let Some((field, number)) = field {
            edit_manifest(&files[0], |m| {
                *m.pointer_mut(field).unwrap() = json!(number)
            });
        }
        let outcome = read_everything(folder.path());
        assert!(matches!(outcome, Ok(()) | Err(Error::Changed { .. })));
        Ok(())
    });
    run.unwrap();
}
