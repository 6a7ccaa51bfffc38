//! `components.json`: the plugin's names for the components of a state, and its mesh.

use std::borrow::Cow;
use std::io::BufReader;

use atmgrit_problem::{Components, Mesh};
use serde::{Deserialize, Serialize};

use crate::shared::{refresh_file, refresh_path};
use crate::{Error, Folder, Results, names};

const FORMAT: u64 = 1;

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct Stored<'a> {
    format: u64,
    names: Cow<'a, [String]>,
    interleaved: bool,
    indices: Option<Cow<'a, [usize]>>,
    grid: Option<Cow<'a, [Vec<f64>]>>,
    mesh: Option<Cells<'a>>,
}

#[derive(Deserialize, Serialize)]
struct Cells<'a> {
    dimensions: usize,
    points: Cow<'a, [f64]>,
    corners: usize,
    cells: Cow<'a, [usize]>,
}

impl<'a> From<&'a Components> for Stored<'a> {
    fn from(components: &'a Components) -> Self {
        let mut stored = Self {
            format: FORMAT,
            names: components.names().into(),
            interleaved: components.is_interleaved(),
            indices: components.indices().map(Cow::from),
            ..Self::default()
        };
        match components.mesh() {
            Some(Mesh::Grid { axes }) => stored.grid = Some(axes.into()),
            Some(Mesh::Cells {
                dimensions,
                points,
                corners,
                cells,
            }) => {
                stored.mesh = Some(Cells {
                    dimensions: *dimensions,
                    points: points.into(),
                    corners: *corners,
                    cells: cells.into(),
                });
            }
            _ => {}
        }
        stored
    }
}

impl From<Stored<'_>> for Components {
    fn from(stored: Stored) -> Self {
        let named = Self::new(stored.names.into_owned());
        let ordered = match stored.indices {
            Some(indices) => named.with_indices(indices.into_owned()),
            None if stored.interleaved => named.interleaved(),
            None => named,
        };
        match (stored.grid, stored.mesh) {
            (Some(axes), _) => ordered.on(Mesh::Grid { axes: axes.into() }),
            (_, Some(mesh)) => ordered.on(Mesh::Cells {
                dimensions: mesh.dimensions,
                points: mesh.points.into(),
                corners: mesh.corners,
                cells: mesh.cells.into(),
            }),
            _ => ordered,
        }
    }
}

/// The components that a text like that of `components.json` describes. They are not yet checked.
pub fn components_from_json(text: &str) -> Result<Components, serde_json::Error> {
    serde_json::from_str::<Stored>(text).map(Components::from)
}

impl Folder {
    /// Stages `components.json`. One rank calls it.
    pub fn write_components(&self, components: &Components) -> Result<(), Error> {
        let stored = Stored::from(components);
        self.write(names::COMPONENTS, |out| {
            Ok(serde_json::to_writer(out, &stored)?)
        })
    }
}

impl Results {
    /// `components.json`, if the plugin named its components. They fit a state of `shape`.
    pub fn components(&self, shape: &[usize]) -> Result<Option<Components>, Error> {
        let path = self.path().join(names::COMPONENTS);
        // Another node may just have written it.
        refresh_path(&path);
        let Some(file) = self.file(names::COMPONENTS)? else {
            return Ok(None);
        };
        refresh_file(&file);
        let unusable = |cause: &dyn std::fmt::Display| {
            let cause = format!("{cause}. Without this file, the states are drawn by their shape");
            Error::reading(&path, cause)
        };
        let stored: Stored =
            serde_json::from_reader(BufReader::new(file)).map_err(|cause| unusable(&cause))?;
        if stored.format != FORMAT {
            let format = stored.format;
            return Err(Error::Format { path, format });
        }
        let components = Components::from(stored);
        components.check(shape).map_err(|cause| unusable(&cause))?;
        Ok(Some(components))
    }
}
