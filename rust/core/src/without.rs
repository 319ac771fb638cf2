//! The tail given each unit's state in turn.

use crate::convolve::grid::Grid;
use crate::convolve::point::Point;
use crate::convolve::table::{Table, roundings};
use crate::{Bounds, Control, Engine, Problem, Result, Spread, Unit, tail};

/// Up to this many units, each is asked about separately.
const SEPARATE: usize = 48;
/// So are up to this many of a larger fleet, if the shared grid leaves them in doubt.
const ASKED_AGAIN: usize = 64;
const BUDGET_NS: f64 = 2e9;
const MAX_CELLS: f64 = 5e5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Conditional {
    /// The tail if the unit stays up.
    pub up: Bounds,
    /// The tail if it fails.
    pub out: Bounds,
}

/// For each unit, in the order given. On a large fleet one grid serves all units. Their bounds may then be
/// wider than `rtol`, where that hardly changes the unit's part of the whole tail.
pub fn without_each(
    units: &[Unit],
    spread: &Spread,
    threshold: f64,
    rtol: f64,
    control: &Control,
) -> Result<Vec<Conditional>> {
    let problem = Problem::new(units.to_vec(), spread)?;
    let ask =
        |problem: &Problem, threshold| tail(problem, threshold, rtol, Engine::Auto, control).map(|tail| tail.bounds);
    let whole = ask(&problem, threshold)?;
    let separately = |index: usize| {
        let mut others = units.to_vec();
        let unit = others.swap_remove(index);
        let others = Problem::new(others, spread)?;
        Ok(Conditional { up: ask(&others, threshold)?, out: ask(&others, threshold - unit.weight)? })
    };
    if units.len() <= SEPARATE || threshold <= problem.least() || !threshold.is_finite() {
        return control.each(1e3 * (units.len() * units.len()) as f64, units.len(), separately);
    }
    // Units that cannot fail have no part in the table, but their weight is looked up in it.
    let uncertain: Vec<Unit> =
        units.iter().map(|u| Unit { probability: u.probability.clamp(1e-300, 0.5), ..*u }).collect();
    let padded = Problem { certain: problem.certain, ..Problem::new(uncertain, spread)? };
    let point = Point::new(&padded, threshold);
    let grid = shared_grid(&Point::new(&problem, threshold), &point, units.len(), whole, rtol, control)?;
    let (down, up) = control.both(f64::MAX, |up| {
        let mut found = vec![[Bounds::default(); 2]; units.len()];
        leave_out(point.start(grid, up, 0.0, control)?, point.top(grid), units, &mut found, control)?;
        Ok(found)
    })?;
    let roundings = roundings(units.len(), spread);
    let shared = |index: usize| {
        let bounds =
            |state: usize| Bounds { lower: down[index][state].lower, upper: up[index][state].upper }.padded(roundings);
        Conditional { up: bounds(0), out: bounds(1) }
    };
    // No grid settles a unit whose loss ties with the threshold.
    let doubt = |index: usize| units[index].probability * shared(index).out.width();
    let mut doubts: Vec<f64> = (0..units.len()).map(doubt).collect();
    doubts.sort_by(|a, b| b.total_cmp(a));
    let tolerated = doubts.get(ASKED_AGAIN).map_or(0.0, |&doubt| doubt).max(2.0 * rtol.max(1e-9) * whole.upper);
    control.each(f64::MAX, units.len(), |index| {
        if units[index].probability == 1.0 || doubt(index) > tolerated { separately(index) } else { Ok(shared(index)) }
    })
}

fn shared_grid(
    plain: &Point,
    padded: &Point,
    count: usize,
    whole: Bounds,
    rtol: f64,
    control: &Control,
) -> Result<Grid> {
    let depth = (count as f64).log2();
    let most = MAX_CELLS.min(BUDGET_NS / (0.3 * count as f64 * depth)) / padded.extent.span_mw;
    if let Some(exact) = padded.exact.filter(|grid| grid.per_mw <= most) {
        return Ok(exact);
    }
    let probe = Grid { per_mw: most / 32.0 };
    let bounds = plain.pass(probe, rtol * whole.lower / 50.0, control)?;
    let factor = (bounds.upper / bounds.lower).ln() / rtol;
    let wanted = Grid::at_least(probe.per_mw * if factor.is_nan() { 1.0 } else { factor.clamp(1.0, 32.0) });
    Ok(if wanted.per_mw <= 1.5 * most { wanted } else { Grid { per_mw: most } })
}

/// Given the table of all other units, finds for each of these the tails with it up and out. Halving the
/// units adds each to the table only once for each level.
fn leave_out(mut table: Table, top: usize, units: &[Unit], found: &mut [[Bounds; 2]], control: &Control) -> Result<()> {
    if let [unit] = units {
        let at = |cell: usize| Bounds { lower: table.get(cell), upper: table.get(cell) + table.lost };
        found[0] = [at(top), at(top.saturating_sub(table.shift(unit.weight)))];
        return Ok(());
    }
    let (left, right) = units.split_at(units.len() / 2);
    let (left_found, right_found) = found.split_at_mut(left.len());
    let uncertain = |unit: &&Unit| unit.probability > 0.0 && unit.probability < 1.0;
    let mut with_right = table.clone();
    with_right.add_units(right.iter().filter(uncertain), false, control)?;
    leave_out(with_right, top, left, left_found, control)?;
    table.add_units(left.iter().filter(uncertain), false, control)?;
    leave_out(table, top, right, right_found, control)
}
