//! Threads, vector level and facts about the build.

use pyo3::prelude::*;
use spinrisk_core::Error;
use spinrisk_core::vector::{self, Level};

use crate::call::to_python;

const LEVELS: [(&str, Level); 3] = [("portable", Level::Portable), ("avx2", Level::Avx2), ("avx512", Level::Avx512)];

#[pyfunction]
fn set_threads(count: usize) {
    spinrisk_core::set_threads(count);
}

#[pyfunction]
fn threads() -> usize {
    spinrisk_core::threads()
}

#[pyfunction]
fn set_vector_ceiling(name: &str) -> PyResult<()> {
    let level = LEVELS.iter().find(|level| level.0 == name);
    vector::set_ceiling(
        level.ok_or_else(|| to_python(Error::Invalid(format!("no vector level is called {name:?}"))))?.1,
    );
    Ok(())
}

#[pyfunction]
fn vector_level() -> &'static str {
    LEVELS[vector::level() as usize].0
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("DEBUG_BUILD", cfg!(debug_assertions))?;
    module.add_function(wrap_pyfunction!(set_threads, module)?)?;
    module.add_function(wrap_pyfunction!(crate::call::set_time_limit, module)?)?;
    module.add_function(wrap_pyfunction!(threads, module)?)?;
    module.add_function(wrap_pyfunction!(set_vector_ceiling, module)?)?;
    module.add_function(wrap_pyfunction!(vector_level, module)?)
}
