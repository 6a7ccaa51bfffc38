//! A file of data followed by a CRC-32 for each block of it, so that a reader can check just what it
//! reads.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::Error;

/// Small enough to still be in the processor's cache when it is written after being summed.
pub const BLOCK: u64 = 1 << 18;

/// Writes the concatenation of `pieces`, straight from where they lie, and then the checksums.
pub fn write(mut file: &File, pieces: &[&[u8]]) -> io::Result<()> {
    let mut checksums = Vec::new();
    let (mut hasher, mut room) = (crc32fast::Hasher::new(), BLOCK as usize);
    for mut piece in pieces.iter().copied() {
        while !piece.is_empty() {
            let (now, later) = piece.split_at(room.min(piece.len()));
            hasher.update(now);
            file.write_all(now)?;
            (piece, room) = (later, room - now.len());
            if room == 0 {
                checksums.extend(std::mem::take(&mut hasher).finalize().to_le_bytes());
                room = BLOCK as usize;
            }
        }
    }
    if room < BLOCK as usize {
        checksums.extend(hasher.finalize().to_le_bytes());
    }
    file.write_all(&checksums)
}

/// Opens a file that must be there. Not a pipe, which would wait for ever.
pub fn open(path: &Path) -> io::Result<File> {
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::new(ErrorKind::InvalidData, "it is not a file"));
    }
    File::open(path)
}

/// Reads such a file, and hands out nothing that it has not checked.
#[derive(Debug)]
pub struct Reader {
    path: PathBuf,
    file: File,
    bytes: u64,
    /// The last block read, and its index.
    block: Vec<u8>,
    loaded: Option<u64>,
}

impl Reader {
    /// Opens a file that holds `bytes` of data.
    pub fn open(path: &Path, bytes: u64) -> Result<Self, Error> {
        let file = open(path).map_err(Error::reading(path))?;
        let length = file.metadata().map_err(Error::reading(path))?.len();
        let expected = bytes.saturating_add(4 * bytes.div_ceil(BLOCK));
        if length != expected {
            let cause = format!("it has {length} bytes and should have {expected}");
            return Err(Error::damaged(path, cause));
        }
        Ok(Self {
            path: path.into(),
            file,
            bytes,
            block: Vec::new(),
            loaded: None,
        })
    }

    pub fn damaged(&self, cause: impl ToString) -> Error {
        Error::damaged(&self.path, cause)
    }

    /// Reads and checks one block.
    pub fn load(&mut self, index: u64) -> Result<(), Error> {
        if self.loaded == Some(index) {
            return Ok(());
        }
        self.loaded = None;
        let start = index * BLOCK;
        self.block.resize(BLOCK.min(self.bytes - start) as usize, 0);
        let mut checksum = [0; 4];
        (self.file.read_exact_at(&mut self.block, start))
            .and_then(|()| {
                self.file
                    .read_exact_at(&mut checksum, self.bytes + 4 * index)
            })
            .map_err(Error::reading(&self.path))?;
        if crc32fast::hash(&self.block) != u32::from_le_bytes(checksum) {
            return Err(self.damaged(format!("the checksum of block {index} is wrong")));
        }
        self.loaded = Some(index);
        Ok(())
    }

    pub fn read(&mut self, mut offset: u64, mut into: &mut [u8]) -> Result<(), Error> {
        if offset.saturating_add(into.len() as u64) > self.bytes {
            return Err(self.damaged("it is shorter than its header says"));
        }
        while !into.is_empty() {
            self.load(offset / BLOCK)?;
            let rest = &self.block[(offset % BLOCK) as usize..];
            let (now, later) = into.split_at_mut(rest.len().min(into.len()));
            now.copy_from_slice(&rest[..now.len()]);
            (into, offset) = (later, offset + now.len() as u64);
        }
        Ok(())
    }
}
