//! Outage tables on a grid of megawatts, built a unit at a time.

pub(crate) mod curve;
pub(crate) mod grid;
pub(crate) mod point;
pub(crate) mod table;
