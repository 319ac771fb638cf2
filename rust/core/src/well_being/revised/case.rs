//! The states in which one unit is the largest survivor, on a grid.

use std::ops::Range;

use super::by_count::{ByCount, likely_counts};
use super::low_orders::{self, LowOrders};
use super::{Member, Part, Revised, Tabling};
use crate::{Bounds, Control, Result};

pub(super) const UPDATE_NS: f64 = 0.2;

pub(super) struct Case<'a> {
    question: &'a Revised,
    /// The largest survivor, which is sure to be up, and the lighter units.
    units: Vec<Member>,
    lost_mw: f64,
    on: Tabling<'a>,
    /// The most by which the grid misplaces one unit.
    rounding_mw: f64,
    /// The same for the derates together, unless there are more than is likely. That may be worth `more_derates`.
    derates_mw: f64,
    more_derates: f64,
    rows: usize,
    pub width: f64,
    /// The most that the states with more outages than the table has rows for may be worth.
    left_out: f64,
    /// States with fewer outages than this are walked, and not read from the table.
    walked: usize,
}

impl<'a> Case<'a> {
    pub fn new(question: &'a Revised, mut units: Vec<Member>, lost_mw: f64, on: Tabling<'a>, slack: f64) -> Self {
        units[0] = Member::of(units[0].weight, 0.0);
        let (Tabling { step_mw, smear, .. }, count) = (on, units.len());
        let misplaced = |mw: f64| (mw - (mw / step_mw).round() * step_mw).abs();
        let rounding_mw = units[1..].iter().map(|unit| misplaced(unit.weight)).fold(0.0, f64::max);
        // Neither part of a state can be worth more than all units over the survivors.
        let worth = |out: usize| count as f64 / (count - out) as f64;
        let (rows, left_out) = likely_counts(units.iter().map(|unit| unit.probability), worth, slack);
        let derates = units.iter().map(|unit| unit.derate.probability);
        let (counts, more_derates) = likely_counts(derates.clone(), |_| worth(rows - 1), 0.1 * slack);
        let derates_mw =
            (counts - 1) as f64 * units.iter().map(|unit| misplaced(unit.derate.weight)).fold(0.0, f64::max);
        let reach = question.top_mw() - lost_mw + smear.radius_mw + derates_mw + rows as f64 * rounding_mw;
        let most = units.iter().map(|unit| (unit.weight / step_mw).round()).sum::<f64>() + smear.cells.len() as f64;
        let width = (reach / step_mw + 2.0).min(most + 1.0).floor();
        let walkable = smear.cells == [1.0] && smear.radius_mw == 0.0 && derates.sum::<f64>() == 0.0;
        let mut case = Self {
            question,
            units,
            lost_mw,
            on,
            rounding_mw,
            derates_mw,
            more_derates,
            rows,
            width,
            left_out,
            walked: 0,
        };
        if walkable && rounding_mw > 1e-10 {
            let order = low_orders::affordable(count - 1, question.thresholds.len(), UPDATE_NS * case.updates());
            case.walked = rows.min(order + 1);
        }
        case
    }

    pub fn cells(&self) -> f64 {
        self.rows as f64 * self.width
    }

    /// The work, in updates of one cell. Reading a cell costs about ten.
    pub fn updates(&self) -> f64 {
        let (count, reads) = (self.units.len() as f64, 20.0 * (self.rows * self.question.thresholds.len()) as f64);
        let window = |unit: &Member| (unit.weight / self.on.step_mw).min(self.width);
        match self.on.part {
            Part::Gross => count * self.cells() + reads * (count + window(&self.units[0])),
            Part::Overcount => {
                count * self.cells() * (count.log2() + 2.0) + reads * self.units.iter().map(window).sum::<f64>()
            }
        }
    }

    pub fn bounds(&self, control: &Control) -> Result<Bounds> {
        let mut sum = Bounds::default();
        if self.walked < self.rows {
            let mut table = ByCount::new(self.on.smear.cells, self.rows, self.width as usize, self.on.step_mw);
            sum = match self.on.part {
                Part::Gross => {
                    table.add(&self.units, control)?;
                    self.over_levels(&table, self.walked..self.rows, |row| row.gross())
                }
                Part::Overcount => self.without_each(table, &self.units[1..], control)?,
            };
        }
        if let Some(order) = self.walked.checked_sub(1) {
            let walk = LowOrders::new(self.question, &self.units, self.on.part, order, control);
            for &(threshold, chance) in &self.question.thresholds {
                sum = sum + Bounds::exactly(chance * walk.sum(1, threshold - self.lost_mw, &mut Vec::new())?);
            }
        }
        let doubt = self.more_derates;
        Ok(Bounds { lower: (sum.lower - doubt).max(0.0), upper: sum.upper + doubt + self.left_out })
    }

    /// `table` holds every unit but these. Halving them reaches each one's own table in n log n sweeps.
    fn without_each(&self, mut table: ByCount, units: &[Member], control: &Control) -> Result<Bounds> {
        match units {
            [] => Ok(Bounds::default()),
            [unit] => Ok(self.overcount(&table, unit)),
            _ => {
                let (first, second) = units.split_at(units.len() / 2);
                let mut copy = table.clone();
                copy.add(second, control)?;
                let part = self.without_each(copy, first, control)?;
                table.add(first, control)?;
                Ok(part + self.without_each(table, second, control)?)
            }
        }
    }

    /// What the gross part counts for one unit in the states where it has tripped, or has derated to below the room.
    fn overcount(&self, others: &ByCount, unit: &Member) -> Bounds {
        let (weight, derate) = (unit.weight, unit.derate);
        let mut sum = Bounds::default();
        if unit.probability > 0.0 {
            let rows = self.walked.saturating_sub(1)..self.rows - 1;
            sum = self.over_levels(others, rows, |row| row.losing(weight, 1).each(0.0, weight)) * unit.probability;
        }
        if derate.probability > 0.0 {
            let read = |row: Row| row.losing(derate.weight, 0).each(weight - derate.weight, weight);
            sum = sum + self.over_levels(others, 0..self.rows, read) * derate.probability;
        }
        sum
    }

    /// The mean over the levels of the load of what `read` finds in these rows, from each side.
    fn over_levels(&self, table: &ByCount, rows: Range<usize>, read: impl Fn(Row) -> f64) -> Bounds {
        let level = |&(threshold, chance): &(f64, f64)| {
            let row = |out: usize| {
                let doubt = self.on.smear.radius_mw + self.derates_mw + out as f64 * self.rounding_mw;
                let (cells, room_mw) = (&table.rows[out][..], threshold - self.lost_mw);
                let side = |slip_mw: f64| read(Row { case: self, cells, out, room_mw, slip_mw });
                let upper = side(doubt);
                Bounds { lower: if doubt > 0.0 { side(-doubt) } else { upper }, upper }
            };
            rows.clone().map(row).fold(Bounds::default(), |a, b| a + b) * chance
        };
        self.question.thresholds.iter().map(level).fold(Bounds::default(), |a, b| a + b) * table.scale
    }
}

/// The states with one number of outages at one level of the load, read for one side of the bounds.
#[derive(Clone, Copy)]
struct Row<'a> {
    case: &'a Case<'a>,
    cells: &'a [f64],
    out: usize,
    /// The room left in cell 0.
    room_mw: f64,
    /// How far a state may lie from its cell. It is negative for the lower bound.
    slip_mw: f64,
}

impl Row<'_> {
    /// The same states with a further loss, of so many more units.
    fn losing(self, mw: f64, units: usize) -> Self {
        Self { room_mw: self.room_mw - mw, out: self.out + units, ..self }
    }

    /// The first cell with no more than this room.
    fn edge(&self, mw: f64) -> usize {
        (((self.room_mw - mw) / self.case.on.step_mw).ceil() as usize).min(self.cells.len())
    }

    /// The sum over these cells of `base + slope * shortfall`, at the end of each cell's doubt that suits the side.
    fn sum(&self, cells: Range<usize>, base: f64, slope: f64) -> f64 {
        let Case { question, units, on, .. } = self.case;
        let first_room = self.room_mw - slope.signum() * self.slip_mw;
        // However the amounts are rounded, the units lose no less than nothing.
        let most_room = self.room_mw + on.smear.radius_mw;
        let shortfall =
            |cell: usize| question.shortfall((first_room - cell as f64 * on.step_mw).min(most_room), units[0].weight);
        cells.map(|cell| self.cells[cell] * (base + slope * shortfall(cell))).sum()
    }

    fn gross(&self) -> f64 {
        let survivors = (self.case.units.len() - self.out) as f64;
        let (mut end, mut sum) = (self.edge(-self.slip_mw), 0.0);
        for (index, unit) in self.case.units.iter().enumerate().rev() {
            let (start, vital) = (self.edge(unit.weight + self.slip_mw).min(end), (index + 1) as f64 / survivors);
            sum += self.sum(start..end, vital, 1.0 - vital);
            end = start;
        }
        sum
    }

    /// What one vital unit adds to the states whose room is above `least_mw` and at most `most_mw`.
    fn each(&self, least_mw: f64, most_mw: f64) -> f64 {
        let cells = self.edge(most_mw + self.slip_mw)..self.edge(least_mw - self.slip_mw);
        self.sum(cells, 1.0, -1.0) / (self.case.units.len() - self.out) as f64
    }
}
