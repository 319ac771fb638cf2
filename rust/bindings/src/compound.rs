//! Units with several outcomes, groups and weather.

use numpy::{IntoPyArray, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::prelude::*;
use spinrisk_core::{self as core, Odds, Result, require};

use crate::arrays::{Column, Floats};
use crate::call::{detached, to_python};
use crate::distribution::{Curve, Spread};

#[pyclass(frozen, module = "spinrisk._core")]
struct Compound {
    mw: Vec<f64>,
    each: usize,
    groups: Vec<Vec<usize>>,
    odds: Vec<Odds>,
}

impl Compound {
    fn with<'a>(&self, spread: &'a Spread) -> Result<core::Compound<'a>> {
        core::Compound::new(&self.mw, self.each, &self.groups, &self.odds, &spread.0)
    }
}

#[pymethods]
impl Compound {
    /// The arrays are of scenarios; of units x outcomes; of scenarios x units x outcomes; and of scenarios x groups.
    #[new]
    fn new(
        scenarios: Floats<'_>,
        mw: PyReadonlyArray2<'_, f64>,
        probability: PyReadonlyArray3<'_, f64>,
        group_probability: PyReadonlyArray2<'_, f64>,
        groups: Vec<Vec<usize>>,
    ) -> PyResult<Self> {
        let (scenarios, mw) = (scenarios.as_array(), mw.as_array());
        let (outcomes, tripping) = (probability.as_array(), group_probability.as_array());
        let fits = outcomes.dim().0 == scenarios.len() && tripping.nrows() == scenarios.len();
        require(fits, "each scenario needs its probabilities").map_err(to_python)?;
        let odds = scenarios.iter().zip(outcomes.outer_iter()).zip(tripping.outer_iter()).map(
            |((&probability, outcomes), groups)| Odds {
                probability,
                outcomes: outcomes.iter().copied().collect(),
                groups: groups.to_vec(),
            },
        );
        Ok(Self { mw: mw.iter().copied().collect(), each: mw.ncols(), groups, odds: odds.collect() })
    }

    fn tail(
        &self,
        py: Python<'_>,
        spread: &Spread,
        threshold: f64,
        rtol: f64,
        enough: f64,
    ) -> PyResult<(f64, f64, bool)> {
        let tail = detached(py, |control| self.with(spread)?.tail(threshold, rtol, enough, control))?;
        Ok((tail.bounds.lower, tail.bounds.upper, tail.converged))
    }

    /// The three columns of the outage table, and the chance that it leaves out.
    fn table<'py>(&self, py: Python<'py>, slack: f64, budget: f64) -> PyResult<Option<([Column<'py>; 3], f64)>> {
        let none = Spread(core::Spread::default());
        let found = detached(py, |control| self.with(&none)?.table(slack, budget, control))?;
        Ok(found
            .map(|(t, left_out)| ([t.outage_mw, t.probability, t.cumulative].map(|c| c.into_pyarray(py)), left_out)))
    }

    fn curve(&self, spread: &Spread, top_mw: f64, checks: Floats<'_>, rtol: f64, floor: f64) -> PyResult<Curve> {
        let (py, checks) = (checks.py(), checks.as_array().to_vec());
        detached(py, |control| self.with(spread)?.curve(top_mw, &checks, rtol, floor, control)).map(Curve)
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Compound>()
}
