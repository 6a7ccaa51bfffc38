//! The points in space that a state's values belong to.

/// Points in one to three dimensions, and how they are joined.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Mesh {
    /// Every combination of coordinates along the axes. The points count along x first.
    Grid {
        /// The coordinates along x, y and z, as far as there are any. Each axis rises or falls.
        axes: Vec<Vec<f64>>,
    },
    /// Cells of one kind.
    Cells {
        /// How many coordinates a point has.
        dimensions: usize,
        /// The coordinates of the first point, then of the second, and so on.
        points: Vec<f64>,
        /// 2 for lines and 3 for triangles. 4 are a quadrilateral in two dimensions, and a
        /// tetrahedron in three. 8 are a hexahedron.
        corners: usize,
        /// The points at each cell's corners, counted from 0. Those of a quadrilateral go round it.
        /// Those of a hexahedron go round one face, and then likewise round the opposite one.
        cells: Vec<usize>,
    },
}

impl Mesh {
    /// The number of points.
    pub fn point_count(&self) -> usize {
        match self {
            Self::Grid { axes } => axes.iter().map(Vec::len).fold(1, usize::saturating_mul),
            Self::Cells {
                dimensions, points, ..
            } => points.len() / dimensions.max(&1),
        }
    }

    /// The number of cells that it lists, which a grid does not.
    pub fn cell_count(&self) -> usize {
        match self {
            Self::Grid { .. } => 0,
            Self::Cells { corners, cells, .. } => cells.len() / corners.max(&1),
        }
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        match self {
            Self::Grid { axes } => {
                check_coordinates(axes.len(), axes.iter().flatten())?;
                let is_sorted = |axis: &[f64]| {
                    axis.is_sorted_by(|a, b| a < b) || axis.is_sorted_by(|a, b| a > b)
                };
                match axes.iter().position(|axis| !is_sorted(axis)) {
                    Some(axis) => Err(format!(
                        "the grid's coordinates along {} must rise or fall from each to the next",
                        ["x", "y", "z"][axis]
                    )),
                    None => Ok(()),
                }
            }
            &Self::Cells {
                dimensions,
                ref points,
                corners,
                ref cells,
            } => {
                check_coordinates(dimensions, points)?;
                if !matches!((corners, dimensions), (2, _) | (3 | 4, 2..) | (8, 3)) {
                    return Err(format!(
                        "the mesh has cells of {corners} corners in {dimensions} dimensions. Give \
                         lines, triangles, quadrilaterals, tetrahedra or hexahedra, by their \
                         corners alone"
                    ));
                }
                if points.len() % dimensions != 0 || cells.len() % corners != 0 || cells.is_empty()
                {
                    return Err(format!(
                        "the mesh's {} coordinates and {} indices do not make points of \
                         {dimensions} and cells of {corners}",
                        points.len(),
                        cells.len()
                    ));
                }
                let count = self.point_count();
                match cells.iter().find(|&&corner| corner >= count) {
                    Some(corner) => Err(format!(
                        "a cell has the corner {corner}, counted from 0, but the mesh has {count} \
                         points"
                    )),
                    None => Ok(()),
                }
            }
        }
    }
}

fn check_coordinates<'a>(
    dimensions: usize,
    coordinates: impl IntoIterator<Item = &'a f64>,
) -> Result<(), String> {
    if !(1..=3).contains(&dimensions) {
        return Err(format!("the mesh has {dimensions} dimensions, not 1 to 3"));
    }
    match coordinates.into_iter().find(|it| !it.is_finite()) {
        Some(coordinate) => Err(format!("the mesh has the coordinate {coordinate}")),
        None => Ok(()),
    }
}
