//! Whole steps, with every Newton solver of the build.

use atmgrit_problem::{ErrorKind, Steps};
use proptest::prelude::*;

use super::*;
use crate::kernels::Simd;

/// The tolerance, and room for the rounding of the independent formula.
const MET: f64 = 1e-10 + 1e-13;

#[test]
fn two_hundred_steps_give_the_sum_of_the_petsc_baseline() {
    let _turn = turn();
    for newton in SOLVERS {
        let mut problem = PAPER.create(newton);
        let start = initial(&mut problem);
        let sum: f64 = march(&mut problem, FINE, 200, start)[128 * 128..]
            .iter()
            .sum();
        assert!((sum - 42.120325).abs() < 5e-7, "{newton}: {sum}");
    }
}

#[test]
fn the_papers_steps_meet_the_tolerance_and_the_solvers_find_the_same_root() {
    let _turn = turn();
    let mut problems: Vec<_> = SOLVERS.iter().map(|newton| PAPER.create(newton)).collect();
    for from in [0, 8, 24, 100].map(state_at) {
        for dt in [FINE, 0.1, 1.0, 2.0, 4.0, 8.0] {
            let roots = problems
                .iter_mut()
                .map(|problem| step(problem, dt, &from).unwrap());
            let roots: Vec<_> = roots.collect();
            for root in &roots {
                assert!(norm(&PAPER.residual(dt, &from, root)) < MET, "{dt}");
                assert!(distance(root, &roots[0]) < 2e-9, "{dt}");
            }
        }
    }
}

#[test]
fn the_papers_steps_take_so_many_passes_and_sweeps() {
    let _turn = turn();
    let from = state_at(100);
    for &newton in SOLVERS {
        let passes = [FINE, 1.0, 8.0, 16.0].map(|dt| {
            let mut problem = PAPER.create(newton);
            step(&mut problem, dt, &from).unwrap();
            (problem.slab.passes, problem.slab.sweeps)
        });
        // SNES keeps each residual, and the sweeps then take it in a pass of their own.
        let n = if newton == "snes" { 5 } else { 3 };
        assert_eq!(passes, [(4, 0), (n, 19), (n, 60), (n, 105)], "{newton}");
    }
}

#[test]
fn the_rough_start_costs_a_fine_step_one_more_update() {
    let (mut problem, from) = (PAPER.create("builtin"), state_at(0));
    step(&mut problem, FINE, &from).unwrap();
    assert_eq!((problem.slab.passes, problem.slab.sweeps), (6, 0));
}

#[test]
fn all_instruction_sets_agree() {
    let _turn = turn();
    for (newton, points, dt) in SOLVERS.iter().flat_map(|&newton| {
        [(16, FINE), (21, FINE), (21, 1.0), (45, 3.0)].map(|(points, dt)| (newton, points, dt))
    }) {
        let plain = Plain {
            points,
            length: 0.02 * points as f64,
            ..PAPER
        };
        let mut problem = plain.create(newton);
        let widest = step(&mut problem, dt, &plain.rough(1)).unwrap();
        for simd in Simd::available() {
            problem.slab.simd = simd;
            let state = step(&mut problem, dt, &plain.rough(1)).unwrap();
            // The portable kernels may lack a fused multiply-add, and then take another path.
            let bound = if matches!(simd, Simd::Portable) {
                1e-10
            } else {
                0.0
            };
            assert!(
                distance(&state, &widest) <= bound,
                "{newton} {points} {dt} {simd:?}"
            );
        }
    }
}

/// The checksum is that of AVX-512 and AVX2. No one processor can compare them with NEON directly.
#[test]
fn vector_instructions_give_the_same_bits_on_every_architecture() {
    let sets: Vec<_> = Simd::available()
        .filter(|simd| !matches!(simd, Simd::Portable))
        .collect();
    assert!(!(cfg!(target_arch = "aarch64") && sets.is_empty()));
    for simd in sets {
        let mut checksum = 0u64;
        for (points, dt) in (1..=33).flat_map(|points| [FINE, 1.0, 3.0].map(|dt| (points, dt))) {
            let plain = Plain {
                points,
                length: 0.02 * points as f64,
                ..PAPER
            };
            let mut problem = plain.create("builtin");
            problem.slab.simd = simd;
            for value in march(&mut problem, dt, 2, plain.rough(1)) {
                checksum = checksum
                    .wrapping_mul(1_000_003)
                    .wrapping_add(value.to_bits());
            }
        }
        assert_eq!(checksum, 0x6938_9c96_f7e1_c3be, "{simd:?}");
    }
}

#[test]
fn a_step_does_not_depend_on_earlier_calls_or_on_alignment() {
    let _turn = turn();
    let from = state_at(2);
    let bits = |state: &[f64]| state.iter().map(|x| x.to_bits()).collect::<Vec<_>>();
    for newton in SOLVERS {
        let mut used = PAPER.create(newton);
        for (shift, dt) in (1..).zip([FINE, 1.0, 12.0]) {
            let expected = step(&mut PAPER.create(newton), dt, &from).unwrap();
            for poison in [f64::NAN, 1e100] {
                let mut bad = from.clone();
                bad[20000] = poison;
                assert_eq!(
                    step(&mut used, dt, &bad).unwrap_err().kind(),
                    ErrorKind::StepFailed
                );
            }
            let mut both = [&vec![0.0; shift][..], &from, &vec![f64::NAN; from.len()]].concat();
            let (from, to) = both[shift..].split_at_mut(from.len());
            used.step(&mut Step::new(5.0, 5.0 + dt, dt), from, to)
                .unwrap();
            assert!(bits(to) == bits(&expected), "{newton} {dt}");
        }
    }
}

#[test]
fn many_steps_in_one_call_give_the_bits_of_single_steps() {
    let _turn = turn();
    let from = state_at(2);
    for newton in SOLVERS {
        let mut problem = PAPER.create(newton);
        let times = [0.0, FINE, 2.0 * FINE, 3.0 * FINE];
        let (mut scratch, mut to) = (from.clone(), from.clone());
        problem
            .steps(
                &mut Steps::new(&times, &[FINE; 3], &mut scratch),
                &from,
                &mut to,
            )
            .unwrap();
        assert!(to == march(&mut problem, FINE, 3, from.clone()), "{newton}");
    }
}

#[test]
fn a_tolerance_below_rounding_fails_and_says_so() {
    let _turn = turn();
    for newton in SOLVERS {
        let plain = Plain {
            points: 24,
            ..PAPER
        };
        let values = plain
            .values(newton)
            .with("newton_tolerance", Value::Float(1e-30));
        let mut problem = GrayScott::create(&Setup::new(values)).unwrap();
        let error = step(&mut problem, 1.0, &plain.rough(1)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::StepFailed);
        assert!(
            error.message().contains("raise `newton_tolerance`"),
            "{error}"
        );
    }
}

#[test]
fn a_long_builtin_step_can_be_cancelled() {
    let (from, mut to) = (state_at(0), state_at(0));
    let mut cancelled = Step::new(0.0, 8.0, 8.0).cancelled_by(&|| true);
    let result = PAPER.create("builtin").step(&mut cancelled, &from, &mut to);
    assert_eq!(result, Err(Error::cancelled()));
}

/// Any grid, from no diffusion to very stiff diffusion.
fn any_problem() -> impl Strategy<Value = Plain> {
    let rate =
        || prop_oneof![1 => Just(0.0), 6 => (-6.0..-1.0).prop_map(|power| 10f64.powf(power))];
    (1..40usize, 0.5..4.0, rate(), rate(), 0.0..0.1, 0.0..0.1).prop_map(
        |(points, length, du, dv, feed, kill)| Plain {
            points,
            length,
            du,
            dv,
            feed,
            kill,
        },
    )
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_step_up_to_length_one_meets_the_tolerance(
        plain in any_problem(), power in -4.0..0.0f64, seed in 0..1000u32,
    ) {
        let _turn = turn();
        let (dt, from) = (10f64.powf(power), plain.rough(seed));
        let goal = MET * norm(&plain.residual(dt, &from, &from)).max(1.0);
        for newton in SOLVERS {
            let to = step(&mut plain.create(newton), dt, &from).unwrap();
            prop_assert!(norm(&plain.residual(dt, &from, &to)) < goal, "{newton}");
        }
    }

    #[test]
    fn any_longer_step_meets_the_tolerance_or_fails(
        plain in any_problem(), dt in 1.0..30.0, seed in 0..1000u32,
    ) {
        let _turn = turn();
        let from = plain.rough(seed);
        let goal = MET * norm(&plain.residual(dt, &from, &from)).max(1.0);
        for newton in SOLVERS {
            match step(&mut plain.create(newton), dt, &from) {
                Ok(to) => prop_assert!(norm(&plain.residual(dt, &from, &to)) < goal, "{newton}"),
                Err(error) => prop_assert_eq!(error.kind(), ErrorKind::StepFailed),
            }
        }
    }
}
