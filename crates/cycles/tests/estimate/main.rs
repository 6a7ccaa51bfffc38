//! The error estimate, the guard, rounding level, the test of purity, extrapolation and secants, on
//! problems in any units.

mod accuracy;
mod extrapolation;
mod guard;
mod problems;
mod purity;
mod rounding;
mod secants;
mod trials;
