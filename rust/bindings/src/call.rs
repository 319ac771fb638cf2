//! The one way into the core.

use std::cell::Cell;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::prelude::*;
use spinrisk_core::{Control, Error};

pyo3::import_exception!(spinrisk.base.errors, InputError);
pyo3::import_exception!(spinrisk.base.errors, OutOfTimeError);

thread_local! {
    static DEADLINE: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// This thread's long jobs raise OutOfTimeError once that many seconds have passed. Infinity lifts the limit.
#[pyfunction]
pub fn set_time_limit(seconds: f64) {
    let wait = Duration::try_from_secs_f64(seconds.max(0.0)).ok();
    DEADLINE.set(wait.and_then(|wait| Instant::now().checked_add(wait)));
}

pub fn to_python(error: Error) -> PyErr {
    match error {
        Error::Invalid(cause) | Error::TooLarge(cause) => InputError::new_err(cause),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        Error::Threads(_) => PyRuntimeError::new_err(error.to_string()),
    }
}

/// Runs a job without the GIL. The time limit or an exception from a signal handler stops it, and is raised.
pub fn detached<T: Send>(py: Python<'_>, job: impl FnOnce(&Control) -> spinrisk_core::Result<T> + Send) -> PyResult<T> {
    let (raised, deadline) = (OnceLock::new(), DEADLINE.get());
    let poll = || match Python::try_attach(|py| py.check_signals()) {
        Some(Ok(())) => {
            deadline.is_some_and(|deadline| Instant::now() > deadline)
                && raised.set(OutOfTimeError::new_err(())).is_ok()
        }
        Some(Err(error)) => raised.set(error).is_ok(),
        // The interpreter is shutting down.
        None => true,
    };
    let result = py.detach(|| job(&Control::new(&poll)));
    raised.into_inner().map_or_else(|| result.map_err(to_python), Err)
}
