//! The numbers in lines of text.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::arrays::{Column, Floats};
use crate::call::to_python;

#[pyfunction]
fn parse_numbers(py: Python<'_>, lines: Vec<PyBackedStr>, delimiter: u8, used: Vec<bool>) -> Option<Column<'_>> {
    py.detach(|| spinrisk_core::parse_numbers(&lines, delimiter, &used)).map(|values| values.into_pyarray(py))
}

enum Cells {
    Numbers(Vec<f64>),
    Texts(Vec<PyBackedStr>),
}

/// Comma-separated lines, from columns that are arrays of floats or lists of texts that need no quotes.
#[pyfunction]
fn join_columns(py: Python<'_>, columns: Vec<Bound<'_, PyAny>>, rows: usize, line_end: &str) -> PyResult<String> {
    let cells = |column: &Bound<'_, PyAny>| {
        spinrisk_core::require(column.len()? == rows, "the columns differ in length").map_err(to_python)?;
        match column.extract::<Floats<'_>>() {
            Ok(numbers) => Ok(Cells::Numbers(numbers.as_array().to_vec())),
            Err(_) => column.extract().map(Cells::Texts),
        }
    };
    let columns = columns.iter().map(cells).collect::<PyResult<Vec<_>>>()?;
    let mut text = String::with_capacity(20 * rows * columns.len());
    py.detach(|| {
        for row in 0..rows {
            for (place, column) in columns.iter().enumerate() {
                text.extend((place > 0).then_some(','));
                match column {
                    Cells::Numbers(numbers) => spinrisk_core::write_number(&mut text, numbers[row]),
                    Cells::Texts(texts) => text.push_str(&texts[row]),
                }
            }
            text.push_str(line_end);
        }
    });
    Ok(text)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(join_columns, module)?)?;
    module.add_function(wrap_pyfunction!(parse_numbers, module)?)
}
