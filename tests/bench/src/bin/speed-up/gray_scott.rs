//! The paper's problem, with and without extrapolation and secants.
//!
//! Each candidate is first solved unpadded, for its iterations and the cost of its steps. On each
//! number of ranks, those with the shortest critical path then run padded.

use std::fmt;

use atmgrit::{Solution, Solver};
use atmgrit_bench::{Meter, Pace, Padded, Targets, critical_path, seconds};
use atmgrit_cycles::{Method, PerLevel};
use atmgrit_gray_scott::GrayScott;
use atmgrit_grid::{Hierarchy, TimeGrid};
use atmgrit_problem::{Problem, Setup, Value, Values};

const STOP: f64 = 256.0;
const STEPS: usize = 16383;
const RANKS: [usize; 3] = [16, 32, 64];

/// With either, the busy ranks take about a third of a core.
fn pace(is_own: bool, ranks: usize) -> Pace {
    match is_own {
        false => Pace::Each(1e-4 * ranks as f64),
        true => Pace::Stretched(3.0 * ranks as f64),
    }
}

/// The coarsening, the CF-sweeps of each level, the marches of a coarse step, and the secants.
#[derive(Clone, Copy)]
struct Candidate(&'static [usize], &'static [usize], &'static [usize], usize);

const STEPPING: Candidate = Candidate(&[], &[], &[1], 0);
#[rustfmt::skip]
const CANDIDATES: &[Candidate] = &[
    Candidate(&[32], &[0], &[1], 0),
    Candidate(&[64], &[0], &[1], 0),
    Candidate(&[128], &[0], &[1], 0),
    Candidate(&[256], &[0], &[1], 0),
    Candidate(&[256], &[0], &[2], 0),
    Candidate(&[256], &[0], &[4], 0),
    Candidate(&[256], &[0], &[8], 0),
    Candidate(&[512], &[0], &[8], 0),
    Candidate(&[1024], &[0], &[16], 0),
    Candidate(&[64], &[1], &[1], 0),
    Candidate(&[16, 4], &[0, 1], &[1], 0),
    Candidate(&[16, 8], &[0, 1], &[1], 0),
    Candidate(&[32, 8], &[0, 1], &[1], 0),
    Candidate(&[64, 4], &[0, 1], &[1], 0),
    Candidate(&[64], &[0], &[1], 4),
    Candidate(&[64], &[0], &[1, 2], 0),
    Candidate(&[128], &[0], &[1, 2], 0),
    Candidate(&[256], &[0], &[1, 2], 0),
    Candidate(&[256], &[0], &[1, 2], 4),
    Candidate(&[256], &[0], &[1, 2, 3], 0),
    Candidate(&[512], &[0], &[2, 4, 6], 0),
    Candidate(&[512], &[0], &[1, 2, 4], 0),
    Candidate(&[1024], &[0], &[3, 6, 9], 0),
];

impl fmt::Display for Candidate {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self(factors, sweeps, marches, secants) = self;
        write!(
            out,
            "{factors:?} cf {sweeps:?} marches {marches:?} secants {secants}"
        )
    }
}

impl Candidate {
    fn method(self) -> Method {
        let (Self(factors, sweeps, marches, secants), mut method) = (self, Method::default());
        (method.cf_sweeps, method.secants) = (PerLevel::Each(sweeps.into()), secants);
        match marches {
            _ if factors.is_empty() => return Method::default(),
            &[substeps] => method.substeps = vec![1, substeps],
            _ => {
                (method.extrapolate, method.order) =
                    (vec![vec![], marches.into()], vec![None, Some(1)])
            }
        }
        method
    }

    /// Gives the wall time too, from the ranks' start to the end of the last check.
    fn solve(self, ranks: usize, pace: Pace, meters: &[Meter; 3]) -> (Solution, f64) {
        let solver = Solver::new(0.0, STOP, STEPS).coarsening(self.0.to_vec());
        let solver = solver
            .method(|method| *method = self.method())
            .threads(ranks);
        let create = |level: usize| {
            let values = Values::defaults(&GrayScott::keys());
            let values = values.with("newton", Value::Text("builtin".into()));
            Ok(Padded::new(
                GrayScott::create(&Setup::new(values))?,
                pace,
                &meters[level],
            ))
        };
        let mut solution = None;
        let seconds = seconds(|| solution = solver.solve(create).ok());
        (solution.expect("it converges"), seconds)
    }
}

/// A candidate with what its unpadded solve showed.
struct Tried {
    candidate: Candidate,
    iterations: usize,
    meters: [Meter; 3],
}

impl Tried {
    fn new(candidate: Candidate) -> Self {
        let meters = Default::default();
        let (solution, _) = candidate.solve(2, Pace::Each(0.0), &meters);
        let iterations = solution.outcome().history.len();
        let costs = meters.iter().take(1 + candidate.0.len());
        let costs = Vec::from_iter(costs.map(|meter| 1e6 * meter.step_seconds()));
        println!("{candidate}: {iterations} iterations, steps of {costs:.0?} µs");
        Self {
            candidate,
            iterations,
            meters,
        }
    }

    /// In fine steps.
    fn critical_path(&self, ranks: usize, pace: Pace) -> f64 {
        let times = TimeGrid::uniform(0.0, STOP, STEPS).expect("the paper's grid");
        let factors = self.candidate.0.iter().map(|&factor| factor.into());
        let hierarchy = Hierarchy::new(times, factors.collect()).expect("factors that fit");
        let cost = |level: usize| match pace {
            Pace::Each(_) => 1.0,
            Pace::Stretched(_) => self.meters[level].step_seconds() / self.meters[0].step_seconds(),
        };
        critical_path(
            (&hierarchy, &self.candidate.method()),
            ranks,
            self.iterations,
            cost,
        )
    }
}

/// The wall time and the final state of the candidate that should be the fastest, with or without the methods.
fn best(tried: &[Tried], is_accelerated: bool, ranks: usize, pace: Pace) -> (Solution, f64) {
    let path = |tried: &Tried| tried.critical_path(ranks, pace);
    let kind = tried
        .iter()
        .filter(|it| it.candidate.method().is_accelerated() == is_accelerated);
    let best = kind
        .min_by(|a, b| path(a).total_cmp(&path(b)))
        .expect("a candidate");
    println!(
        "{pace:?}, {ranks} ranks: {}, modelled {:.2}",
        best.candidate,
        STEPS as f64 / path(best)
    );
    best.candidate.solve(ranks, pace, &Default::default())
}

pub fn compare(targets: &mut Targets) {
    let tried = Vec::from_iter(CANDIDATES.iter().copied().map(Tried::new));
    let cases = Vec::from_iter(
        [false, true]
            .into_iter()
            .flat_map(|is_own| RANKS.map(|ranks| (ranks, pace(is_own, ranks)))),
    );
    // Plain time stepping sleeps nearly all the time, so it runs beside the others.
    let (solved, stepped): (Vec<_>, Vec<_>) = std::thread::scope(|scope| {
        let stepping = cases
            .iter()
            .map(|&(_, pace)| scope.spawn(move || STEPPING.solve(1, pace, &Default::default())));
        let stepping = Vec::from_iter(stepping);
        let solved = cases
            .iter()
            .map(|&(ranks, pace)| [false, true].map(|it| best(&tried, it, ranks, pace)));
        (
            solved.collect(),
            stepping
                .into_iter()
                .map(|it| it.join().expect("it steps"))
                .collect(),
        )
    });
    for (((ranks, pace), solved), (stepped, stepping)) in cases.into_iter().zip(solved).zip(stepped)
    {
        let [plain, accelerated] = solved.map(|(solution, seconds)| {
            let [ours, theirs] = [&solution, &stepped].map(|it| it.last().expect("a final state"));
            assert!(ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() < 1e-6));
            stepping / seconds
        });
        let name = |what: &str| format!("{pace:?}, {ranks} ranks: {what}");
        targets.note(&name("speed-up without the methods"), plain);
        match (pace, ranks) {
            (Pace::Each(_), 32) => targets.at_least(&name("with them"), accelerated, 7.0),
            (Pace::Each(_), 64) => targets.at_least(&name("with them"), accelerated, 12.0),
            _ => targets.note(&name("with them"), accelerated),
        }
        match (pace, ranks) {
            (Pace::Stretched(_), 16) => targets.at_least(&name("gain"), accelerated / plain, 1.5),
            (Pace::Stretched(_), 64) => targets.at_least(&name("gain"), accelerated / plain, 1.3),
            _ => {}
        }
    }
}
