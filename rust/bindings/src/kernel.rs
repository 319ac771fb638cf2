//! The tail probability in its several shapes.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use spinrisk_core::{self as core, Engine, Error, Problem};

use crate::arrays::{Column, Floats, column, units};
use crate::call::{detached, to_python};
use crate::distribution::Spread;

#[pyfunction]
fn tail(
    py: Python<'_>,
    weight: Floats<'_>,
    probability: Floats<'_>,
    spread: &Spread,
    threshold: f64,
    rtol: f64,
    engine: &str,
) -> PyResult<(f64, f64, bool)> {
    let engine = match engine {
        "auto" => Engine::Auto,
        "enumeration" => Engine::Enumeration,
        "convolution" => Engine::Convolution,
        _ => return Err(to_python(Error::Invalid(format!("no engine is called {engine:?}")))),
    };
    let units = units(&weight, &probability)?;
    let tail = detached(py, |control| core::tail(&Problem::new(units, &spread.0)?, threshold, rtol, engine, control))?;
    Ok((tail.bounds.lower, tail.bounds.upper, tail.converged))
}

#[pyfunction]
fn tails<'py>(
    py: Python<'py>,
    weight: Floats<'_>,
    probability: Floats<'_>,
    spread: &Spread,
    thresholds: Floats<'_>,
    rtol: f64,
) -> PyResult<(Column<'py>, Column<'py>, bool)> {
    let (units, thresholds) = (units(&weight, &probability)?, thresholds.as_array().to_vec());
    let tails = detached(py, |control| core::tails(&Problem::new(units, &spread.0)?, &thresholds, rtol, control))?;
    let converged = tails.iter().all(|tail| tail.converged);
    Ok((column(py, &tails, |tail| tail.bounds.lower), column(py, &tails, |tail| tail.bounds.upper), converged))
}

#[pyfunction]
fn by_order(
    py: Python<'_>,
    weight: Floats<'_>,
    probability: Floats<'_>,
    threshold: f64,
    max_order: usize,
) -> PyResult<(Vec<f64>, f64, f64)> {
    let units = units(&weight, &probability)?;
    let orders = detached(py, |control| core::by_order(&units, threshold, max_order, control))?;
    Ok((orders.risk, orders.bounds.lower, orders.bounds.upper))
}

#[pyfunction]
fn likeliest(
    py: Python<'_>,
    weight: Floats<'_>,
    probability: Floats<'_>,
    threshold: f64,
    count: usize,
) -> PyResult<Vec<(Vec<usize>, f64)>> {
    let units = units(&weight, &probability)?;
    let states = detached(py, |control| core::likeliest(&units, threshold, count, control))?;
    Ok(states.iter().map(|state| (state.units().collect(), state.probability)).collect())
}

#[pyfunction]
fn without_each<'py>(
    py: Python<'py>,
    weight: Floats<'_>,
    probability: Floats<'_>,
    spread: &Spread,
    threshold: f64,
    rtol: f64,
) -> PyResult<(Column<'py>, Column<'py>, Column<'py>, Column<'py>)> {
    let units = units(&weight, &probability)?;
    let each = detached(py, |control| core::without_each(&units, &spread.0, threshold, rtol, control))?;
    Ok((
        column(py, &each, |given| given.up.lower),
        column(py, &each, |given| given.up.upper),
        column(py, &each, |given| given.out.lower),
        column(py, &each, |given| given.out.upper),
    ))
}

#[pyfunction]
fn outage_table<'py>(
    py: Python<'py>,
    weight: Floats<'_>,
    probability: Floats<'_>,
) -> PyResult<Option<(Column<'py>, Column<'py>, Column<'py>)>> {
    let units = units(&weight, &probability)?;
    let table = detached(py, |control| core::outage_table(units, control))?;
    Ok(table.map(|t| (t.outage_mw.into_pyarray(py), t.probability.into_pyarray(py), t.cumulative.into_pyarray(py))))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(tail, module)?)?;
    module.add_function(wrap_pyfunction!(tails, module)?)?;
    module.add_function(wrap_pyfunction!(by_order, module)?)?;
    module.add_function(wrap_pyfunction!(likeliest, module)?)?;
    module.add_function(wrap_pyfunction!(without_each, module)?)?;
    module.add_function(wrap_pyfunction!(outage_table, module)?)
}
