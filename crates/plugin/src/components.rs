//! [`Components`] in their C form, for both sides of the boundary.

use crate::abi::atmgrit_description;
use crate::convert::Arena;
use crate::{Components, Error, Mesh};

/// Owns what a description points to.
pub(crate) struct Lent {
    components: Components,
    axes: Vec<*const f64>,
    lengths: Vec<usize>,
    arena: Arena,
}

impl Lent {
    pub fn new(components: Components) -> Self {
        let axes = match components.mesh() {
            Some(Mesh::Grid { axes }) => &axes[..],
            _ => &[],
        };
        Self {
            lengths: axes.iter().map(Vec::len).collect(),
            axes: axes.iter().map(|axis| axis.as_ptr()).collect(),
            arena: Arena::default(),
            components,
        }
    }

    /// The components must have passed their check.
    pub fn describe(&mut self, raw: &mut atmgrit_description) -> Result<(), Error> {
        raw.names = self.arena.texts("components", self.components.names())?;
        raw.interleaved = self.components.is_interleaved();
        if let Some(indices) = self.components.indices() {
            (raw.indices, raw.index_count) = (indices.as_ptr(), indices.len());
        }
        match self.components.mesh() {
            None => {}
            Some(Mesh::Grid { axes }) => {
                raw.dimensions = axes.len();
                (raw.axes, raw.axis_lengths) = (self.axes.as_ptr(), self.lengths.as_ptr());
            }
            Some(
                mesh @ Mesh::Cells {
                    dimensions,
                    points,
                    corners,
                    cells,
                },
            ) => {
                (raw.dimensions, raw.corners) = (*dimensions, *corners);
                (raw.points, raw.point_count) = (points.as_ptr(), mesh.point_count());
                (raw.cells, raw.cell_count) = (cells.as_ptr(), mesh.cell_count());
            }
            Some(_) => return Err(Error::fatal("the mesh is of a kind that no host takes")),
        }
        Ok(())
    }
}

/// Copies a plugin's description.
///
/// # Safety
/// Its pointers are NULL, or point to as much as its counts say.
#[cfg(feature = "host")]
pub(crate) unsafe fn read(raw: &atmgrit_description) -> Result<Components, Error> {
    use crate::convert::{array, texts};

    let has_mesh = !(raw.axes.is_null() && raw.points.is_null() && raw.cells.is_null());
    let counts = [raw.index_count, raw.point_count, raw.cell_count];
    if has_mesh != (raw.dimensions > 0) || raw.dimensions > 3 {
        return Err(Error::fatal(
            "the description needs `dimensions` from 1 to 3 with `axes` or `points`, and 0 without",
        ));
    }
    if counts.iter().any(|&count| count >> 48 > 0) || raw.corners > 64 {
        return Err(Error::fatal("a count in the description is far too large"));
    }
    // SAFETY: the caller's promise.
    unsafe {
        let named = Components::new(texts(raw.names));
        let ordered = if !raw.indices.is_null() {
            named.with_indices(array(raw.indices, raw.index_count).iter().copied())
        } else if raw.interleaved {
            named.interleaved()
        } else {
            named
        };
        Ok(if !has_mesh {
            ordered
        } else if raw.axes.is_null() {
            ordered.on(Mesh::Cells {
                dimensions: raw.dimensions,
                points: array(raw.points, raw.point_count * raw.dimensions).into(),
                corners: raw.corners,
                cells: array(raw.cells, raw.cell_count * raw.corners).into(),
            })
        } else {
            let lengths = array(raw.axis_lengths, raw.dimensions);
            let axes = array(raw.axes, raw.dimensions).iter().zip(lengths);
            let axes = axes.map(|(&axis, &length)| array(axis, length).into());
            ordered.on(Mesh::Grid {
                axes: axes.collect(),
            })
        })
    }
}
