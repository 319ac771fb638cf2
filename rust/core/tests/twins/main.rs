//! Each fast path against a slow, obvious twin. They share one binary, which builds sooner than several.

mod breakdown;
mod common;
mod distribution;
mod simulate;
mod tail;
mod vector;
mod well_being;
