//! For each test, an integrator that is broken in just that way.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use atmgrit_check::{Outcome, Report, Test, check};
use atmgrit_grid::{Coarsening, Hierarchy, TimeGrid};
use atmgrit_problem::{Error, Fields, Integrator, Step, Steps, ThreadSafety};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flaw {
    None,
    OwnClock,
    NeedsObservables,
    SkipsLastValue,
    SkipsInitialValue,
    SkipsObservable,
    GuessesFromOutput,
    SeededByInstance,
    CachesFirstDt,
    SetsUpInInitial,
    RemembersByTime,
    IgnoresDt,
    LateLatch,
    Adaptive,
    Kinked,
    Explicit,
    MildlyExplicit,
    FailsAbove(f64),
    StepsOffBy(f64),
    StepsDropLast,
    StepsShiftRows,
    SharedWorkArray,
    SharedButSaysSo,
    SquaredNorm,
    GlobalLevel,
    NoTransfer,
    HalfWeights,
    Reversed,
    AddsBoundary,
}

/// Stands for a plugin's global variables.
#[derive(Default)]
struct Globals {
    instances: AtomicUsize,
    level: AtomicUsize,
    work: Mutex<Vec<f64>>,
}

/// `u' = t - u` at each of 8 points, or 4 on level 1, with every ability.
struct Model<'a> {
    flaw: Flaw,
    size: usize,
    rate: f64,
    memory: Option<f64>,
    last: Option<(f64, f64, Vec<f64>)>,
    globals: &'a Globals,
}

impl Integrator for Model<'_> {
    fn size(&self) -> usize {
        self.size
    }

    fn initial(&mut self, _: f64, state: &mut [f64]) -> Result<(), Error> {
        state[usize::from(self.flaw == Flaw::SkipsInitialValue)..].fill(1.0);
        if self.flaw == Flaw::SetsUpInInitial {
            self.rate = 2.0;
        }
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let (mut dt, mut time, mut rate, mut from) = (step.dt, step.stop, self.rate, from.to_vec());
        match self.flaw {
            Flaw::OwnClock => time = *self.memory.insert(self.memory.unwrap_or(0.0) + dt),
            Flaw::NeedsObservables if step.observables.is_empty() => rate = 2.0,
            Flaw::GuessesFromOutput if to[0] != 0.0 => rate += 1e-12,
            Flaw::CachesFirstDt => dt = *self.memory.get_or_insert(dt),
            Flaw::LateLatch if time > 0.9 => self.memory = Some(0.5),
            Flaw::LateLatch if (0.1..0.4).contains(&time) => rate += self.memory.unwrap_or(0.0),
            Flaw::IgnoresDt => (dt, time) = (0.1, 0.0),
            Flaw::FailsAbove(limit) if dt > limit => return Err(Error::step_failed("stalled")),
            Flaw::GlobalLevel => rate += self.globals.level.load(SeqCst) as f64,
            Flaw::RemembersByTime => {
                let known = self.last.take().filter(|it| (it.0, it.1) == (time, dt));
                from = self
                    .last
                    .insert(known.unwrap_or((time, dt, from)))
                    .2
                    .clone();
            }
            Flaw::SharedWorkArray | Flaw::SharedButSaysSo => {
                *self.globals.work.lock().unwrap() = from;
                std::thread::sleep(std::time::Duration::from_micros(200));
                from = self.globals.work.lock().unwrap().clone();
            }
            _ => {}
        }
        for i in 0..self.size - usize::from(self.flaw == Flaw::SkipsLastValue) {
            to[i] = match self.flaw {
                Flaw::Explicit => from[i] * (1.0 - 200.0 * dt * from[i].abs()),
                Flaw::Adaptive => {
                    let parts = (from[i] * dt * 5000.0).ceil();
                    from[i] / (1.0 + dt / parts).powf(parts) + 1e-3 * dt * (parts % 2.0)
                }
                Flaw::Kinked => from[i] / (1.0 + dt) + 1e-3 * dt * (500.0 * from[i]).sin().abs(),
                Flaw::MildlyExplicit => from[i] * (1.0 - 200.0 * dt),
                _ => (from[i] + dt * time) / (1.0 + rate * dt),
            };
        }
        if self.flaw != Flaw::SkipsObservable {
            step.observables.fill(to[0]);
        }
        Ok(())
    }

    fn steps(&mut self, steps: &mut Steps, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let last = steps.times[steps.count()];
        steps.one_by_one(from, to, |step, from, to| {
            self.step(step, from, to)?;
            if self.flaw == Flaw::StepsDropLast && step.stop == last {
                to.copy_from_slice(from);
            }
            Ok(())
        })?;
        match self.flaw {
            Flaw::StepsOffBy(share) => to[1] *= 1.0 + share,
            Flaw::StepsShiftRows => steps.observables.rotate_left(1),
            _ => {}
        }
        Ok(())
    }

    fn observables(&self) -> Vec<String> {
        vec!["first".into()]
    }

    fn norm(&mut self, difference: &[f64]) -> Option<f64> {
        let square: f64 = difference.iter().map(|value| value * value).sum();
        Some(if self.flaw == Flaw::SquaredNorm {
            square
        } else {
            square.sqrt()
        })
    }

    fn restrict(&mut self, fine: &[f64], _: &[usize], coarse: &mut [f64]) -> Result<(), Error> {
        let weight = if self.flaw == Flaw::HalfWeights {
            0.25
        } else {
            0.5
        };
        for (value, pair) in coarse.iter_mut().zip(fine.chunks(2)) {
            *value = weight * (pair[0] + pair[1]);
        }
        Ok(())
    }

    fn interpolate(&mut self, coarse: &[f64], _: &[usize], fine: &mut [f64]) -> Result<(), Error> {
        for (pair, &value) in fine.chunks_mut(2).zip(coarse) {
            pair.fill(value);
        }
        match self.flaw {
            Flaw::NoTransfer => return Err(Error::unsupported("transfer")),
            Flaw::Reversed => fine.reverse(),
            Flaw::AddsBoundary => fine[0] += 0.5,
            _ => {}
        }
        Ok(())
    }

    fn thread_safety(&self) -> ThreadSafety {
        match self.flaw {
            Flaw::None | Flaw::SharedWorkArray => ThreadSafety::Safe,
            _ => ThreadSafety::OneThread(String::new()),
        }
    }
}

fn run_on(times: TimeGrid, substeps: &[usize], flaw: Flaw) -> Report {
    let hierarchy = Hierarchy::new(times, vec![Coarsening::Factor(16)]).unwrap();
    let globals = Globals::default();
    let report = check(&hierarchy, substeps, |level| {
        let number = globals.instances.fetch_add(1, SeqCst) as f64;
        globals.level.store(level, SeqCst);
        Ok::<_, Error>(Model {
            flaw,
            size: 8 >> level,
            rate: if flaw == Flaw::SeededByInstance {
                1.0 + number * 1e-12
            } else {
                1.0
            },
            memory: None,
            last: None,
            globals: &globals,
        })
    });
    report.unwrap()
}

fn until(stop: f64) -> TimeGrid {
    TimeGrid::uniform(0.0, stop, 256).unwrap()
}

fn run(flaw: Flaw) -> Report {
    run_on(until(1.0), &[], flaw)
}

/// The first finding that is not a pass is this one.
#[track_caller]
fn finds(report: &Report, outcome: Outcome, level: usize, test: Test, words: &str) {
    let found = report
        .findings()
        .iter()
        .find(|it| it.outcome != Outcome::Passed);
    let found = found.unwrap_or_else(|| panic!("no {words:?} in\n{report}"));
    assert_eq!(
        (found.outcome, found.level, found.test),
        (outcome, level, test),
        "{report}"
    );
    assert!(found.message.contains(words), "no {words:?} in\n{report}");
    assert_eq!(report.passed(), outcome != Outcome::Failed);
}

#[test]
fn a_sound_integrator_passes_every_test() {
    let report = run(Flaw::None);
    let passed = |it: &&atmgrit_check::Finding| it.outcome == Outcome::Passed;
    assert_eq!(
        report.findings().iter().filter(passed).count(),
        10 + 9,
        "{report}"
    );
    assert!(run(Flaw::SharedButSaysSo).passed());
    assert!(run(Flaw::Kinked).findings().iter().all(|it| passed(&it)));
}

#[test]
fn each_flaw_fails_its_own_test_with_advice() {
    let cases = [
        (Flaw::OwnClock, 0, Test::Repeated, "keep no clock"),
        (Flaw::NeedsObservables, 0, Test::Repeated, "not wanted"),
        (Flaw::SkipsLastValue, 0, Test::Written, "index 7"),
        (Flaw::SkipsInitialValue, 0, Test::Written, "`initial`"),
        (Flaw::SkipsObservable, 0, Test::Written, "1 observables"),
        (Flaw::GuessesFromOutput, 0, Test::Written, "held before"),
        (Flaw::SeededByInstance, 0, Test::Instances, "seed"),
        (Flaw::CachesFirstDt, 0, Test::Reordered, "key every cache"),
        (Flaw::SetsUpInInitial, 0, Test::Reordered, "in `create`"),
        (Flaw::RemembersByTime, 0, Test::Reordered, "any order"),
        (Flaw::LateLatch, 0, Test::Reordered, "a latch"),
        (Flaw::Explicit, 1, Test::Finite, "[level.1]"),
        (Flaw::FailsAbove(1e-3), 0, Test::Finite, "more time steps"),
        (Flaw::StepsOffBy(1e-5), 0, Test::ManySteps, "the state"),
        (Flaw::StepsShiftRows, 0, Test::ManySteps, "observable 0"),
        (Flaw::SharedWorkArray, 0, Test::Threads, "work arrays"),
        (Flaw::SquaredNorm, 0, Test::Norm, "square root"),
        (Flaw::GlobalLevel, 0, Test::Levels, "global variables"),
        (Flaw::NoTransfer, 0, Test::Transfer, "same spatial grid"),
        (Flaw::HalfWeights, 0, Test::Transfer, "sum to 1"),
        (Flaw::Reversed, 0, Test::Transfer, "order the points"),
        (Flaw::AddsBoundary, 0, Test::Transfer, "not linear"),
    ];
    for (flaw, level, test, words) in cases {
        finds(&run(flaw), Outcome::Failed, level, test, words);
    }
}

#[test]
fn what_may_be_meant_is_only_a_warning() {
    let cases = [
        (Flaw::IgnoresDt, 0, Test::Reordered, "own dt"),
        (Flaw::Adaptive, 1, Test::Smooth, "one fixed step"),
        (Flaw::MildlyExplicit, 1, Test::Finite, "unstable"),
        (Flaw::FailsAbove(0.02), 1, Test::Finite, "in halves"),
    ];
    for (flaw, level, test, words) in cases {
        finds(&run(flaw), Outcome::Warned, level, test, words);
    }
}

#[test]
fn substeps_shorten_the_steps_that_are_tried() {
    assert!(run_on(until(1.0), &[1, 16], Flaw::Explicit).passed());
}

#[test]
fn many_steps_may_differ_by_a_solvers_tolerance_but_not_by_a_step_however_short() {
    let report = run(Flaw::StepsOffBy(1e-8));
    assert!(
        report.passed() && report.to_string().contains("within 1.0e-8"),
        "{report}"
    );
    let report = run_on(until(1e-7), &[], Flaw::StepsDropLast);
    finds(&report, Outcome::Failed, 0, Test::ManySteps, "the state");
}

#[test]
fn the_longest_step_of_an_uneven_grid_is_tried_wherever_it_lies() {
    let times = (0..=8000).map(|i| f64::from(i + 999 * i32::from(i > 7000)) * 1e-4);
    let times = TimeGrid::listed(times.collect::<Vec<_>>()).unwrap();
    let report = run_on(times, &[], Flaw::FailsAbove(0.05));
    finds(&report, Outcome::Failed, 0, Test::Finite, "stalled");
}

#[test]
fn a_jump_in_a_small_field_is_found_as_the_error_estimate_would_see_it() {
    /// Large smooth values, and then as many small ones that are stepped adaptively.
    struct Mixed(Vec<usize>, Option<Fields>);

    impl Integrator for Mixed {
        fn size(&self) -> usize {
            40
        }
        fn shape(&self) -> Vec<usize> {
            self.0.clone()
        }
        fn fields(&self) -> Option<Fields> {
            self.1.clone()
        }
        fn initial(&mut self, _: f64, state: &mut [f64]) -> Result<(), Error> {
            state.fill(1.0);
            state[..20].fill(1e6);
            Ok(())
        }
        fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
            let parts = (from[39] * step.dt * 5000.0).ceil();
            (0..40).for_each(|i| to[i] = from[i] / (1.0 + step.dt));
            to[39] += 1e-3 * step.dt * (parts % 2.0);
            Ok(())
        }
    }

    let two = Fields::new((0..40).map(|index| index / 20));
    for (shape, fields, jumps) in [
        (vec![40], None, false),
        (vec![2, 20], None, true),
        (vec![40], Some(two.clone()), true),
        (vec![40], Some(two.with_scales([0.0, 1e6])), false),
    ] {
        let hierarchy = Hierarchy::new(until(1.0), vec![8.into()]).unwrap();
        let create = |_| Ok::<_, Error>(Mixed(shape.clone(), fields.clone()));
        let report = check(&hierarchy, &[], create).unwrap();
        let mut findings = report.findings().iter();
        let found = findings.any(|it| (it.test, it.outcome) == (Test::Smooth, Outcome::Warned));
        assert_eq!(found, jumps, "{shape:?}, {fields:?}");
    }
}
