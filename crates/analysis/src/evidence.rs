//! What solves of the real problem have shown: trials, and an earlier run.

use atmgrit_cycles::Method;
use atmgrit_grid::Hierarchy;

use crate::convergence::Convergence;
use crate::recipe::{Solver, are_alike};

/// What is known of one hierarchy and method. It says nothing of any other.
#[derive(Clone, Debug)]
pub(crate) struct Witness {
    pub hierarchy: Hierarchy,
    pub method: Method,
    /// A solve on the whole grid, and whether it was an earlier run.
    pub whole: Option<(Convergence, bool)>,
    /// On a stretch, the real errors of the coarse steps over the model's.
    pub caution: Option<f64>,
    /// Whether its coarse march has been made.
    pub has_marched: bool,
    /// Why it must not be recommended.
    pub fault: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Evidence {
    witnesses: Vec<Witness>,
    /// Why the solver refuses the problem on any hierarchy.
    pub refusal: Option<String>,
    /// The real iterations of whole solves, each with the model's.
    pub checks: Vec<(usize, usize)>,
}

impl Evidence {
    fn find(&self, solver: Solver) -> Option<usize> {
        let is_it = |it: &Witness| are_alike((&it.hierarchy, &it.method), solver);
        self.witnesses.iter().position(is_it)
    }

    pub(crate) fn of(&self, solver: Solver) -> Option<&Witness> {
        Some(&self.witnesses[self.find(solver)?])
    }

    /// The entry to add a finding to.
    pub(crate) fn entry(&mut self, (hierarchy, method): Solver) -> &mut Witness {
        let index = self.find((hierarchy, method)).unwrap_or_else(|| {
            self.witnesses.push(Witness {
                hierarchy: hierarchy.clone(),
                method: method.clone(),
                whole: None,
                caution: None,
                has_marched: false,
                fault: None,
            });
            self.witnesses.len() - 1
        });
        &mut self.witnesses[index]
    }

    /// Real iterations for each of the model's: the least, the mean and the most, with 1 among them.
    pub(crate) fn surprise(&self) -> [f64; 3] {
        let ratio = |&(real, model): &(usize, usize)| real as f64 / model as f64;
        let ratios = || self.checks.iter().map(ratio).chain([1.0]);
        let mean = ratios().sum::<f64>() / ratios().count() as f64;
        [
            ratios().fold(1.0, f64::min),
            mean,
            ratios().fold(1.0, f64::max),
        ]
    }

    /// Why the model is not to be believed, if a solve has contradicted it.
    pub(crate) fn contradiction(&self) -> Option<String> {
        let is_far = |&&(real, model): &&(usize, usize)| real.max(model) > 2 * real.min(model) + 1;
        let (real, model) = self.checks.iter().find(is_far)?;
        Some(format!(
            "another hierarchy needed {real} iterations where the model gave {model}"
        ))
    }
}
