//! The targets and fields of the spans that are timed.

use std::fmt::Debug;

use tracing::field::{Field, Visit};

use crate::recording::Kind;

pub(crate) const SOLVER: &str = "atmgrit::span";
pub(crate) const PLUGIN: &str = "atmgrit::plugin";

/// What a span said of itself.
#[derive(Default)]
pub(crate) struct Fields {
    /// `None` for the `rank` span.
    pub kind: Option<Kind>,
    /// A task's phase, or the name of a plugin's span.
    pub name: String,
    pub rank: u64,
    pub level: u32,
    pub iteration: u32,
    pub steps: u64,
    /// The part of `steps` that is already in the totals.
    pub counted: u64,
}

impl Visit for Fields {
    fn record_u64(&mut self, field: &Field, value: u64) {
        let narrow = u32::try_from(value).unwrap_or(u32::MAX);
        match field.name() {
            "rank" => self.rank = value,
            "level" => self.level = narrow,
            "iteration" => self.iteration = narrow,
            "steps" => self.steps = value,
            _ => {}
        }
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.record_u64(field, value.try_into().unwrap_or(0));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        if matches!(field.name(), "phase" | "name") {
            value.clone_into(&mut self.name);
        }
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        if matches!(field.name(), "phase" | "name") {
            self.name = format!("{value:?}");
        }
    }
}
