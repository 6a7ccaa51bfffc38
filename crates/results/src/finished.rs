//! `chunks.bin`: the saved states and the observables of a run's finished chunks.
//!
//! It lies with the checkpoints, so it outlasts a run that is killed. Every value has a fixed place, and
//! a chunk that is solved again writes over itself. The results are copied from it when the run ends.

use std::fs::{self, File};
use std::io::{self, BufReader, Read};
use std::ops::Range;
use std::path::PathBuf;

use atmgrit_comm::{Communicator, all_reduce};

use crate::error::agree;
use crate::folder::make_folder;
use crate::shared::{BUFFER_BYTES, SharedFile, refresh_file, refresh_path};
use crate::{Error, Folder, names};

const MAGIC: u64 = u64::from_le_bytes(*b"ATMGCHNK");
const FORMAT: u64 = 1;
const HEADER: usize = 6;

/// One rank's access to the finished chunks, from [`Folder::finished`].
#[derive(Debug)]
pub struct Finished<'a> {
    folder: &'a Folder,
    path: PathBuf,
    chunks: usize,
    /// The saved states of the whole run, the values in each, and the observables in a row.
    states: usize,
    size: usize,
    width: usize,
    /// This rank's values of a state.
    runs: Vec<Range<usize>>,
    file: Option<SharedFile>,
    /// Words not yet written, and the place of the first.
    pending: (usize, Vec<f64>),
    /// Of what this rank has written of the chunk in hand.
    checksum: u64,
}

/// Reads words, mostly in order.
struct Reader {
    file: BufReader<File>,
    place: usize,
}

impl Reader {
    fn read(&mut self, place: usize, values: &mut [f64]) -> io::Result<()> {
        self.file
            .seek_relative(8 * (place as i64 - self.place as i64))?;
        self.place = place + values.len();
        self.file.read_exact(bytemuck::cast_slice_mut(values))
    }
}

/// A sum, so that it does not matter which rank has which words. Each is mixed with its place by the
/// finaliser of SplitMix64 (Steele, Lea and Flood, 2014).
fn checksum(first: usize, values: &[f64]) -> u64 {
    (values.iter().zip(first as u64..)).fold(0, |sum: u64, (value, place)| {
        let bits = value.to_bits() ^ place.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        sum.wrapping_add(bits ^ (bits >> 31))
    })
}

/// The sum over the ranks, in halves that a double holds exactly.
fn total(comm: &dyn Communicator, own: u64) -> Result<u64, Error> {
    let halves = all_reduce(
        comm,
        vec![(own >> 32) as f64, f64::from(own as u32)],
        |a, b| a + b,
    )?;
    Ok(((halves[0] as u64) << 32).wrapping_add(halves[1] as u64))
}

/// This rank's even share of `count` things.
fn share(comm: &dyn Communicator, count: usize) -> Range<usize> {
    let boundary = |rank: usize| (rank as u128 * count as u128 / comm.size() as u128) as usize;
    boundary(comm.rank())..boundary(comm.rank() + 1)
}

impl Folder {
    /// For a run in so many `chunks`, which saves `states` states of `size` values, of which this rank
    /// holds the `runs`, and has `width` observables.
    pub fn finished(
        &self,
        chunks: usize,
        (states, size): (usize, usize),
        runs: &[Range<usize>],
        width: usize,
    ) -> Finished<'_> {
        Finished {
            path: self.checkpoints().join(names::FINISHED),
            runs: runs.into(),
            folder: self,
            file: None,
            pending: Default::default(),
            checksum: 0,
            chunks,
            states,
            size,
            width,
        }
    }

    /// Removes those of an earlier run. One rank calls this, before any writes.
    pub fn discard_finished(&self) {
        let _ = fs::remove_file(self.checkpoints().join(names::FINISHED));
    }
}

impl Finished<'_> {
    fn header(&self) -> [f64; HEADER] {
        let sizes = [self.chunks, self.states, self.size, self.width].map(|it| it as u64);
        [MAGIC, FORMAT, sizes[0], sizes[1], sizes[2], sizes[3]].map(f64::from_bits)
    }

    /// The places of a state, and of the observables of a point.
    fn state(&self, index: usize) -> usize {
        HEADER + self.chunks + index * self.size
    }

    fn row(&self, point: usize) -> usize {
        self.state(self.states) + point * self.width
    }

    /// Saves this rank's part of the state with this `index` among the saved ones.
    pub fn write_state(&mut self, index: usize, mut state: &[f64]) -> Result<(), Error> {
        for run in 0..self.runs.len() {
            let (run, values) = (self.runs[run].clone(), state);
            state = &values[run.len()..];
            self.write(self.state(index) + run.start, &values[..run.len()])?;
        }
        Ok(())
    }

    /// Saves the observables from `point` on.
    pub fn write_rows(&mut self, point: usize, rows: &[f64]) -> Result<(), Error> {
        self.write(self.row(point), rows)
    }

    fn write(&mut self, place: usize, values: &[f64]) -> Result<(), Error> {
        self.checksum = self.checksum.wrapping_add(checksum(place, values));
        let (first, pending) = &self.pending;
        if place != first + pending.len() || 8 * pending.len() >= BUFFER_BYTES {
            self.flush()?;
            self.pending.0 = place;
        }
        self.pending.1.extend_from_slice(values);
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        let (place, values) = std::mem::take(&mut self.pending);
        if values.is_empty() {
            return Ok(());
        }
        let open = || {
            make_folder(&self.folder.checkpoints())
                .and_then(|()| SharedFile::open(self.path.clone()))
        };
        let file = self.file.take().map_or_else(open, Ok);
        let written = file.and_then(|file| {
            self.file
                .insert(file)
                .write_at(bytemuck::cast_slice(&values), 8 * place as u64)
        });
        written.map_err(Error::writing(&self.path))
    }

    /// Waits until what all ranks have written is on the disk, as the chunk with this `index`. Every
    /// rank calls this, and all get the same outcome.
    pub fn seal(&mut self, comm: &dyn Communicator, index: usize) -> Result<(), Error> {
        let sum = total(comm, self.checksum)?;
        let mut close = || {
            if comm.rank() == 0 {
                self.write(0, &self.header())?;
                self.write(HEADER + index, &[f64::from_bits(sum)])?;
            }
            self.checksum = 0;
            self.flush()?;
            let closed = self.file.take().map_or(Ok(()), SharedFile::close);
            closed.map_err(Error::writing(&self.path))
        };
        agree(comm, close())
    }

    fn reader(&self) -> io::Result<Reader> {
        refresh_path(&self.path);
        let file = File::open(&self.path)?;
        refresh_file(&file);
        Ok(Reader {
            file: BufReader::with_capacity(1 << 16, file),
            place: 0,
        })
    }

    /// Whether the first `chunks` are as they were written, with so many `states` and `points`. Every
    /// rank calls this, and checks an equal share.
    pub fn is_sound(
        &self,
        comm: &dyn Communicator,
        chunks: usize,
        states: usize,
        points: usize,
    ) -> Result<bool, Error> {
        let check = || {
            let (mut reader, mut words) = (self.reader()?, vec![0.0; HEADER + chunks]);
            reader.read(0, &mut words)?;
            let (header, sums) = bytemuck::cast_slice::<f64, u64>(&words).split_at(HEADER);
            if header != self.header().map(f64::to_bits) {
                return Err(io::Error::other("it is of another run"));
            }
            let (expected, mut found) =
                (sums.iter().fold(0, |sum, &it| it.wrapping_add(sum)), 0u64);
            for (first, count) in [
                (self.state(0), states * self.size),
                (self.row(0), points * self.width),
            ] {
                let own = share(comm, count);
                for start in own.clone().step_by(BUFFER_BYTES / 8) {
                    words.resize((own.end - start).min(BUFFER_BYTES / 8), 0.0);
                    reader.read(first + start, &mut words)?;
                    found = found.wrapping_add(checksum(first + start, &words));
                }
            }
            Ok((expected, found))
        };
        let sums = check().ok();
        let found = total(comm, sums.map_or(0, |(_, found)| found))?;
        let is_damaged = sums.is_none_or(|(expected, _)| expected != found);
        Ok(all_reduce(comm, vec![is_damaged.into()], f64::max)?[0] == 0.0)
    }

    /// Gives `take` this rank's part of its share of the first `states`, among the ranks of `time`,
    /// each with its index.
    pub fn read_states<E: From<Error>>(
        &self,
        time: &dyn Communicator,
        states: usize,
        mut take: impl FnMut(usize, &[f64]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (mut reader, mut state) = (None, vec![0.0; self.runs.iter().map(Range::len).sum()]);
        for index in share(time, states) {
            let mut read = || {
                let file = reader.take().map_or_else(|| self.reader(), Ok)?;
                let (reader, mut rest) = (reader.insert(file), &mut state[..]);
                self.runs.iter().try_for_each(|run| {
                    let values = rest.split_off_mut(..run.len()).unwrap_or_default();
                    reader.read(self.state(index) + run.start, values)
                })
            };
            read().map_err(|cause: io::Error| Error::reading(&self.path, cause))?;
            take(index, &state)?;
        }
        Ok(())
    }

    /// Writes `observables.csv` for the first `points`. Every rank calls this.
    pub fn write_observables(
        &self,
        comm: &dyn Communicator,
        names: &[String],
        points: usize,
        time: impl Fn(usize) -> f64,
    ) -> Result<(), Error> {
        let own = share(comm, points);
        self.folder.write_rows(comm, names, own.len(), |write| {
            let (mut reader, mut row) = (self.reader()?, vec![0.0; self.width]);
            own.clone().try_for_each(|point| {
                reader.read(self.row(point), &mut row)?;
                write(time(point), &row)
            })
        })
    }
}
