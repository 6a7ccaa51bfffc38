//! The passes over the grid that both Newton solvers are made of.
//!
//! A [`formulas::Formula`] says what happens at one cell, [`row`] applies it along a row with the
//! [`lanes`] of the processor at hand, and a [`Slab`] applies it to all of a rank's rows. A
//! [`Wavefront`] fuses several such passes, and [`Sweeps`] approximate the inverse Jacobian.

pub(crate) mod formulas;
mod lanes;
#[cfg(target_arch = "aarch64")]
mod neon;
mod row;
mod slab;
mod sweeps;
mod wavefront;
#[cfg(target_arch = "x86_64")]
mod x86;

#[cfg(test)]
pub(crate) use lanes::Simd;
#[cfg(any(test, feature = "petsc"))]
pub(crate) use slab::Halo;
pub(crate) use slab::{Operands, Slab};
pub(crate) use sweeps::{Goal, Sweeps};
pub(crate) use wavefront::Wavefront;
