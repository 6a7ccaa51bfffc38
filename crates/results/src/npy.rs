//! NumPy's array format, version 1.0, for little-endian doubles in C order. The ranks need the
//! header's length before it is written and then write around each other, which rules out a
//! streaming library.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::Error;
use crate::shared::refresh_file;

const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
const PREAMBLE: usize = MAGIC.len() + 2;
const BEFORE_SHAPE: &str = "{'descr': '<f8', 'fortran_order': False, 'shape': (";
const AFTER_SHAPE: &str = "), }";

/// What comes before the values, padded to a multiple of 64 bytes as NumPy pads it.
pub fn header(shape: &[usize]) -> Vec<u8> {
    let lengths: Vec<_> = shape.iter().map(usize::to_string).collect();
    let comma = if shape.len() == 1 { "," } else { "" };
    let text = format!("{BEFORE_SHAPE}{}{comma}{AFTER_SHAPE}", lengths.join(", "));
    let length = (PREAMBLE + text.len() + 1).next_multiple_of(64) - PREAMBLE;
    let text = format!("{text:0$}\n", length - 1);
    [MAGIC, &(length as u16).to_le_bytes(), text.as_bytes()].concat()
}

/// The number of values in an array of this shape, if its bytes can be counted.
pub fn values(shape: &[usize]) -> Option<usize> {
    let bytes = shape.iter().try_fold(8usize, |n, &m| n.checked_mul(m))?;
    isize::try_from(bytes).ok().map(|_| bytes / 8)
}

/// The shape, and where the values begin.
fn read_header(mut file: &File) -> Option<(Vec<usize>, u64)> {
    let mut preamble = [0; PREAMBLE];
    file.read_exact(&mut preamble).ok()?;
    let length = u16::from_le_bytes(preamble.strip_prefix(MAGIC)?.try_into().ok()?);
    let mut text = vec![0; length.into()];
    file.read_exact(&mut text).ok()?;
    let text = str::from_utf8(&text).ok()?.trim_end();
    let lengths = text.strip_prefix(BEFORE_SHAPE)?.strip_suffix(AFTER_SHAPE)?;
    let lengths = lengths.split_terminator(',').map(|n| n.trim().parse().ok());
    let shape = lengths.collect::<Option<_>>()?;
    Some((shape, PREAMBLE as u64 + u64::from(length)))
}

/// An open array of at least one dimension, whose file has the length that its header promises.
#[derive(Debug)]
pub struct Array {
    path: PathBuf,
    file: File,
    start: u64,
    pub shape: Vec<usize>,
}

impl Array {
    pub fn new(path: &Path, file: File) -> Result<Self, Error> {
        refresh_file(&file);
        let (shape, start) = read_header(&file)
            .filter(|(shape, _)| !shape.is_empty())
            .ok_or_else(|| Error::reading(path, "it is not a NumPy array of doubles in C order"))?;
        let length = file.metadata().map_err(|e| Error::reading(path, e))?.len();
        // A zero among the lengths must not hide that the others are absurd.
        let nonzero: Vec<_> = shape.iter().map(|&n| n.max(1)).collect();
        let expected = values(&nonzero).and(values(&shape));
        if expected.map(|n| start + 8 * n as u64) != Some(length) {
            let cause = format!("its {length} bytes do not hold an array of shape {shape:?}");
            return Err(Error::reading(path, cause));
        }
        Ok(Self {
            path: path.into(),
            file,
            start,
            shape,
        })
    }

    pub fn refuse(&self, cause: impl ToString) -> Error {
        Error::reading(&self.path, cause)
    }

    /// `count` values from the flat index `first` on, which must lie in the array.
    pub fn read(&self, first: usize, count: usize) -> Result<Vec<f64>, Error> {
        let mut values = Vec::new();
        let room = values.try_reserve_exact(count);
        room.map_err(|cause| self.refuse(cause))?;
        values.resize(count, 0.0);
        let bytes = bytemuck::cast_slice_mut(&mut values);
        let read = self
            .file
            .read_exact_at(bytes, self.start + 8 * first as u64);
        read.map_err(|cause| self.refuse(cause))?;
        Ok(values)
    }
}
