//! A network's distribution factors, and the flows that follow from them.

use std::sync::Arc;

use numpy::{IntoPyArray, PyReadonlyArray1, PyReadwriteArray2};
use pyo3::prelude::*;
use spinrisk_core::require;
use spinrisk_network::{self as network, Factored, Line, Tie, Triangle};

use crate::arrays::{Column, Floats};
use crate::call::{detached, to_python};

pub type Indices<'py> = PyReadonlyArray1<'py, isize>;
type Columns<'py> = (Indices<'py>, Indices<'py>, Floats<'py>);

#[pyclass(frozen, module = "spinrisk._core")]
pub struct Grid(pub Arc<network::Grid>);

/// A negative index becomes one that is out of every range.
pub fn indices(array: &Indices<'_>) -> Vec<usize> {
    array.as_array().iter().map(|&index| index as usize).collect()
}

fn triangle((starts, rows, values): &Columns<'_>) -> Triangle {
    Triangle { starts: indices(starts), rows: indices(rows), values: values.as_array().to_vec() }
}

#[pymethods]
impl Grid {
    /// `lines` are their from buses, to buses, own unknowns (or -1) and gains; `irregular` lists some of them.
    #[new]
    #[allow(clippy::too_many_arguments)]
    fn new(
        triangles: (Columns<'_>, Columns<'_>),
        orders: (Indices<'_>, Indices<'_>),
        reference: Indices<'_>,
        lines: (Indices<'_>, Indices<'_>, Indices<'_>, Floats<'_>),
        irregular: Vec<usize>,
        ties: Vec<(u16, usize, usize, f64, f64)>,
        rating_mw: Floats<'_>,
        shift_flow_mw: Floats<'_>,
    ) -> PyResult<Self> {
        let factored = Factored {
            lower: triangle(&triangles.0),
            upper: triangle(&triangles.1),
            row_order: indices(&orders.0),
            column_order: indices(&orders.1),
            reference: indices(&reference),
        };
        let columns =
            indices(&lines.0).into_iter().zip(indices(&lines.1)).zip(lines.2.as_array()).zip(lines.3.as_array());
        let line = |(((from, to), &own), &gain): (((usize, usize), &isize), &f64)| Line {
            from,
            to,
            gain,
            own_unknown: own.try_into().ok(),
            irregular: false,
        };
        let mut lines: Vec<_> = columns.map(line).collect();
        require(irregular.iter().all(|&index| index < lines.len()), "no such line").map_err(to_python)?;
        irregular.into_iter().for_each(|index| lines[index].irregular = true);
        let tie = |(connection, from, to, least_mw, most_mw)| Tie { connection, from, to, least_mw, most_mw };
        let ties = ties.into_iter().map(tie).collect();
        let (rating, shift_flow) = (rating_mw.as_array().to_vec(), shift_flow_mw.as_array().to_vec());
        detached(reference.py(), |control| network::Grid::new(&factored, lines, ties, rating, shift_flow, control))
            .map(|grid| Self(Arc::new(grid)))
    }

    fn flow<'py>(&self, injection_mw: Floats<'py>) -> PyResult<Column<'py>> {
        let (py, injection) = (injection_mw.py(), injection_mw.as_array().to_vec());
        Ok(detached(py, |_| self.0.flow(&injection))?.into_pyarray(py))
    }

    fn fill_after_each(&self, flow_mw: Floats<'_>, mut rows: PyReadwriteArray2<'_, f64>) -> PyResult<()> {
        let (flow, rows) = (flow_mw.as_array().to_vec(), rows.as_slice_mut()?);
        detached(flow_mw.py(), |control| self.0.flows_after_each(&flow, rows, control))
    }
}
