use std::ops::{Add, Mul};

use crate::NEGLIGIBLE;

/// An interval that holds a probability.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Bounds {
    pub lower: f64,
    pub upper: f64,
}

impl Bounds {
    pub(crate) const UNKNOWN: Self = Self { lower: 0.0, upper: 1.0 };

    pub(crate) fn exactly(value: f64) -> Self {
        Self { lower: value, upper: value }
    }

    pub fn middle(self) -> f64 {
        0.5 * (self.lower + self.upper)
    }

    pub fn width(self) -> f64 {
        self.upper - self.lower
    }

    /// The width, as a multiple of what `rtol` allows.
    pub(crate) fn excess(self, rtol: f64) -> f64 {
        self.width() / (rtol * self.lower + 1e10 * NEGLIGIBLE)
    }

    pub(crate) fn meets(self, rtol: f64) -> bool {
        self.excess(rtol) <= 1.0
    }

    /// Widened for that many roundings of sums and products of positive numbers, and for underflow.
    pub fn padded(self, roundings: usize) -> Self {
        let error = (roundings + 8) as f64 * 0.5 * f64::EPSILON;
        let lower = if self.lower < NEGLIGIBLE { 0.0 } else { self.lower.min(1.0) * (1.0 - error) };
        Self { lower, upper: (self.upper * (1.0 + error) + NEGLIGIBLE).min(1.0) }
    }

    pub(crate) fn intersect(self, other: Self) -> Self {
        let (lower, upper) = (self.lower.max(other.lower), self.upper.min(other.upper));
        // Two engines can disagree only on a sum within float noise of the threshold itself.
        Self { lower: lower.min(upper), upper: upper.max(lower) }
    }
}

impl Add for Bounds {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { lower: self.lower + other.lower, upper: self.upper + other.upper }
    }
}

impl Mul<f64> for Bounds {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self { lower: self.lower * factor, upper: self.upper * factor }
    }
}
