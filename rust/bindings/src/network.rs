//! One moment on a network. Its LPs and its further grids are asked of a Python object, on the calling thread.

use std::sync::Arc;

use numpy::PyArray1;
use pyo3::prelude::*;
use spinrisk_core::{Bounds, Control, Error, Levels, Result};
use spinrisk_network::{self as network, Case, CaseInput, Event, Goal, Outside, Program, Solution, State, Unit};

use crate::arrays::Floats;
use crate::call::{detached, to_python};
use crate::grid::{Grid, Indices, indices};

/// The ceilings that an event leaves some units, and the connections that it opens.
type Effect = (Vec<(u16, f64)>, Vec<u16>);
/// A state's trips and its faults.
type Out = (Vec<u16>, Vec<u16>);
type Shedding = (usize, (f64, f64), Vec<(usize, f64)>, Vec<u16>, Option<(Vec<f64>, Vec<f64>)>);
type Outcome = ((f64, f64), bool, Option<(f64, f64, f64)>, Vec<Out>);

#[pyclass(frozen, module = "spinrisk._core")]
struct ErrorLevels(Arc<network::ErrorLevels>);

#[pymethods]
impl ErrorLevels {
    #[new]
    fn new(mw: Floats<'_>, probability: Floats<'_>, radius_mw: f64, left_out: f64) -> PyResult<Self> {
        let (mw, probability) = (mw.as_array().to_vec(), probability.as_array().to_vec());
        let levels = network::ErrorLevels::new(Levels { mw, probability, radius_mw, left_out });
        Ok(Self(Arc::new(levels.map_err(to_python)?)))
    }
}

/// An exception stops the job, and is kept to be raised.
struct Library<'a> {
    object: &'a Py<PyAny>,
    raised: Option<PyErr>,
}

impl Library<'_> {
    fn ask<T>(&mut self, job: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> Result<T> {
        let answer = Python::try_attach(|py| job(self.object.bind(py))).ok_or(Error::Interrupted)?;
        answer.map_err(|error| {
            self.raised = Some(error);
            Error::Interrupted
        })
    }
}

impl Outside for Library<'_> {
    fn solve(&mut self, program: &Program) -> Result<Option<Solution>> {
        self.ask(|object| {
            let Program { cost, lower, upper, row_lower, row_upper, starts, columns, values } = program;
            let py = object.py();
            let [cost, lower, upper, row_lower, row_upper, values] =
                [cost, lower, upper, row_lower, row_upper, values].map(|array| PyArray1::from_slice(py, array));
            let [starts, columns] = [starts, columns].map(|array| PyArray1::from_slice(py, array));
            let answer =
                object.call_method1("solve", (cost, lower, upper, row_lower, row_upper, starts, columns, values))?;
            Ok(answer.extract::<Option<_>>()?.map(|(x, row_price)| Solution { x, row_price }))
        })
    }

    fn grid_without(&mut self, out: &[u16]) -> Result<Option<Arc<network::Grid>>> {
        self.ask(|object| {
            let answer = object.call_method1("grid_without", (out.to_vec(),))?;
            Ok(answer.extract::<Option<PyRef<'_, Grid>>>()?.map(|grid| grid.0.clone()))
        })
    }
}

fn with_library<T: Send>(
    py: Python<'_>,
    object: &Py<PyAny>,
    job: impl FnOnce(&mut dyn Outside, &Control) -> Result<T> + Send,
) -> PyResult<T> {
    let mut library = Library { object, raised: None };
    let result = detached(py, |control| job(&mut library, control));
    library.raised.map_or(result, Err)
}

fn events(chances: &Floats<'_>, others: Vec<Effect>, single: impl Fn(u16) -> Effect) -> Vec<Event> {
    let singles = (0..chances.as_array().len().saturating_sub(others.len())).map(|id| single(id as u16));
    let event = |((limits, opens), &probability): (Effect, &f64)| Event {
        probability,
        limits: limits.into(),
        opens: opens.into(),
    };
    singles.chain(others).zip(chances.as_array()).map(event).collect()
}

fn states(given: Vec<Out>) -> Vec<State> {
    given.into_iter().map(|(trips, faults)| State { trips: trips.into(), faults: faults.into() }).collect()
}

fn out(state: State) -> Out {
    (state.trips.to_vec(), state.faults.to_vec())
}

#[pyclass(module = "spinrisk._core")]
struct Judge {
    judge: network::Judge,
    library: Py<PyAny>,
}

#[pymethods]
impl Judge {
    /// `units` are their buses, outputs and ceilings. `chances` are those of the trips and of the faults: first each
    /// unit's and each connection's outage alone, and then the `others`, with what each limits and opens. `amounts_mw`
    /// are the load, the one-bus threshold and the shed that is allowed.
    ///
    /// None if the connections that are `out` need a grid of their own.
    #[staticmethod]
    #[allow(clippy::too_many_arguments)]
    fn make(
        grid: &Grid,
        out: Vec<u16>,
        units: (Indices<'_>, Floats<'_>, Floats<'_>),
        chances: (Floats<'_>, Floats<'_>),
        others: (Vec<Effect>, Vec<Effect>),
        scheduled_mw: Floats<'_>,
        load_share: Floats<'_>,
        amounts_mw: (f64, f64, f64),
        spares_quiet: bool,
        error: &ErrorLevels,
        library: Py<PyAny>,
    ) -> PyResult<Option<Self>> {
        let columns = indices(&units.0).into_iter().zip(units.1.as_array()).zip(units.2.as_array());
        let input = CaseInput {
            units: columns.map(|((bus, &output_mw), &ceiling_mw)| Unit { bus, output_mw, ceiling_mw }).collect(),
            trips: events(&chances.0, others.0, |id| (vec![(id, 0.0)], Vec::new())),
            faults: events(&chances.1, others.1, |id| (Vec::new(), vec![id])),
            load_mw: amounts_mw.0,
            load_share: load_share.as_array().to_vec(),
            scheduled_mw: scheduled_mw.as_array().to_vec(),
            spares_quiet,
            threshold_mw: amounts_mw.1,
            allowed_shed_mw: amounts_mw.2,
            error: error.0.clone(),
        };
        let judge = with_library(load_share.py(), &library, |outside, _| {
            Case::new(grid.0.clone(), Arc::new(input), &out)?.map(|case| network::Judge::new(case, outside)).transpose()
        })?;
        Ok(judge.map(|judge| Self { judge, library }))
    }

    /// How many LPs it has asked for.
    fn programs(&self) -> usize {
        self.judge.programs
    }

    fn walk(
        &mut self,
        py: Python<'_>,
        one_bus: (f64, f64),
        rtol: f64,
        work_ns: (f64, f64, f64),
        listed: bool,
    ) -> PyResult<Outcome> {
        let (walk_ns, screen_ns, sample_ns) = work_ns;
        let goal = Goal { one_bus: Bounds { lower: one_bus.0, upper: one_bus.1 }, rtol, walk_ns, screen_ns, sample_ns };
        let found = with_library(py, &self.library, |outside, control| self.judge.walk(&goal, outside, control))?;
        let estimate = found.estimate.map(|estimate| (estimate.value, estimate.std_error, estimate.per_hit));
        let failures = found.failures.into_iter().filter(|_| listed).map(|failure| out(failure.0)).collect();
        Ok(((found.bounds.lower, found.bounds.upper), found.converged, estimate, failures))
    }

    /// Of each state that may shed more than `above_mw`, with its place in the list. Below 0, dispatches are given too.
    fn sheddings(&mut self, py: Python<'_>, given: Vec<Out>, above_mw: f64, work_ns: f64) -> PyResult<Vec<Shedding>> {
        let found = with_library(py, &self.library, |outside, control| {
            self.judge.sheddings(states(given), above_mw < 0.0, work_ns, outside, control)
        })?;
        let shedding = found.into_iter().enumerate().filter(|entry| entry.1.bounds_mw.1 > above_mw);
        Ok(shedding.map(|(place, s)| (place, s.bounds_mw, s.by_bus_mw, s.limits.to_vec(), s.dispatch_mw)).collect())
    }

    fn load_margins(&mut self, py: Python<'_>, given: Vec<Out>) -> PyResult<Vec<f64>> {
        with_library(py, &self.library, |outside, control| self.judge.load_margins(&states(given), outside, control))
    }

    /// The samples that fail, and what their share is to be multiplied by.
    fn simulate(&mut self, py: Python<'_>, seed: u64, batch: u64, count: usize, plain: bool) -> PyResult<(usize, f64)> {
        with_library(py, &self.library, |outside, control| {
            self.judge.simulate((seed, batch), count, plain, outside, control)
        })
        .map(|tally| (tally.hits, tally.scale))
    }

    fn draw_others(&self, py: Python<'_>, listed: Vec<Out>, count: usize) -> (Vec<Out>, f64) {
        let (found, weight) = py.detach(|| self.judge.draw_others(states(listed), count));
        (found.into_iter().map(out).collect(), weight)
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<ErrorLevels>()?;
    module.add_class::<Grid>()?;
    module.add_class::<Judge>()
}
