//! The tail on a grid, with every amount rounded one way.

use super::sweep::Sum;
use crate::convolve::grid::Grid;
use crate::convolve::table::Table;
use crate::{NEGLIGIBLE, vector};

#[derive(Clone)]
pub(super) struct Cells {
    /// `P(sum >= k cells)`. They end where the rest are `negligible`, or at the top.
    cells: Vec<f64>,
    grid: Grid,
    up: bool,
    top: usize,
    negligible: f64,
    /// No tail is understated by more than this for the cells left out.
    pub lost: f64,
}

impl Cells {
    pub fn of(table: &Table, negligible: f64) -> Self {
        let cells = (0..=table.top).map(|cell| table.get(cell)).take_while(|&tail| tail > 0.0).collect();
        Self {
            cells,
            grid: table.grid,
            up: table.up,
            top: table.top,
            negligible: negligible.max(NEGLIGIBLE),
            lost: table.lost,
        }
    }

    pub fn get(&self, cell: usize) -> f64 {
        self.cells.get(cell).copied().unwrap_or(0.0)
    }
}

impl Sum for Cells {
    fn mix(&mut self, other: &Self, mw: f64, share: f64) {
        let shift = self.grid.cells(mw, self.up, self.top + 1);
        let kept = other.cells.partition_point(|&tail| share * tail > self.negligible);
        let end = (shift + kept).min(self.top + 1).max(self.cells.len());
        let moved = other.cells.len().min(end.saturating_sub(shift));
        self.cells.resize(end, 0.0);
        let (below, rest) = self.cells.split_at_mut(shift.min(end));
        let (within, above) = rest.split_at_mut(moved);
        vector::blend(within, &other.cells, share);
        vector::blend_constant(below, 1.0, share);
        vector::blend_constant(above, 0.0, share);
        let cut = if end <= self.top { other.get(moved) } else { 0.0 };
        self.lost = (1.0 - share) * self.lost + share * (other.lost + cut);
    }

    fn size(&self) -> usize {
        self.cells.len()
    }
}
