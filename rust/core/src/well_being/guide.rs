//! Coarse tails that bound a branch of the response walk without entering it.

use crate::error::require;
use crate::{Bounds, Result, Unit};

/// 16 MB a table.
const GUIDE_ROOM: usize = 1 << 20;

/// A random amount that is asked of the response beside the outages: the forecast error.
#[derive(Debug, Clone)]
pub struct Shift {
    pub(super) least: f64,
    /// Each level, less `least`.
    mw: Vec<f64>,
    /// `beyond[i]` is the probability of `mw[i..]`.
    beyond: Vec<f64>,
    radius_mw: f64,
}

impl Shift {
    /// With each probability the amount is within `radius_mw` of that level. The levels must not fall.
    pub fn new(levels_mw: &[f64], probability: &[f64], radius_mw: f64) -> Result<Self> {
        require(!levels_mw.is_empty() && levels_mw.len() == probability.len(), "each level needs a probability")?;
        require(levels_mw.iter().all(|mw| mw.is_finite()) && levels_mw.is_sorted(), "the levels must rise")?;
        require(probability.iter().all(|p| (0.0..=1.0).contains(p)), "a probability must be from 0 to 1")?;
        require(radius_mw >= 0.0 && radius_mw.is_finite(), "the radius must not be negative")?;
        let least = levels_mw[0] - radius_mw;
        let mut beyond = vec![0.0; probability.len() + 1];
        for (index, chance) in probability.iter().enumerate().rev() {
            beyond[index] = (beyond[index + 1] + chance).min(1.0);
        }
        Ok(Self { least, mw: levels_mw.iter().map(|mw| mw - least).collect(), beyond, radius_mw })
    }

    pub(super) fn len(&self) -> usize {
        self.mw.len()
    }

    fn most(&self) -> f64 {
        self.mw[self.len() - 1] + self.radius_mw
    }

    fn at(&self, need: f64) -> Bounds {
        let from = |least: f64| self.beyond[self.mw.partition_point(|&mw| mw < least)];
        Bounds { lower: from(need + self.radius_mw), upper: from(need - self.radius_mw) }
    }
}

/// Bounds on the tail of one amount, summed over the shift and the units from each one on.
pub(super) struct Guide<'a> {
    shift: &'a Shift,
    cells: usize,
    per_mw: f64,
    /// What `units[i..]` can lose in all.
    left: Vec<f64>,
    /// Row `i` holds `P(rounded sum over units[i..] >= cell)`, for the cells from 0 to `cells`.
    tails: Vec<Bounds>,
}

impl<'a> Guide<'a> {
    /// Each unit is given as its outcomes besides losing nothing.
    pub(super) fn new(units: &[Vec<Unit>], shift: &'a Shift, span_mw: f64, cells: usize) -> Self {
        let cells = cells.min(GUIDE_ROOM / (units.len() + 1)).max(1);
        let (row, per_mw) = (cells + 1, cells as f64 / span_mw.max(1e-9));
        let mut left = vec![shift.most(); units.len() + 1];
        let mut tails = vec![Bounds::default(); row * left.len()];
        tails.iter_mut().step_by(row).for_each(|tail| *tail = Bounds::exactly(1.0));
        let error = 8.0 * f64::EPSILON;
        for (cell, tail) in tails[units.len() * row..].iter_mut().enumerate().skip(1) {
            // Rounded up, anything above the cell below reaches this one.
            let below = ((cell - 1) as f64 / per_mw * (1.0 - error)).max(f64::MIN_POSITIVE);
            *tail =
                Bounds { lower: shift.at(cell as f64 / per_mw * (1.0 + error)).lower, upper: shift.at(below).upper };
        }
        for (index, outcomes) in units.iter().enumerate().rev() {
            let possible = || outcomes.iter().filter(|outcome| outcome.probability > 0.0);
            left[index] = left[index + 1] + possible().map(|outcome| outcome.weight).fold(0.0, f64::max);
            let whole = (1.0 - possible().map(|outcome| outcome.probability).sum::<f64>()).max(0.0);
            let (this, next) = tails[index * row..].split_at_mut(row);
            (1..row).for_each(|cell| this[cell] = next[cell] * whole);
            for &Unit { weight: mw, probability: p } in possible() {
                let (down, up) =
                    ((mw * per_mw * (1.0 - error)) as usize, (mw * per_mw * (1.0 + error)).ceil() as usize);
                for (cell, tail) in this.iter_mut().enumerate().skip(1) {
                    tail.lower += p * next[cell.saturating_sub(down)].lower;
                    tail.upper += p * next[cell.saturating_sub(up)].upper;
                }
            }
            for tail in &mut this[1..] {
                let lower = if tail.lower < crate::NEGLIGIBLE { 0.0 } else { tail.lower * (1.0 - error) };
                *tail = Bounds { lower, upper: (tail.upper * (1.0 + error)).clamp(crate::NEGLIGIBLE, 1.0) };
            }
        }
        Self { shift, cells, per_mw, left, tails }
    }

    #[inline]
    pub(super) fn at(&self, start: usize, need: f64) -> Bounds {
        if need <= 0.0 {
            return Bounds::exactly(1.0);
        }
        if need > self.left[start] {
            return Bounds::default();
        }
        if start + 1 == self.left.len() {
            return self.shift.at(need);
        }
        let (row, cell) = (&self.tails[start * (self.cells + 1)..], ((need * self.per_mw) as usize).saturating_add(1));
        if cell > self.cells {
            return Bounds { lower: 0.0, upper: row[self.cells].upper };
        }
        // A need on the very edge of a cell is met by the cell below.
        let edge = need * self.per_mw - (cell - 1) as f64 <= 1e-9 && cell > 1;
        Bounds { lower: row[cell].lower, upper: row[cell - usize::from(edge)].upper }
    }
}
