//! The saved states, and how their shape is read as fields.

use atmgrit_results::{Results, Solution};

use crate::Error;

/// A first axis no longer than this counts components, such as species, and not grid points.
const MAX_COMPONENTS: usize = 8;

/// At least one state, of at least one value.
pub(crate) struct States {
    pub times: Vec<f64>,
    solution: Solution,
    /// Without axes of length one.
    shape: Vec<usize>,
}

impl States {
    pub fn open(results: &Results) -> Result<Option<Self>, Error> {
        let solution = results.solution()?;
        let Some(solution) = solution.filter(|it| !it.is_empty() && !it.shape().contains(&0))
        else {
            return Ok(None);
        };
        let shape = solution
            .shape()
            .iter()
            .copied()
            .filter(|&axis| axis > 1)
            .collect();
        Ok(Some(Self {
            times: results.times()?,
            solution,
            shape,
        }))
    }

    pub fn size(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn read(&self, index: usize) -> Result<Vec<f64>, Error> {
        Ok(self.solution.state(index)?)
    }

    /// The number of components, and the grid of each.
    pub fn components(&self) -> (usize, &[usize]) {
        components(&self.shape)
    }
}

fn components(shape: &[usize]) -> (usize, &[usize]) {
    match *shape {
        // A small square or cube is a grid, not as many components as it has points a side.
        [first @ ..=MAX_COMPONENTS, second, ..] if first != second || shape.len() > 3 => {
            (first, &shape[1..])
        }
        _ => (1, shape),
    }
}

#[cfg(test)]
mod tests {
    use super::components;

    #[test]
    fn a_short_first_axis_counts_components() {
        assert_eq!(components(&[2, 128, 128]), (2, &[128, 128][..]));
        assert_eq!(components(&[2, 500]), (2, &[500][..]));
        for grid in [&[][..], &[2], &[7, 7], &[31, 63], &[8, 8, 8]] {
            assert_eq!(components(grid), (1, grid));
        }
    }
}
