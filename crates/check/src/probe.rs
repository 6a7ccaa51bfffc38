//! Single calls on an integrator, watched for what they touch.

use std::hint::black_box;

use atmgrit_grid::{Hierarchy, Span, StepRule};
use atmgrit_problem::{Error, Integrator, Step};

use crate::report::{Fault, Test};

/// Marks a value that nobody has written: a NaN that no arithmetic makes of other values.
pub const UNWRITTEN: f64 = f64::from_bits(0x7ff8_dead_beef_0001);

/// Lies on both sides of an output. It is finite, so that adding to it shows.
const FENCE: f64 = 1.234_567e-200;
const FENCE_LENGTH: usize = 64;

/// When a step is made.
#[derive(Clone, Copy, Debug)]
pub struct When {
    pub start: f64,
    pub stop: f64,
    pub dt: f64,
}

impl When {
    pub fn halves(self) -> [Self; 2] {
        let (middle, dt) = (self.start + self.dt / 2.0, self.dt / 2.0);
        [(self.start, middle), (middle, self.stop)].map(|(start, stop)| Self { start, stop, dt })
    }
}

impl std::fmt::Display for When {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the step of {:.3e} from t = {:?}", self.dt, self.start)
    }
}

/// The steps that the solver makes on one level, substeps counted singly.
#[derive(Clone, Copy)]
pub struct Clock<'a> {
    hierarchy: &'a Hierarchy,
    pub level: usize,
    rule: StepRule,
}

impl<'a> Clock<'a> {
    pub fn new(hierarchy: &'a Hierarchy, level: usize, substeps: &[usize]) -> Self {
        Self {
            hierarchy,
            level,
            rule: StepRule::in_parts(substeps.get(level).copied().unwrap_or(1)),
        }
    }

    pub fn steps(&self) -> usize {
        (self.hierarchy.points(self.level) - 1).saturating_mul(self.rule.cost())
    }

    pub fn step(&self, index: usize) -> When {
        let (point, part) = (index / self.rule.cost(), index % self.rule.cost());
        let [start, stop] = [point, point + 1].map(|point| self.hierarchy.time(self.level, point));
        let dt = self.hierarchy.dt(self.level, point + 1);
        let Span { start, stop, dt } = self.rule.part(Span { start, stop, dt }, part);
        When { start, stop, dt }
    }

    /// The index of the first of the longest steps, or of the shortest, among at most a million
    /// that are spread evenly.
    pub fn extremes(&self) -> [usize; 2] {
        let points = self.hierarchy.points(self.level);
        let dt = |point: &usize| self.hierarchy.dt(self.level, *point);
        let sample = || (1..points).step_by(points.div_ceil(1 << 20));
        let longest = sample().min_by(|a, b| dt(b).total_cmp(&dt(a)));
        let shortest = sample().min_by(|a, b| dt(a).total_cmp(&dt(b)));
        [longest, shortest].map(|point| (point.unwrap_or(1) - 1) * self.rule.cost())
    }
}

/// An output with a fence on each side, which shows a write past its ends.
pub struct Fenced(Vec<f64>);

impl Fenced {
    pub fn new(size: usize, content: f64) -> Self {
        let mut fenced = Self(vec![FENCE; size + 2 * FENCE_LENGTH]);
        fenced.inside().fill(content);
        fenced
    }

    pub fn inside(&mut self) -> &mut [f64] {
        let end = self.0.len() - FENCE_LENGTH;
        &mut self.0[FENCE_LENGTH..end]
    }

    /// What was written inside. `who` made the call.
    pub fn open(mut self, who: &str) -> Result<Vec<f64>, Fault> {
        // Foreign code may have done what the compiler takes to be impossible.
        let all = black_box(&self.0);
        let mut fences = all[..FENCE_LENGTH]
            .iter()
            .chain(&all[all.len() - FENCE_LENGTH..]);
        if fences.any(|&value| value != FENCE) {
            let size = self.inside().len();
            return Err(stray(format!(
                "{who} writes outside the {size} values of its output. Check its loop bounds \
                 against the size."
            )));
        }
        Ok(self.inside().to_vec())
    }
}

fn stray(message: String) -> Fault {
    Fault {
        test: Some(Test::Written),
        message,
    }
}

/// Lends `call` a copy of `input`, and refuses a change to it.
pub fn lending<T>(who: &str, input: &[f64], call: impl FnOnce(&[f64]) -> T) -> Result<T, Fault> {
    let copy = input.to_vec();
    let result = call(black_box(&copy));
    match first_difference(black_box(&copy), input) {
        None => Ok(result),
        Some(index) => Err(stray(format!(
            "{who} changes value {index} of its input, which the solver still needs. Work in the \
             output, or in a copy."
        ))),
    }
}

/// Refuses an output that still holds [`UNWRITTEN`].
pub fn all_written(who: &str, what: &str, values: &[f64]) -> Result<(), Fault> {
    let unwritten = |value: &f64| value.abs().to_bits() == UNWRITTEN.to_bits();
    let Some(first) = values.iter().position(unwritten) else {
        return Ok(());
    };
    let (count, size) = (
        values.iter().filter(|it| unwritten(it)).count(),
        values.len(),
    );
    Err(stray(format!(
        "{who} leaves {count} of the {size} {what} unwritten, or reads them before it writes \
         them; the first has index {first}. An output arrives with any content: set every value, \
         boundary values too."
    )))
}

pub fn first_difference(a: &[f64], b: &[f64]) -> Option<usize> {
    a.iter()
        .zip(b)
        .position(|(a, b)| a.to_bits() != b.to_bits())
}

/// The largest magnitude, or NaN if there is one.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    let magnitudes = values.into_iter().map(f64::abs);
    magnitudes.max_by(f64::total_cmp).unwrap_or(0.0)
}

/// What a step wrote.
#[derive(Clone, Debug)]
pub struct Made {
    pub state: Vec<f64>,
    pub observables: Vec<f64>,
}

/// What a step wrote, or its own failure.
pub type Answer = Result<Made, Error>;

/// Says how two answers to the same step differ, if they do.
pub fn difference(a: &Answer, b: &Answer) -> Option<String> {
    let within = |what: &str, a: &[f64], b: &[f64]| {
        let i = first_difference(a, b)?;
        Some(format!("{what} {i} is {:?}, then {:?}", a[i], b[i]))
    };
    match (a, b) {
        (Ok(a), Ok(b)) => within("value", &a.state, &b.state)
            .or_else(|| within("observable", &a.observables, &b.observables)),
        (Err(_), Err(_)) => None,
        (Ok(_), Err(error)) | (Err(error), Ok(_)) => Some(format!("it fails only once: {error}")),
    }
}

/// The initial value, written over `content`.
pub fn initial(it: &mut impl Integrator, time: f64, content: f64) -> Result<Vec<f64>, Fault> {
    let mut state = Fenced::new(it.size(), content);
    it.initial(time, state.inside())
        .map_err(|error| format!("`initial` fails: {error}"))?;
    state.open("`initial`")
}

/// One step with its observables, written over zeros.
pub fn step(it: &mut impl Integrator, when: When, from: &[f64]) -> Result<Answer, Fault> {
    let width = it.observables().len();
    step_over(it, when, from, 0.0, width)
}

/// One step with `width` observables, written over `content`.
pub fn step_over(
    it: &mut impl Integrator,
    when: When,
    from: &[f64],
    content: f64,
    width: usize,
) -> Result<Answer, Fault> {
    let (mut to, mut row) = (
        Fenced::new(from.len(), content),
        Fenced::new(width, content),
    );
    let result = lending("`step`", from, |from| {
        let mut step = Step::new(when.start, when.stop, when.dt).observing(row.inside());
        it.step(&mut step, from, to.inside())
    })?;
    let (state, observables) = (to.open("`step`")?, row.open("`step`")?);
    Ok(result.map(|()| Made { state, observables }))
}
