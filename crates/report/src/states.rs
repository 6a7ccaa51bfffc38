//! The saved states, and how they are read as components.

use atmgrit_problem::{Components, Mesh};
use atmgrit_results::{Results, Solution};

use crate::Error;

/// A first axis no longer than this counts components, such as species, and not grid points.
const MAX_COMPONENTS: usize = 8;

/// At least one state, of at least one value.
pub(crate) struct States {
    pub times: Vec<f64>,
    solution: Solution,
    /// The plugin's, or else `u`, or `u0`, `u1`, …, as the shape suggests.
    pub components: Components,
    /// Whether they are the plugin's.
    pub is_named: bool,
    /// The shape of one component, without axes of length one.
    pub grid: Vec<usize>,
}

impl States {
    pub fn open(results: &Results) -> Result<Option<Self>, Error> {
        let solution = results.solution()?;
        let Some(solution) = solution.filter(|it| !it.is_empty() && !it.shape().contains(&0))
        else {
            return Ok(None);
        };
        let mut shape = solution.shape().to_vec();
        shape.retain(|&axis| axis > 1);
        let named = results.components(solution.shape())?;
        let is_named = named.is_some();
        let components = named.unwrap_or_else(|| by_shape(&shape));
        Ok(Some(Self {
            times: results.times()?,
            grid: grid(&components, &shape),
            solution,
            components,
            is_named,
        }))
    }

    pub fn size(&self) -> usize {
        self.solution.shape().iter().product()
    }

    pub fn read(&self, index: usize) -> Result<Vec<f64>, Error> {
        Ok(self.solution.state(index)?)
    }

    /// Whether the values belong to the mesh's cells, and not to its points.
    pub fn are_on_cells(&self) -> bool {
        let length = self.components.length(self.size());
        (self.components.mesh()).is_some_and(|mesh| mesh.point_count() != length)
    }
}

fn by_shape(shape: &[usize]) -> Components {
    match *shape {
        // A small square or cube is a grid, not as many components as it has points a side.
        [first @ ..=MAX_COMPONENTS, second, ..] if first != second || shape.len() > 3 => {
            Components::new((0..first).map(|component| format!("u{component}")))
        }
        _ => Components::new(["u"]),
    }
}

fn grid(components: &Components, shape: &[usize]) -> Vec<usize> {
    let length = components.length(shape.iter().product());
    let mut grid = match (components.mesh(), components.indices()) {
        (Some(Mesh::Grid { axes }), _) => axes.iter().rev().map(Vec::len).collect(),
        // The axes that the components leave.
        (None, None) => (0..=shape.len())
            .map(|axes| match components.is_interleaved() {
                true => &shape[..axes],
                false => &shape[axes..],
            })
            .find(|rest| rest.iter().product::<usize>() == length)
            .map_or(vec![length], Vec::from),
        _ => vec![length],
    };
    grid.retain(|&axis| axis > 1);
    grid
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_first_axis_counts_components() {
        let read = |shape: &[usize]| (by_shape(shape).names().len(), grid(&by_shape(shape), shape));
        assert_eq!(read(&[2, 128, 128]), (2, vec![128, 128]));
        assert_eq!(read(&[2, 500]), (2, vec![500]));
        for grid in [&[][..], &[2], &[7, 7], &[31, 63], &[8, 8, 8]] {
            assert_eq!(read(grid), (1, grid.to_vec()));
        }
    }

    #[test]
    fn named_components_leave_the_other_axes() {
        let two = Components::new(["u", "v"]);
        assert_eq!(grid(&two, &[2, 2, 9]), [2, 9]);
        assert_eq!(grid(&two, &[18]), [9]);
        assert_eq!(grid(&two.interleaved(), &[7, 9, 2]), [7, 9]);
    }
}
