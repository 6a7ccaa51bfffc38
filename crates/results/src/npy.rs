//! NumPy's array format. We write version 1.0, of little-endian doubles in C order, and read any
//! array of real numbers. Ranks write and read around each other, which rules out a streaming
//! library.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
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

/// NumPy's name for the type of the values, whether the first index runs fastest, the shape, and
/// where the values begin.
fn read_header(mut file: &File) -> Option<(String, bool, Vec<usize>, u64)> {
    let (mut magic, mut length) = ([0; MAGIC.len()], [0; 4]);
    file.read_exact(&mut magic).ok()?;
    let width = match magic.strip_prefix(&MAGIC[..6])? {
        [1, 0] => 2,
        [2 | 3, 0] => 4,
        _ => return None,
    };
    file.read_exact(&mut length[..width]).ok()?;
    let length = u16::try_from(u32::from_le_bytes(length)).ok()?;
    let mut text = vec![0; length.into()];
    file.read_exact(&mut text).ok()?;
    // Writers other than NumPy differ in blanks, quotes and the order of the keys.
    text.retain(|byte| !b" \t\n'\"".contains(byte));
    let text = str::from_utf8(&text).ok()?;
    let after = |key| Some(text.split_once(key)?.1);
    let word = |key| after(key)?.split([',', '}']).next();
    let lengths = after("shape:(")?.split_once(')')?.0.split_terminator(',');
    let lengths = lengths.map(|length| length.trim_end_matches('L').parse().ok());
    Some((
        word("descr:")?.into(),
        word("fortran_order:")?.to_lowercase().parse().ok()?,
        lengths.collect::<Option<_>>()?,
        (MAGIC.len() + width) as u64 + u64::from(length),
    ))
}

/// A type of real number: its byte order, its kind and its bytes, as in NumPy's `<f8`.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Number(u8, u8, usize);

const DOUBLE: Number = Number(b'<', b'f', 8);

impl Number {
    fn named(name: &str) -> Option<Self> {
        let &[order @ (b'<' | b'>' | b'|' | b'='), kind, width] = name.as_bytes() else {
            return None;
        };
        let is_known = matches!(
            (kind, width),
            (b'f', b'4' | b'8') | (b'i' | b'u' | b'b', b'1' | b'2' | b'4' | b'8')
        );
        is_known.then(|| Self(order, kind, (width - b'0').into()))
    }

    fn value(self, bytes: &[u8]) -> f64 {
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = match self {
            Self(b'>', ..) => bytes.iter().fold(0, push),
            _ => bytes.iter().rfold(0, push),
        };
        let unused = 64 - 8 * bytes.len();
        match self {
            Self(_, b'f', 8) => f64::from_bits(bits),
            Self(_, b'f', _) => f32::from_bits(bits as u32).into(),
            Self(_, b'i', _) => ((bits << unused) as i64 >> unused) as f64,
            _ => bits as f64,
        }
    }
}

/// An open array, whose file has the length that its header promises.
#[derive(Debug)]
pub struct Array {
    path: PathBuf,
    file: File,
    start: u64,
    number: Number,
    is_fortran: bool,
    pub shape: Vec<usize>,
}

impl Array {
    /// One as we write them, of at least one dimension.
    pub fn new(path: &Path, file: File) -> Result<Self, Error> {
        let array = Self::any(path, file)?;
        if array.number != DOUBLE || array.is_fortran || array.shape.is_empty() {
            return Err(array.refuse("it is not a NumPy array of doubles in C order"));
        }
        Ok(array)
    }

    /// One of real numbers of any type, in either order.
    pub fn any(path: &Path, file: File) -> Result<Self, Error> {
        refresh_file(&file);
        let (name, is_fortran, shape, start) = read_header(&file).ok_or_else(|| {
            Error::reading(path, "it is not a NumPy array, as numpy.save writes one")
        })?;
        let number = Number::named(&name).ok_or_else(|| {
            let cause = format!("its values have the type {name:?}. Save real numbers, as float64");
            Error::reading(path, cause)
        })?;
        let length = file.metadata().map_err(|e| Error::reading(path, e))?.len();
        // A zero among the lengths must not hide that the others are absurd.
        let nonzero: Vec<_> = shape.iter().map(|&n| n.max(1)).collect();
        let expected = values(&nonzero).and(values(&shape));
        if expected.map(|n| start + (number.2 * n) as u64) != Some(length) {
            let cause = format!("its {length} bytes do not hold an array of shape {shape:?}");
            return Err(Error::reading(path, cause));
        }
        Ok(Self {
            path: path.into(),
            file,
            start,
            number,
            is_fortran,
            shape,
        })
    }

    pub fn refuse(&self, cause: impl ToString) -> Error {
        Error::reading(&self.path, cause)
    }

    /// `count` values in the file's order from the index `first` on, which must lie in the array.
    pub fn read(&self, first: usize, count: usize) -> Result<Vec<f64>, Error> {
        let mut values = Vec::new();
        let room = values.try_reserve_exact(count);
        room.map_err(|cause| self.refuse(cause))?;
        values.resize(count, 0.0);
        let width = self.number.2;
        let bytes = &mut bytemuck::cast_slice_mut(&mut values)[..width * count];
        let offset = self.start + (width * first) as u64;
        (self.file.read_exact_at(bytes, offset)).map_err(|cause| self.refuse(cause))?;
        if self.number == DOUBLE {
            return Ok(values);
        }
        let numbers = bytes.chunks_exact(width);
        Ok(numbers.map(|bytes| self.number.value(bytes)).collect())
    }

    /// The values of `runs`, whose indices count in C order from `first`.
    pub fn read_runs(&self, first: usize, runs: &[Range<usize>]) -> Result<Vec<f64>, Error> {
        if !self.is_fortran {
            let run = |run: &Range<usize>| self.read(first + run.start, run.len());
            let parts: Result<Vec<_>, _> = runs.iter().map(run).collect();
            return Ok(parts?.concat());
        }
        let all = self.read(0, self.shape.iter().product())?;
        let value = |index| {
            let axes = self.shape.iter().rev();
            let (_, place) = axes.fold((first + index, 0), |(rest, place), length| {
                (rest / length, place * length + rest % length)
            });
            all[place]
        };
        Ok(runs.iter().cloned().flatten().map(value).collect())
    }
}
