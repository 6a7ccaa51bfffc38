//! `atmgrit new --lang cvode`.

use super::{assert_ends_at, folder, make, passes_the_check, report};
use crate::harness::{Ranks, finish};

const STRICT: &str = "CFLAGS=-O1 -Wall -Werror";

#[test]
fn robertsons_reactions_agree_with_another_solver_on_a_logarithmic_axis() {
    let sandbox = folder("cvode", &[]);
    make(&sandbox, &[STRICT]);
    passes_the_check(&sandbox, "run.toml");
    let solve = |ranks| {
        sandbox.solve(
            "run.toml",
            Ranks::Threads(ranks),
            &["solver.coarsening=[2]"],
        )
    };
    let solved = solve(1);
    assert!(solve(3).bits() == solved.bits());
    // By SciPy's Radau, with rtol = 1e-12 and atol = 1e-20.
    let expected = [1.78659211e-02, 7.27475147e-08, 9.82134006e-01];
    assert_ends_at(&solved, &expected, 1e-5);
    assert_ends_at(
        &sandbox.solve("run.toml", Ranks::Threads(2), &[]),
        &expected,
        1e-5,
    );
    let page = report(&sandbox, &solved);
    assert!(page.contains(">B<") && page.contains("\n1e-4\n"));

    for (setting, code, cause) in [
        ("problem.parameters.slwo=1", 2, "no number `slwo`"),
        ("problem.rtol=0", 2, "between 0 and 1"),
        ("problem.parameters.fast=-3e7", 1, "CVode"),
    ] {
        let plain = ["solver.coarsening=[]", setting];
        let mut run = sandbox.run("run.toml", Ranks::Threads(1), "no", &plain);
        finish(&mut run).expect(code).saying(&[cause]);
    }
}

#[test]
fn a_banded_system_in_other_units_decays_as_its_formula_says() {
    let sandbox = folder("cvode", &["rod.c"]);
    make(&sandbox, &[STRICT, "SOURCES=rod.c"]);
    let file = "problem = { plugin = './libmodel.so', atol = 1e-22, rtol = 1e-10 }\n\
                time = { stop = 1e-6, steps = 32 }\n\
                solver = { coarsening = [2], stop = 'error', tolerance = 1e-8 }";
    sandbox.write("run.toml", file);
    let angle = std::f64::consts::PI / 21.0;
    let decay = (-100.0 * (1.0 - angle.cos())).exp();
    let value = |i| 1e-9 * decay * (f64::from(i) * angle).sin();
    let expected: Vec<f64> = (1..=20).map(value).collect();
    for jacobian in [0, 1] {
        let setting = format!("problem.parameters.jacobian={jacobian}");
        let solved = sandbox.solve("run.toml", Ranks::Threads(2), &[&setting]);
        assert_ends_at(&solved, &expected, 1e-7);
        // Without a coarse step that helps, there would be 8.
        assert!(solved.residuals().len() <= 5, "{:?}", solved.residuals());
    }
}
