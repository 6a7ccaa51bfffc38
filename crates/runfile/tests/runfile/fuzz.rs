//! Damaged input is read or refused: never a panic, and never a run that cannot be written back.

use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::time_files::times;
use crate::{CLEAN, run, run_in_folder, seeded};

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "[", "]", "{", "}", "\"", "'", "\"\"\"", "\\", "#", "=", ",", ".", ";", "\n", "\r", "\t", " ",
    "-", "−", "“", "é", "\u{FEFF}", "```", "0", "1", "1e999", "18446744073709551615", "nan", "d",
    "time", "(s)", "sep=", "level.", "solver.", "problem.", "window", "1979-05-27", "#REF!",
];

fn pieces() -> impl Strategy<Value = String> {
    prop::collection::vec(select(PIECES), 0..14).prop_map(|pieces| pieces.concat())
}

/// `sample` with a few runs of bytes replaced.
fn damaged(sample: &'static str) -> impl Strategy<Value = Vec<u8>> {
    let piece = prop_oneof![
        4 => select(PIECES).prop_map(|piece| piece.as_bytes().to_vec()),
        1 => prop::collection::vec(any::<u8>(), 0..3),
    ];
    prop::collection::vec((any::<Index>(), 0..4usize, piece), 1..4).prop_map(move |edits| {
        let mut bytes = sample.as_bytes().to_vec();
        for (at, length, piece) in edits {
            let at = at.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + length), piece);
        }
        bytes
    })
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn run_files(bytes in prop_oneof![damaged(CLEAN), pieces().prop_map(String::into_bytes)]) {
        match run_in_folder(&[("run.toml", &bytes)]).1 {
            Ok(first) => prop_assert_eq!(run(&first.to_toml(), &[])?.to_toml(), first.to_toml()),
            Err(error) => prop_assert!(error.to_string().contains("run.toml")),
        }
    }

    #[test]
    fn overrides(key in prop_oneof![pieces(), Just("problem.label".into())], value in pieces()) {
        match run(CLEAN, &[&format!("{key}={value}")]) {
            Ok(first) => prop_assert_eq!(run(&first.to_toml(), &[])?.to_toml(), first.to_toml()),
            Err(error) => prop_assert!(!error.cause().is_empty()),
        }
    }

    #[test]
    fn time_files(bytes in prop_oneof![
        damaged("Title\ntime;u\n0;1\n0,5;2\n1,5;3\n"),
        damaged("0.0 \n0.25\n0.5\n1.0\n2.0\n"),
        pieces().prop_map(String::into_bytes),
    ]) {
        match times(&bytes, "") {
            Ok(times) => prop_assert!(times.is_sorted_by(|one, other| one < other)),
            Err(error) => prop_assert_eq!(error.key(), Some("time.file")),
        }
    }
}
