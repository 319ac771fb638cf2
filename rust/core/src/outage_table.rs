//! The capacity outage probability table, exact or not at all.

use crate::convolve::grid::Grid;
use crate::states::{Limits, States};
use crate::{Control, NEGLIGIBLE, Problem, Result, Spread, Unit, vector};

const MAX_CELLS: f64 = (1 << 24) as f64;
const MAX_UPDATES: f64 = 2e10;
const LIST: Limits = Limits { ceiling: f64::INFINITY, negligible: 0.0, budget_ns: 2e9 };

/// A row for each amount that can be lost, unless its probability is below [`NEGLIGIBLE`].
#[derive(Debug, Clone, PartialEq)]
pub struct OutageTable {
    pub outage_mw: Vec<f64>,
    pub probability: Vec<f64>,
    /// The probability of this amount or more.
    pub cumulative: Vec<f64>,
}

impl OutageTable {
    /// From (MW, probability), rising in MW.
    pub(crate) fn of(rows: &[(f64, f64)]) -> Self {
        let (outage_mw, probability): (Vec<f64>, Vec<f64>) = rows.iter().copied().unzip();
        let mut cumulative = probability.clone();
        // Compensated, so that a table of millions of rows is as accurate as a short one.
        let (mut sum, mut carry) = (0.0, 0.0);
        for cell in cumulative.iter_mut().rev() {
            let addend = *cell - carry;
            let next = sum + addend;
            (carry, sum) = ((next - sum) - addend, next);
            *cell = sum.min(1.0);
        }
        Self { outage_mw, probability, cumulative }
    }
}

/// None if the weights share no grid that fits in memory, and have too many distinct sums to list.
pub fn outage_table(units: Vec<Unit>, control: &Control) -> Result<Option<OutageTable>> {
    let none = Spread::default();
    let problem = Problem::new(units, &none)?;
    let count = problem.units.len() as f64;
    let cells = |grid: Grid| problem.convolved_mw() * grid.per_mw;
    let fits = |&grid: &Grid| cells(grid) <= MAX_CELLS.min(MAX_UPDATES / count).min(64.0 * count.exp2());
    let mut rows = match Grid::holding(problem.convolved_amounts()).filter(fits) {
        Some(grid) => control.run(0.1 * count * cells(grid), || on_grid(&problem.units, grid, control))?,
        None => match States::new(&problem.units, LIST, control)? {
            Some(states) => states.sums,
            None => return Ok(None),
        },
    };
    rows.iter_mut().for_each(|row| row.0 += problem.certain);
    Ok(Some(OutageTable::of(&rows)))
}

/// Like the cumulative table, the cells leave out each unit's factor `1 - p`; `one` is their sum.
fn on_grid(units: &[Unit], grid: Grid, control: &Control) -> Result<Vec<(f64, f64)>> {
    let (mut cells, mut one) = (vec![1.0], 1.0);
    for unit in units.iter().rev() {
        control.check()?;
        let (shift, odds) = (grid.cells(unit.weight, true, usize::MAX), unit.probability / (1.0 - unit.probability));
        cells.resize(cells.len() + shift, 0.0);
        vector::shift_add_flushing(&mut cells, shift, odds);
        cells.truncate(cells.iter().rposition(|&cell| cell > 0.0).map_or(1, |last| last + 1));
        one += odds * one;
        if one > 1e100 {
            cells.iter_mut().for_each(|cell| *cell = if *cell < NEGLIGIBLE * one { 0.0 } else { *cell / one });
            one = 1.0;
        }
    }
    // Whole kilowatts divide exactly, where a step such as 0.1 MW would not multiply exactly.
    let step_kw = (1e3 / grid.per_mw).round();
    let kept = cells.iter().enumerate().filter(|&(_, &cell)| cell >= NEGLIGIBLE * one);
    Ok(kept.map(|(index, cell)| (index as f64 * step_kw / 1e3, cell / one)).collect())
}
