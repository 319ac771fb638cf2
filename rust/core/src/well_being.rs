//! Well-being: a state is at risk if it fails the load, marginal if one more outage would, and else healthy.

mod conventional;
mod guide;
mod response;
mod revised;

pub use conventional::unhealthy;
pub use guide::Shift;
pub use response::{Responder, ResponseHealth, response_health};
pub use revised::{Enhancement, Part, Revised, Smear, Tabling};
