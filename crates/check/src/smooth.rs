//! A coarse step depends smoothly on its input.
//!
//! The iteration corrects by the difference of two coarse steps from nearby states. If the step
//! jumps between them, as an adaptive solver's does when it chooses other steps, the iteration
//! stalls at the size of the jump.

use std::time::{Duration, Instant};

use atmgrit_problem::{Fields, Integrator};

use crate::level::Level;
use crate::probe::{self, When, largest};
use crate::report::{Pass, Verdict};

/// The places along the march that are tried, as far as the time allows.
const SITES: usize = 16;
const TIME_LIMIT: Duration = Duration::from_secs(4);
/// The inputs lie on a line, over which each value changes by up to this fraction, in so many parts.
const RANGE: f64 = 0.01;
const PARTS: usize = 8;
/// A jump is a difference that is left after halving a part so often.
const HALVINGS: usize = 16;
/// Smaller jumps are those of any iterative solver.
const LEAST_JUMP: f64 = 1e-6;

pub fn smooth<I: Integrator>(level: &mut Level<I>) -> Verdict {
    let (clock, began) = (level.clock, Instant::now());
    if level.cost * PARTS as u32 > TIME_LIMIT / 2 {
        return Ok(Pass::DoesNotApply);
    }
    let affordable = (TIME_LIMIT / 4).div_duration_f64(level.cost) as usize;
    let steps = clock.steps().min(affordable).clamp(1, 4096);
    let (mut state, mut sites) = (level.initial.clone(), 0);
    let fields = Fields::of(&level.instance);
    // Fields that do not fit the state are for a run to refuse.
    let field = |i: usize| fields.labels().get(i).map_or(0, |it| it % Fields::MOST);
    let mut magnitudes = fields.scales().to_vec();
    magnitudes.resize(Fields::MOST, 0.0);
    for index in (0..steps).take_while(|_| began.elapsed() < TIME_LIMIT) {
        let when = clock.step(index);
        let Ok(next) = probe::step(&mut level.instance, when, &state)? else {
            break;
        };
        // As in the error estimate, each field has its own magnitude.
        for i in 0..state.len() {
            magnitudes[field(i)] = largest([magnitudes[field(i)], state[i], next.state[i]]);
        }
        if (steps - 1 - index).is_multiple_of(steps.div_ceil(SITES)) {
            sites += 1;
            let sizes: Vec<f64> = (0..state.len()).map(|i| magnitudes[field(i)]).collect();
            if let Some(jump) = jump(&mut level.instance, when, &state, &sizes) {
                return Ok(Pass::Warning(format!(
                    "{when} is not smooth in its input: its result jumps by {jump:.1e} of the state, so the \
                     iteration may stall there. An adaptive solver does that when it chooses other steps, and so does a switch in \
                     the model. In the first case give this level one fixed step in [level.{}.problem], with `substeps` if that is too \
                     coarse.",
                    clock.level
                )));
            }
        }
        state = next.state;
    }
    Ok(match sites {
        0 => Pass::DoesNotApply,
        _ => Pass::Ok(format!("no jump near {sites} states")),
    })
}

/// The size of a jump in the step's result near `from`, if there is one and no step fails.
fn jump(instance: &mut impl Integrator, when: When, from: &[f64], sizes: &[f64]) -> Option<f64> {
    let mut at = |place: f64| -> Option<Vec<f64>> {
        // Unequal fractions, since many solvers treat a multiple of a state alike.
        let weight = |i: usize| ((i + 1) as f64 * 0.618_034).fract();
        let moved =
            |(i, value): (usize, &f64)| value * (1.0 - RANGE * weight(i) * place / PARTS as f64);
        let input: Vec<f64> = from.iter().enumerate().map(moved).collect();
        let made = probe::step(instance, when, &input).ok()?.ok()?;
        let scaled = |(value, size): (&f64, &f64)| value / size.max(f64::MIN_POSITIVE);
        Some(made.state.iter().zip(sizes).map(scaled).collect())
    };
    let values = (0..=PARTS)
        .map(|part| at(part as f64))
        .collect::<Option<Vec<_>>>()?;
    let change = |part: usize, i: usize| values[part + 1][i] - values[part][i];
    // The slope that a part's neighbours suggest, and how far a piece of the part is from it.
    let slope = |part: usize, i: usize| change(part - 1, i).midpoint(change(part + 1, i));
    let excess = |part: usize, left: &[f64], right: &[f64], width: f64| {
        largest((0..left.len()).map(|i| right[i] - left[i] - width * slope(part, i)))
    };
    let whole = |part: &usize| excess(*part, &values[*part], &values[part + 1], 1.0);
    let part = (1..PARTS - 1).max_by(|a, b| whole(a).total_cmp(&whole(b)))?;

    let (mut left, mut right) = (values[part].clone(), values[part + 1].clone());
    let (mut start, mut width, mut found) = (part as f64, 1.0, whole(&part));
    let first = found;
    for _ in 0..HALVINGS {
        if !(found > LEAST_JUMP.max(first / 100.0) && found.is_finite()) {
            return None;
        }
        width /= 2.0;
        let middle = at(start + width)?;
        let (before, after) = (
            excess(part, &left, &middle, width),
            excess(part, &middle, &right, width),
        );
        if before > after {
            (right, found) = (middle, before);
        } else {
            (left, found, start) = (middle, after, start + width);
        }
    }
    // A value that is only rounding noise beside the others jumps everywhere, and harms nothing.
    let most = largest(sizes.iter().copied());
    let counts = |i: &usize| (right[*i] - left[*i]).abs() * sizes[*i] > 1e-13 * most;
    let jump = largest((0..left.len()).filter(counts).map(|i| right[i] - left[i]));
    (jump > LEAST_JUMP).then_some(jump)
}
