//! Operations on a square grid, done along one direction and then the other.

use crate::diffusion::Diffusion;

/// The most points along a side: 4095² inner values take 134 MB.
pub(crate) const MOST_POINTS: usize = 4097;

/// Applies operations on lines to a square of values, row by row.
#[derive(Clone, Debug, Default)]
pub(crate) struct Square {
    line: Vec<f64>,
    halfway: Vec<f64>,
    diffusion: Diffusion,
}

impl Square {
    /// An implicit diffusion step, split by direction, with zeros around the square.
    /// `r` is the step's length times the diffusivity, over the spacing squared.
    pub(crate) fn diffuse(&mut self, r: f64, values: &mut [f64]) {
        let side = values.len().isqrt();
        let mut solve = |from: &[f64], to: &mut [f64]| {
            to.copy_from_slice(from);
            self.diffusion.solve(r, to);
        };
        self.line.resize(side, 0.0);
        self.halfway.resize(values.len(), 0.0);
        turn(values, side, &mut self.line, &mut self.halfway, &mut solve);
        turn(&self.halfway, side, &mut self.line, values, &mut solve);
    }

    /// Takes one square to another of any size, by `operation` on rows and then on columns.
    pub(crate) fn map(&mut self, from: &[f64], to: &mut [f64], operation: fn(&[f64], &mut [f64])) {
        let (from_side, to_side) = (from.len().isqrt(), to.len().isqrt());
        self.line.resize(to_side, 0.0);
        self.halfway.resize(from_side * to_side, 0.0);
        turn(
            from,
            from_side,
            &mut self.line,
            &mut self.halfway,
            operation,
        );
        turn(&self.halfway, from_side, &mut self.line, to, operation);
    }
}

/// Applies `operation` to each row of `from`, and stores the results as the columns of `to`.
fn turn(
    from: &[f64],
    width: usize,
    line: &mut [f64],
    to: &mut [f64],
    mut operation: impl FnMut(&[f64], &mut [f64]),
) {
    let rows = from.len() / width;
    for (i, row) in from.chunks_exact(width).enumerate() {
        operation(row, line);
        for (to, &value) in to.chunks_exact_mut(rows).zip(&*line) {
            to[i] = value;
        }
    }
}
