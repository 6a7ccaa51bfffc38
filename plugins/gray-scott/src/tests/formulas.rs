//! The kernels against plain formulas, on every instruction set and at every width of the tail.

use super::*;
use crate::chebyshev::{Chebyshev, Round};
use crate::kernels::formulas::{Product, Residual, Substitute};
use crate::kernels::{Goal, Halo, Operands, Simd, Slab, Sweeps, Wavefront};
use crate::model::{Equation, Model};
use crate::transfer;

fn cases(dt: f64) -> impl Iterator<Item = (Plain, Slab, Equation)> {
    (1..=26).flat_map(move |points| {
        let plain = Plain {
            points,
            length: 0.02 * points as f64,
            ..PAPER
        };
        let equation = Model::new(&plain.values("builtin")).unwrap().equation(dt);
        Simd::available().map(move |simd| {
            (
                plain,
                Slab {
                    simd,
                    ..Slab::whole(points)
                },
                equation,
            )
        })
    })
}

/// A single cell has one colour, so half its sweeps do nothing and it takes more rounds.
fn chequerboards(dt: f64) -> impl Iterator<Item = (Plain, Slab, Equation)> {
    cases(dt).filter(|(plain, ..)| plain.points > 1)
}

#[test]
fn the_residual_and_its_norm_are_those_of_backward_euler() {
    for (plain, mut slab, equation) in cases(0.7) {
        let (x, from, mut f) = (plain.rough(1), plain.rough(2), plain.rough(3));
        let measured = slab.pass(Residual(equation), Operands::nonlinear(&x, &from), &mut f);
        let expected = plain.residual(0.7, &from, &x);
        assert!(distance(&f, &expected) < 1e-13, "{plain:?} {:?}", slab.simd);
        assert!((measured - norm(&expected)).abs() < 1e-12);
    }
}

#[test]
fn the_jacobian_is_the_derivative_of_the_residual() {
    for (plain, mut slab, equation) in cases(0.7) {
        let (at, x, mut product) = (plain.rough(1), plain.rough(2), plain.rough(3));
        slab.pass(Product(equation), Operands::linear(&x, &at), &mut product);
        let [ahead, behind] = [1e-5, -1e-5].map(|length| {
            let moved: Vec<f64> = at.iter().zip(&x).map(|(at, x)| at + length * x).collect();
            plain.residual(0.7, &at, &moved)
        });
        let quotient: Vec<f64> = ahead
            .iter()
            .zip(behind)
            .map(|(a, b)| (a - b) / 2e-5)
            .collect();
        assert!(
            distance(&product, &quotient) < 1e-8,
            "{plain:?} {:?}",
            slab.simd
        );
    }
}

#[test]
fn sweeps_invert_the_jacobian() {
    for (plain, mut slab, equation) in chequerboards(0.5) {
        let (at, b) = (plain.rough(1), plain.rough(2));
        let (mut x, mut product) = (vec![f64::NAN; b.len()], vec![f64::NAN; b.len()]);
        let mut sweeps = Sweeps::new(&slab).unwrap();
        for reduction in [1e-2, 1e-4, 1e-6] {
            let chebyshev = Chebyshev::new(equation, plain.points);
            chebyshev.solve(&mut slab, &mut sweeps, chebyshev.linear(reduction), &at, &b);
            sweeps.solution(&slab, &mut x);
            slab.pass(Product(equation), Operands::linear(&x, &at), &mut product);
            assert!(
                distance(&product, &b) < 3.0 * reduction * norm(&b),
                "{plain:?} {:?}",
                slab.simd
            );
        }
    }
}

#[test]
fn nonlinear_sweeps_make_the_step_to_single_precision() {
    for (plain, mut slab, equation) in chequerboards(0.5) {
        let (from, mut x) = (plain.rough(1), plain.rough(1));
        let residual = plain.residual(0.5, &from, &from);
        let (mut sweeps, goal) = (Sweeps::new(&slab).unwrap(), Goal::Nonlinear);
        let round = Round { goal, degree: 16 };
        Chebyshev::new(equation, plain.points).solve(
            &mut slab,
            &mut sweeps,
            round,
            &from,
            &residual,
        );
        sweeps.update(&slab, None, &mut x);
        let left = norm(&plain.residual(0.5, &from, &x)) / norm(&residual);
        assert!(left < 3e-7, "{left} {plain:?} {:?}", slab.simd);
    }
}

/// The weights are then near 2, and an odd grid's seams diverge unless they are relaxed in turn.
#[test]
fn sweeps_converge_on_stiff_diffusion_with_any_number_of_points() {
    for points in [20, 21, 31, 32, 33, 47] {
        let plain = Plain {
            points,
            length: 0.02 * points as f64,
            du: 8e-3,
            dv: 8e-3,
            ..PAPER
        };
        let mut problem = plain.create("builtin");
        step(&mut problem, 1.0, &plain.rough(1)).unwrap();
        let (passes, sweeps) = (problem.slab.passes, problem.slab.sweeps);
        assert!(passes <= 6 && sweeps <= 250, "{points}: {passes}, {sweeps}");
    }
}

/// One rank that is its own neighbour.
#[derive(Default)]
struct Alone([[Vec<f64>; 2]; 2]);

impl Halo for Alone {
    fn exchange(&mut self, first: [&[f64]; 2], last: [&[f64]; 2]) -> [[&[f64]; 2]; 2] {
        self.0 = [last, first].map(|row| row.map(<[f64]>::to_vec));
        self.0.each_ref().map(|[u, v]| [&u[..], &v[..]])
    }
}

#[test]
fn sweeps_in_bands_give_the_bits_of_whole_sweeps_whatever_came_before() {
    for points in [2, 4, 12, 26, 32, 50, 64] {
        let plain = Plain {
            points,
            length: 0.02 * points as f64,
            ..PAPER
        };
        let equation = Model::new(&plain.values("builtin")).unwrap().equation(2.0);
        let chebyshev = Chebyshev::new(equation, points);
        let (at, mut whole) = (plain.rough(1), Slab::whole(points));
        let r = plain.residual(2.0, &at, &at);
        let mut used = Sweeps::new(&whole).unwrap();
        for (goal, degree) in [(Goal::Nonlinear, 9), (Goal::Linear, 2), (Goal::Linear, 70)] {
            let solve = |slab: &mut Slab, sweeps: &mut Sweeps| {
                let mut y = vec![f64::NAN; at.len()];
                chebyshev.solve(slab, sweeps, Round { goal, degree }, &at, &r);
                sweeps.solution(slab, &mut y);
                y
            };
            let mut with_halo = Slab {
                halo: Some(Box::new(Alone::default())),
                ..Slab::whole(points)
            };
            let expected = solve(&mut with_halo, &mut Sweeps::new(&whole).unwrap());
            assert!(
                solve(&mut whole, &mut used) == expected,
                "{points} {degree}"
            );
        }
    }
}

#[test]
fn the_wavefront_gives_the_bits_of_separate_passes() {
    for (plain, mut slab, equation) in cases(0.1) {
        let from = plain.rough(1);
        let (mut x, mut next) = (from.clone(), from.clone());
        for _ in 0..3 {
            slab.pass(
                Substitute(equation),
                Operands::nonlinear(&x, &from),
                &mut next,
            );
            std::mem::swap(&mut x, &mut next);
        }
        let expected = slab.pass(
            Residual(equation),
            Operands::nonlinear(&x, &from),
            &mut next,
        );
        let mut wavefront = Wavefront::new(plain.points).unwrap();
        let measured = wavefront.run(&mut slab, equation, &from, &mut next);
        assert_eq!((measured, next), (expected, x));
    }
}

#[test]
fn transfers_keep_constants_and_are_each_others_adjoints() {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for half in 1..6 {
        let [coarse, fine] = [half, 2 * half].map(|points| Plain { points, ..PAPER }.rough(1));
        let (mut restricted, mut interpolated) = (coarse.clone(), fine.clone());
        transfer::restrict(half, &fine, &mut restricted);
        transfer::interpolate(half, &coarse, &mut interpolated);
        assert!((4.0 * dot(&restricted, &coarse) - dot(&fine, &interpolated)).abs() < 1e-12);
        assert_eq!(
            interpolated[2 * half * (2 * half - 2)],
            coarse[half * (half - 1)]
        );
        transfer::interpolate(half, &vec![3.0; coarse.len()], &mut interpolated);
        assert!(interpolated.iter().all(|&value| value == 3.0));
    }
    assert_eq!(transfer::half(8, &[2, 4, 4]), Ok(4));
    assert_eq!(
        transfer::half(9, &[2, 4, 4]).unwrap_err().key(),
        Some("points")
    );
}
