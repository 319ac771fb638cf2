//! Walks over contingencies, heaviest unit first.

mod guide;
pub(crate) mod likeliest;
mod meter;
pub(crate) mod order;
mod ranges;
pub(crate) mod rounds;
pub(crate) mod walk;
