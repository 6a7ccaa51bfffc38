//! `observables.csv`.

use std::io::{self, Read, Write};

use atmgrit_comm::{Communicator, sum_before};

use crate::error::agree;
use crate::{Error, Folder, names};

/// The observables at every point of level 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Observables {
    /// Their names.
    pub names: Vec<String>,
    /// The times.
    pub times: Vec<f64>,
    /// For each name, its value at each time.
    pub columns: Vec<Vec<f64>>,
}

impl Observables {
    pub(crate) fn read(file: impl Read) -> Result<Self, String> {
        let mut rows = csv::Reader::from_reader(file);
        let mut header = rows.headers().map_err(|e| e.to_string())?.iter();
        if header.next() != Some("time") {
            return Err("its first column is not `time`".into());
        }
        let unescape = |name: &str| name.strip_prefix('\'').unwrap_or(name).to_owned();
        let names: Vec<_> = header.map(unescape).collect();
        let mut columns = vec![Vec::new(); 1 + names.len()];
        let mut row = csv::StringRecord::new();
        while rows.read_record(&mut row).map_err(|e| e.to_string())? {
            for (place, (column, field)) in (1..).zip(columns.iter_mut().zip(&row)) {
                column.push(field.trim().parse().map_err(|_| {
                    let line = row.position().map_or(0, csv::Position::line);
                    format!("line {line}, column {place} is not a number")
                })?);
            }
        }
        Ok(Self {
            names,
            times: columns.remove(0),
            columns,
        })
    }
}

impl Folder {
    /// Writes `observables.csv`. Every rank calls this with its own rows, which may be none, and
    /// they follow each other in the order of the ranks. `values` holds a value for each of `names`
    /// at each of `times`, row after row.
    pub fn write_observables(
        &self,
        comm: &dyn Communicator,
        names: &[String],
        times: impl ExactSizeIterator<Item = f64> + Clone,
        values: &[f64],
    ) -> Result<(), Error> {
        let rows = times.len();
        let fits = if rows * names.len() == values.len() {
            Ok(())
        } else {
            let (values, columns) = (values.len(), names.len());
            let cause = format!("{values} values for {columns} observables at {rows} times");
            Err(Error::Mismatch(cause))
        };
        agree(comm, fits)?;
        self.write_rows(comm, names, rows, |write| {
            let mut rows = times.clone().enumerate();
            rows.try_for_each(|(row, time)| {
                write(time, &values[row * names.len()..][..names.len()])
            })
        })
    }

    /// The same for so many `rows`, which `each` passes on one by one, as often as it is called.
    pub(crate) fn write_rows(
        &self,
        comm: &dyn Communicator,
        names: &[String],
        rows: usize,
        each: impl Fn(&mut dyn FnMut(f64, &[f64]) -> io::Result<()>) -> io::Result<()>,
    ) -> Result<(), Error> {
        let write = |out: &mut dyn Write| {
            if comm.rank() == 0 {
                write_header(out, names)?;
            }
            each(&mut |time, values| {
                // `Debug` gives the shortest text that reads back as the same number.
                write!(out, "{time:?}")?;
                values
                    .iter()
                    .try_for_each(|value| write!(out, ",{value:?}"))?;
                writeln!(out)
            })
        };
        // The text is made twice, first to measure it, so that it is never held in memory.
        let mut length = Length(0);
        let is_last = comm.rank() + 1 == comm.size();
        let measured = if is_last { Ok(()) } else { write(&mut length) };
        let start = sum_before(comm, length.0)?;
        let written = measured.and_then(|()| {
            if rows == 0 && comm.rank() > 0 {
                return Ok(());
            }
            let mut file = self.open_shared(names::OBSERVABLES)?;
            let mut out = file.stream(start);
            write(&mut out).and_then(|()| out.flush())?;
            drop(out);
            file.close()
        });
        let path = self.path().join(names::OBSERVABLES);
        agree(comm, written.map_err(Error::writing(&path)))
    }
}

fn write_header(out: &mut dyn Write, names: &[String]) -> io::Result<()> {
    write!(out, "time")?;
    for name in names {
        // A spreadsheet takes what begins with another character for a formula or a number.
        let is_text = name.starts_with(|c: char| c.is_alphabetic() || c == '_');
        let apostrophe = if is_text { "" } else { "'" };
        // Some spreadsheets also split at semicolons and tabs.
        if name.contains([',', ';', '\t', '"', '\n', '\r']) {
            write!(out, ",\"{apostrophe}{}\"", name.replace('"', "\"\""))?;
        } else {
            write!(out, ",{apostrophe}{name}")?;
        }
    }
    writeln!(out)
}

/// Counts what is written to it.
struct Length(u64);

impl Write for Length {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
