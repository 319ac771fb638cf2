//! The numbers in lines of text.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::arrays::Column;

#[pyfunction]
fn parse_numbers(py: Python<'_>, lines: Vec<PyBackedStr>, delimiter: u8, used: Vec<bool>) -> Option<Column<'_>> {
    py.detach(|| spinrisk_core::parse_numbers(&lines, delimiter, &used)).map(|values| values.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(parse_numbers, module)?)
}
