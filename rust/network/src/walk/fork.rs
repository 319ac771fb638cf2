//! The topologies with some faults, and at least one later one besides.

use spinrisk_core::Bounds;

use crate::{Case, Ids};

pub(super) struct Fork {
    pub faults: Ids,
    /// The first fault that it may add.
    pub next: usize,
    /// The probability of these outages, and of no other before `next`.
    pub mass: f64,
    /// Above this error, load is cut off from enough generation. No further outage can cure that.
    pub cut_off_mw: f64,
    /// The chance that one of its topologies has a failure that one bus would survive.
    pub chance: Bounds,
}

impl Fork {
    /// `counted` is the chance that one bus survives.
    pub fn all(counted: Bounds) -> Self {
        let chance = Bounds { lower: 0.0, upper: counted.upper };
        Self { faults: Ids::new(), next: 0, mass: 1.0, cut_off_mw: f64::INFINITY, chance }
    }

    pub fn cut_off_above(&mut self, case: &Case, error_mw: f64, counted: Bounds) {
        // One bus is less likely to survive where a group has taken units.
        if error_mw < self.cut_off_mw && !case.has_group(&self.faults) {
            let doubtful = case.input.error.between(f64::NEG_INFINITY, error_mw).upper;
            (self.cut_off_mw, self.chance.lower) = (error_mw, (counted.lower - doubtful).max(0.0));
        }
    }

    pub fn total_mass(&self, case: &Case) -> f64 {
        self.mass * case.faults.any[self.next]
    }

    pub fn open(&self, case: &Case) -> Bounds {
        self.chance * self.total_mass(case)
    }

    /// That of its likeliest topology.
    pub fn priority(&self, case: &Case) -> f64 {
        self.mass * case.faults.greatest[self.next] * self.chance.width() / (2.0 * case.state_ns())
    }

    /// Splits off the topologies with the next fault.
    pub fn take_next(&mut self, case: &Case) -> Self {
        let (p, mut faults) = (case.faults.probability[self.next], self.faults.clone());
        faults.push(case.faults.ids[self.next]);
        let taken = Self { faults, next: self.next + 1, mass: self.mass * p, ..*self };
        (self.next, self.mass) = (self.next + 1, self.mass * (1.0 - p));
        taken
    }
}
