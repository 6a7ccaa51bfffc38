//! The readers on what GetDP writes, on every truncation of it, and on random damage.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Arithmetic, pre, res, table};
use crate::transcript::Transcript;

const PRE: &str = "$Resolution /* 'Analysis' */\n0 1\n$EndResolution\n$DofData /* #0 */\n0 0\n1 0\n\
    1 0\n1 0\n4 3\n1 1 0 2 0 0\n1 2 0 1 1 1\n1 3 0 5 3 2.5 0 1\n1 4 0 1 2 1\n$EndDofData\n";
const RES: &str = "$ResFormat\n1.1 0\n$EndResFormat\n$Solution\n0 0 0 0\n0\n0\n$EndSolution\n\
    $Solution  /* DofData #0 */\n0 0.25 0 2\n1.5\n-2e-07\n$EndSolution\n";
const TABLE: &str = "# losses\n0 0\n\n0.125  10.5\n0.25 -11.25\n";

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

#[test]
fn the_samples_read_as_written() {
    let unknowns = pre::unknowns(&PRE.replace("1 4 0 1", "7 4 0 1")).unwrap();
    assert_eq!(unknowns.initial, [0.0, 0.0, 2.5]);
    assert_eq!(unknowns.kinds, [0, 1, 0]);
    let complex = PRE.replace("2.5 0 1", "2.5 0 0 0 1");
    assert_eq!(pre::unknowns(&complex).unwrap().initial, [0.0, 0.0, 2.5]);
    let mut state = [0.0; 2];
    let moment = res::last(RES, Arithmetic::Real, &mut state).unwrap();
    assert_eq!((moment.time, moment.steps, state), (0.25, 2, [1.5, -2e-7]));
    assert_eq!(table::column(TABLE, None, 2), Ok(vec![10.5, -11.25]));
    assert_eq!(table::column(TABLE, Some(0), 3), Ok(vec![0.0, 0.125, 0.25]));
    assert!(table::column(TABLE, Some(2), 2).is_err());
    assert!(table::column(TABLE, None, 1).is_err());
    assert!(table::column("1 -nan\n", None, 1).unwrap()[0].is_nan());
}

#[test]
fn no_truncation_passes_for_the_whole() {
    for end in 0..PRE.len() - 1 {
        assert!(pre::unknowns(&PRE[..end]).is_err(), "{end}");
    }
    for end in 0..RES.len() - 1 {
        let moment = res::last(&RES[..end], Arithmetic::Real, &mut [0.0; 2]);
        assert!(!moment.is_ok_and(|moment| moment.steps == 2), "{end}");
    }
    for end in 0..TABLE.len() {
        assert!(table::column(&TABLE[..end], None, 3).is_err(), "{end}");
    }
}

#[test]
fn a_count_beyond_the_file_allocates_nothing() {
    assert!(pre::unknowns(&PRE.replace("4 3", "4 999999999999999")).is_err());
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn a_state_survives_in_its_own_arithmetic_and_is_refused_in_the_other(
        time in prop::num::f64::NORMAL,
        state in prop::collection::vec(prop::num::f64::NORMAL | prop::num::f64::SUBNORMAL, 1..30),
    ) {
        use Arithmetic::{Complex, Real};
        for (own, other) in [(Real, Complex), (Complex, Real)] {
            let text = res::start(res::Moment { time, steps: 7 }, &state, own);
            let mut read = vec![0.0; state.len()];
            prop_assert!(text.len() < res::room(state.len()));
            prop_assert!(res::last(&text, other, &mut read).is_err());
            prop_assert_eq!(res::last(&text, own, &mut read).unwrap().time, time);
            prop_assert_eq!(&read, &state);
        }
    }
}

proptest! {
    #![proptest_config(config(5000))]

    #[test]
    fn damage_gives_an_error_or_a_result_of_the_right_size(
        sample in prop::sample::select(&[PRE, RES, TABLE, "Info (TimeStep 1, x)\nError : y"][..]),
        edits in prop::collection::vec(
            (
                any::<prop::sample::Index>(),
                0..6usize,
                "[-0-9e. \n$#]{0,4}|\\PC|9{25}|\\$Solution|\\$DofData|nan",
            ),
            1..5,
        ),
    ) {
        let mut bytes = sample.as_bytes().to_vec();
        for (place, removed, inserted) in edits {
            let start = place.index(bytes.len() + 1);
            bytes.splice(start..bytes.len().min(start + removed), inserted.bytes());
        }
        let text = String::from_utf8_lossy(&bytes);
        prop_assert!(pre::unknowns(&text).map_or(true, |read| read.kinds.len() < text.len()));
        prop_assert!(table::column(&text, None, 2).map_or(true, |values| values.len() == 2));
        for arithmetic in [Arithmetic::Real, Arithmetic::Complex] {
            let mut state = [f64::MAX; 2];
            if res::last(&text, arithmetic, &mut state).is_ok() {
                prop_assert!(!state.contains(&f64::MAX));
            }
        }
        let mut transcript = Transcript::default();
        text.lines().for_each(|line| transcript.read(line));
        prop_assert!(transcript.quote("").len() < 10_000);
    }
}
