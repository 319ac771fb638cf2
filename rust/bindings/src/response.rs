//! The response risk for loops and batches.

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use spinrisk_core::{self as core, Control, Snapshot};

use crate::arrays::{Column, Floats, column};
use crate::call::{detached, to_python};
use crate::distribution::Spread;

#[pyclass(frozen, module = "spinrisk._core")]
struct Response(core::Response);

#[pymethods]
impl Response {
    #[new]
    fn new(
        capacity_mw: Floats<'_>,
        reach_mw: Floats<'_>,
        probability: Floats<'_>,
        spread: &Spread,
        tie_mw: f64,
        rtol: f64,
    ) -> PyResult<Self> {
        let [capacity, reach, probability] =
            [capacity_mw, reach_mw, probability].map(|array| array.as_array().to_vec());
        core::Response::new(capacity, reach, probability, spread.0.clone(), tie_mw, rtol).map(Self).map_err(to_python)
    }

    /// The upper bound; or both bounds, if they miss `rtol`; or None, if the input needs a closer look.
    fn upper(&self, py: Python<'_>, loading_mw: &Bound<'_, PyAny>, online: &Bound<'_, PyAny>) -> PyResult<Py<PyAny>> {
        let Some(snapshot) = self.plain_snapshot(loading_mw, online) else { return Ok(py.None()) };
        // Taking the GIL back from a busy thread costs far more than a small fleet does.
        let tail = if self.0.is_quick() {
            self.0.risk(snapshot, &Control::default()).map_err(to_python)?
        } else {
            detached(py, |control| self.0.risk(snapshot, control))?
        };
        if tail.converged {
            tail.bounds.upper.into_py_any(py)
        } else {
            (tail.bounds.lower, tail.bounds.upper).into_py_any(py)
        }
    }

    /// Lower bounds, upper bounds and margins of flattened rows, NaN where a row cannot be true; whether any
    /// row is overloaded; whether all met `rtol`; and each row's largest single loss.
    fn rows<'py>(
        &self,
        py: Python<'py>,
        loading_mw: Floats<'_>,
        online: Option<PyReadonlyArray1<'_, u8>>,
        ramp_left: Option<Floats<'_>>,
    ) -> PyResult<(Column<'py>, Column<'py>, Column<'py>, bool, bool, Column<'py>)> {
        let (loading, online) = (loading_mw.as_slice()?, online.as_ref().map(|mask| mask.as_slice()).transpose()?);
        let ramp_left = ramp_left.as_ref().map(|left| left.as_slice()).transpose()?;
        let rows = detached(py, |control| self.0.risk_of_rows(loading, online, ramp_left, control))?;
        Ok((
            column(py, &rows, |row| row.map_or(f64::NAN, |row| row.tail.bounds.lower)),
            column(py, &rows, |row| row.map_or(f64::NAN, |row| row.tail.bounds.upper)),
            column(py, &rows, |row| row.map_or(f64::NAN, |row| row.margin_mw)),
            rows.iter().flatten().any(|row| row.overloaded),
            rows.iter().flatten().all(|row| row.tail.converged),
            column(py, &rows, |row| row.map_or(f64::NAN, |row| row.largest_loss_mw)),
        ))
    }
}

impl Response {
    /// Only for plain contiguous arrays of sound loadings; a subclass such as a masked array is not plain.
    fn plain_snapshot(&self, loading_mw: &Bound<'_, PyAny>, online: &Bound<'_, PyAny>) -> Option<Snapshot> {
        let loading = loading_mw.cast_exact::<PyArray1<f64>>().ok()?.try_readonly().ok()?;
        let snapshot = if online.is_none() {
            self.0.snapshot(loading.as_slice().ok()?, None, None)
        } else {
            let mask = online.cast_exact::<PyArray1<bool>>().ok()?.try_readonly().ok()?;
            let mask: Vec<u8> = mask.as_slice().ok()?.iter().map(|&on| u8::from(on)).collect();
            self.0.snapshot(loading.as_slice().ok()?, Some(&mask), None)
        };
        snapshot.filter(|snapshot| !snapshot.overloaded)
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Response>()
}
