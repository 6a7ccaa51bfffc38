//! A plan as JSON.

use atmgrit::analysis::{BreakEven, Estimate};
use atmgrit::{Coarsening, Cycle, Taken};
use serde_json::{Value, json};

use super::Findings;

pub(super) fn plan(findings: &Findings) -> Value {
    let Findings {
        options,
        plan,
        probe,
        taken,
        ..
    } = *findings;
    let candidate = |estimate| candidate(findings, estimate);
    let (pays_from, tried) = match plan.break_even {
        BreakEven::At(ranks) => (Some(ranks), None),
        BreakEven::Never => (None, None),
        BreakEven::NotUpTo(ranks) => (None, Some(ranks)),
    };
    json!({
        "format": 1,
        "problem": findings.job.name(),
        "ranks": options.ranks,
        "latency": options.latency,
        "bandwidth": options.bandwidth,
        "sequential_seconds": plan.sequential_seconds,
        "as_written": candidate(&plan.as_written),
        "candidates": plan.candidates.iter().map(candidate).collect::<Value>(),
        "exhaustive": plan.exhaustive,
        "break_even_ranks": pays_from,
        "break_even_tried_up_to": tried,
        "measured": {
            "step_seconds": findings.step_seconds(),
            "by": if taken == Taken::Nothing { "probe" } else { "earlier run" },
            "convergence": taken == Taken::TimingsAndConvergence,
        },
        "probe": {
            "steps": probe.steps(),
            "seconds": probe.seconds(),
            "scheme": probe.scheme(),
            "limit": probe.limit(),
            "doubts": probe.doubts(),
        },
        "trials": { "whole": plan.trials.whole, "stretches": plan.trials.stretches, "seconds": plan.trials.seconds },
    })
}

fn candidate(findings: &Findings, estimate: &Estimate) -> Value {
    let Estimate {
        hierarchy, method, ..
    } = estimate;
    let levels = || 0..hierarchy.levels();
    let sweeps = (0..hierarchy.coarsest()).map(|level| method.cf_sweeps.on(level));
    let coarsening = hierarchy.coarsening().iter().map(|entry| match entry {
        Coarsening::Factor(factor) => json!(factor),
        Coarsening::Keep(keep) => json!(keep),
        _ => Value::Null,
    });
    json!({
        "coarsening": coarsening.collect::<Value>(),
        "chunks": method.chunks,
        "window": method.window,
        "window_block": method.block(hierarchy, findings.options.ranks),
        "cycle": if method.cycle == Cycle::F { "F" } else { "V" },
        "cf_sweeps": sweeps.collect::<Value>(),
        "substeps": levels().map(|level| method.substeps(level)).collect::<Value>(),
        "extrapolate": levels().map(|level| method.extrapolate(level)).collect::<Value>(),
        "secants": method.secants,
        "ranks": estimate.ranks,
        "converges": estimate.converges,
        "iterations": estimate.iterations,
        "iterations_range": [estimate.range.0, estimate.range.1],
        "basis": super::text::basis(estimate),
        "unknown": estimate.unknown,
        "seconds": estimate.seconds,
        "speedup": findings.plan.sequential_seconds / estimate.seconds,
        "bytes_per_rank": estimate.bytes,
        "crossing_iterations": estimate.crossing,
        "two_level_bound": estimate.bound,
    })
}
