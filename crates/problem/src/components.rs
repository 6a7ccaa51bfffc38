//! The names of a state's components, and the places of their values.

use crate::{Error, Mesh};

/// Names the quantities in a state and says where their values lie, for the report and the VTK
/// files. It describes the whole state, also with ranks in space, and has no effect on a solve.
///
/// ```
/// use atmgrit_problem::{Components, Mesh};
///
/// let line = Mesh::Grid { axes: vec![vec![0.0, 0.1, 1.0]] };
/// let components = Components::new(["density", "speed"]).interleaved().on(line);
/// components.check(&[6])?;
/// assert_eq!(components.values(1, &[1.0, 7.0, 2.0, 8.0, 3.0, 9.0]), [7.0, 8.0, 9.0]);
/// # Ok::<(), atmgrit_problem::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Components {
    names: Vec<String>,
    order: Order,
    mesh: Option<Mesh>,
}

#[derive(Clone, Debug, PartialEq)]
enum Order {
    Blocks,
    Interleaved,
    Listed(Vec<usize>),
}

impl Components {
    /// Components of equal length that follow each other in the state.
    pub fn new(names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            names: names.into_iter().map(Into::into).collect(),
            order: Order::Blocks,
            mesh: None,
        }
    }

    /// The state holds all components of one point, and then those of the next.
    #[must_use]
    pub fn interleaved(self) -> Self {
        let order = Order::Interleaved;
        Self { order, ..self }
    }

    /// Lists the index in the flattened state of each value of the first component, then of the
    /// second, and so on. Values that are left out are not drawn.
    #[must_use]
    pub fn with_indices(self, indices: impl IntoIterator<Item = usize>) -> Self {
        let order = Order::Listed(indices.into_iter().collect());
        Self { order, ..self }
    }

    /// Each component has a value for each point of `mesh`, or else for each of its cells.
    #[must_use]
    pub fn on(self, mesh: Mesh) -> Self {
        let mesh = Some(mesh);
        Self { mesh, ..self }
    }

    /// The names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Whether they are [interleaved](Self::interleaved).
    pub fn is_interleaved(&self) -> bool {
        self.order == Order::Interleaved
    }

    /// The [indices](Self::with_indices), if they are listed.
    pub fn indices(&self) -> Option<&[usize]> {
        match &self.order {
            Order::Listed(indices) => Some(indices),
            _ => None,
        }
    }

    /// The mesh, if there is one.
    pub fn mesh(&self) -> Option<&Mesh> {
        self.mesh.as_ref()
    }

    /// How many values each component has in a state of `size` values.
    pub fn length(&self, size: usize) -> usize {
        self.indices().map_or(size, <[usize]>::len) / self.names.len().max(1)
    }

    /// The values of one component.
    ///
    /// # Panics
    /// If there is no such component, or the state fails the [check](Self::check).
    pub fn values(&self, component: usize, state: &[f64]) -> Vec<f64> {
        let length = self.length(state.len());
        let value = |place| match &self.order {
            Order::Blocks => state[component * length + place],
            Order::Interleaved => state[place * self.names.len() + component],
            Order::Listed(indices) => state[indices[component * length + place]],
        };
        (0..length).map(value).collect()
    }

    /// Refuses a description that contradicts itself or a state of this shape.
    pub fn check(&self, shape: &[usize]) -> Result<(), Error> {
        (self.check_names())
            .and_then(|()| self.mesh().map_or(Ok(()), Mesh::check))
            .and_then(|()| self.check_lengths(shape.iter().product()))
            .and_then(|()| self.check_axes(shape))
            .map_err(Error::fatal)
    }

    fn check_names(&self) -> Result<(), String> {
        if self.names.is_empty() {
            return Err("no component is named: give at least one name".into());
        }
        let mut seen = std::collections::HashSet::new();
        for name in &self.names {
            if name.trim().is_empty() || name.contains(char::is_control) || !seen.insert(name) {
                return Err(format!(
                    "the component name {name:?} is empty, repeated or not printable"
                ));
            }
        }
        Ok(())
    }

    fn check_lengths(&self, size: usize) -> Result<(), String> {
        let (count, length) = (self.names.len(), self.length(size));
        let (total, what) = match self.indices() {
            Some(indices) => (indices.len(), "indices"),
            None => (size, "values of a state"),
        };
        if length == 0 || count * length != total {
            return Err(format!(
                "the {total} {what} cannot be shared equally among {count} components"
            ));
        }
        if let Some(index) = self.indices().into_iter().flatten().find(|&&i| i >= size) {
            return Err(format!(
                "a component has the index {index}, counted from 0, but a state has {size} values"
            ));
        }
        match self.mesh() {
            Some(mesh) if ![mesh.point_count(), mesh.cell_count()].contains(&length) => {
                let cells = match mesh.cell_count() {
                    0 => String::new(),
                    cells => format!(" and {cells} cells"),
                };
                Err(format!(
                    "each of the {count} named components has {length} values, but the mesh has {} \
                     points{cells}. Name every component, or list the indices of the values at \
                     the points",
                    mesh.point_count()
                ))
            }
            _ => Ok(()),
        }
    }

    /// A shape whose axes are in another order has the right size, and would be drawn scrambled.
    fn check_axes(&self, shape: &[usize]) -> Result<(), String> {
        let mut described: Vec<usize> = match self.mesh() {
            Some(Mesh::Grid { axes }) => axes.iter().rev().map(Vec::len).collect(),
            _ => vec![self.length(shape.iter().product())],
        };
        match self.order {
            Order::Listed(_) => return Ok(()),
            _ if self.names.len() == 1 => {}
            Order::Blocks => described.insert(0, self.names.len()),
            Order::Interleaved => described.push(self.names.len()),
        }
        if merges_axes_of(shape, &described) || merges_axes_of(&described, shape) {
            return Ok(());
        }
        Err(format!(
            "the state has the shape {shape:?}, last index fastest, but its components and mesh \
             describe {described:?}. Components come first unless they are interleaved, and a \
             grid's x runs fastest. For any other order, list the indices"
        ))
    }
}

/// Whether `coarse` is `fine` with some neighbouring axes taken as one.
fn merges_axes_of(coarse: &[usize], fine: &[usize]) -> bool {
    let leading = |shape: &[usize], axes: usize| shape[..axes].iter().product::<usize>();
    (0..=coarse.len()).all(|i| (0..=fine.len()).any(|j| leading(coarse, i) == leading(fine, j)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grid(lengths: &[u8]) -> Mesh {
        let axis = |&length: &u8| (0..length).map(f64::from).collect();
        let axes = lengths.iter().map(axis).collect();
        Mesh::Grid { axes }
    }

    fn square(cells: &[usize]) -> Mesh {
        Mesh::Cells {
            dimensions: 2,
            points: vec![0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0, 1.0],
            corners: 3,
            cells: cells.into(),
        }
    }

    #[test]
    fn each_order_finds_its_values() {
        let (two, state) = (Components::new(["u", "v"]), [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]);
        assert_eq!(two.values(1, &state), [3.0, 4.0, 5.0]);
        assert_eq!(two.clone().interleaved().values(1, &state), [1.0, 3.0, 5.0]);
        assert_eq!(two.with_indices([0, 1, 5, 2]).values(1, &state), [5.0, 2.0]);
    }

    #[test]
    fn shapes_that_agree_pass() {
        let (one, two) = (Components::new(["u"]), Components::new(["u", "v"]));
        let cases: [(_, &[usize]); 7] = [
            (two.clone(), &[2]),
            (two.clone(), &[2, 5, 7]),
            (two.clone().on(grid(&[4, 3])), &[24]),
            (two.clone().interleaved().on(grid(&[4, 3])), &[3, 4, 2]),
            (one.clone().on(grid(&[4, 3])), &[1, 3, 4]),
            (two.on(square(&[0, 1, 2, 0, 2, 3])), &[2, 2]),
            (one.with_indices(0..4).on(square(&[0, 1, 2])), &[9]),
        ];
        for (components, shape) in cases {
            assert_eq!(components.check(shape), Ok(()), "{shape:?}");
        }
    }

    #[test]
    fn each_contradiction_is_named() {
        let (one, two) = (|| Components::new(["u"]), || Components::new(["u", "v"]));
        let line = |x: &[f64]| Mesh::Grid {
            axes: vec![x.into()],
        };
        let cases: [(_, &[usize], _); 13] = [
            (Components::new([""; 0]), &[2], "no component"),
            (
                Components::new(["u", "u"]),
                &[2],
                "\"u\" is empty, repeated",
            ),
            (two(), &[5], "5 values of a state"),
            (two().with_indices([]), &[4], "0 indices"),
            (two().with_indices([0, 4]), &[4], "the index 4"),
            (two(), &[5, 2], "describe [2, 5]"),
            (one().on(grid(&[4, 3])), &[4, 3], "describe [3, 4]"),
            (one().on(grid(&[4, 3])), &[24], "has 12 points."),
            (one().on(grid(&[2; 4])), &[16], "4 dimensions"),
            (one().on(line(&[0.0, 2.0, 1.0])), &[3], "rise or fall"),
            (one().on(line(&[0.0, f64::NAN])), &[2], "NaN"),
            (one().on(square(&[1, 2, 4])), &[4], "the corner 4"),
            (one().on(square(&[0, 1, 2, 3])), &[4], "4 indices"),
        ];
        for (components, shape, cause) in cases {
            let error = components.check(shape).unwrap_err();
            assert!(error.message().contains(cause), "{cause}: {error}");
        }
    }
}
