//! Well-being: conventional, revised and of the response.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use spinrisk_core::Error;
use spinrisk_core::well_being::{self as core, Enhancement, Part, Responder, Revised, Shift, Smear, Tabling};

use crate::arrays::{Column, Floats, column, units};
use crate::call::{detached, to_python};
use crate::distribution::Spread;

type Pair = (f64, f64);

#[pyfunction]
fn unhealthy<'py>(
    weight: Floats<'py>,
    probability: Floats<'_>,
    spread: &Spread,
    thresholds: Floats<'_>,
    rtol: f64,
    scale: f64,
) -> PyResult<(Column<'py>, Column<'py>)> {
    let (py, units, thresholds) = (weight.py(), units(&weight, &probability)?, thresholds.as_array().to_vec());
    let found = detached(py, |control| core::unhealthy(&units, &spread.0, &thresholds, rtol, scale, control))?;
    Ok((column(py, &found, |bounds| bounds.lower), column(py, &found, |bounds| bounds.upper)))
}

/// `grid` is whether the overcount is asked and not the gross part, the step, the smear's cells and radius, and the
/// slack. Without it every state is listed, for the whole answer. None if the grid is too fine.
#[pyfunction]
fn revised_marginal(
    trips: (Floats<'_>, Floats<'_>),
    derates: (Floats<'_>, Floats<'_>),
    thresholds: Vec<Pair>,
    tie_mw: f64,
    factor: f64,
    required_reserve_mw: Option<f64>,
    grid: Option<(bool, f64, Floats<'_>, f64, f64)>,
) -> PyResult<Option<Pair>> {
    let enhancement = required_reserve_mw.map_or(Enhancement::Factor(factor), Enhancement::RequiredReserve);
    let (members, derates) = (units(&trips.0, &trips.1)?, units(&derates.0, &derates.1)?);
    let question = Revised::new(members, &derates, thresholds, tie_mw, enhancement).map_err(to_python)?;
    let grid = grid.map(|(over, step, cells, radius, slack)| (over, step, cells.as_array().to_vec(), radius, slack));
    detached(trips.0.py(), |control| {
        let found = match &grid {
            &Some((overcount, step_mw, ref cells, radius_mw, slack)) => {
                let part = if overcount { Part::Overcount } else { Part::Gross };
                question.tabled(Tabling { part, step_mw, smear: Smear { cells, radius_mw } }, slack, control)
            }
            None => question.listed(control),
        };
        match found {
            Err(Error::TooLarge(_)) => Ok(None),
            found => found.map(|bounds| Some((bounds.lower, bounds.upper))),
        }
    })
}

/// `shift` is the levels of the forecast error, their probabilities and their radius. Each `partial` loss is the
/// position of a unit, MW and a probability.
#[pyfunction]
fn response_health(
    loading: Floats<'_>,
    trips: (Floats<'_>, Floats<'_>),
    partial: Vec<(usize, f64, f64)>,
    spinning: PyReadonlyArray1<'_, bool>,
    spare_and_total: Pair,
    shift: (Floats<'_>, Floats<'_>, f64),
    rtol: f64,
) -> PyResult<(Pair, Pair)> {
    let (py, margins) = (loading.py(), units(&trips.0, &trips.1)?);
    let (loading, spinning) = (loading.as_array(), spinning.as_array());
    if loading.len() != margins.len()
        || spinning.len() != margins.len()
        || partial.iter().any(|loss| loss.0 >= margins.len())
    {
        return Err(to_python(Error::Invalid("the arrays differ in length".into())));
    }
    let responder = |(index, unit): (usize, &spinrisk_core::Unit)| Responder {
        loading: loading[index],
        margin: unit.weight,
        probability: unit.probability,
        spinning: spinning[index],
        partial: Vec::new(),
    };
    let mut units: Vec<_> = margins.iter().enumerate().map(responder).collect();
    for (unit, weight, probability) in partial {
        units[unit].partial.push(spinrisk_core::Unit { weight, probability });
    }
    let (spare, total) = spare_and_total;
    let shift = Shift::new(&shift.0.as_array().to_vec(), &shift.1.as_array().to_vec(), shift.2).map_err(to_python)?;
    let found = detached(py, |control| core::response_health(&units, spare, total, &shift, rtol, control))?;
    Ok(((found.healthy.lower, found.healthy.upper), (found.marginal.lower, found.marginal.upper)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(unhealthy, module)?)?;
    module.add_function(wrap_pyfunction!(revised_marginal, module)?)?;
    module.add_function(wrap_pyfunction!(response_health, module)?)
}
