//! The cumulative outage table.

use super::grid::Grid;
use crate::spread::Term;
use crate::{Control, NEGLIGIBLE, Result, Spread, Unit, vector};

/// `P(sum >= k cells)` for `k` up to `top`.
///
/// A unit with outage probability `p` turns `t[k]` into `(1 - p) t[k] + p t[k - w]`. The table leaves out
/// the factor `1 - p`, which all cells share, and so pays one multiply and one add for a cell.
#[derive(Clone)]
pub(crate) struct Table {
    pub grid: Grid,
    pub up: bool,
    pub top: usize,
    /// Falling. They end where the rest are `negligible` or less, and count as 0.
    cells: Vec<f64>,
    /// The stored value of probability 1.
    one: f64,
    negligible: f64,
    /// No tail is understated by more than this for the cells left out.
    pub lost: f64,
    /// The cells swept so far.
    pub work: usize,
}

impl Table {
    /// The table of a sum that is always 0. Amounts added later are rounded down, or `up`.
    pub fn new(grid: Grid, up: bool, top: usize, negligible: f64) -> Self {
        let mut cells = Vec::with_capacity(top + 1);
        cells.push(1.0);
        Self { grid, up, top, cells, one: 1.0, negligible: negligible.max(NEGLIGIBLE), lost: 0.0, work: 0 }
    }

    /// Makes a new table that of a spread, with cell `k > 0` standing for the amount `mw(k)`.
    pub fn with_spread(mut self, spread: &Spread, mw: impl Fn(usize) -> f64, control: &Control) -> Result<Self> {
        let mut tail = spread.base_tail();
        for cell in 1..=self.top {
            if cell % 4096 == 0 {
                control.check()?;
            }
            let chance = tail(mw(cell));
            if chance <= self.negligible {
                self.lost = chance;
                break;
            }
            self.cells.push(chance);
        }
        for term in &spread.others {
            self.add_term(term, control)?;
        }
        Ok(self)
    }

    pub fn set_negligible(&mut self, chance: f64) {
        self.negligible = chance.max(NEGLIGIBLE);
    }

    pub fn get(&self, cell: usize) -> f64 {
        self.cells.get(cell).map_or(0.0, |stored| stored / self.one)
    }

    pub fn shift(&self, amount: f64) -> usize {
        self.grid.cells(amount, self.up, self.top + 1)
    }

    /// Adds units, best lightest first, which keeps the table short for longest. If `only_top` will be read,
    /// cells from which the remaining units cannot reach it are left stale.
    pub fn add_units<'a>(
        &mut self,
        units: impl Iterator<Item = &'a Unit>,
        only_top: bool,
        control: &Control,
    ) -> Result<()> {
        let shifts: Vec<(usize, f64)> = units.map(|unit| (self.shift(unit.weight), unit.probability)).collect();
        let mut to_come: usize = shifts.iter().map(|unit| unit.0).sum();
        for (shift, probability) in shifts {
            control.check()?;
            to_come -= shift;
            let floor = if only_top { self.top.saturating_sub(to_come) } else { 0 };
            if shift > 0 {
                self.add_unit(shift, probability / (1.0 - probability), floor);
            }
        }
        Ok(())
    }

    fn add_unit(&mut self, shift: usize, odds: f64, floor: usize) {
        let (step, len) = (odds * self.one, self.cells.len());
        self.one += step;
        // Each new cell gets only the shifted part, so the table's new end can be found before the work.
        let incoming = |cell: usize| cell.checked_sub(shift).map_or(step, |source| odds * self.cells[source]);
        let (first, reach) = (len.max(floor), (len + shift).min(self.top + 1));
        let (mut end, mut beyond) = (first, reach);
        while end < beyond {
            let middle = (end + beyond) / 2;
            if incoming(middle) > self.negligible * self.one { end = middle + 1 } else { beyond = middle }
        }
        if end < reach {
            self.lost += incoming(end) / self.one;
        }
        if end > first {
            self.cells.resize(end, 0.0);
        }
        let len = self.cells.len();
        if floor < len {
            self.work += len - floor;
            vector::shift_add(&mut self.cells[floor.saturating_sub(shift)..], shift, odds);
            vector::add_constant(&mut self.cells[floor..shift.clamp(floor, len)], step);
        }
        if self.one > 1e100 {
            self.rescale();
        }
    }

    fn rescale(&mut self) {
        // A power of two, so that nothing is rounded.
        let factor = libm::exp2(-self.one.log2().floor());
        self.one *= factor;
        self.cells.iter_mut().for_each(|cell| *cell *= factor);
    }

    fn add_term(&mut self, term: &Term, control: &Control) -> Result<()> {
        let len = (self.cells.len() + self.shift(term[term.len() - 1].0)).min(self.top + 1);
        let mut sum = Vec::with_capacity(self.top + 1);
        sum.resize(len, 0.0);
        let outcomes: Vec<(usize, f64)> = term.iter().map(|&(mw, chance)| (self.shift(mw).min(len), chance)).collect();
        // From the top down: the outcomes seen so far reach the cells below their own shift for certain.
        let mut certain = 0.0;
        let mut groups = outcomes.chunk_by(|a, b| a.0 == b.0).rev().peekable();
        while let Some(group) = groups.next() {
            control.check()?;
            let (shift, chance) = (group[0].0, group.iter().map(|outcome| outcome.1).sum());
            self.work += len - shift;
            vector::add_scaled(&mut sum[shift..], &self.cells, chance);
            certain += chance * self.one;
            vector::add_constant(&mut sum[groups.peek().map_or(0, |lower| lower[0].0)..shift], certain);
        }
        let kept = sum.partition_point(|&cell| cell > self.negligible * self.one).max(1);
        self.lost += sum.get(kept).map_or(0.0, |cell| cell / self.one);
        sum.truncate(kept);
        self.cells = sum;
        Ok(())
    }

    /// The top cell of the sum of two independent tables.
    pub fn top_with(&self, other: &Self) -> f64 {
        let at = |table: &Self, cell: usize| table.cells.get(cell).copied().unwrap_or(0.0);
        let (mine, theirs) = (1.0 / self.one, 1.0 / other.one);
        let term = |cell: usize| (at(other, cell) - at(other, cell + 1)) * theirs * (at(self, self.top - cell) * mine);
        // Summed in blocks, which keeps the rounding error small.
        let (first, end) = ((self.top + 1).saturating_sub(self.cells.len()), other.cells.len());
        (first..end).step_by(1024).map(|start| (start..end.min(start + 1024)).map(term).sum::<f64>()).sum()
    }
}

/// An upper limit on the roundings in any cell of a finished table.
pub(crate) fn roundings(units: usize, spread: &Spread) -> usize {
    8 * units + spread.roundings
}
