//! What secants gain, and that they lose nothing.

use atmgrit_cycles::{Guess, Method, PerLevel, Stop};

use crate::problems::{all, method, transport};
use crate::trials::{burgers, diffusion_reaction};

fn with_secants(method: &Method) -> Method {
    let mut method = method.clone();
    method.secants = 4;
    method
}

#[test]
fn they_match_the_published_learning_parareal() {
    let counts = [burgers(), diffusion_reaction()].map(|(problem, method)| {
        let solved = problem.solve(&[8], &with_secants(&method), 3).unwrap();
        assert!(problem.error(&solved) < 1e-5 && solved.outcome.warnings.is_empty());
        solved.outcome.history.len()
    });
    assert_eq!(counts, [9, 9]);
}

#[test]
fn they_cost_no_problem_its_convergence() {
    let ways: [(&[usize], _, _); 6] = [
        (&[8], 0, None),
        (&[32], 0, None),
        (&[16], 1, None),
        (&[8], 0, Some(16)),
        (&[4, 4], 1, None),
        (&[4, 4], 0, Some(8)),
    ];
    for (factors, sweeps, window) in ways {
        let mut totals = [0; 2];
        for (problem, guess) in all()
            .iter()
            .zip([Guess::Nested, Guess::Constant].iter().cycle())
        {
            let plain = method(|it| {
                (it.stop, it.tolerance, it.initial_guess) = (Stop::Error, 1e-9, *guess);
                (it.cf_sweeps, it.window) = (PerLevel::All(sweeps), window);
            });
            let Some(without) = problem
                .solve(factors, &plain, 1)
                .ok()
                .filter(|it| it.outcome.converged)
            else {
                continue;
            };
            let with = problem.solve(factors, &with_secants(&plain), 1).unwrap();
            assert!(
                with.outcome.converged && problem.error(&with) < 5e-9,
                "{problem:?} {factors:?}"
            );
            let counts = [&without, &with].map(|solved| solved.outcome.history.len());
            assert!(
                counts[1] <= counts[0] + 1,
                "{problem:?} {factors:?}: {counts:?}"
            );
            totals = [totals[0] + counts[0], totals[1] + counts[1]];
        }
        assert!(5 * totals[1] < 4 * totals[0], "{factors:?}: {totals:?}");
    }
}

#[test]
fn units_change_no_count() {
    let method = with_secants(&method(|it| {
        (it.stop, it.tolerance, it.cf_sweeps) = (Stop::Error, 1e-8, PerLevel::All(0));
    }));
    for problem in all() {
        let counts = [&[1.0][..], &[1e-30], &[1e5, 1e-2], &[1e40, 1e43]].map(|units| {
            let solved = problem.in_units(units).solve(&[16], &method, 1).unwrap();
            solved.outcome.history.len()
        });
        assert_eq!(counts, [counts[0]; 4], "{problem:?}");
    }
}

#[test]
fn they_reach_rounding_level() {
    let problem = transport("heat", 20, 0.1, 0.0, 3.0).in_units(&[1e12]);
    let counts = [method(|_| {}), with_secants(&method(|_| {}))].map(|method| {
        let solved = problem.solve(&[8], &method, 2).unwrap();
        assert!(solved.outcome.converged && problem.error(&solved) < 1e-13);
        assert!(solved.outcome.warnings.is_empty());
        solved.outcome.history.len()
    });
    assert!(counts[1] < counts[0], "{counts:?}");
}
