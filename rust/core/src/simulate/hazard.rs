//! Draws which units fail at the cost of one random number for each failure, not for each unit.
//!
//! Lay the units end to end, each as long as its hazard, `-ln(1 - p)`. An exponential gap from the start of a
//! unit ends within it with probability `p`. What is left of a gap past the last unit is exponential again, so
//! it carries on into the next run.

use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Exp1};

/// The sum of the terms from each place on, and a last 0.
pub(super) fn sums_ahead(terms: impl DoubleEndedIterator<Item = f64>) -> Vec<f64> {
    let mut sums = vec![0.0];
    for term in terms.rev() {
        sums.push(sums[sums.len() - 1] + term);
    }
    sums.reverse();
    sums
}

pub(super) struct Hazards {
    ahead: Vec<f64>,
}

impl Hazards {
    pub fn new(hazards: impl DoubleEndedIterator<Item = f64>) -> Self {
        Self { ahead: sums_ahead(hazards) }
    }

    pub fn total(&self) -> f64 {
        self.ahead[0]
    }

    /// Adds the places, from `place` on, that fail in one run. Returns what is left of the last gap.
    pub fn draw(&self, mut place: usize, mut gap: f64, random: &mut ChaCha8Rng, out: &mut Vec<usize>) -> f64 {
        while gap < self.ahead[place] {
            let end = self.ahead[place] - gap;
            place += self.ahead[place..].partition_point(|&ahead| ahead >= end);
            out.push(place - 1);
            gap = Exp1.sample(random);
        }
        gap - self.ahead[place]
    }
}
