//! The stopping test: what is measured, the decision, and advice. It sends no message.

mod advice;
mod astray;
mod end;
mod exact_sum;
mod judge;
mod reading;
mod tally;

pub(crate) use advice::{Advisor, warnings};
pub(crate) use astray::stalls;
pub(crate) use end::End;
pub(crate) use judge::Judge;
pub(crate) use tally::{Depth, FieldTally, Tally};
