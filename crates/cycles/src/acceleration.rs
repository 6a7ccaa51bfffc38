//! The settings that save iterations: extrapolated coarse steps and secants.

use atmgrit_grid::{Hierarchy, StepRule};

use crate::method::refuse;
use crate::{MAX_SUBSTEPS, Method, MethodError};

pub(crate) const MAX_ORDER: usize = 16;
const MAX_SECANTS: usize = 32;

impl Method {
    /// The counts of the marches whose sum is a step of `level`, if there are any.
    pub fn extrapolate(&self, level: usize) -> &[usize] {
        self.extrapolate.get(level).map_or(&[], Vec::as_slice)
    }

    /// The order of the method of `level`, if it is given.
    pub fn order(&self, level: usize) -> Option<usize> {
        self.order.get(level).copied().flatten()
    }

    /// Whether it has extrapolated steps or secants.
    pub fn is_accelerated(&self) -> bool {
        self.secants > 0 || self.is_extrapolated()
    }

    pub(crate) fn is_extrapolated(&self) -> bool {
        self.extrapolate.iter().any(|counts| !counts.is_empty())
    }

    /// The same without secants, and with the longest march in the place of each sum.
    pub fn without_acceleration(&self) -> Self {
        let mut plain = self.clone();
        (0..self.extrapolate.len()).for_each(|level| plain.keep_longest_march(level));
        (plain.extrapolate, plain.order, plain.secants) = (Vec::new(), Vec::new(), 0);
        plain
    }

    pub(crate) fn keep_longest_march(&mut self, level: usize) {
        if let Some(longest) = std::mem::take(&mut self.extrapolate[level]).pop() {
            self.substeps.resize(self.substeps.len().max(level + 1), 1);
            self.substeps[level] = longest;
        }
    }

    pub(crate) fn validate_acceleration(&self, hierarchy: &Hierarchy) -> Result<(), MethodError> {
        if self.secants > MAX_SECANTS {
            let message = format!("must be at most {MAX_SECANTS}, not {}", self.secants);
            return refuse("solver.secants", message);
        }
        for level in 0..self.extrapolate.len().max(self.order.len()) {
            let counts = self.extrapolate(level);
            if let Some(fault) = self.fault_of_counts(level, hierarchy) {
                return refuse(&format!("level.{level}.extrapolate"), fault);
            }
            let fault = match self.order(level) {
                None => continue,
                Some(_) if counts.is_empty() => "has no effect without extrapolate".into(),
                Some(1..=MAX_ORDER) => continue,
                Some(order) => format!("must be from 1 to {MAX_ORDER}, not {order}"),
            };
            return refuse(&format!("level.{level}.order"), fault);
        }
        Ok(())
    }

    fn fault_of_counts(&self, level: usize, hierarchy: &Hierarchy) -> Option<String> {
        let (counts, most) = (self.extrapolate(level), StepRule::MOST_MARCHES);
        let longest = *counts.iter().max()?;
        Some(match counts {
            _ if level == 0 => "is for coarse levels only: level 0 defines the solution".into(),
            _ if level >= hierarchy.levels() => {
                format!("is for no level: the coarsest is {}", hierarchy.coarsest())
            }
            _ if self.substeps(level) != 1 => {
                "cannot be used together with substeps, since its counts are the steps of each \
                 march. Set substeps = 1"
                    .into()
            }
            [count] => format!(
                "needs two or more counts, such as [1, 2, 3]. For one march, set substeps = {count}"
            ),
            _ if counts.len() > most => format!("may have {most} counts, not {}", counts.len()),
            _ if longest > MAX_SUBSTEPS => format!("may count up to {MAX_SUBSTEPS}, not {longest}"),
            _ if StepRule::extrapolated(counts).is_none() => {
                format!("must increase from 1 or more, as [1, 2, 3] does and {counts:?} does not")
            }
            _ => return None,
        })
    }
}
