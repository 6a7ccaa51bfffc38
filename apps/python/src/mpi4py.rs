//! Messages through `_mpi.Messages`, so that the package links no MPI library of its own.

use std::sync::Arc;
use std::time::Duration;

use atmgrit::comm::Error;
use numpy::{IntoPyArray, PyArray1, PyArrayMethods};
use pyo3::intern;
use pyo3::prelude::*;

use crate::link::{Message, Transport};
use crate::session::Session;

/// A rank polls without a pause for so long, and then sleeps for a part of what it has waited.
const SPIN: Duration = Duration::from_micros(100);
const LONGEST_PAUSE: Duration = Duration::from_millis(1);

pub(crate) struct Mpi4py {
    pub messages: Py<PyAny>,
    pub session: Arc<Session>,
}

impl Mpi4py {
    fn call<T>(&self, call: impl FnOnce(&Bound<PyAny>) -> PyResult<T>) -> Result<T, Error> {
        Python::attach(|py| call(self.messages.bind(py))).map_err(|error| {
            let failure = Error::Mpi(error.to_string());
            self.session.abort(error);
            failure
        })
    }
}

impl Transport for Mpi4py {
    fn send(&self, message: Message) -> Result<(), Error> {
        self.call(|messages| {
            let py = messages.py();
            let arguments = (
                message.rank,
                message.channel,
                message.values.into_pyarray(py),
            );
            messages
                .call_method1(intern!(py, "send"), arguments)
                .map(drop)
        })
    }

    fn receive(&self) -> Result<Option<Message>, Error> {
        self.call(|messages| {
            let next = messages.call_method0(intern!(messages.py(), "receive"))?;
            let next: Option<(usize, usize, Bound<PyArray1<f64>>)> = next.extract()?;
            let Some((rank, channel, values)) = next else {
                return Ok(None);
            };
            let values = values.to_vec()?;
            Ok(Some(Message {
                rank,
                channel,
                values,
            }))
        })
    }

    fn pause(&self, waited: Duration) {
        Python::attach(|py| {
            if waited > SPIN {
                py.detach(|| std::thread::sleep(LONGEST_PAUSE.min(waited / 16)));
            }
            self.session.goes_on(py)
        });
    }

    fn settle(&self) -> Result<(), Error> {
        self.call(|messages| messages.call_method0("settle").map(drop))
    }
}
