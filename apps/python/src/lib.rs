//! `atmgrit._native`: what the Python package needs of the library. `_native.pyi` describes it.
//!
//! A solve is a [`Job`](atmgrit::Job) like the command's: a run file, and a plugin whose steps call
//! Python. Each rank is a process, and solves on the thread that called it.

mod form;
mod link;
mod mpi4py;
mod pipes;
mod run;
mod session;
mod stepper;

use pyo3::prelude::*;

#[pymodule(gil_used = true)]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use pyo3::exceptions::PyOSError;
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{pipes::Pipes, run::solve};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn command(py: Python, program: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| atmgrit_cli::main_as(program, arguments))
    }

    #[pyfunction]
    fn report(folder: PathBuf) -> PyResult<String> {
        let runs = atmgrit::report::Run::open_all(&[folder]);
        let page = runs.and_then(|runs| atmgrit::report::html(&runs));
        page.map_err(|error| PyOSError::new_err(error.to_string()))
    }
}
