//! The tail at every threshold at once.

use super::grid::{Extent, Grid, noise_mw};
use super::table::Table;
use crate::error::require;
use crate::{Bounds, Control, Problem, Result, Spread};

const FIRST_CELLS: f64 = 1024.0;
const MAX_PASSES: usize = 6;
/// A threshold on a tie never converges, so this share of them does not hold up the rest.
const STRAGGLERS: f64 = 0.02;

/// `lower[k] <= P(sum >= x) <= upper[k]` for each `x` above `origin_mw + (k - 1) step_mw` and up to
/// `origin_mw + k step_mw`. Below the first cell the tail is 1; beyond the last it is 0 to the last `upper`.
#[derive(Debug, Clone, PartialEq)]
pub struct Curve {
    pub origin_mw: f64,
    pub step_mw: f64,
    /// The sum is never more than this.
    pub most_mw: f64,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Curve {
    pub fn at(&self, threshold: f64) -> Bounds {
        let cell = ((threshold - self.origin_mw) / self.step_mw).ceil() as usize;
        match self.lower.get(cell) {
            _ if threshold > self.most_mw => Bounds::default(),
            Some(&lower) => Bounds { lower, upper: self.upper[cell] },
            None => Bounds { lower: 0.0, upper: self.upper[self.upper.len() - 1] },
        }
    }
}

/// The curve up to `top_mw`, or to where it is far below `floor`. The grid is refined until the bounds meet
/// `rtol` at nearly all of the thresholds in `checks`, where a probability below `floor` counts as `floor`.
pub fn curve(
    problem: &Problem,
    top_mw: f64,
    checks: &[f64],
    rtol: f64,
    floor: f64,
    control: &Control,
) -> Result<Curve> {
    let exact = Grid::holding(problem.convolved_amounts().chain(problem.spread.base_amounts()));
    let add_units = |mut table: Table, slack: f64| {
        table.set_negligible(slack / (problem.units.len() + 1) as f64);
        table.add_units(problem.units.iter().rev(), false, control)?;
        let cells = (0..=table.top).map(|cell| table.get(cell)).collect();
        Ok(Tails { cells, lost: table.lost, roundings: 8 * problem.units.len() })
    };
    let (extent, most_mw) = (|span_mw| Extent::new(problem, span_mw), problem.most() - problem.certain);
    let checks: Vec<f64> = checks.iter().map(|mw| mw - problem.certain).collect();
    let asked = (top_mw - problem.certain, &checks[..], rtol, floor);
    let found = refined(problem.spread, most_mw, exact, extent, add_units, asked, control)?;
    Ok(Curve { origin_mw: problem.least(), most_mw: problem.most(), ..found })
}

/// A finished table.
#[derive(Clone)]
pub(crate) struct Tails {
    pub cells: Vec<f64>,
    pub lost: f64,
    pub roundings: usize,
}

/// The curve of a spread and whatever `add_units` adds to its table, which may leave out about the slack it is given.
pub(crate) fn refined(
    spread: &Spread,
    most_mw: f64,
    exact: Option<Grid>,
    extent: impl Fn(f64) -> Extent,
    add_units: impl Fn(Table, f64) -> Result<Tails> + Sync,
    (top_mw, checks, rtol, floor): (f64, &[f64], f64, f64),
    control: &Control,
) -> Result<Curve> {
    require(!top_mw.is_nan() && checks.iter().all(|x| !x.is_nan()), "a threshold must be a number")?;
    require(rtol >= 0.0 && (0.0..=1.0).contains(&floor), "rtol and the floor must not be negative")?;
    let mut extent = extent((top_mw.min(most_mw) - spread.least()).max(1e-3));
    let exact = exact.filter(|_| spread.normal_sd == 0.0);
    let mut grid = Grid::at_least(FIRST_CELLS / extent.span_mw);
    grid = exact.filter(|exact| exact.per_mw <= 4.0 * grid.per_mw).unwrap_or(grid);
    let pass =
        |extent, grid, slack| pass((spread, most_mw), &add_units, extent, (grid, exact == Some(grid)), slack, control);
    let mut best = pass(extent, grid, 0.0)?;
    for _ in 1..MAX_PASSES {
        let at: Vec<Bounds> = checks.iter().map(|&x| best.at(x)).filter(|bounds| bounds.upper > 0.0).collect();
        let floored = |b: &Bounds| (b.width() / b.lower.max(floor).max(crate::NEGLIGIBLE * 1e10)).ln_1p();
        let mut widths: Vec<f64> = at.iter().map(floored).collect();
        widths.sort_by(|a, b| b.total_cmp(a));
        let width = widths.get((STRAGGLERS * widths.len() as f64) as usize).copied().unwrap_or(0.0);
        let whole = exact.filter(|grid| grid.has_whole_megawatts() && grid.per_mw <= extent.finest().per_mw);
        if exact == Some(grid) || (width <= rtol.ln_1p() && whole.is_none()) {
            break;
        }
        let far_below = best.upper.partition_point(|&tail| tail > 1e-3 * rtol * floor);
        extent.span_mw = extent.span_mw.min((far_below + 1) as f64 * best.step_mw);
        let Some(next) = whole.or_else(|| extent.refine(grid, 1.2 * width / rtol, exact)) else { break };
        let smallest = at.iter().map(|bounds| bounds.lower).fold(1.0, f64::min).max(floor);
        let share = if exact == Some(next) { 1e-17 } else { 1e-3 * rtol };
        grid = next;
        best = pass(extent, grid, share * smallest)?;
    }
    Ok(best)
}

fn pass(
    (spread, most_mw): (&Spread, f64),
    add_units: &(impl Fn(Table, f64) -> Result<Tails> + Sync),
    extent: Extent,
    (grid, exact): (Grid, bool),
    slack: f64,
    control: &Control,
) -> Result<Curve> {
    let step_mw = 1.0 / grid.per_mw;
    let top = (extent.span_mw * grid.per_mw) as usize + 2;
    let negligible = 0.01 * slack / (spread.others.len() + 1) as f64;
    let build = |up: bool| {
        let mw = |cell: usize| {
            let edge = spread.least() + (cell - usize::from(up)) as f64 * step_mw;
            let noise = if spread.normal_sd > 0.0 { 0.0 } else { noise_mw(edge.abs() - spread.least().min(0.0)) };
            if up { edge + noise } else { edge - noise }
        };
        add_units(Table::new(grid, up, top, negligible).with_spread(spread, mw, control)?, 0.99 * slack)
    };
    let cost_ns = extent.cost_ns(grid);
    let (down, up) = if exact {
        control.run(cost_ns, || build(true)).map(|table| (table.clone(), table))?
    } else {
        control.both(2.0 * cost_ns, build)?
    };
    let roundings = up.roundings + spread.roundings;
    let bounds = |cell: usize| Bounds { lower: down.cells[cell], upper: up.cells[cell] + up.lost }.padded(roundings);
    let (lower, upper) = (0..=top).map(bounds).map(|bounds| (bounds.lower, bounds.upper)).unzip();
    Ok(Curve { origin_mw: spread.least(), step_mw, most_mw, lower, upper })
}
