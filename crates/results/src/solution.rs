//! Writing `solution.npy` and `times.npy`, each rank its own part.

use std::io;
use std::ops::Range;

use atmgrit_comm::{Communicator, all_reduce};

use crate::error::agree;
use crate::shared::{BUFFER_BYTES, SharedFile};
use crate::{Error, Folder, names, npy};

/// Shorter stretches of a file are collected up to this many values.
const BUFFER: usize = BUFFER_BYTES / size_of::<f64>();

/// One rank's means of saving states, from [`Folder::solution`].
#[derive(Debug)]
pub struct SolutionWriter<'a> {
    times: Part<'a>,
    states: Part<'a>,
    runs: Vec<Range<usize>>,
    /// The values in this rank's part of a state, and in a whole one.
    own: usize,
    size: usize,
    /// The first failure, for [`finish`](Self::finish) to tell the other ranks.
    failure: Option<String>,
}

impl Folder {
    /// Starts this rank's part of a solution of `states` states of `shape`. The rank holds the
    /// `runs` of each flattened state: all of it, without ranks in space.
    pub fn solution(
        &self,
        states: usize,
        shape: &[usize],
        runs: &[Range<usize>],
    ) -> SolutionWriter<'_> {
        SolutionWriter {
            times: Part::new(self, names::TIMES, vec![states]),
            states: Part::new(self, names::SOLUTION, [&[states], shape].concat()),
            runs: runs.iter().filter(|run| !run.is_empty()).cloned().collect(),
            own: runs.iter().map(Range::len).sum(),
            size: npy::values(shape).unwrap_or(0),
            failure: None,
        }
    }
}

impl SolutionWriter<'_> {
    /// Saves this rank's part of the state with this `index` among the saved ones.
    pub fn write(&mut self, index: usize, time: f64, state: &[f64]) -> Result<(), Error> {
        self.try_write(index, time, state).inspect_err(|error| {
            self.failure.get_or_insert_with(|| error.to_string());
        })
    }

    fn try_write(&mut self, index: usize, time: f64, mut state: &[f64]) -> Result<(), Error> {
        let shape = &self.states.shape;
        if index >= shape[0]
            || state.len() != self.own
            || npy::values(shape).is_none()
            || self.runs.iter().any(|run| run.end > self.size)
        {
            let values = state.len();
            let cause = format!("{values} values of state {index} in an array of shape {shape:?}");
            return Err(Error::Mismatch(cause));
        }
        for run in &self.runs {
            let (values, rest) = state.split_at(run.len());
            self.states.write(index * self.size + run.start, values)?;
            if run.start == 0 {
                self.times.write(index, &[time])?;
            }
            state = rest;
        }
        Ok(())
    }

    /// Completes the files. Every rank calls this, also after a failure, and all get the same
    /// outcome. It fails unless the ranks together have written as many values as the array holds.
    pub fn finish(mut self, comm: &dyn Communicator) -> Result<(), Error> {
        let rank = comm.rank();
        let closed = match self.failure {
            Some(text) => Err(atmgrit_comm::Error::Failed {
                rank,
                code: 1,
                text,
            }
            .into()),
            None => (self.times.close(rank == 0)).and_then(|()| self.states.close(rank == 0)),
        };
        agree(comm, closed)?;
        let parts = [&self.states, &self.times];
        let written = parts.map(|part| part.written as f64).to_vec();
        for (part, written) in parts.iter().zip(all_reduce(comm, written, |a, b| a + b)?) {
            if npy::values(&part.shape) != Some(written as usize) {
                let (name, shape) = (part.name, &part.shape);
                let cause = format!("{written} values were written to {name} of shape {shape:?}");
                return Err(Error::Mismatch(cause));
            }
        }
        Ok(())
    }
}

/// What one rank writes of an array. A rank that writes nothing never opens the file.
#[derive(Debug)]
struct Part<'a> {
    folder: &'a Folder,
    name: &'static str,
    shape: Vec<usize>,
    header: Vec<u8>,
    file: Option<SharedFile>,
    /// Values not yet written, and the flat index of the first.
    buffer: Vec<f64>,
    first: usize,
    written: usize,
}

impl<'a> Part<'a> {
    fn new(folder: &'a Folder, name: &'static str, shape: Vec<usize>) -> Self {
        Self {
            folder,
            name,
            header: npy::header(&shape),
            shape,
            file: None,
            buffer: Vec::new(),
            first: 0,
            written: 0,
        }
    }

    fn write(&mut self, first: usize, values: &[f64]) -> Result<(), Error> {
        self.written += values.len();
        if first != self.first + self.buffer.len() || self.buffer.len() + values.len() > BUFFER {
            self.flush()?;
            self.first = first;
        }
        if values.len() > BUFFER {
            return self.write_values(first, values);
        }
        self.buffer.extend_from_slice(values);
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        let mut buffer = std::mem::take(&mut self.buffer);
        if !buffer.is_empty() {
            self.write_values(self.first, &buffer)?;
        }
        buffer.clear();
        self.buffer = buffer;
        Ok(())
    }

    fn write_values(&mut self, first: usize, values: &[f64]) -> Result<(), Error> {
        let offset = (self.header.len() + 8 * first) as u64;
        self.with_file(|file| file.write_at(bytemuck::cast_slice(values), offset))
    }

    fn close(&mut self, with_header: bool) -> Result<(), Error> {
        self.flush()?;
        if with_header {
            let header = self.header.clone();
            self.with_file(|file| file.write_at(&header, 0))?;
        }
        let closed = self.file.take().map_or(Ok(()), SharedFile::close);
        closed.map_err(|cause| self.failure(cause))
    }

    fn with_file(
        &mut self,
        work: impl FnOnce(&mut SharedFile) -> io::Result<()>,
    ) -> Result<(), Error> {
        let done = match &mut self.file {
            Some(file) => work(file),
            None => (self.folder.open_shared(self.name)).and_then(|f| work(self.file.insert(f))),
        };
        done.map_err(|cause| self.failure(cause))
    }

    fn failure(&self, cause: io::Error) -> Error {
        Error::writing(&self.folder.path().join(self.name))(cause)
    }
}
