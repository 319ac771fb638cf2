//! Units fail independently, and each takes a weight with it. What is `P(lost weight >= threshold)`?
//!
//! [`tail`] answers with proven [`Bounds`], by enumeration or by convolution, whichever is cheaper. The rest
//! of the crate asks the same question in other shapes.

#![deny(unsafe_code)]

mod bounds;
mod capability;
mod compound;
mod control;
mod convolve;
mod enumerate;
mod error;
mod levels;
mod moments;
mod numbers;
mod outage_table;
mod pool;
mod problem;
mod response;
pub mod simulate;
mod spread;
mod states;
mod tail;
pub mod vector;
pub mod well_being;
mod without;

pub use bounds::Bounds;
pub use compound::{Compound, Odds};
pub use control::Control;
pub use convolve::curve::{Curve, curve};
pub use enumerate::likeliest::{Contingency, likeliest};
pub use enumerate::order::{ByOrder, by_order};
pub use error::{Error, Result, require};
pub use levels::Levels;
pub use moments::{Beyond, Moments};
pub use numbers::{parse_numbers, write_number};
pub use outage_table::{OutageTable, outage_table};
pub use pool::{set_threads, threads};
pub use problem::{Problem, Unit};
pub use response::{Assessed, Response, Snapshot};
pub use spread::Spread;
pub use tail::{Engine, Tail, tail, tails};
pub use without::{Conditional, without_each};

/// Amounts this close, in MW, are tied. Callers build it into the threshold.
pub const TIE_MW: f64 = 1e-6;

/// The greatest amount accepted, in MW: room for the sum of a whole fleet of the largest units.
pub const MAX_MW: f64 = 1e15;

/// Probabilities below this go into the upper bound, which keeps subnormal numbers out of the tables.
pub const NEGLIGIBLE: f64 = 1e-290;
