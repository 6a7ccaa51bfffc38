//! Whether the differences between two results of one step would spoil a solve.

use crate::Error;
use crate::schedule::Schedule;

/// A drift this many times the jitter is memory that lasts, such as a latch or a counter.
const LASTING: f64 = 100.0;
/// Such a drift has one sign in all steps, but as a rule does not add up in full.
const FORGIVEN: f64 = 5.0;

/// The largest magnitudes in one field.
#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    pub size: f64,
    /// The difference between two results of a step that follow each other closely.
    pub jitter: f64,
    /// The same for results from before and after the solve, or from two ranks.
    pub drift: f64,
}

impl Seen {
    fn difference(&self) -> f64 {
        self.jitter.max(self.drift)
    }

    fn spoils(&self, schedule: Schedule) -> bool {
        let (method, steps) = (schedule.method, schedule.hierarchy.times().steps() as f64);
        let given = method.max_error.filter(|limit| limit.is_finite());
        let limit = given.unwrap_or(0.0).max(method.default_guard()) * self.size;
        // Differences without a common sign add up like a random walk.
        self.difference() * steps.sqrt() > limit
            || self.drift > LASTING * self.jitter && self.drift * steps > FORGIVEN * limit
    }

    fn refusal(&self) -> Error {
        Error::Impure {
            difference: self.difference() / self.size,
        }
    }
}

/// Before the solve. How large a field will be is not known yet, so each is held against the
/// `largest` initial value.
pub(super) fn early(fields: &[Seen], largest: f64, schedule: Schedule) -> Result<(), Error> {
    let size = fields
        .iter()
        .fold(largest, |most, field| most.max(field.size));
    let mut fields = fields.iter().map(|&field| Seen { size, ..field });
    match fields.find(|field| largest > 0.0 && field.spoils(schedule)) {
        Some(field) => Err(field.refusal()),
        None => Ok(()),
    }
}

/// After the solve: an error, or a warning of differences that do little harm.
pub(super) fn last(fields: &[Seen], schedule: Schedule) -> Result<Option<String>, Error> {
    let (spoiled, harmless): (Vec<Seen>, _) =
        fields.iter().partition(|field| field.spoils(schedule));
    // Rounding and an absolute tolerance hit all fields alike, and drown those that are tiny.
    let common = harmless.iter().map(Seen::difference).fold(0.0, f64::max);
    if let Some(field) = spoiled
        .iter()
        .find(|field| field.difference() > 10.0 * common)
    {
        return Err(field.refusal());
    }
    let differing = fields.iter().filter(|field| field.difference() > 0.0);
    let worst = differing
        .map(|field| field.difference() / field.size)
        .reduce(f64::max);
    Ok(worst.map(|difference| {
        format!(
            "the step is not quite a pure function: repeating one changed a field by {difference:.1e} \
             of its size, as rounding or an inner solver's tolerance may. The result can depend on the \
             number of ranks by that much in each step, and no smaller tolerance can be met"
        )
    }))
}
