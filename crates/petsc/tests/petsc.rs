//! PETSc's options and lifetime belong to the process, so this is one test that ends by ending it.

use std::panic::{AssertUnwindSafe, catch_unwind};

use atmgrit_petsc::{Comm, Convergence, Error, Matrix, Petsc, Settings, Snes, System};

/// `x² = square`, with its derivative put in `column`.
struct Root {
    square: f64,
    column: usize,
}

const TWO: Root = Root {
    square: 2.0,
    column: 0,
};

impl System for Root {
    fn residual(&mut self, x: &[f64], f: &mut [f64]) {
        assert!(!self.square.is_nan(), "no square");
        f[0] = x[0] * x[0] - self.square;
    }
    fn multiply(&mut self, at: &[f64], x: &[f64], y: &mut [f64]) {
        y[0] = 2.0 * at[0] * x[0];
    }
    fn precondition(&mut self, _at: &[f64], x: &[f64], y: &mut [f64]) {
        y[0] = x[0];
    }
    fn assemble(&mut self, at: &[f64], jacobian: &mut Matrix) -> Result<(), Error> {
        jacobian.add(0, [0, self.column], [at[0], at[0]])
    }
}

fn start(arguments: &str) -> Result<Petsc, Error> {
    Petsc::start(
        &arguments
            .split_whitespace()
            .map(String::from)
            .collect::<Vec<_>>(),
    )
}

fn solver(petsc: &Petsc, row_entries: u16) -> Result<Snes, Error> {
    let mut settings = Settings::default();
    settings.row_entries = row_entries;
    Snes::new(&Comm::alone(petsc)?, 1, &settings)
}

#[test]
fn petsc_from_start_to_end() {
    assert_eq!(Petsc::end(), Ok(()), "there is nothing to end yet");
    let petsc = start("-snes_rtol 1e-14 -snes_rtoll -3").unwrap();
    assert!(atmgrit_petsc::version().starts_with("3."));
    divergence_is_an_outcome_and_leaves_the_solver_fit(&petsc);
    errors_and_panics_cross_petsc(&petsc);
    a_lone_rank_is_its_own_neighbour(&petsc);
    assert_eq!(
        std::thread::spawn(|| start("").err()).join().unwrap(),
        Some(Error::OtherThread)
    );
    options_are_checked(&petsc);

    assert_eq!(Petsc::end(), Ok(()));
    drop((petsc, start("").expect("PETSc outlives its handles")));
    assert!(std::thread::spawn(|| start("").is_ok()).join().unwrap());
    assert_eq!(Petsc::end(), Ok(()));
    assert_eq!(start("").err(), Some(Error::Ended));
}

fn divergence_is_an_outcome_and_leaves_the_solver_fit(petsc: &Petsc) {
    for row_entries in [0, 1] {
        let mut snes = solver(petsc, row_entries).unwrap();
        let outcome = snes
            .solve(
                &mut Root {
                    square: -1.0,
                    ..TWO
                },
                &mut [1.0],
            )
            .unwrap();
        assert_eq!(outcome.convergence, Convergence::Diverged);
        assert!(outcome.reason.starts_with("DIVERGED"), "{outcome:?}");
        let mut x = [1.0];
        let outcome = snes.solve(&mut { TWO }, &mut x).unwrap();
        assert_eq!(
            (outcome.convergence, outcome.iterations),
            (Convergence::Residual, 5)
        );
        assert!((x[0] - 2f64.sqrt()).abs() < 1e-15);
    }
}

fn errors_and_panics_cross_petsc(petsc: &Petsc) {
    let mut snes = solver(petsc, 1).unwrap();
    let error = snes
        .solve(&mut Root { column: 1, ..TWO }, &mut [1.0])
        .unwrap_err();
    assert_eq!(error.to_string(), "PETSc: The column is outside the matrix");
    assert_eq!(snes.solve(&mut { TWO }, &mut [1.0]), Err(Error::Broken));

    let mut snes = solver(petsc, 0).unwrap();
    let solve = || {
        snes.solve(
            &mut Root {
                square: f64::NAN,
                ..TWO
            },
            &mut [1.0],
        )
    };
    let panic = catch_unwind(AssertUnwindSafe(solve)).unwrap_err();
    assert_eq!(panic.downcast_ref(), Some(&"no square"));
}

fn a_lone_rank_is_its_own_neighbour(petsc: &Petsc) {
    let mut received = [0.0; 4];
    let comm = Comm::alone(petsc).unwrap();
    comm.exchange(&[1.0, 2.0, 3.0, 4.0], &mut received).unwrap();
    assert_eq!(received, [3.0, 4.0, 1.0, 2.0]);
}

fn options_are_checked(petsc: &Petsc) {
    assert_eq!(petsc.unused_options().unwrap(), ["-snes_rtoll"]);
    assert_eq!(petsc.option(c"-snes_rtol"), Ok(Some("1e-14".into())));
    assert_eq!(petsc.option(c"-absent"), Ok(None));
    for (arguments, stray) in [("ilu", "ilu"), ("-pc_type ilu 2", "2"), ("-a 1 -2", "-2")] {
        assert_eq!(
            start(arguments).err(),
            Some(Error::StrayArgument(stray.into()))
        );
    }
    let mut once = solver(&start("-snes_type ksponly").unwrap(), 0).unwrap();
    let outcome = once.solve(&mut { TWO }, &mut [1.0]).unwrap();
    assert_eq!(
        (outcome.convergence, outcome.residual),
        (Convergence::Other, 0.25)
    );
    let error = solver(&start("-ksp_type nonsense").unwrap(), 0).unwrap_err();
    assert!(error.to_string().contains("nonsense"), "{error}");
}
