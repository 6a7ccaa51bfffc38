//! Planned against real iterations, as written and for the best candidate.

use atmgrit::analysis::{Estimate, Network, describe};
use atmgrit::{Job, Planning, Registry, RunFile, World};
use atmgrit_bench::Targets;
use atmgrit_kinds_shared::{Kind, PLUGIN, STEPS};

use crate::{RANKS, STEP, solve};

/// The seconds of a step and the threads that plan. With the usual budget, the last leaves no time for trials.
const SETTINGS: [(f64, usize); 3] = [(5e-5, 2), (STEP, RANKS), (STEP, 2)];

pub fn hold(kinds: &[&'static Kind], targets: &mut Targets) {
    let mut registry = Registry::new(&[&PLUGIN]).expect("the plugin");
    for (seconds, threads) in SETTINGS {
        println!(
            "Steps of {seconds} s, {threads} threads. As written, and the best on {RANKS} ranks: real, planned (range, basis)"
        );
        let mut within = 0;
        for &kind in kinds {
            let Kind { name, stop, .. } = kind;
            let text = format!(
                "problem = {{ plugin = 'kinds', kind = '{name}', step_seconds = {seconds} }}\n\
                 time = {{ stop = {stop:?}, steps = {STEPS} }}\nsolver.coarsening = [{}]",
                if *name == "explicit" { 8 } else { 16 }
            );
            let file = RunFile::from_text(name, &text).expect("a run file");
            let mut job = Job::new(&file, &mut registry, &[]).expect("a job");
            let mut planning = Planning::new(RANKS, Network::new(2e-6, 1e10));
            (planning.threads, planning.must_march) = (Some(threads), true);
            let planned = job.plan(&planning, &World::threads(), &|_| ());
            let plan = planned.expect("a plan").expect("the first process").plan;
            print!("{name:<12}");
            let both = [&plan.as_written, &plan.candidates[0]].map(|it| compare(kind, it));
            within += usize::from(both == [true; 2]);
            println!(
                " {}",
                describe(&plan.candidates[0].hierarchy, &plan.candidates[0].method)
            );
        }
        let (name, within) = (
            format!("problems within one iteration or 20 %, {seconds} s, {threads} threads"),
            within as f64,
        );
        match seconds < STEP || threads == RANKS {
            true => targets.at_least(&name, within, kinds.len() as f64 - 1.0),
            false => targets.note(&name, within),
        }
    }
}

fn compare(kind: &'static Kind, planned: &Estimate) -> bool {
    let way = (planned.hierarchy.clone(), planned.method.clone());
    let real = solve(kind, &way, 1, 0.0).map(|outcome| outcome.history.len());
    let unknown = planned.unknown.as_ref().map_or("", |_| ", unknown");
    let (count, (low, high), basis) = (planned.iterations, planned.range, planned.basis);
    let shown = real.map_or("none".into(), |real| real.to_string());
    print!(
        " {shown:>4} {:<34}",
        format!("{count} ({low} to {high}, {basis:?}{unknown})")
    );
    real.map_or(!planned.converges, |real| {
        real.abs_diff(count) <= (real / 5).max(1)
    })
}
