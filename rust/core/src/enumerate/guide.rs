//! Coarse outage tables that bound what is left of a branch, so that cutting it off loses little.

use crate::{Bounds, Unit};

/// For each unit, the tail of the weight lost by it and all lighter ones, rounded down and up.
pub(super) struct Guide {
    per_mw: f64,
    width: usize,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Guide {
    /// Covers needs up to `span_mw`.
    pub fn new(units: &[Unit], span_mw: f64, cells: usize) -> Self {
        let (per_mw, width) = (cells as f64 / span_mw, cells + 2);
        let tables = |extra: usize| {
            let mut rows = vec![0.0; (units.len() + 1) * width];
            rows[units.len() * width] = 1.0;
            for (index, unit) in units.iter().enumerate().rev() {
                let (row, lighter) = rows[index * width..][..2 * width].split_at_mut(width);
                let shift = ((unit.weight * per_mw) as usize).saturating_add(extra).min(width);
                let (p, q) = (unit.probability, 1.0 - unit.probability);
                for (cell, own) in row[..shift].iter_mut().zip(&*lighter) {
                    *cell = q * own + p;
                }
                for ((cell, own), other) in row[shift..].iter_mut().zip(&lighter[shift..]).zip(&*lighter) {
                    *cell = q * own + p * other;
                }
            }
            rows
        };
        Self { per_mw, width, lower: tables(0), upper: tables(1) }
    }

    /// The column for a need above zero. Like the weights in `upper`, it is rounded strictly up.
    #[inline]
    pub fn column(&self, need: f64) -> usize {
        (need * self.per_mw) as u32 as usize + 1
    }

    /// The chance that the units from `start` on lose the need of this column.
    #[inline]
    pub fn at(&self, start: usize, column: usize) -> Bounds {
        let cell = start * self.width + column;
        Bounds { lower: self.lower[cell], upper: self.upper[cell] }
    }
}
