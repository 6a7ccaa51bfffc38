//! The saved states as VTK files, with a time series for ParaView.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use atmgrit_problem::Mesh;
use atmgrit_results::Results;
use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;

use crate::Error;
use crate::states::States;
use crate::text::Text;

/// Writes the saved states into `folder`: a file for each, and `solution.pvd`, which lists them
/// with their times. They are `.vtr` files on the plugin's grid, `.vtu` files on its cells, and
/// otherwise `.vti` files.
///
/// `ranks` callers share the work, each giving its own `rank`; a lone caller gives 0 and 1.
pub fn write_vtk(results: &Results, folder: &Path, rank: usize, ranks: usize) -> Result<(), Error> {
    let Some(states) = States::open(results)? else {
        return Ok(());
    };
    let write = |name: &str, fill: &dyn Fn(&mut BufWriter<File>) -> io::Result<()>| {
        let path = folder.join(name);
        let written = File::create(&path).map(BufWriter::new).and_then(|mut out| {
            fill(&mut out)?;
            out.into_inner()?.sync_data()
        });
        written.map_err(|cause| Error::Write { path, cause })
    };
    let geometry = Geometry::of(&states);
    let name = |index: usize| format!("solution_{index:06}.{}", geometry.extension);
    for (index, &time) in states
        .times
        .iter()
        .enumerate()
        .skip(rank)
        .step_by(ranks.max(1))
    {
        let values = states.read(index)?;
        write(&name(index), &|out| {
            data_set(out, &geometry, &states, time, &values)
        })?;
    }
    if rank > 0 {
        return Ok(());
    }
    write("solution.pvd", &|out| {
        writeln!(
            out,
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>"
        )?;
        for (index, time) in states.times.iter().enumerate() {
            writeln!(
                out,
                r#"<DataSet timestep="{time:?}" part="0" file="{}"/>"#,
                name(index)
            )?;
        }
        writeln!(out, "</Collection>\n</VTKFile>")
    })
}

/// What the files of all times have in common.
struct Geometry {
    extension: &'static str,
    kind: &'static str,
    /// The attributes of the data set, and those of its one piece.
    whole: String,
    piece: String,
}

impl Geometry {
    fn of(states: &States) -> Self {
        let structured = |extension, kind, extent: String, more: &str| Self {
            extension,
            kind,
            whole: format!(r#" WholeExtent="{extent}"{more}"#),
            piece: format!(r#"Extent="{extent}""#),
        };
        match states.components.mesh() {
            Some(Mesh::Grid { axes }) => {
                let extent = extent(axes.iter().map(Vec::len));
                structured("vtr", "RectilinearGrid", extent, "")
            }
            Some(mesh @ Mesh::Cells { .. }) => Self {
                extension: "vtu",
                kind: "UnstructuredGrid",
                whole: String::new(),
                piece: format!(
                    r#"NumberOfPoints="{}" NumberOfCells="{}""#,
                    mesh.point_count(),
                    mesh.cell_count()
                ),
            },
            _ => {
                // VTK's x runs fastest, like the last axis of a state.
                let extent = extent(states.grid.iter().rev().copied());
                structured(
                    "vti",
                    "ImageData",
                    extent,
                    r#" Origin="0 0 0" Spacing="1 1 1""#,
                )
            }
        }
    }
}

/// Axes beyond three are stacked along z.
fn extent(mut axes: impl Iterator<Item = usize>) -> String {
    let [x, y] = [axes.next(), axes.next()].map(|points| points.map_or(0, |points| points - 1));
    format!("0 {x} 0 {y} 0 {}", axes.product::<usize>() - 1)
}

fn data_set(
    out: &mut impl Write,
    Geometry {
        kind, whole, piece, ..
    }: &Geometry,
    states: &States,
    time: f64,
    state: &[f64],
) -> io::Result<()> {
    writeln!(out, r#"<?xml version="1.0"?>"#)?;
    writeln!(
        out,
        r#"<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#
    )?;
    writeln!(out, "<{kind}{whole}>\n<FieldData>")?;
    numbers(out, "TimeValue", &[time])?;
    let names = states.components.names();
    let data = match states.are_on_cells() {
        true => "CellData",
        false => "PointData",
    };
    let first = Text(&names[0]);
    writeln!(
        out,
        "</FieldData>\n<Piece {piece}>\n<{data} Scalars=\"{first}\">"
    )?;
    for (component, name) in names.iter().enumerate() {
        numbers(out, name, &states.components.values(component, state))?;
    }
    writeln!(out, "</{data}>")?;
    (states.components.mesh()).map_or(Ok(()), |it| mesh(out, it))?;
    writeln!(out, "</Piece>\n</{kind}>\n</VTKFile>")
}

fn mesh(out: &mut impl Write, mesh: &Mesh) -> io::Result<()> {
    match mesh {
        Mesh::Grid { axes } => {
            writeln!(out, "<Coordinates>")?;
            for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
                numbers(out, name, axes.get(axis).map_or(&[0.0], Vec::as_slice))?;
            }
            writeln!(out, "</Coordinates>")
        }
        Mesh::Cells {
            dimensions,
            points,
            corners,
            cells,
        } => {
            writeln!(out, "<Points>")?;
            let in_space = |point: &[f64]| [0, 1, 2].map(|axis| *point.get(axis).unwrap_or(&0.0));
            let points = points.chunks(*dimensions).flat_map(in_space);
            let bytes: Vec<u8> = points.flat_map(f64::to_le_bytes).collect();
            array(out, r#"type="Float64" NumberOfComponents="3""#, &bytes)?;
            writeln!(out, "</Points>\n<Cells>")?;
            let wide = |index: usize| (index as i64).to_le_bytes();
            let bytes: Vec<u8> = cells.iter().copied().flat_map(wide).collect();
            array(out, r#"type="Int64" Name="connectivity""#, &bytes)?;
            let ends = (1..=mesh.cell_count()).map(|cell| cell * corners);
            let bytes: Vec<u8> = ends.flat_map(wide).collect();
            array(out, r#"type="Int64" Name="offsets""#, &bytes)?;
            // VTK's numbers for a line, a triangle, a quadrilateral, a tetrahedron and a hexahedron.
            let kind = match (corners, dimensions) {
                (2, _) => 3,
                (3, _) => 5,
                (4, 2) => 9,
                (4, _) => 10,
                _ => 12,
            };
            let kinds = vec![kind; mesh.cell_count()];
            array(out, r#"type="UInt8" Name="types""#, &kinds)?;
            writeln!(out, "</Cells>")
        }
        _ => Ok(()),
    }
}

fn numbers(out: &mut impl Write, name: &str, values: &[f64]) -> io::Result<()> {
    let (name, count) = (Text(name), values.len());
    let attributes = format!(r#"type="Float64" Name="{name}" NumberOfTuples="{count}""#);
    array(out, &attributes, bytemuck::cast_slice(values))
}

/// Base64 keeps every bit, and unlike appended raw data leaves the file valid XML.
fn array(out: &mut impl Write, attributes: &str, bytes: &[u8]) -> io::Result<()> {
    write!(out, r#"<DataArray {attributes} format="binary">"#)?;
    let mut encoder = EncoderWriter::new(out, &STANDARD);
    encoder.write_all(&(bytes.len() as u64).to_le_bytes())?;
    encoder.write_all(bytes)?;
    writeln!(encoder.finish()?, "</DataArray>")
}
