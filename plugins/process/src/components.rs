//! The program's names for its components, and its mesh.

use atmgrit_problem::{Components, Error, Mesh};

/// What the reply to the setup says of them. The numbers are asked for only when they are needed.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Outline {
    pub names: Vec<String>,
    pub interleaved: bool,
    pub indices: usize,
    /// The lengths of a grid's axes.
    pub axes: Vec<usize>,
    /// The points and the coordinates of each, or zeros.
    pub points: [usize; 2],
    /// The cells and the corners of each, or zeros.
    pub cells: [usize; 2],
}

impl Outline {
    /// How many numbers each part of the reply has.
    pub fn lengths(&self) -> impl Iterator<Item = usize> {
        let tables = [self.points, self.cells].map(|[rows, columns]| rows * columns);
        let axes = self.axes.iter().copied();
        [self.indices].into_iter().chain(tables).chain(axes)
    }

    /// Puts those parts together.
    pub fn filled(&self, parts: Vec<Vec<f64>>) -> Result<Components, Error> {
        let mut parts = parts.into_iter();
        let [indices, points, cells] = [(); 3].map(|()| parts.next().unwrap_or_default());
        let named = Components::new(&self.names);
        let ordered = match self.indices {
            0 if self.interleaved => named.interleaved(),
            0 => named,
            _ => named.with_indices(whole(indices)?),
        };
        Ok(if !self.axes.is_empty() {
            let axes = parts.collect();
            ordered.on(Mesh::Grid { axes })
        } else if self.points != [0, 0] {
            ordered.on(Mesh::Cells {
                dimensions: self.points[1],
                points,
                corners: self.cells[1],
                cells: whole(cells)?,
            })
        } else {
            ordered
        })
    }
}

fn whole(numbers: Vec<f64>) -> Result<Vec<usize>, Error> {
    let index = |number: f64| match number >= 0.0 && number.fract() == 0.0 {
        true => Ok(number as usize),
        false => Err(Error::fatal(format!(
            "{number} is no index: the corners of cells and the indices are whole numbers from 0"
        ))),
    };
    numbers.into_iter().map(index).collect()
}
