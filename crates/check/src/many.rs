//! Many steps in one call agree with single steps.

use std::time::Duration;

use atmgrit_problem::{Integrator, Steps};

use crate::level::Level;
use crate::probe::{
    self, Answer, Fenced, Made, UNWRITTEN, When, all_written, difference, largest, lending,
};
use crate::report::{Fault, Pass, Verdict};

/// A solver inside the step may stop elsewhere when it carries its history along. So the two may
/// differ by this share of the largest value ...
const OF_SIZE: f64 = 1e-6;
/// ... and by this share of the change over the steps, so that a short step cannot go missing.
const OF_CHANGE: f64 = 1e-3;
/// Observables are often difference quotients, which magnify that difference.
const OF_OBSERVABLE: f64 = 1e-4;
const ROUNDING: f64 = 1e-13;

const ADVICE: &str = "Step i goes from times[i] to times[i + 1] with dts[i] and has its own row of \
                      observables; the last state goes to the output. Correct `steps`, tighten \
                      its solver's tolerance, or remove it.";

fn at_once(
    it: &mut impl Integrator,
    whens: &[When],
    from: &[f64],
    content: f64,
) -> Result<Answer, Fault> {
    let stops = whens.iter().map(|when| when.stop);
    let times: Vec<_> = std::iter::once(whens[0].start).chain(stops).collect();
    let dts: Vec<_> = whens.iter().map(|when| when.dt).collect();
    let mut rows = Fenced::new(whens.len() * it.observables().len(), content);
    let [mut to, mut scratch] = [(); 2].map(|()| Fenced::new(from.len(), content));
    let result = lending("`steps`", from, |from| {
        let mut steps = Steps::new(&times, &dts, scratch.inside()).observing(rows.inside());
        it.steps(&mut steps, from, to.inside())
    })?;
    scratch.open("`steps`")?;
    let (state, observables) = (to.open("`steps`")?, rows.open("`steps`")?);
    Ok(result.map(|()| Made { state, observables }))
}

fn distance<'a>(a: impl Iterator<Item = &'a f64>, b: impl Iterator<Item = &'a f64>) -> f64 {
    largest(a.zip(b).map(|(a, b)| a - b))
}

/// Returns the states' difference relative to their size, if it is within the tolerances.
fn compare(singly: &Made, together: &Made, from: &[f64], count: usize) -> Result<f64, Fault> {
    let size = largest(singly.state.iter().copied());
    let change = distance(singly.state.iter(), from.iter());
    let allowed = (OF_SIZE * size).min(OF_CHANGE * change) + ROUNDING * size;
    let found = distance(singly.state.iter(), together.state.iter());
    let refuse = |what: String, found: f64, allowed: f64| match found <= allowed {
        true => Ok(()),
        false => Err(format!(
            "after {count} steps in one call, {what} differs from single steps by {found:.1e}, \
             where {allowed:.1e} is allowed. {ADVICE}"
        )),
    };
    refuse("the state".into(), found, allowed)?;

    let width = singly.observables.len() / count;
    let noise = ROUNDING * largest(singly.observables.iter().copied());
    for i in 0..width {
        let [a, b] = [singly, together].map(|made| made.observables[i..].iter().step_by(width));
        let allowed = OF_OBSERVABLE * largest(a.clone().copied()) + noise;
        refuse(format!("observable {i}"), distance(a, b), allowed)?;
    }
    Ok(if found == 0.0 { 0.0 } else { found / size })
}

pub fn agree<I: Integrator>(level: &mut Level<I>) -> Verdict {
    // An odd and an even count, since states usually alternate between two arrays.
    let slow = level.cost > Duration::from_millis(20);
    let counts: &[usize] = if slow { &[2, 3] } else { &[1, 2, 3, 16] };
    let (it, from) = (&mut level.instance, &level.initial);
    let mut singly = Made {
        state: from.clone(),
        observables: Vec::new(),
    };
    let (mut whens, mut worst, mut last) = (Vec::new(), 0.0_f64, None);
    let most = level.clock.steps().min(counts[counts.len() - 1]);
    for count in 1..=most {
        let when = level.clock.step(count - 1);
        // The test of finite values has spoken of a step that has to be halved.
        let Ok(made) = probe::step(it, when, &singly.state)? else {
            break;
        };
        whens.push(when);
        singly.state = made.state;
        singly.observables.extend(made.observables);
        if counts.contains(&count) || count == most {
            let together = at_once(it, &whens, from, UNWRITTEN)?.map_err(|error| {
                format!("{count} steps fail in one call only: {error}. {ADVICE}")
            })?;
            all_written("`steps`", "values", &together.state)?;
            all_written("`steps`", "observables", &together.observables)?;
            worst = worst.max(compare(&singly, &together, from, count)?);
            last = Some((count, together));
        }
    }
    let Some((count, together)) = last else {
        return Ok(Pass::DoesNotApply);
    };
    if let Some(how) = difference(&Ok(together), &at_once(it, &whens[..count], from, 0.0)?) {
        let what = format!("{count} steps in one call give another result the second time");
        return Err(format!("{what} ({how}). Keep nothing between calls.").into());
    }
    Ok(Pass::Ok(match worst {
        0.0 => "the same as single steps".into(),
        _ => format!("within {worst:.1e} of single steps; the tolerance is {OF_SIZE:e}"),
    }))
}
