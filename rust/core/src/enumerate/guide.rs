//! Coarse outage tables that bound what is left of a branch, so that cutting it off loses little.

use std::cell::Cell;

use crate::{Bounds, Unit};

/// A thread keeps up to 4 MB of its last guide's memory. Fresh pages cost more than filling them does.
const KEPT_CELLS: usize = 1 << 19;

thread_local!(static SPARE: Cell<Vec<f64>> = const { Cell::new(Vec::new()) });

/// For each unit, the tail of the weight lost by it and all lighter ones, rounded down and up.
pub(super) struct Guide {
    per_mw: f64,
    width: usize,
    /// The table that rounds down, and from `upper` on the one that rounds up.
    cells: Vec<f64>,
    upper: usize,
}

impl Guide {
    /// Covers needs up to `span_mw`.
    pub fn new(units: &[Unit], span_mw: f64, cells: usize) -> Self {
        let (per_mw, width) = (cells as f64 / span_mw, cells + 2);
        let (upper, mut cells) = ((units.len() + 1) * width, SPARE.take());
        if cells.len() < 2 * upper {
            cells = vec![0.0; 2 * upper];
        }
        for (extra, rows) in cells.chunks_mut(upper).take(2).enumerate() {
            rows[units.len() * width..].fill(0.0);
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
        }
        Self { per_mw, width, cells, upper }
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
        Bounds { lower: self.cells[cell], upper: self.cells[self.upper + cell] }
    }
}

impl Drop for Guide {
    fn drop(&mut self) {
        if self.cells.len() <= KEPT_CELLS {
            SPARE.set(std::mem::take(&mut self.cells));
        }
    }
}
