//! Parareal's march and sweep, which pass the coarse steps on in `g`.

use super::Executor;
use crate::error::Halt;
use crate::runtime::Control;
use crate::schedule::Parareal;
use crate::vector;

impl Executor<'_, '_> {
    pub(super) fn parareal(&mut self, action: &Parareal, control: &Control) -> Result<(), Halt> {
        match action {
            Parareal::March { guess: true } => self.march(1, control, |u, g| vector::copy(g, u)),
            Parareal::March { guess: false } => self.march(1, control, |u, g| {
                (u.iter_mut().zip(g)).for_each(|(u, g)| (*u, *g) = (*u + *g, *u));
            }),
            Parareal::Sweep(sweep) => self.sweep(sweep, control, Some(vector::subtract_from)),
        }
    }
}
