//! GetDP's files. Each reader's error completes a sentence that begins with the file.

pub(crate) mod pre;
pub(crate) mod res;
pub(crate) mod table;

#[cfg(test)]
mod properties;

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

/// How a build of GetDP writes a value. It takes the other form for wrong values, without a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    /// One number.
    Real,
    /// Two numbers, of which a transient model leaves the second 0.
    Complex,
}

/// The last `limit` bytes of a file, as text.
pub(crate) fn tail(path: &Path, limit: usize) -> io::Result<String> {
    let mut file = File::open(path)?;
    let start = file.metadata()?.len().saturating_sub(limit as u64);
    file.seek(SeekFrom::Start(start))?;
    let mut bytes = Vec::new();
    file.take(limit as u64).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// A number as C prints it, which may be `-nan` or `inf`.
fn number(word: &str) -> Result<f64, String> {
    word.parse().map_err(|_| {
        let start: String = word.chars().take(40).collect();
        format!("holds {start:?} in place of a number")
    })
}
