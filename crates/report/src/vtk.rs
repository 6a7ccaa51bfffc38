//! The saved states as VTK image data, with a time series for ParaView.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use atmgrit_results::Results;
use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;

use crate::Error;
use crate::states::States;

/// Writes the saved states into `folder`: a `.vti` file for each, and `solution.pvd`, which lists
/// them with their times.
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
    let name = |index: usize| format!("solution_{index:06}.vti");
    for (index, &time) in states
        .times
        .iter()
        .enumerate()
        .skip(rank)
        .step_by(ranks.max(1))
    {
        let values = states.read(index)?;
        write(&name(index), &|out| {
            image(out, time, states.components(), &values)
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

fn image(
    out: &mut impl Write,
    time: f64,
    (components, grid): (usize, &[usize]),
    values: &[f64],
) -> io::Result<()> {
    // VTK's x runs fastest, like the last axis of a state. Axes beyond three are stacked along z.
    let mut axes = grid.iter().rev();
    let [x, y] = [axes.next(), axes.next()].map(|points| points.map_or(0, |points| points - 1));
    let extent = format!("0 {x} 0 {y} 0 {}", axes.product::<usize>() - 1);
    let name = |component| {
        if components == 1 {
            "u".to_owned()
        } else {
            format!("u{component}")
        }
    };

    writeln!(out, r#"<?xml version="1.0"?>"#)?;
    writeln!(
        out,
        r#"<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#
    )?;
    writeln!(
        out,
        r#"<ImageData WholeExtent="{extent}" Origin="0 0 0" Spacing="1 1 1">"#
    )?;
    writeln!(out, "<FieldData>")?;
    array(out, "TimeValue", &[time])?;
    writeln!(
        out,
        "</FieldData>\n<Piece Extent=\"{extent}\">\n<PointData Scalars=\"{}\">",
        name(0)
    )?;
    for (component, values) in values.chunks(values.len() / components).enumerate() {
        array(out, &name(component), values)?;
    }
    writeln!(out, "</PointData>\n</Piece>\n</ImageData>\n</VTKFile>")
}

/// Base64 keeps every bit, and unlike appended raw data leaves the file valid XML.
fn array(out: &mut impl Write, name: &str, values: &[f64]) -> io::Result<()> {
    let count = values.len();
    write!(
        out,
        r#"<DataArray type="Float64" Name="{name}" NumberOfTuples="{count}" format="binary">"#
    )?;
    let mut encoder = EncoderWriter::new(out, &STANDARD);
    encoder.write_all(&(size_of_val(values) as u64).to_le_bytes())?;
    for chunk in values.chunks(4096) {
        encoder.write_all(
            &chunk
                .iter()
                .flat_map(|value| value.to_le_bytes())
                .collect::<Vec<_>>(),
        )?;
    }
    writeln!(encoder.finish()?, "</DataArray>")
}
