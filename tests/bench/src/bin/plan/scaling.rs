//! The modelled scaling of the paper's Gray-Scott problem, as the tables of docs/planning.md.

use atmgrit_analysis::{Earlier, Network, Probe};
use atmgrit_bench::{Meter, Pace, Padded};
use atmgrit_cycles::{Method, PerLevel};
use atmgrit_gray_scott::GrayScott;
use atmgrit_grid::{Hierarchy, TimeGrid};
use atmgrit_problem::{Problem, Setup, Value, Values};

const STEPS: usize = 16383;
/// The paper's time stepping took "about four days".
const PAPER_FINE_STEP: f64 = 4.0 * 86400.0 / STEPS as f64;

/// From Tables 1 and 2 of doi:10.1137/21M1433149: the coarsening, the iterations without and with
/// the window, and the speed-up that the window gave. Each has a rank for each interval of level 0,
/// and a window of half the coarsest grid.
const PAPER: [(&[usize], [usize; 2], f64); 8] = [
    (&[512], [12, 12], 1.04),
    (&[256], [10, 10], 1.15),
    (&[128], [9, 9], 1.39),
    (&[64], [7, 7], 1.69),
    (&[64, 16], [7, 7], 1.07),
    (&[64, 8], [7, 7], 1.17),
    (&[64, 4], [7, 7], 1.29),
    (&[64, 2], [6, 7], 1.24),
];

/// The seconds of Parareal's set-up in Table 1, which is one march, by coarsening factor.
const PAPER_MARCHES: [(usize, f64); 4] =
    [(512, 1338.0), (256, 2308.0), (128, 3958.0), (64, 7646.0)];

/// The hierarchy, and the method without and with the window.
fn solvers(factors: &[usize]) -> (Hierarchy, [Method; 2]) {
    let times = TimeGrid::uniform(0.0, 256.0, STEPS).expect("a grid");
    let coarsening = factors.iter().map(|&factor| factor.into()).collect();
    let hierarchy = Hierarchy::new(times, coarsening).expect("a hierarchy");
    let half = hierarchy.points(hierarchy.coarsest()) / 2;
    let methods = [None, Some(half)].map(|window| {
        let mut method = Method::default();
        (method.window, method.cf_sweeps) = (window, PerLevel::All(factors.len() - 1));
        method
    });
    (hierarchy, methods)
}

/// The real problem's convergence, with the paper's costs of a step.
fn probe(hierarchy: &Hierarchy, method: &Method) -> Probe {
    let values = Values::defaults(&GrayScott::keys()).with("newton", Value::Text("builtin".into()));
    // The paper gives one cost for each length, so ours must not vary along the time.
    let meter = Meter::default();
    let create = |_| {
        let real = GrayScott::create(&Setup::new(values.clone())).expect("a plugin");
        Box::new(Padded::new(real, Pace::Each(6e-4), &meter)) as _
    };
    let mut integrators: Vec<_> = (0..hierarchy.levels()).map(create).collect();
    let mut probe = Probe::new(&mut integrators, hierarchy, method, Some(1e3)).expect("a probe");
    let step = |level| paper_step(hierarchy.fine_point(level, 1));
    let steps: Vec<f64> = (0..hierarchy.levels()).map(step).collect();
    probe.calibrate(&Earlier::new(hierarchy, method, &steps, &[]));
    probe
}

fn seconds(probe: &Probe, hierarchy: &Hierarchy, method: &Method) -> f64 {
    let network = Network::new(2e-6, 1e10);
    let estimate = probe.estimate(hierarchy, method, hierarchy.intervals(), network);
    estimate.expect("a schedule that can be played").seconds
}

/// The seconds of the paper's step over `factor` fine ones. One longer than any that it timed costs
/// as much as the longest, and a shorter one is interpolated.
fn paper_step(factor: usize) -> f64 {
    match PAPER_MARCHES.iter().find(|(timed, _)| *timed <= factor) {
        Some((timed, march)) => march / (STEPS / timed) as f64,
        None => {
            PAPER_FINE_STEP * (paper_step(64) / PAPER_FINE_STEP).powf((factor as f64).log(64.0))
        }
    }
}

pub fn print() {
    println!("Speed-up over time stepping with the paper's step costs, modelled (in lock-step)\n");
    println!("| Ranks | Parareal | AT-MGRIT, two levels | MGRIT | AT-MGRIT, three levels |");
    for factor in [512, 256, 128, 64, 16, 4] {
        print!("| {} |", STEPS.div_ceil(factor));
        let second = (512 / factor).clamp(2, 32);
        for factors in [&[factor][..], &[factor, second]] {
            let (hierarchy, methods) = solvers(factors);
            let probe = probe(&hierarchy, &methods[0]);
            let sequential = probe.sequential_seconds(&hierarchy, &methods[0]);
            for mut method in methods {
                let [overlapping, lock_step] = [None, Some(0)].map(|run_ahead| {
                    method.run_ahead = run_ahead;
                    sequential / seconds(&probe, &hierarchy, &method)
                });
                print!(" {overlapping:.1} ({lock_step:.1}) |");
            }
        }
        println!();
    }

    println!("\nSpeed-up from the window, with the paper's iterations and step costs\n");
    println!(
        "| Coarsening | Ranks | Paper, measured | Modelled, lock-step | Modelled, overlapping |"
    );
    for (factors, iterations, measured) in PAPER {
        let (hierarchy, methods) = solvers(factors);
        let probe = probe(&hierarchy, &methods[0]);
        let [lock_step, overlapping] = [Some(0), None].map(|run_ahead| {
            let [global, windowed] = [0, 1].map(|index| {
                let mut method = methods[index].clone();
                (method.run_ahead, method.max_iterations) = (run_ahead, iterations[index]);
                // Never met, so exactly that many iterations are played.
                method.tolerance = 0.0;
                seconds(&probe, &hierarchy, &method)
            });
            global / windowed
        });
        let ranks = hierarchy.intervals();
        println!("| {factors:?} | {ranks} | {measured:.2} | {lock_step:.2} | {overlapping:.2} |");
    }
}
