//! The whole distribution of a loss: its curve, its moments, and the levels of its spread.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use spinrisk_core::{self as core, Problem};

use crate::arrays::{Column, Floats, column, pairs, units};
use crate::call::{detached, to_python};

type Levels<'py> = (Column<'py>, Column<'py>, f64, f64);

/// Independent discrete terms, each a pair of arrays (MW, probability), and a centred normal one.
#[pyclass(frozen, module = "spinrisk._core")]
pub struct Spread(pub core::Spread);

fn levels(py: Python<'_>, found: core::Levels) -> Levels<'_> {
    (found.mw.into_pyarray(py), found.probability.into_pyarray(py), found.radius_mw, found.left_out)
}

#[pymethods]
impl Spread {
    #[new]
    fn new(terms: Vec<(Floats<'_>, Floats<'_>)>, normal_sd: f64) -> PyResult<Self> {
        let terms = terms.iter().map(|(mw, probability)| pairs(mw, probability, |mw, p| (mw, p)));
        core::Spread::new(terms.collect::<PyResult<_>>()?, normal_sd).map(Self).map_err(to_python)
    }

    fn span_mw(&self) -> f64 {
        self.0.span_mw()
    }

    fn exact_levels<'py>(&self, py: Python<'py>, most: usize) -> PyResult<Option<Levels<'py>>> {
        Ok(detached(py, |control| self.0.exact_levels(most, control))?.map(|found| levels(py, found)))
    }

    fn grid_levels<'py>(&self, py: Python<'py>, step_mw: f64, slack: f64) -> PyResult<Option<Levels<'py>>> {
        Ok(detached(py, |control| self.0.grid_levels(step_mw, slack, control))?.map(|found| levels(py, found)))
    }

    fn fine_levels<'py>(&self, py: Python<'py>, cells: f64, slack: f64) -> PyResult<Levels<'py>> {
        Ok(levels(py, detached(py, |control| self.0.fine_levels(cells, slack, control))?))
    }
}

#[pyclass(frozen, module = "spinrisk._core")]
pub struct Curve(pub core::Curve);

#[pymethods]
impl Curve {
    #[new]
    fn new(
        weight: Floats<'_>,
        probability: Floats<'_>,
        spread: &Spread,
        top_mw: f64,
        checks: Floats<'_>,
        rtol: f64,
        floor: f64,
    ) -> PyResult<Self> {
        let (units, checks) = (units(&weight, &probability)?, checks.as_array().to_vec());
        let problem = Problem::new(units, &spread.0).map_err(to_python)?;
        detached(weight.py(), |control| core::curve(&problem, top_mw, &checks, rtol, floor, control)).map(Self)
    }

    /// The width of a cell, their number, and the most that can be lost.
    fn extent(&self) -> (f64, usize, f64) {
        (self.0.step_mw, self.0.upper.len(), self.0.most_mw)
    }

    fn at<'py>(&self, thresholds: Floats<'py>) -> (Column<'py>, Column<'py>) {
        let (py, found) = (thresholds.py(), thresholds.as_array().iter().map(|&x| self.0.at(x)).collect::<Vec<_>>());
        (column(py, &found, |bounds| bounds.lower), column(py, &found, |bounds| bounds.upper))
    }

    fn quantile(&self, risk: f64) -> (f64, f64) {
        self.0.quantile(risk)
    }

    fn steepness(&self, mw: f64) -> f64 {
        self.0.steepness(mw)
    }

    fn shares<'py>(&self, weight: Floats<'py>, probability: Floats<'_>, start: f64, end: f64) -> PyResult<Column<'py>> {
        Ok(self.0.shares(&units(&weight, &probability)?, start, end).into_pyarray(weight.py()))
    }

    fn roughest<'py>(&self, py: Python<'py>, floor: f64, count: usize) -> Column<'py> {
        self.0.roughest(floor, count).into_pyarray(py)
    }

    fn moments(&self, py: Python<'_>) -> Moments {
        Moments(py.detach(|| core::Moments::bracketed(&self.0)))
    }
}

#[pyclass(frozen, module = "spinrisk._core")]
struct Moments(core::Moments);

#[pymethods]
impl Moments {
    #[staticmethod]
    fn listed(weight: Floats<'_>, probability: Floats<'_>, spread: &Spread, room: usize) -> PyResult<Option<Self>> {
        let units = units(&weight, &probability)?;
        Ok(detached(weight.py(), |control| core::Moments::listed(units, &spread.0, room, control))?.map(Self))
    }

    /// The most that can be lost, and the relative error that rounding may add to a figure.
    fn limits(&self) -> (f64, f64) {
        (self.0.most_mw, self.0.rounding)
    }

    /// Five rows, end to end: both bounds on the tail, both on the excess, and the mean of its square.
    fn beyond<'py>(&self, thresholds: Floats<'py>, tail_only: bool) -> PyResult<Column<'py>> {
        let (py, thresholds) = (thresholds.py(), thresholds.as_array().to_vec());
        let found = detached(py, |control| self.0.beyond(&thresholds, tail_only, control))?;
        let row = |k: usize| {
            found.iter().map(move |b| [b.tail.lower, b.tail.upper, b.excess.lower, b.excess.upper, b.square][k])
        };
        Ok((0..5).flat_map(row).collect::<Vec<_>>().into_pyarray(py))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Spread>()?;
    module.add_class::<Curve>()?;
    module.add_class::<Moments>()
}
