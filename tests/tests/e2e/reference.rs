//! The sixteen small reference histories.

use serde_json::Value;

use crate::harness::{Ranks, Sandbox, data, numbers, shared_library};

fn check(name: &str) {
    let expected: Value =
        serde_json::from_slice(&std::fs::read(data("reference/small/expected.json")).unwrap())
            .unwrap();
    let (sandbox, file) = (
        Sandbox::new(),
        data(&format!("reference/small/{name}.toml")),
    );
    let all = "output.states=all";
    let alone = sandbox.solve(&file, Ranks::Threads(1), &[all]);

    let (ours, theirs) = (alone.residuals(), numbers(&expected[name]["residuals"]));
    let close = |(ours, theirs): (&f64, &f64)| (ours - theirs).abs() <= 1e-6 * theirs + 1e-11;
    assert!(
        ours.len() == theirs.len() && ours.iter().zip(&theirs).all(close),
        "{ours:?}\nis not\n{theirs:?}"
    );

    for ranks in [1, 2, 3, 7].into_iter().flat_map(Ranks::each) {
        let spread = sandbox.solve(&file, ranks, &[all]);
        assert_eq!(spread.residuals(), ours, "on {ranks:?}");
        assert!(spread.bits() == alone.bits(), "other bits on {ranks:?}");
    }

    let library = format!("problem.plugin={:?}", shared_library("models"));
    let problem = format!("problem.name={}", alone.summary["problem"]);
    assert!(
        sandbox
            .solve(&file, Ranks::Threads(2), &[all, &library, &problem])
            .bits()
            == alone.bits(),
        "other bits when loaded"
    );
    assert!(
        sandbox
            .solve(alone.folder.join("run.toml"), Ranks::Threads(2), &[])
            .bits()
            == alone.bits(),
        "other bits from run.toml"
    );
}

macro_rules! references {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            check(&stringify!($name).replace('_', "-"));
        }
    )*};
}

references! {
    brusselator
    brusselator_window
    dahlquist_mixed_methods
    dahlquist_three_level
    dahlquist_two_level
    dahlquist_uneven_coarsening
    heat_f_cycle
    heat_parareal_trailing_points
    heat_space_coarsening
    heat_weighted
    heat_window_blocks
    heat_window_f_cycle
    heat_window_nested
    heat_window_substeps
    heat_window_three_level
    heat_window_two_level
}
