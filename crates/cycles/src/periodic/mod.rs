//! A periodic solve without coarse levels, and the tests of any periodic solve's result.

mod review;
mod shooting;

pub(crate) use review::{Finding, review};
pub(crate) use shooting::shoot;
