//! NumPy arrays to and from the core's types.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use spinrisk_core::{Error, Unit};

use crate::call::to_python;

pub type Floats<'py> = PyReadonlyArray1<'py, f64>;
pub type Column<'py> = Bound<'py, PyArray1<f64>>;

pub fn pairs<T>(left: &Floats<'_>, right: &Floats<'_>, join: impl Fn(f64, f64) -> T) -> PyResult<Vec<T>> {
    let (left, right) = (left.as_array(), right.as_array());
    if left.len() != right.len() {
        return Err(to_python(Error::Invalid("the arrays differ in length".into())));
    }
    Ok(left.iter().zip(&right).map(|(&a, &b)| join(a, b)).collect())
}

pub fn units(weight: &Floats<'_>, probability: &Floats<'_>) -> PyResult<Vec<Unit>> {
    pairs(weight, probability, |weight, probability| Unit { weight, probability })
}

pub fn column<'py, T>(py: Python<'py>, rows: &[T], pick: impl Fn(&T) -> f64) -> Column<'py> {
    PyArray1::from_iter(py, rows.iter().map(pick))
}
