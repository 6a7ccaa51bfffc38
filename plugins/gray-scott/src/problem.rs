//! The problem as the solver sees it: its keys, and the choice of Newton solver.

use std::sync::Once;

use atmgrit_problem::{Error, Integrator, Key, Layout, Problem, Setup, Step, ThreadSafety};

use crate::builtin::Builtin;
use crate::kernels::Slab;
use crate::model::Model;
#[cfg(feature = "petsc")]
use crate::snes;
use crate::transfer;

/// The Gray-Scott problem. A state has the shape `(2, points, points)`, `u` first.
pub struct GrayScott {
    model: Model,
    pub(crate) slab: Slab,
    newton: Newton,
}

enum Newton {
    Builtin(Box<Builtin>),
    #[cfg(feature = "petsc")]
    Snes(Box<snes::Solver>),
}

impl Problem for GrayScott {
    const NAME: &'static str = "gray-scott";
    const ABOUT: &'static str = "Gray-Scott reaction and diffusion on a periodic square";
    const RANKS_IN_SPACE: bool = cfg!(feature = "petsc");

    fn keys() -> Vec<Key> {
        let newton = if cfg!(feature = "petsc") {
            "snes"
        } else {
            "builtin"
        };
        vec![
            Key::integer("points", 128, "grid points along each side"),
            Key::float("length", 2.5, "side of the square"),
            Key::float("du", 8e-5, "diffusion rate of u"),
            Key::float("dv", 4e-5, "diffusion rate of v"),
            Key::float("feed", 0.024, "feed rate"),
            Key::float("kill", 0.06, "removal rate"),
            Key::float(
                "newton_tolerance",
                1e-10,
                "bound on the 2-norm of a step's residual",
            ),
            Key::choice(
                "newton",
                newton,
                &["snes", "builtin"],
                "Newton solver: PETSc's, or pure Rust",
            ),
        ]
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        let model = Model::new(&setup.values)?;
        let tolerance = setup.values.positive("newton_tolerance")?;
        if tolerance >= 1.0 {
            let message = format!("must be below 1, not {tolerance}");
            return Err(Error::invalid("newton_tolerance", message));
        }
        let refuse = |message: &str| Err(Error::invalid("newton", message));
        let (slab, newton) = match setup.values.text("newton")? {
            "builtin" if setup.space.is_some_and(|space| space.ranks > 1) => {
                return refuse(
                    "\"builtin\" cannot spread a state over ranks in space: use \"snes\", or \
                     leave out --space-ranks",
                );
            }
            "builtin" => {
                if !setup.arguments.is_empty() && setup.level == 0 {
                    warn_of_idle_options(&setup.arguments);
                }
                let slab = Slab::whole(model.points);
                let solver = Builtin::new(&slab, tolerance)?;
                (slab, Newton::Builtin(Box::new(solver)))
            }
            #[cfg(feature = "petsc")]
            "snes" => {
                let (slab, solver) = snes::Solver::new(setup, &model, tolerance)?;
                (slab, Newton::Snes(Box::new(solver)))
            }
            #[cfg(not(feature = "petsc"))]
            "snes" => {
                return refuse(
                    "\"snes\" needs PETSc, which this build lacks: use \"builtin\", or build with \
                     `--features petsc`",
                );
            }
            other => return refuse(&format!("must be \"snes\" or \"builtin\", not {other:?}")),
        };
        Ok(Self {
            model,
            slab,
            newton,
        })
    }

    fn shut_down() {
        #[cfg(feature = "petsc")]
        snes::shut_down();
    }
}

fn warn_of_idle_options(arguments: &[String]) {
    static WARNED: Once = Once::new();
    WARNED.call_once(|| {
        tracing::warn!(
            "newton = \"builtin\" does not use PETSc, so `{}` has no effect on level 0",
            arguments.join(" ")
        );
    });
}

impl GrayScott {
    fn half(&self, coarse_shape: &[usize]) -> Result<usize, Error> {
        match self.slab.halo {
            Some(_) => Err(Error::invalid(
                "points",
                "must be the same on all levels when there are ranks in space",
            )),
            None => transfer::half(self.model.points, coarse_shape),
        }
    }
}

impl Integrator for GrayScott {
    fn size(&self) -> usize {
        self.slab.size()
    }

    fn initial(&mut self, _time: f64, state: &mut [f64]) -> Result<(), Error> {
        self.model.initial(self.slab.rows.clone(), state);
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        let size = self.size();
        if from.len() != size || to.len() != size {
            return Err(Error::fatal(format!("a state must have {size} values")));
        }
        let _span = atmgrit_plugin::span("newton");
        let equation = self.model.equation(step.dt);
        match &mut self.newton {
            Newton::Builtin(solver) => solver.solve(&mut self.slab, equation, step, from, to),
            #[cfg(feature = "petsc")]
            Newton::Snes(solver) => solver.solve(&mut self.slab, equation, from, to),
        }
    }

    fn shape(&self) -> Vec<usize> {
        vec![2, self.model.points, self.model.points]
    }

    fn layout(&self) -> Layout {
        let (n, rows) = (self.model.points, &self.slab.rows);
        match self.slab.halo {
            Some(_) => Layout::from_runs([0, n].map(|s| (s + rows.start) * n..(s + rows.end) * n)),
            None => Layout::whole(self.size()),
        }
    }

    fn restrict(&mut self, fine: &[f64], shape: &[usize], coarse: &mut [f64]) -> Result<(), Error> {
        transfer::restrict(self.half(shape)?, fine, coarse);
        Ok(())
    }

    fn interpolate(
        &mut self,
        coarse: &[f64],
        shape: &[usize],
        fine: &mut [f64],
    ) -> Result<(), Error> {
        transfer::interpolate(self.half(shape)?, coarse, fine);
        Ok(())
    }

    fn thread_safety(&self) -> ThreadSafety {
        match self.newton {
            Newton::Builtin(_) => ThreadSafety::Safe,
            #[cfg(feature = "petsc")]
            Newton::Snes(_) => ThreadSafety::OneThread(snes::ONE_THREAD.into()),
        }
    }
}
