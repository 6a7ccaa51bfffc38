//! States into messages, and out again.

use super::Executor;
use crate::error::Halt;
use crate::schedule::Cargo;

impl Executor<'_, '_> {
    pub(super) fn pack(&mut self, level: usize, cargo: &Cargo) -> Vec<f64> {
        let slot = self.schedule.slot(level);
        match (cargo, self.schedule.windows) {
            (Cargo::Halo(halo), Some(windows)) => {
                let mut message = Vec::with_capacity(halo.states() * self.origin.len());
                for point in halo.points.clone() {
                    message.extend_from_slice(self.g[slot].get(point));
                }
                for block in halo.blocks.clone() {
                    message.extend_from_slice(self.u[slot].get(windows.start(block)));
                }
                message
            }
            (Cargo::Secants(points), _) => self.secants.pack(points.clone()),
            _ => self.u[slot]
                .get(self.schedule.stored(level).end - 1)
                .to_vec(),
        }
    }

    pub(super) fn unpack(
        &mut self,
        level: usize,
        cargo: &Cargo,
        from: usize,
        message: &[f64],
    ) -> Result<(), Halt> {
        let size = self.levels.steppers[level].size;
        if message.len() != cargo.states() * size {
            return Err(atmgrit_comm::Error::OutOfStep { rank: from }.into());
        }
        match cargo {
            Cargo::Ghost => {
                let ghost = self.schedule.stored(level).start - 1;
                self.u[self.schedule.slot(level)]
                    .get_mut(ghost)
                    .copy_from_slice(message);
            }
            Cargo::Secants(points) => self.secants.unpack(points.clone(), message),
            Cargo::Halo(halo) => {
                let (g, starts) = message.split_at(halo.points.len() * size);
                if !g.is_empty() {
                    self.halo_g.many_mut(halo.points.clone()).copy_from_slice(g);
                }
                if !starts.is_empty() {
                    self.halo_starts
                        .many_mut(halo.blocks.clone())
                        .copy_from_slice(starts);
                }
            }
        }
        Ok(())
    }
}
