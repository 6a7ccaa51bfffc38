//! The error estimate, the guard, rounding level and the test of purity, on problems in any units.

mod accuracy;
mod guard;
mod problems;
mod purity;
mod rounding;
