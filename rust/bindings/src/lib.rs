//! `spinrisk._core`: converts arguments, releases the GIL, calls the core and maps its errors.

#![forbid(unsafe_code)]

mod arrays;
mod call;
mod compound;
mod distribution;
mod grid;
mod kernel;
mod network;
mod response;
mod runtime;
mod simulate;
mod text;
mod well_being;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    compound::register(module)?;
    distribution::register(module)?;
    kernel::register(module)?;
    network::register(module)?;
    response::register(module)?;
    simulate::register(module)?;
    text::register(module)?;
    well_being::register(module)?;
    runtime::register(module)
}
