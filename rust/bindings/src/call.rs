//! The one way into the core.

use std::sync::OnceLock;

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::prelude::*;
use spinrisk_core::{Control, Error};

pyo3::import_exception!(spinrisk.model.errors, InputError);

pub fn to_python(error: Error) -> PyErr {
    match error {
        Error::Invalid(cause) | Error::TooLarge(cause) => InputError::new_err(cause),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        Error::Threads(_) => PyRuntimeError::new_err(error.to_string()),
    }
}

/// Runs a job without the GIL. An exception from a signal handler stops it, and is raised.
pub fn detached<T: Send>(py: Python<'_>, job: impl FnOnce(&Control) -> spinrisk_core::Result<T> + Send) -> PyResult<T> {
    let raised = OnceLock::new();
    let poll = || match Python::try_attach(|py| py.check_signals()) {
        Some(Ok(())) => false,
        Some(Err(error)) => raised.set(error).is_ok(),
        // The interpreter is shutting down.
        None => true,
    };
    let result = py.detach(|| job(&Control::new(&poll)));
    raised.into_inner().map_or_else(|| result.map_err(to_python), Err)
}
