//! The builder, as a user calls it.

use atmgrit::problem::{self, ThreadSafety};
use atmgrit::{Error, Integrator, Saved, Solver, Step};

/// `u' = rate · u`, by backward Euler or, beyond `explicit_from`, by forward Euler.
#[derive(Clone, Copy)]
struct Decay {
    rate: f64,
    explicit_from: f64,
    nan_at: f64,
    threads: bool,
}

const DECAY: Decay = Decay {
    rate: -1.0,
    explicit_from: f64::INFINITY,
    nan_at: -1.0,
    threads: true,
};

impl Integrator for Decay {
    fn size(&self) -> usize {
        1
    }

    fn initial(&mut self, _: f64, u: &mut [f64]) -> Result<(), problem::Error> {
        u[0] = 1.0;
        Ok(())
    }

    fn step(&mut self, step: &mut Step, u: &[f64], next: &mut [f64]) -> Result<(), problem::Error> {
        next[0] = match self.rate * step.dt {
            _ if step.stop == self.nan_at => f64::NAN,
            z if step.dt > self.explicit_from => u[0] * (1.0 + z),
            z => u[0] / (1.0 - z),
        };
        step.observables[0] = (next[0] - u[0]) / step.dt;
        Ok(())
    }

    fn observables(&self) -> Vec<String> {
        vec!["slope".into()]
    }

    fn thread_safety(&self) -> ThreadSafety {
        if self.threads {
            ThreadSafety::Safe
        } else {
            ThreadSafety::OneThread("it has a global".into())
        }
    }
}

fn solver<'a>() -> Solver<'a> {
    Solver::new(0.0, 4.0, 64).coarsening([4]).tolerance(1e-12)
}

fn exact(time: f64) -> f64 {
    (17.0f64 / 16.0).powf(-16.0 * time)
}

#[test]
fn one_solver_solves_twice_with_all_states_and_observables() {
    let solver = solver().window(6).threads(3).save(Saved::All);
    let [first, second] = [(); 2].map(|()| solver.solve(|_| Ok(DECAY)).unwrap());
    assert!(first.states().eq(second.states()) && first.states().len() == 65);
    assert!(
        first
            .states()
            .all(|(time, u)| (u[0] - exact(time)).abs() < 1e-11)
    );
    assert_eq!(
        first
            .observable("slope")
            .unwrap()
            .skip(1)
            .filter(|(time, slope)| (slope + exact(*time)).abs() < 1e-9)
            .count(),
        64
    );
    assert!(first.observable("power").is_none());
}

#[test]
fn callbacks_hear_each_iteration_and_each_state_in_order() {
    let (mut heard, mut points) = (Vec::new(), Vec::new());
    let solver = solver()
        .threads(5)
        .save(Saved::All)
        .on_iteration(|iteration| heard.push(*iteration))
        .on_state(|state| points.push(state.point));
    let solution = solver.solve(|_| Ok(DECAY)).unwrap();
    drop(solver);
    assert_eq!(
        (&heard, points),
        (&solution.outcome().history, Vec::from_iter(0..65))
    );
}

#[test]
fn a_given_trajectory_is_the_initial_guess() {
    let solution = solver()
        .initial_trajectory(|_, time, u| u[0] = exact(time))
        .solve(|_| Ok(DECAY))
        .unwrap();
    assert_eq!(solution.outcome().history.len(), 1);
    // On one rank, since of several that fail any may be the first.
    let error = solver()
        .threads(1)
        .initial_trajectory(|_, _, u| u[0] = f64::NAN)
        .solve(|_| Ok(DECAY))
        .unwrap_err();
    assert_eq!(
        error.to_string(),
        "the initial guess at time 0.25 is not finite"
    );
}

#[test]
fn a_given_state_is_the_initial_value_of_every_level() {
    let from = |state: &[f64]| {
        solver()
            .threads(2)
            .initial_state(state)
            .solve(|_| Ok(DECAY))
    };
    // Scaling by a power of two is exact, so even the nested guess must scale.
    let (half, usual) = (
        from(&[0.5]).unwrap(),
        solver().solve(|_| Ok(DECAY)).unwrap(),
    );
    let residual = |solution: &atmgrit::Solution| solution.outcome().history[0].residual;
    assert_eq!(2.0 * residual(&half), residual(&usual));
    assert!((2.0 * half.last().unwrap()[0] - exact(4.0)).abs() < 1e-11);
    for (state, cause) in [(&[1.0, 2.0][..], "has 2 values"), (&[f64::NAN], "is NaN")] {
        let error = from(state).unwrap_err();
        assert!(error.exit_code() == 2 && error.to_string().contains(cause));
    }
}

#[cfg(feature = "output")]
mod output {
    use atmgrit::Output;

    use super::*;

    #[test]
    fn two_runs_write_side_by_side_and_resume_only_the_same_problem() {
        let scratch = tempfile::tempdir().unwrap();
        let solve = |folder: &str, rate: f64, iterations| {
            let output = Output::new(scratch.path().join(folder)).resume(true);
            let solver = solver().threads(2).output(output.parameter("rate", rate));
            (solver.method(|method| method.max_iterations = iterations))
                .solve(|_| Ok(Decay { rate, ..DECAY }))
        };
        std::thread::scope(|scope| {
            for (folder, rate) in [("a", -1.0), ("b", -2.0)] {
                scope.spawn(move || assert_eq!(solve(folder, rate, 1).unwrap_err().exit_code(), 3));
            }
        });
        let refusal = solve("b", -1.0, 99).unwrap_err().to_string();
        assert!(refusal.contains("problem.rate was"), "{refusal}");
        let resumed = solve("a", -1.0, 99).unwrap();
        assert_eq!(resumed.record().unwrap().summary.resumed_from, 1);
        let unbroken = solver().solve(|_| Ok(DECAY)).unwrap();
        assert_eq!(resumed.outcome().history, unbroken.outcome().history);
    }

    #[test]
    fn a_continued_run_begins_with_the_earlier_runs_observables() {
        let folder = tempfile::tempdir().unwrap();
        let first = Solver::new(0.0, 2.0, 32).output(Output::new(folder.path()));
        first.solve(|_| Ok(DECAY)).unwrap();
        let second = Solver::new(2.0, 4.0, 32).initial_from(folder.path());
        let [second, whole] = [second, Solver::new(0.0, 4.0, 64)].map(|solver| {
            let solution = solver.solve(|_| Ok(DECAY)).unwrap();
            Vec::from_iter(solution.observable("slope").unwrap())
        });
        assert_eq!(second, whole[32..]);
    }
}

#[test]
fn listed_times_need_no_coarsening() {
    let solution = Solver::with_times([0.0, 1.0, 4.0])
        .solve(|_| Ok(DECAY))
        .unwrap();
    assert_eq!(solution.last(), Some(&[0.125][..]));
}

#[test]
fn not_converging_is_an_error_that_holds_the_iterate_and_advice() {
    let unstable = Decay {
        rate: -12.0,
        explicit_from: 0.1,
        ..DECAY
    };
    let Err(Error::NotConverged(last)) = solver()
        .cf_sweeps(0)
        .method(|method| method.max_iterations = 4)
        .solve(|_| Ok(unstable))
    else {
        panic!("it should not converge");
    };
    assert!(last.last().is_some() && last.outcome().warnings[0].contains("has grown"));
}

#[test]
fn a_residual_that_overflows_is_divergence() {
    let error = solver()
        .solve(|_| {
            Ok(Decay {
                rate: -1e15,
                explicit_from: 0.1,
                ..DECAY
            })
        })
        .unwrap_err();
    assert!(
        error.to_string().starts_with("the solve diverged"),
        "{error}"
    );
}

#[test]
fn nan_is_traced_to_its_step() {
    let error = solver()
        .threads(2)
        .solve(|_| {
            Ok(Decay {
                nan_at: 3.125,
                ..DECAY
            })
        })
        .unwrap_err();
    assert!(
        error
            .to_string()
            .contains("rank 1, level 0, from time 3.0625 to 3.125: its result is not finite"),
        "{error}"
    );
}

#[test]
fn an_integrator_for_one_thread_gets_one() {
    let lonely = |_| {
        Ok(Decay {
            threads: false,
            ..DECAY
        })
    };
    assert!(solver().solve(lonely).unwrap().outcome().converged);
    assert!(matches!(
        solver().threads(2).solve(lonely),
        Err(Error::OneThread { threads: 2, .. })
    ));
}

#[test]
fn wrong_settings_are_errors() {
    let message = |solver: Solver| solver.solve(|_| Ok(DECAY)).unwrap_err().to_string();
    assert!(message(Solver::new(1.0, 0.0, 4)).contains("after the start time"));
    assert!(message(solver().window(0)).starts_with("solver.window must be at least 1"));
    assert!(message(solver().threads(0)).contains("cannot start 0 threads"));
}

/// Starts itself on four MPI ranks, which then solve as two pairs.
#[cfg(feature = "mpi")]
#[test]
fn solves_twice_on_the_callers_communicator() {
    use atmgrit::mpi::topology::{Color, Communicator};

    if atmgrit_comm::Launcher::detect().is_none() {
        let output = std::process::Command::new("mpirun")
            .envs([
                ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
                ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
                ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
                ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
                ("MPIEXEC_TIMEOUT", "120"),
            ])
            .args(["-n", "4"])
            .arg(std::env::current_exe().unwrap())
            .args(["--exact", "solves_twice_on_the_callers_communicator"])
            .output()
            .expect("mpirun: run ci/setup");
        assert!(output.status.success(), "{output:?}");
        assert_eq!(
            String::from_utf8_lossy(&output.stdout)
                .matches("1 passed")
                .count(),
            4
        );
        return;
    }
    let universe = atmgrit::mpi::initialize().unwrap();
    let world = universe.world();
    let pair = world
        .split_by_color(Color::with_value(world.rank() % 2))
        .unwrap();
    for rate in [-1.0, -2.0] {
        let rate = rate * f64::from(1 + world.rank() % 2);
        let decay = |_| Ok(Decay { rate, ..DECAY });
        let (ours, alone) = (
            solver().solve_on_mpi(&pair, decay).unwrap(),
            solver().threads(1).solve(decay).unwrap(),
        );
        assert_eq!(ours.outcome().history, alone.outcome().history);
        assert_eq!(ours.last(), alone.last().filter(|_| pair.rank() == 1));
    }
}

#[test]
fn a_relative_residual_is_not_fooled_by_a_blown_up_first_iteration() {
    let unstable = Decay {
        rate: -15.0,
        explicit_from: 0.0,
        ..DECAY
    };
    let solver = Solver::new(0.0, 50.0, 1000)
        .coarsening([4])
        .method(|method| {
            (method.stop, method.max_iterations) = (atmgrit::Stop::RelativeResidual, 200);
        });
    let solution = solver.solve(|_| Ok(unstable)).unwrap();
    assert!(
        solution.outcome().history[0].residual > 1e70
            && solution.outcome().warnings[0].contains("has grown")
    );
    assert!(solution.last().unwrap()[0].abs() < 1e-6);
}

#[test]
fn an_observable_that_is_no_number_gets_a_warning() {
    struct Late;
    impl Integrator for Late {
        fn size(&self) -> usize {
            1
        }

        fn initial(&mut self, _: f64, u: &mut [f64]) -> Result<(), problem::Error> {
            u[0] = 1.0;
            Ok(())
        }

        fn step(
            &mut self,
            step: &mut Step,
            u: &[f64],
            next: &mut [f64],
        ) -> Result<(), problem::Error> {
            next[0] = u[0];
            step.observables
                .copy_from_slice(&[1.0, (2.0 - step.stop).sqrt()]);
            Ok(())
        }

        fn observables(&self) -> Vec<String> {
            vec!["one".into(), "root".into()]
        }
    }
    for solver in [solver().threads(3), Solver::new(0.0, 4.0, 64)] {
        let solution = solver.solve(|_| Ok(Late)).unwrap();
        let expected = "the observable `root` is NaN at time 2.0625, although the state is finite";
        assert_eq!(solution.outcome().warnings, [expected]);
    }
}

/// Decay by steps that sleep, so that ranks pay. It remembers how many it has made.
struct Sleepy<'a> {
    /// While this is set, steps that are longer than a fine one fail.
    is_brittle: &'a std::sync::atomic::AtomicBool,
    /// What each step adds for every earlier one.
    memory: f64,
    made: f64,
}

impl Integrator for Sleepy<'_> {
    fn size(&self) -> usize {
        1
    }

    fn initial(&mut self, _: f64, u: &mut [f64]) -> Result<(), problem::Error> {
        u[0] = 1.0;
        Ok(())
    }

    fn step(&mut self, step: &mut Step, u: &[f64], next: &mut [f64]) -> Result<(), problem::Error> {
        std::thread::sleep(std::time::Duration::from_millis(4));
        if step.dt > 0.003 && self.is_brittle.load(std::sync::atomic::Ordering::Relaxed) {
            return Err(problem::Error::fatal("the mesh is tangled"));
        }
        next[0] = u[0] / (1.0 + step.dt) + self.memory * self.made;
        self.made += 1.0;
        Ok(())
    }
}

#[test]
fn a_choice_that_fails_falls_back_until_it_has_the_solution() {
    let (is_brittle, mut levels) = (&Default::default(), Vec::new());
    let sleepy = |_| {
        Ok(Sleepy {
            is_brittle,
            memory: 0.0,
            made: 0.0,
        })
    };
    let hear = |event: atmgrit::Event| {
        if let atmgrit::Event::Started { hierarchy, .. } = event {
            is_brittle.store(true, std::sync::atomic::Ordering::Relaxed);
            levels.push(hierarchy.levels());
        }
    };
    let solver = Solver::new(0.0, 1.0, 480)
        .auto_coarsening()
        .threads(24)
        .on_event(hear);
    #[cfg(feature = "output")]
    let folder = tempfile::tempdir().unwrap();
    #[cfg(feature = "output")]
    let solver = solver.output(atmgrit::Output::new(folder.path()).resume(true));
    let mut last = 0.0;
    let solution = solver
        .on_state(|state| last = state.values[0])
        .solve(sleepy)
        .unwrap();
    assert!((last - (481.0f64 / 480.0).powi(-480)).abs() < 1e-13);
    assert!(matches!(levels[..], [(2..), .., 1]), "{levels:?}");
    let warnings = &solution.outcome().warnings;
    assert!(
        warnings
            .last()
            .unwrap()
            .contains("falls back to plain time stepping")
    );
    assert!(warnings[0].contains("the mesh is tangled") && solution.planning_seconds() > 0.0);
}

#[test]
fn choosing_does_not_disturb_a_step_that_remembers() {
    let is_brittle = &Default::default();
    let sleepy = |_| {
        Ok(Sleepy {
            is_brittle,
            memory: 0.01,
            made: 0.0,
        })
    };
    let solver = || Solver::new(0.0, 1.0, 128).threads(16);
    let chosen = solver().auto_coarsening().solve(sleepy).unwrap();
    assert_eq!(chosen.last(), solver().solve(sleepy).unwrap().last());

    let refused = solver()
        .auto_coarsening()
        .keep("window")
        .solve(sleepy)
        .unwrap_err();
    assert!(refused.exit_code() == 2 && refused.to_string().contains("solver.window"));
}
