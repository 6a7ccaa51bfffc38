//! What is written is what is read, and nothing else is.

use std::fs;
use std::path::{Path, PathBuf};

use atmgrit_comm::threads;
use atmgrit_results::{Error, Existing, Folder, Results, Solution};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;

use crate::{claim, listing, seeded, summary};

fn sample() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/format-1")
}

/// Equal for all NaNs, and different for the two zeros.
fn exact(values: &[f64]) -> String {
    format!("{values:?}")
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_state_file_is_read_in_c_order_and_no_damage_makes_it_panic(
        [a, b, c] in [1..4usize, 1..4, 1..4],
        cut: Index,
        damage in prop::collection::vec((any::<Index>(), select(&b"\0\x02(),90:<fi8{}"[..])), 1..4),
    ) {
        let header = format!("{{\"shape\":({a},{b},{c},),'fortran_order':True,'descr':'>i2'}}\n");
        let mut bytes = [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes()].concat();
        for place in 0..a * b * c {
            let index = (place % a * b + place / a % b) * c + place / (a * b);
            bytes.extend((-(index as i16)).to_be_bytes());
        }
        let file = tempfile::NamedTempFile::new().unwrap();
        let read = |bytes: &[u8], runs: &[_]| {
            fs::write(&file, bytes).unwrap();
            Solution::from_state_file(file.path())?.part(0, runs)
        };
        let split = cut.index(a * b * c);
        let runs = [split..a * b * c, 0..split];
        let expected = runs.iter().cloned().flatten().map(|index| -(index as f64));
        prop_assert_eq!(read(&bytes, &runs).unwrap(), Vec::from_iter(expected));
        prop_assert!(read(&bytes[..cut.index(bytes.len())], &runs).is_err());
        for (place, byte) in damage {
            *place.get_mut(&mut bytes) = byte;
        }
        prop_assert!(read(&bytes, &runs).map_or(true, |values| values.len() == a * b * c));
    }

    #[test]
    fn ranks_in_time_and_space_write_one_array(
        states in 0..7usize,
        columns in prop_oneof![1..9usize, 8000..20000usize],
        time_ranks in 1..5usize,
        space_ranks in 1..4usize,
    ) {
        let out = tempfile::tempdir().unwrap();
        let value = |state: usize, index: usize| state as f64 + index as f64 / 65536.0;
        threads(time_ranks * space_ranks, |comm| {
            let folder = Folder::claim(comm, out.path(), Existing::Refuse).unwrap();
            let (time, space) = (comm.rank() / space_ranks, comm.rank() % space_ranks);
            let [start, end] = [space, space + 1].map(|rank| rank * columns / space_ranks);
            let runs = [columns + start..columns + end, start..end];
            let mut solution = folder.solution(states, &[2, columns], &runs);
            for state in time * states / time_ranks..(time + 1) * states / time_ranks {
                let own = runs.iter().cloned().flatten().map(|i| value(state, i));
                solution.write(state, state as f64, &own.collect::<Vec<_>>()).unwrap();
            }
            solution.finish(comm).unwrap();
            if comm.rank() == 0 {
                folder.commit(&summary(1)).unwrap();
            }
        })
        .unwrap();
        let results = Results::open(&out).unwrap();
        prop_assert!(results.times().unwrap().into_iter().eq((0..states).map(|s| s as f64)));
        let solution = results.solution().unwrap().unwrap();
        prop_assert_eq!((solution.len(), solution.shape()), (states, &[2, columns][..]));
        for state in 0..states {
            let expected = (0..2 * columns).map(|i| value(state, i));
            prop_assert!(solution.state(state).unwrap().into_iter().eq(expected));
        }
        prop_assert!(solution.state(states).is_err());
    }

    #[test]
    fn any_names_and_numbers_survive(
        names in prop::collection::vec("[-=+@',;\" \t\r\na1é]{0,4}", 2),
        parts in prop::collection::vec(prop::collection::vec([prop::num::f64::ANY; 3], 0..4), 1..6),
    ) {
        let out = tempfile::tempdir().unwrap();
        let folder = claim(out.path(), Existing::Refuse).unwrap();
        threads(parts.len(), |comm| {
            let rows = &parts[comm.rank()];
            let values: Vec<_> = rows.iter().flat_map(|row| [row[1], row[2]]).collect();
            folder.write_observables(comm, &names, rows.iter().map(|row| row[0]), &values).unwrap();
        })
        .unwrap();
        let column = |i: usize| parts.concat().iter().map(|row| row[i]).collect::<Vec<_>>();
        let mut written = summary(1);
        written.residuals = [column(0), vec![f64::NAN, f64::INFINITY, f64::NEG_INFINITY]].concat();
        folder.commit(&written).unwrap();

        let results = Results::open(&out).unwrap();
        prop_assert_eq!(exact(&results.summary().residuals), exact(&written.residuals));
        let table = results.observables().unwrap().unwrap();
        prop_assert_eq!(table.names, names);
        for (i, read) in [table.times].iter().chain(&table.columns).enumerate() {
            prop_assert_eq!(exact(read), exact(&column(i)));
        }
    }
}

#[test]
fn names_stay_text_in_a_spreadsheet() {
    let out = tempfile::tempdir().unwrap();
    let folder = claim(out.path(), Existing::Refuse).unwrap();
    let names = ["ia", "=1+1", "-\"x\",y", "1e5"].map(String::from);
    let (comm, values) = (atmgrit_comm::Alone::new(), [1.0, 0.1, 1e-300, f64::NAN]);
    let written = folder.write_observables(&comm, &names, [0.5].into_iter(), &values);
    written.and_then(|()| folder.commit(&summary(1))).unwrap();
    assert_eq!(
        fs::read_to_string(out.path().join("observables.csv")).unwrap(),
        "time,ia,'=1+1,\"'-\"\"x\"\",y\",'1e5\n0.5,1.0,0.1,1e-300,NaN\n"
    );
}

#[test]
fn a_hole_or_one_ranks_failure_fails_every_rank() {
    for (index, cause) in [(None, "2 values were written"), (Some(2), "of state 2")] {
        let out = tempfile::tempdir().unwrap();
        let folder = claim(out.path(), Existing::Refuse).unwrap();
        let outcomes = threads(2, |comm| {
            let mut solution = folder.solution(2, &[2], &[0..1, 1..2]);
            if let Some(index) = [Some(0), index][comm.rank()] {
                assert_eq!(solution.write(index, 0.0, &[1.0; 2]).is_ok(), index < 2);
            }
            solution.finish(comm)
        });
        for outcome in outcomes.unwrap() {
            assert!(outcome.unwrap_err().to_string().contains(cause));
        }
    }
}

#[test]
fn a_later_format_is_refused() {
    let out = tempfile::tempdir().unwrap();
    assert!(matches!(Results::open(&out), Err(Error::NoResults(_))));
    fs::write(out.path().join("summary.json"), r#"{"format": 2}"#).unwrap();
    let refusal = Results::open(&out);
    assert!(matches!(refusal, Err(Error::Format { format: 2, .. })));
}

/// Whatever opens has parts that fit each other.
fn read_everything(folder: &Path) -> Result<(), Error> {
    let results = Results::open(folder)?;
    results.run_file()?;
    if let Some(table) = results.observables()? {
        assert_eq!(table.names.len(), table.columns.len());
        assert!(table.columns.iter().all(|c| c.len() == table.times.len()));
    }
    if let Some(solution) = results.solution()? {
        assert_eq!(solution.len(), results.times()?.len());
        let size: usize = solution.shape().iter().product();
        assert_eq!(solution.state(solution.len() - 1)?.len(), size);
    }
    Ok(())
}

#[test]
fn mangled_files_cause_no_panic_or_huge_allocation() {
    let out = tempfile::tempdir().unwrap();
    let names = listing(&sample());
    for name in &names {
        fs::copy(sample().join(name), out.path().join(name)).unwrap();
    }
    read_everything(out.path()).unwrap();
    let words = ["", "0", "9", ",", "\"", "[", "-", "\n", "99999999999, 9999"];
    let patch = prop_oneof![select(words.to_vec()).prop_map(Vec::from), any::<Vec<u8>>()];
    let edit = (
        select(names),
        any::<Index>(),
        any::<bool>(),
        0..20usize,
        patch,
    );
    let run = TestRunner::new(seeded(3000)).run(&edit, |(name, place, early, cut, patch)| {
        let (path, sound) = (out.path().join(&name), sample().join(&name));
        let mut bytes = fs::read(&sound).unwrap();
        let start = place.index(bytes.len().min(if early { 80 } else { usize::MAX }));
        // Mostly the length stays, or an array would never get past its first check.
        let end = start + if cut < 4 { cut } else { patch.len() };
        bytes.splice(start..end.min(bytes.len()), patch);
        fs::remove_file(&path).and_then(|()| fs::write(&path, bytes))?;
        let outcome = read_everything(out.path());
        fs::remove_file(&path).and_then(|()| fs::copy(sound, &path))?;
        assert!(matches!(
            outcome,
            Ok(()) | Err(Error::Read { .. } | Error::Format { .. })
        ));
        Ok(())
    });
    run.unwrap();
}

#[test]
fn the_sample_of_format_1_opens() {
    let results = Results::open(sample()).unwrap();
    let summary = results.summary();
    assert_eq!((summary.iterations, summary.converged), (2, false));
    assert_eq!(summary.residuals, [0.125, f64::INFINITY]);
    assert_eq!(summary.levels[0].seconds["f-relax"], 0.5);
    assert!(results.run_file().unwrap().unwrap().contains("[problem]"));
    assert_eq!(results.times().unwrap(), [0.0, 0.5]);
    let solution = results.solution().unwrap().unwrap();
    assert_eq!(solution.shape(), [2, 2]);
    assert_eq!(solution.state(1).unwrap(), [1.0, 2.0, 3.0, 4.0]);
    let table = results.observables().unwrap().unwrap();
    assert_eq!(table.names, ["torque", "=losses"]);
    assert_eq!(table.columns[1], [0.0, 1e-9, 2.5]);
}
