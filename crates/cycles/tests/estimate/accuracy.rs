//! How near the estimate is to the true error.

use atmgrit_cycles::{Guess, PerLevel, Stop};

use crate::problems::{Problem, all, method, oscillator};

#[test]
fn the_estimate_is_within_a_factor_of_five_of_the_error() {
    let ways: [(&[usize], _, _); 5] = [
        (&[8], 0, None),
        (&[16], 1, None),
        (&[8], 1, Some(16)),
        (&[4, 4], 1, None),
        (&[4, 4], 0, Some(8)),
    ];
    let (mut least, mut most) = (1.0f64, 1.0f64);
    let faster = [(0, vec![]), (4, vec![]), (0, vec![1, 2])];
    for (problem, (secants, counts)) in all()
        .iter()
        .flat_map(|it| faster.iter().map(move |way| (it, way)))
    {
        for (factors, sweeps, window) in ways {
            let mut compared = 0;
            for iterations in 1..30 {
                let method = method(|it| {
                    (it.stop, it.max_iterations, it.window) =
                        (Stop::Iterations, iterations, window);
                    (it.cf_sweeps, it.initial_guess) = (PerLevel::All(sweeps), Guess::Constant);
                    it.secants = *secants;
                    it.extrapolate = vec![counts.clone(); 1 + factors.len()];
                    it.extrapolate[0].clear();
                });
                let solved = problem.solve(factors, &method, 1).unwrap();
                let error = problem.error(&solved);
                if error < 1e-10 {
                    break;
                } else if error < 1e-2 {
                    let ratio = solved.outcome.error_estimate.unwrap() / error;
                    assert!(
                        (0.2..5.0).contains(&ratio),
                        "{ratio}: {problem:?}, {factors:?}, {method:?}"
                    );
                    (compared, least, most) = (compared + 1, least.min(ratio), most.max(ratio));
                }
            }
            assert!(compared > 0, "{problem:?}, {factors:?}, {window:?}");
        }
    }
    println!("estimate over error: {least:.2} to {most:.2}");
}

#[test]
fn a_resonance_that_the_coarse_steps_damp_is_not_missed() {
    let [fine, coarse] = [0.5, 1.0].map(|theta| oscillator("", 20.0, theta, (1.0, 4e-3), 20.0));
    let problem = Problem::new(
        "a small resonance on a large mean",
        &[1.0; 2],
        20.0,
        move |level, step, u, next| {
            [&fine, &coarse][level].apply(step, u, next);
        },
    );
    let solved = problem
        .solve(
            &[4],
            &method(|it| (it.tolerance, it.max_iterations) = (1e-3, 200)),
            2,
        )
        .unwrap();
    assert!(
        solved.outcome.converged && problem.error(&solved) < 5e-3,
        "{} {:?}",
        problem.error(&solved),
        solved.outcome
    );
}
