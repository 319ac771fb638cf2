//! How likely is a state that one bus would survive, but in which no corrective dispatch can deliver the load?
//!
//! A [`Grid`] holds the distribution factors, and a [`Case`] one moment on it. Each state is settled by a certificate:
//! a dispatch whose flows are within the limits proves that it survives, and prices at which the load is worth more
//! than all that can be supplied prove that it fails. Quick rules find most certificates. The rest are proposed by the
//! caller's LP solver, the [`Outside`], and checked here like any other, so that no proof rests on its tolerances.

#![deny(unsafe_code)]

mod case;
mod correction;
mod error_levels;
mod events;
mod factors;
mod grid;
mod islands;
mod judge;
mod lanes;
mod program;
mod rules;
mod sample;
mod shedding;
mod topology;
mod walk;

pub use case::{Case, CaseInput, Event, State, Unit};
pub use error_levels::ErrorLevels;
pub use factors::{Factored, Triangle};
pub use grid::{Grid, Line, Tie};
pub use judge::{Judge, Outside};
pub use program::{Program, Solution};
pub use sample::Tally;
pub use shedding::Shedding;
pub use walk::{Estimate, Goal, Outcome};

/// A few events, or a few connections. Connections are numbered with the lines first, and then the links.
pub type Ids = smallvec::SmallVec<[u16; 8]>;
