//! Monte Carlo simulation, a step at a time.

use pyo3::prelude::*;
use spinrisk_core::Error;
use spinrisk_core::simulate::{self as core, Effect, Event, Events, Generator, Method, Question, Scenario};

use crate::arrays::{Floats, pairs};
use crate::call::{detached, to_python};

fn invalid(cause: &str) -> PyErr {
    to_python(Error::Invalid(cause.into()))
}

/// The columns are in the order of `Generator`'s fields.
fn generators(columns: [Floats<'_>; 5]) -> PyResult<Vec<Generator>> {
    let columns = columns.each_ref().map(|column| column.as_array());
    let count = columns[0].len();
    if columns.iter().any(|column| column.len() != count) {
        return Err(invalid("the arrays differ in length"));
    }
    let rows = (0..count).map(|row| {
        let [loading_mw, capacity_mw, ramp_mw_per_min, probability, decay_per_min] = columns.map(|column| column[row]);
        Generator { loading_mw, capacity_mw, ramp_mw_per_min, probability, decay_per_min }
    });
    Ok(rows.collect())
}

/// A scenario's probability, and the chance and the decay of each event: the units' trips, their derates, their
/// silences, and then the groups.
type Odds<'py> = (f64, Floats<'py>, Floats<'py>);

/// What each unit derates to, what it gives if it starts, the groups' members, the gap, and the scenarios.
type More<'py> = (Floats<'py>, Floats<'py>, Vec<Vec<usize>>, f64, Vec<Odds<'py>>);

fn scenarios((derated_mw, offline_mw, groups, gap_mw, odds): More<'_>) -> PyResult<Vec<Scenario>> {
    let (derated_mw, offline_mw) = (derated_mw.as_array(), offline_mw.as_array().to_vec());
    let units = 0..derated_mw.len();
    let derates = units.clone().map(|unit| Effect::Derate { unit, to_mw: derated_mw[unit] });
    let own = units.clone().map(Effect::Trip).chain(derates).chain(units.map(Effect::Silence));
    let effects: Vec<_> = own.chain(groups.into_iter().map(Effect::Group)).collect();
    let scenario = |(probability, chances, decays): &Odds<'_>| {
        let figures = pairs(chances, decays, |chance, decay| (chance, decay))?;
        if figures.len() != effects.len() {
            return Err(invalid("each event needs a probability"));
        }
        let events = effects.iter().cloned().zip(figures);
        let list = events.map(|(effect, (probability, decay_per_min))| Event { effect, probability, decay_per_min });
        let events = Events { list: list.collect(), offline_mw: offline_mw.clone(), gap_mw };
        Ok(Scenario { probability: *probability, events: Some(events) })
    };
    odds.iter().map(scenario).collect()
}

#[pyclass(module = "spinrisk._core")]
struct Simulator(core::Simulator);

#[pymethods]
impl Simulator {
    #[new]
    #[pyo3(signature = (
        columns, *, lead_time_min, response_time_min, failing_shortfall_mw, error_sources, error_sd_mw, recovery,
        method, plain_from, seed, more=None
    ))]
    #[allow(clippy::too_many_arguments)]
    fn new(
        py: Python<'_>,
        columns: [Floats<'_>; 5],
        lead_time_min: f64,
        response_time_min: f64,
        failing_shortfall_mw: f64,
        error_sources: Vec<(Floats<'_>, Floats<'_>)>,
        error_sd_mw: f64,
        recovery: bool,
        method: &str,
        plain_from: f64,
        seed: u64,
        more: Option<More<'_>>,
    ) -> PyResult<Self> {
        let method = match method {
            "plain" => Method::Plain,
            "importance" => Method::Importance,
            "auto" => Method::Auto { plain_from },
            _ => return Err(invalid("no such method of sampling")),
        };
        let outcomes = |(mw, probability): &(Floats<'_>, Floats<'_>)| {
            mw.as_array().iter().copied().zip(probability.as_array().iter().copied()).collect()
        };
        let question = Question {
            generators: generators(columns)?,
            lead_time_min,
            response_time_min,
            failing_shortfall_mw,
            error_sources: error_sources.iter().map(outcomes).collect(),
            error_sd_mw,
            recovery,
        };
        match more.map(scenarios).transpose()? {
            None => detached(py, |control| core::Simulator::new(question, method, seed, control)),
            Some(weather) => {
                detached(py, |control| core::Simulator::in_weather(&question, weather, method, seed, control))
            }
        }
        .map(Self)
    }

    #[getter]
    fn is_plain(&self) -> bool {
        self.0.is_plain()
    }

    #[getter]
    fn scale(&self) -> f64 {
        self.0.scale()
    }

    /// After one more step: the runs, the hits, the sum of the scores and the sum of their squares.
    fn advance(&mut self, py: Python<'_>, most_runs: u64) -> PyResult<(u64, u64, f64, f64)> {
        let tally = detached(py, |control| self.0.advance(most_runs, control))?;
        Ok((tally.runs, tally.hits, tally.sum, tally.squares))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Simulator>()
}
