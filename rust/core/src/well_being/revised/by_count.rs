//! An outage table with a row for each number of units out.

use super::Member;
use crate::{Control, NEGLIGIBLE, Result, vector};

/// `rows[k][cell] * scale` is the chance of `k` outages that lose `cell` steps. Trailing zeros are not held.
#[derive(Clone)]
pub(super) struct ByCount {
    pub rows: Vec<Vec<f64>>,
    /// The chances of staying whole, which all cells share. Keeping them apart saves a sweep for each unit.
    pub scale: f64,
    width: usize,
    step_mw: f64,
}

impl ByCount {
    /// With no unit yet, and the loss that `start` gives.
    pub fn new(start: &[f64], rows: usize, width: usize, step_mw: f64) -> Self {
        let mut rows = vec![Vec::new(); rows];
        rows[0] = start.iter().take(width).copied().collect();
        Self { rows, scale: 1.0, width, step_mw }
    }

    /// The units are heaviest first. They go in from the lightest, which keeps the rows short for longest.
    pub fn add(&mut self, units: &[Member], control: &Control) -> Result<()> {
        for unit in units.iter().rev().filter(|unit| unit.probability + unit.derate.probability > 0.0) {
            control.check()?;
            let (width, whole) = (self.width, unit.whole());
            let [shift, derate_shift] =
                [unit.weight, unit.derate.weight].map(|mw| (mw / self.step_mw).round() as usize);
            let kept_apart = if whole > 0.5 { whole } else { 1.0 };
            let shifted_into = |row: &mut Vec<f64>, source: &[f64], shift: usize, chance: f64| {
                if !source.is_empty() && shift < width {
                    row.resize(row.len().max(width.min(shift + source.len())), 0.0);
                    vector::add_scaled(&mut row[shift..], source, chance / kept_apart);
                }
            };
            for k in (0..self.rows.len()).rev() {
                let (fewer, more) = self.rows.split_at_mut(k);
                let row = &mut more[0];
                let before = if unit.derate.probability > 0.0 { row.clone() } else { Vec::new() };
                if kept_apart != whole {
                    row.iter_mut().for_each(|cell| *cell *= whole);
                }
                shifted_into(row, &before, derate_shift, unit.derate.probability);
                shifted_into(row, fewer.last().map_or(&[], Vec::as_slice), shift, unit.probability);
            }
            self.scale *= kept_apart;
            if self.scale < 1e-10 {
                let scale = std::mem::replace(&mut self.scale, 1.0);
                self.rows.iter_mut().flatten().for_each(|cell| *cell *= scale);
            }
        }
        Ok(())
    }
}

/// The fewest counts of outages, from 0 up, that leave out no more than `slack`, and what they leave out.
/// The chance of `k` outages counts `worth(k)` times.
pub(super) fn likely_counts(
    probabilities: impl Iterator<Item = f64>,
    worth: impl Fn(usize) -> f64,
    slack: f64,
) -> (usize, f64) {
    let (mut chances, mut dropped, mut most) = (vec![1.0], 0.0, 0);
    for probability in probabilities.filter(|&probability| probability > 0.0) {
        most += 1;
        chances.push(0.0);
        for k in (0..chances.len()).rev() {
            chances[k] = chances[k] * (1.0 - probability) + if k > 0 { chances[k - 1] * probability } else { 0.0 };
        }
        while let [_, .., last] = chances[..]
            && last < NEGLIGIBLE.max(1e-12 * slack)
        {
            dropped += last;
            chances.pop();
        }
    }
    dropped *= worth(most);
    while let [_, .., last] = chances[..]
        && dropped + last * worth(chances.len() - 1) <= slack
    {
        dropped += last * worth(chances.len() - 1);
        chances.pop();
    }
    (chances.len(), dropped)
}
