//! Outage tables on a grid of megawatts, built a unit at a time.

pub(crate) mod curve;
pub(crate) mod envelope;
#[cfg(test)]
mod envelope_tests;
pub(crate) mod grid;
pub(crate) mod point;
mod readings;
pub(crate) mod smooth;
pub(crate) mod spectral;
#[cfg(test)]
mod spectral_tests;
pub(crate) mod table;
pub(crate) mod tilt;
