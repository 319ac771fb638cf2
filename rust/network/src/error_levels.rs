//! The forecast error: how far the load is above its forecast.

use spinrisk_core::{Bounds, Levels, Result, require};

/// The error is within `radius_mw` of each level, with its probability.
pub struct ErrorLevels {
    mw: Vec<f64>,
    /// `beyond[i]` is the probability of the levels from `i` on.
    beyond: Vec<f64>,
    radius_mw: f64,
    pub(crate) left_out: f64,
}

impl ErrorLevels {
    pub fn new(levels: Levels) -> Result<Self> {
        let Levels { mw, probability, radius_mw, left_out } = levels;
        let sound = !mw.is_empty() && mw.len() == probability.len() && mw.is_sorted() && radius_mw >= 0.0;
        require(sound && mw.iter().all(|mw| mw.is_finite()), "the levels must rise, each with a probability")?;
        let mut beyond = vec![0.0; mw.len() + 1];
        for (index, chance) in probability.iter().enumerate().rev() {
            beyond[index] = beyond[index + 1] + chance;
        }
        Ok(Self { mw, beyond, radius_mw, left_out })
    }

    pub(crate) fn is_certain(&self) -> bool {
        self.mw.len() == 1 && self.radius_mw == 0.0
    }

    pub(crate) fn count(&self) -> usize {
        self.mw.len()
    }

    pub(crate) fn least(&self) -> f64 {
        self.mw[0] - self.radius_mw
    }

    pub(crate) fn median(&self) -> f64 {
        self.draw_between(f64::NEG_INFINITY, f64::INFINITY, 0.5)
    }

    /// How many levels are at or below an amount.
    fn up_to(&self, mw: f64) -> usize {
        self.mw.partition_point(|&level| level <= mw)
    }

    /// The chance of an error above `from`, up to `to`.
    pub(crate) fn between(&self, from: f64, to: f64) -> Bounds {
        if from >= to {
            return Bounds::default();
        }
        let within = |by: f64| (self.beyond[self.up_to(from + by)] - self.beyond[self.up_to(to - by)]).max(0.0);
        let lower = within(self.radius_mw);
        Bounds { lower, upper: if self.radius_mw > 0.0 { within(-self.radius_mw) } else { lower } }
    }

    /// The least error that is worth a trial: those above it, up to `top`, have no more than the chance `slack`.
    pub(crate) fn trial(&self, top: f64, slack: f64) -> f64 {
        let most = self.beyond[self.up_to(top + self.radius_mw)] + slack;
        match self.beyond.partition_point(|&chance| chance > most) {
            0 => f64::NEG_INFINITY,
            first_left => (self.mw[first_left - 1] + self.radius_mw * (1.0 + 1e-6)).min(top),
        }
    }

    /// The level that a uniform number picks among those that may be above `from`, up to `to`.
    pub(crate) fn draw_between(&self, from: f64, to: f64, uniform: f64) -> f64 {
        let (first, end) = (self.up_to(from - self.radius_mw), self.up_to(to + self.radius_mw));
        let chance = self.beyond[end] + uniform * (self.beyond[first] - self.beyond[end]);
        self.mw[self.beyond.partition_point(|&beyond| beyond > chance).max(first + 1).min(self.mw.len()) - 1]
    }
}
