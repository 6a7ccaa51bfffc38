//! One step's equation, as SNES calls it.

use atmgrit_petsc::{Error, Matrix, System};

use super::space::Partition;
use crate::chebyshev::{Chebyshev, Round};
use crate::kernels::formulas::{Neumann, Product, Residual};
use crate::kernels::{Goal, Operands, Slab, Sweeps};
use crate::model::Equation;
use crate::newton::{PRECONDITIONING, Pace};

/// The entries in a row of the Jacobian: five of the stencil, and the other species.
pub(super) const ROW_ENTRIES: u16 = 6;

/// What the preconditioner is asked to be.
#[derive(Clone, Copy)]
pub(super) enum Role {
    /// The whole of a Newton update. It must be `linear` if the options add a Krylov method.
    Solver { pace: Pace, linear: bool },
    /// A help to a Krylov method.
    Preconditioner,
}

pub(super) struct Stepping<'a> {
    pub slab: &'a mut Slab,
    pub partition: Partition,
    pub equation: Equation,
    pub from: &'a [f64],
    pub sweeps: &'a mut Sweeps,
    pub role: Role,
    /// What a [`Role::Solver`] makes at the latest Newton iterate.
    pub round: Option<Round>,
}

impl System for Stepping<'_> {
    fn residual(&mut self, x: &[f64], f: &mut [f64]) {
        self.slab.pass(
            Residual(self.equation),
            Operands::nonlinear(x, self.from),
            f,
        );
    }

    fn linearise(&mut self, _at: &[f64], norm: f64) {
        if let Role::Solver { pace, linear } = &mut self.role {
            let round = self.round.insert(pace.round(norm));
            if *linear {
                round.goal = Goal::Linear;
            }
        }
    }

    fn multiply(&mut self, at: &[f64], x: &[f64], y: &mut [f64]) {
        self.slab
            .pass(Product(self.equation), Operands::linear(x, at), y);
    }

    fn precondition(&mut self, at: &[f64], x: &[f64], y: &mut [f64]) {
        let chebyshev = Chebyshev::new(self.equation, self.slab.points);
        let round = match (self.role, self.round) {
            (Role::Solver { .. }, _) if self.equation.is_short() => {
                self.slab
                    .pass(Neumann(self.equation), Operands::linear(x, at), y);
                return;
            }
            (Role::Solver { .. }, Some(round)) => round,
            _ => chebyshev.linear(PRECONDITIONING),
        };
        chebyshev.solve(self.slab, self.sweeps, round, at, x);
        self.sweeps.solution(self.slab, y);
    }

    fn assemble(&mut self, at: &[f64], jacobian: &mut Matrix) -> Result<(), Error> {
        let Equation {
            dt,
            coupling,
            diagonal,
            ..
        } = self.equation;
        let n = self.slab.points;
        let (u, v) = at.split_at(at.len() / 2);
        for ((j, u), v) in self.slab.rows.clone().zip(u.chunks(n)).zip(v.chunks(n)) {
            for (s, dt) in [dt, -dt].into_iter().enumerate() {
                let [north, here, south] =
                    [n - 1, 0, 1].map(|up| self.partition.index(s, (j + up) % n));
                let other = self.partition.index(1 - s, j);
                for i in 0..n {
                    let reaction = [dt * v[i] * v[i], 2.0 * dt * u[i] * v[i]];
                    let (west, east) = (here + (i + n - 1) % n, here + (i + 1) % n);
                    let columns = [here + i, other + i, north + i, south + i, west, east];
                    let mut values = [-coupling[s]; ROW_ENTRIES as usize];
                    (values[0], values[1]) = (diagonal[s] + reaction[s], reaction[1 - s]);
                    jacobian.add(here + i, columns, values)?;
                }
            }
        }
        Ok(())
    }
}
