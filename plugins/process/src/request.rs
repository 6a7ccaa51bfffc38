//! Writing the protocol's requests.

use atmgrit_problem::{Error, Value};

use crate::HEADER_BYTES;

/// What the program is asked to do.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Request<'a> {
    Setup {
        level: usize,
        parameters: &'a [(String, Value)],
        /// The refusal of two times that differ only by rounding, if the grid has any.
        near_equal_times: Option<&'a str>,
    },
    Initial {
        time: f64,
    },
    Steps {
        times: &'a [f64],
        dts: &'a [f64],
        observing: bool,
        from: &'a [f64],
    },
    Observe {
        time: f64,
        state: &'a [f64],
    },
    Restrict {
        coarse_shape: &'a [usize],
        fine: &'a [f64],
    },
    Interpolate {
        coarse_shape: &'a [usize],
        coarse: &'a [f64],
    },
    Fields,
    Components,
    Wrap {
        last: &'a [f64],
    },
}

impl Request<'_> {
    /// How many steps it asks for; anything else counts as one.
    pub(crate) fn steps(&self) -> usize {
        match self {
            Self::Steps { dts, .. } => dts.len(),
            _ => 1,
        }
    }

    /// The lowest version of the protocol that has all that it holds. So a program of version 1 is
    /// served as ever, and refuses a list where it would misread it.
    pub(crate) fn version(&self) -> u64 {
        let is_list = |(_, value): &(String, Value)| matches!(value, Value::Array(_));
        match self {
            Self::Setup { parameters, .. } if parameters.iter().any(is_list) => 2,
            _ => 1,
        }
    }

    /// Replaces `bytes` by the whole message.
    pub(crate) fn encode(&self, number: u64, bytes: &mut Vec<u8>) -> Result<(), Error> {
        bytes.clear();
        bytes.resize(HEADER_BYTES, 0);
        let mut fields = Fields(bytes);
        let kind = match *self {
            Self::Setup {
                level,
                parameters,
                near_equal_times,
            } => {
                fields.counts(&[self.version() as usize, level, parameters.len()]);
                for (name, value) in parameters {
                    fields.text(name).value(name, value)?;
                }
                if let Some(refusal) = near_equal_times {
                    fields.text(refusal);
                }
                1
            }
            Self::Initial { time } => {
                fields.floats(&[time]);
                2
            }
            Self::Steps {
                times,
                dts,
                observing,
                from,
            } => {
                fields.counts(&[dts.len(), observing.into()]);
                fields.floats(times).floats(dts).floats(from);
                3
            }
            Self::Observe { time, state } => {
                fields.floats(&[time]).floats(state);
                4
            }
            Self::Restrict { coarse_shape, fine } => {
                fields.shape(coarse_shape).floats(fine);
                5
            }
            Self::Interpolate {
                coarse_shape,
                coarse,
            } => {
                fields.shape(coarse_shape).floats(coarse);
                6
            }
            Self::Fields => 7,
            Self::Components => 8,
            Self::Wrap { last } => {
                fields.floats(last);
                9
            }
        };
        let header = [kind, number, (bytes.len() - HEADER_BYTES) as u64];
        bytes[..HEADER_BYTES].copy_from_slice(bytemuck::cast_slice(&header));
        Ok(())
    }
}

struct Fields<'a>(&'a mut Vec<u8>);

impl Fields<'_> {
    fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend_from_slice(bytes);
        self
    }

    fn counts(&mut self, counts: &[usize]) -> &mut Self {
        for &count in counts {
            self.bytes(&(count as u64).to_ne_bytes());
        }
        self
    }

    fn floats(&mut self, values: &[f64]) -> &mut Self {
        self.bytes(bytemuck::cast_slice(values))
    }

    fn text(&mut self, text: &str) -> &mut Self {
        self.counts(&[text.len()]).bytes(text.as_bytes())
    }

    fn shape(&mut self, shape: &[usize]) -> &mut Self {
        self.counts(&[shape.len()]).counts(shape)
    }

    fn value(&mut self, name: &str, value: &Value) -> Result<&mut Self, Error> {
        Ok(match value {
            Value::Bool(value) => self.counts(&[0, usize::from(*value)]),
            Value::Integer(value) => self.counts(&[1]).bytes(&value.to_ne_bytes()),
            Value::Float(value) => self.counts(&[2]).floats(&[*value]),
            Value::Text(value) => self.counts(&[3]).text(value),
            Value::Array(values) => {
                self.counts(&[4, values.len()]);
                for value in values {
                    self.value(name, value)?;
                }
                self
            }
            _ => {
                let message = format!("`{name}` must be true or false, a number, a text or a list");
                return Err(Error::invalid("parameters", message));
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Programs in the field rely on these bytes.
    #[test]
    fn both_versions_have_the_documented_layout() {
        let encode = |request: Request| {
            let mut bytes = Vec::new();
            request.encode(7, &mut bytes).unwrap();
            let words = bytes.chunks(8).map(bytemuck::pod_read_unaligned);
            words.collect::<Vec<u64>>()
        };
        let [half, one, two] = [0.5, 1.0, 2.0].map(f64::to_bits);
        let steps = Request::Steps {
            times: &[0.5, 1.0],
            dts: &[0.5],
            observing: true,
            from: &[2.0],
        };
        assert_eq!(encode(steps), [3, 7, 48, 1, 1, half, one, half, two]);
        let setup = Request::Setup {
            level: 2,
            parameters: &[("velocity".into(), Value::Float(0.5))],
            near_equal_times: None,
        };
        let name = u64::from_ne_bytes(*b"velocity");
        assert_eq!(encode(setup), [1, 7, 56, 1, 2, 1, 8, name, 2, half]);
        let setup = Request::Setup {
            level: 2,
            parameters: &[("velocity".into(), Value::Array(vec![Value::Float(0.5)]))],
            near_equal_times: None,
        };
        assert_eq!(encode(setup), [1, 7, 72, 2, 2, 1, 8, name, 4, 1, 2, half]);
    }
}
