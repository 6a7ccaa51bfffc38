//! Reading the protocol's replies. Every length is checked before it is used.

use std::collections::HashSet;

use atmgrit_problem::{Error, ErrorKind};

use crate::HEADER_BYTES;
use crate::components::Outline;

/// The most that a description or a failure may take.
const LONGEST_TEXT: u64 = 1 << 20;
const MOST_AXES: u64 = 16;
const MOST_VALUES: u64 = 1 << 32;
const MOST_OBSERVABLES: u64 = 4096;
const MOST_FIELDS: u64 = atmgrit_problem::Fields::MOST as u64;

/// Why a request did not get its result.
#[derive(Debug, PartialEq)]
pub(crate) enum Failure {
    /// The program said so, and can take further requests.
    Reported(Error),
    /// The program broke the protocol in this way.
    Protocol(String),
    /// The program is gone.
    Lost(atmgrit_child::Error),
}

/// What the program says of itself in reply to the setup.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Description {
    pub(crate) shape: Vec<usize>,
    pub(crate) observables: Vec<String>,
    /// How many fields it declares, if any.
    pub(crate) fields: usize,
    pub(crate) components: Option<Outline>,
}

/// The reply to one request.
pub(crate) struct Reply<'a> {
    /// Fills a buffer with the program's next bytes.
    pub(crate) receive: &'a mut dyn FnMut(&mut [u8]) -> Result<(), Failure>,
    /// The request's number.
    pub(crate) number: u64,
    /// How many steps the request asked for.
    pub(crate) steps: usize,
}

impl Reply<'_> {
    /// Reads exactly as many numbers as `parts` hold.
    pub(crate) fn numbers(mut self, parts: &mut [&mut [f64]]) -> Result<(), Failure> {
        let length = self.header()?;
        let expected: usize = parts.iter().map(|part| size_of_val(*part)).sum();
        if length != expected as u64 {
            return broken(format!("its reply has {length} bytes, not {expected}"));
        }
        let mut parts = parts.iter_mut();
        parts.try_for_each(|part| (self.receive)(bytemuck::cast_slice_mut(part)))
    }

    /// The reply to a setup in the protocol's version `asked`.
    pub(crate) fn description(mut self, asked: u64) -> Result<Description, Failure> {
        let length = self.header()?;
        let bytes = self.bounded(length)?;
        let mut fields = Fields(&bytes);
        let version = fields.count()?;
        if version != asked {
            let why = if asked > 1 {
                ", which a list among its parameters needs"
            } else {
                ""
            };
            return broken(format!("it speaks version {version}, not {asked}{why}"));
        }
        let description = Description {
            shape: fields.shape()?,
            observables: fields.names()?,
            fields: match fields.0 {
                [] => 0,
                _ => at_most(fields.count()?, MOST_FIELDS, "fields")? as usize,
            },
            components: (!fields.0.is_empty())
                .then(|| fields.outline())
                .transpose()?,
        };
        fields.end().map(|()| description)
    }

    /// The length of a successful reply; a failure is read to its end.
    fn header(&mut self) -> Result<u64, Failure> {
        let mut header = [0u64; HEADER_BYTES / 8];
        (self.receive)(bytemuck::cast_slice_mut(&mut header))?;
        let [status, number, length] = header;
        if number != self.number {
            let expected = self.number;
            return broken(format!("it replied to request {number}, not {expected}"));
        }
        let kind = match status {
            0 => return Ok(length),
            1 => ErrorKind::StepFailed,
            2 => ErrorKind::Fatal,
            3 => ErrorKind::Invalid,
            4 => ErrorKind::Unsupported,
            _ => return broken(format!("its reply has the unknown status {status}")),
        };
        let bytes = self.bounded(length)?;
        let mut fields = Fields(&bytes);
        let (step, message) = (fields.count()?, fields.text()?);
        fields.end()?;
        let error = match kind {
            ErrorKind::Invalid => Error::invalid("parameters", message),
            _ => Error::new(kind, message),
        };
        Err(Failure::Reported(match step < self.steps as u64 {
            true => error.at_step(step as usize),
            false => error,
        }))
    }

    fn bounded(&mut self, length: u64) -> Result<Vec<u8>, Failure> {
        at_most(length, LONGEST_TEXT, "bytes in a description or a failure")?;
        let mut bytes = vec![0; length as usize];
        (self.receive)(&mut bytes).map(|()| bytes)
    }
}

fn broken<T>(how: impl Into<String>) -> Result<T, Failure> {
    Err(Failure::Protocol(how.into()))
}

fn at_most(count: u64, limit: u64, what: &str) -> Result<u64, Failure> {
    match count <= limit {
        true => Ok(count),
        false => broken(format!("it has {count} {what}; the limit is {limit}")),
    }
}

struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    fn take(&mut self, length: u64) -> Result<&[u8], Failure> {
        let length = usize::try_from(length).unwrap_or(usize::MAX);
        match self.0.split_off(..length) {
            Some(bytes) => Ok(bytes),
            None => broken("its reply ends inside a field"),
        }
    }

    fn count(&mut self) -> Result<u64, Failure> {
        self.take(8).map(bytemuck::pod_read_unaligned)
    }

    fn text(&mut self) -> Result<String, Failure> {
        let length = self.count()?;
        Ok(String::from_utf8_lossy(self.take(length)?).into_owned())
    }

    fn shape(&mut self) -> Result<Vec<usize>, Failure> {
        let axes = at_most(self.count()?, MOST_AXES, "axes in a state")?;
        let shape: Vec<u64> = (0..axes).map(|_| self.count()).collect::<Result<_, _>>()?;
        let size = shape.iter().copied().fold(1, u64::saturating_mul);
        if axes == 0 || size == 0 {
            return broken(format!("a state of the shape {shape:?} holds no values"));
        }
        at_most(size, MOST_VALUES, "values in a state")?;
        Ok(shape.into_iter().map(|length| length as usize).collect())
    }

    fn names(&mut self) -> Result<Vec<String>, Failure> {
        let count = at_most(self.count()?, MOST_OBSERVABLES, "observables")?;
        let names: Vec<_> = (0..count).map(|_| self.text()).collect::<Result<_, _>>()?;
        let mut seen = HashSet::from([""]);
        if let Some(name) = names.iter().find(|name| !seen.insert(name)) {
            return broken(format!("the observable name {name:?} is empty or repeated"));
        }
        Ok(names)
    }

    fn outline(&mut self) -> Result<Outline, Failure> {
        let names = (0..self.count()?).map(|_| self.text());
        let names = names.collect::<Result<_, _>>()?;
        let mut count = |limit, what| at_most(self.count()?, limit, what).map(|it| it as usize);
        Ok(Outline {
            names,
            interleaved: count(1, "for interleaved")? == 1,
            indices: count(MOST_VALUES, "indices")?,
            points: [count(MOST_VALUES, "points")?, count(3, "dimensions")?],
            cells: [count(MOST_VALUES, "cells")?, count(64, "corners")?],
            axes: (0..count(3, "axes in a grid")?)
                .map(|_| count(MOST_VALUES, "points on an axis"))
                .collect::<Result<_, _>>()?,
        })
    }

    fn end(&self) -> Result<(), Failure> {
        match self.0.len() {
            0 => Ok(()),
            extra => broken(format!("its reply has {extra} bytes after the last field")),
        }
    }
}

#[cfg(test)]
mod tests;
