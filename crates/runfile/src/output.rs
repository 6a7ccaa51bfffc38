//! `[output]` and `[checkpoint]`.

use std::num::NonZeroUsize;

use atmgrit_cycles::Saved;

use crate::error::Error;
use crate::field::Field;
use crate::vocabulary::{CHECKPOINT, OUTPUT};

pub(crate) const STATES: [(&str, Saved); 4] = [
    ("none", Saved::None),
    ("final", Saved::Final),
    ("c-points", Saved::CPoints),
    ("all", Saved::All),
];

/// The `[output]` table.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Output {
    /// Which states are saved.
    pub states: Saved,
    /// Whether the saved states are also written for ParaView.
    pub vtk: bool,
    /// Whether the plugin also writes the saved states for its own viewer.
    pub fields: bool,
}

pub(crate) fn output(table: &Field) -> Result<Output, Error> {
    table.expect_keys(OUTPUT)?;
    let states = |field: &Field| match field.is_word() {
        true => field.one_of(&STATES),
        false => field
            .count(1)
            .map(|n| NonZeroUsize::new(n).map_or(Saved::All, Saved::Every)),
    };
    let states = table.read("states", states)?.unwrap_or_default();
    let switch = |field: &Field| match field.bool()? {
        true if states == Saved::None => {
            Err(field.refuse("has nothing to write, since output.states is \"none\""))
        }
        value => Ok(value),
    };
    Ok(Output {
        states,
        vtk: table.read("vtk", switch)?.unwrap_or_default(),
        fields: table.read("fields", switch)?.unwrap_or_default(),
    })
}

pub(crate) const USUAL_SECONDS: f64 = 300.0;
/// Thirty years: any clock can add it without overflow.
pub(crate) const MOST_SECONDS: f64 = 1e9;

pub(crate) fn checkpoint_seconds(table: &Field) -> Result<f64, Error> {
    table.expect_keys(CHECKPOINT)?;
    let seconds = |field: &Field| match field.float()? {
        seconds if seconds >= 0.0 => Ok(seconds.min(MOST_SECONDS)),
        _ => Err(field.must_be("0 or more")),
    };
    Ok(table
        .read("every_seconds", seconds)?
        .unwrap_or(USUAL_SECONDS))
}
