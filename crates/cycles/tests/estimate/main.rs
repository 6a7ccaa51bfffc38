//! The error estimate, the guard, rounding level, the test of purity, extrapolation and secants, on
//! problems in any units.

mod accuracy;
mod chunks;
mod extrapolation;
mod guard;
mod periodic;
mod problems;
mod purity;
mod rounding;
mod secants;
mod trials;
