//! The kernels against plain formulas, on every instruction set and at every width of the tail.

use super::*;
use crate::chebyshev::Chebyshev;
use crate::kernels::formulas::{Product, Residual, Substitute};
use crate::kernels::{Operands, Simd, Slab, Sweeps, Wavefront};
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
    for (plain, mut slab, equation) in cases(0.5) {
        let (at, b) = (plain.rough(1), plain.rough(2));
        let (mut x, mut product) = (vec![f64::NAN; b.len()], vec![f64::NAN; b.len()]);
        let mut sweeps = Sweeps::new(&slab).unwrap();
        for reduction in [1e-2, 1e-4, 1e-6] {
            Chebyshev::new(equation, plain.points).solve(
                &mut slab,
                &mut sweeps,
                reduction,
                &at,
                &b,
            );
            sweeps.finish(&slab, &mut x, |_, y| y);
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
        assert_eq!(
            wavefront.run(&mut slab, equation, &from, &mut next),
            expected
        );
        assert_eq!(next, x);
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
