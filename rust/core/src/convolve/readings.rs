//! What can be read off a [`Curve`]: a quantile, how it moves with each unit, and where the curve is roughest.

use super::curve::Curve;
use crate::Unit;

const NOISE_MW: f64 = 1e-9;
const SERIES_TERMS: i32 = 4;

impl Curve {
    pub(crate) fn edge_mw(&self, cell: f64) -> f64 {
        self.origin_mw + cell * self.step_mw
    }

    /// A loss that is reached with more than the risk, and one that is not. That is infinite if the curve ends first.
    pub fn quantile(&self, risk: f64) -> (f64, f64) {
        let [above, unsure] = [&self.lower, &self.upper].map(|tail| tail.iter().filter(|&&p| p > risk).count());
        let high = if unsure < self.upper.len() { self.edge_mw(unsure as f64) + NOISE_MW } else { f64::INFINITY };
        (self.edge_mw(above.saturating_sub(1) as f64) - NOISE_MW, high)
    }

    /// The share by which the tail falls in a MW about here.
    pub fn steepness(&self, mw: f64) -> f64 {
        let cell = ((mw - self.origin_mw) / self.step_mw).trunc();
        let [before, after] = [-2.0, 2.0].map(|aside| self.upper_at(cell + aside));
        if before > after && after > 0.0 { (before / after).ln() / (4.0 * self.step_mw) } else { 0.0 }
    }

    /// An estimate of each unit's chance of being out, given a loss from `start_mw` to `end_mw`.
    ///
    /// The table less one unit is an alternating series in the whole table, shifted by that unit's weight.
    pub fn shares(&self, units: &[Unit], start_mw: f64, end_mw: f64) -> Vec<f64> {
        let [first, last] = [(start_mw, -2.0), (end_mw, 2.0)]
            .map(|(mw, pad)| (mw + pad * self.step_mw - self.origin_mw) / self.step_mw);
        let within = |shift: f64| self.upper_at(first - shift) - self.upper_at(last - shift);
        let whole = if within(0.0) > 0.0 { within(0.0) } else { self.upper_at(first).max(1e-300) };
        let share = |unit: &Unit| {
            let odds = (unit.probability / (1.0 - unit.probability)).min(0.5);
            let term = |k: i32| -(-odds).powi(k) * within(f64::from(k) * (unit.weight / self.step_mw));
            ((1..=SERIES_TERMS).map(term).sum::<f64>() / whole).clamp(0.0, 1.0)
        };
        units.iter().map(share).collect()
    }

    /// So many thresholds down to a tail of `floor`, most of them where the bounds are furthest apart.
    pub fn roughest(&self, floor: f64, count: usize) -> Vec<f64> {
        let end = self.upper.iter().filter(|&&tail| tail >= floor).count().max(1);
        let mut width: Vec<f64> = (0..end).map(|cell| 1.0 - self.lower[cell] / self.upper[cell]).collect();
        (1..end).for_each(|cell| width[cell] += width[cell - 1]);
        let place = |k: usize| width.partition_point(|&sum| sum < width[end - 1] * (k as f64 / (count - 1) as f64));
        // Off the edges of the cells, which may lie on a tie.
        (0..count).map(|k| self.edge_mw(place(k) as f64 - std::f64::consts::FRAC_1_PI)).collect()
    }

    /// Linear between the cells, and level beyond the ends.
    fn upper_at(&self, cell: f64) -> f64 {
        let last = self.upper.len() - 1;
        let cell = cell.clamp(0.0, last as f64);
        let (left, right) = (self.upper[cell as usize], self.upper[last.min(cell as usize + 1)]);
        left + (right - left) * cell.fract()
    }
}
