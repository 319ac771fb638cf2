//! The tail at every threshold at once.

use super::grid::{Extent, Grid, noise_mw};
use super::table::{Table, roundings};
use crate::error::require;
use crate::{Bounds, Control, Problem, Result};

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
    require(!top_mw.is_nan() && checks.iter().all(|x| !x.is_nan()), "a threshold must be a number")?;
    require(rtol >= 0.0 && (0.0..=1.0).contains(&floor), "rtol and the floor must not be negative")?;
    let (origin, spread) = (problem.least(), problem.spread);
    let mut extent = Extent::new(problem, (top_mw.min(problem.most()) - origin).max(1e-3));
    let base = spread.base.iter().map(|outcome| outcome.0 - spread.least());
    let exact = Grid::holding(problem.convolved_amounts().chain(base)).filter(|_| spread.normal_sd == 0.0);
    let mut grid = Grid::at_least(FIRST_CELLS / extent.span_mw);
    grid = exact.filter(|exact| exact.per_mw <= 4.0 * grid.per_mw).unwrap_or(grid);
    let mut best = pass(problem, extent, grid, exact == Some(grid), 0.0, control)?;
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
        best = pass(problem, extent, grid, exact == Some(grid), share * smallest, control)?;
    }
    Ok(best)
}

fn pass(problem: &Problem, extent: Extent, grid: Grid, exact: bool, slack: f64, control: &Control) -> Result<Curve> {
    let (spread, step_mw) = (problem.spread, 1.0 / grid.per_mw);
    let top = (extent.span_mw * grid.per_mw) as usize + 2;
    let negligible = slack / (problem.units.len() + spread.others.len() + 1) as f64;
    let build = |up: bool| {
        let mw = |cell: usize| {
            let edge = spread.least() + (cell - usize::from(up)) as f64 * step_mw;
            let noise = if spread.normal_sd > 0.0 { 0.0 } else { noise_mw(edge.abs() - spread.least().min(0.0)) };
            if up { edge + noise } else { edge - noise }
        };
        let mut table = Table::new(grid, up, top, negligible).with_spread(spread, mw, control)?;
        table.add_units(problem.units.iter().rev(), false, control)?;
        Ok(table)
    };
    let cost_ns = extent.cost_ns(grid);
    let (down, up) = if exact {
        control.run(cost_ns, || build(true)).map(|table| (table.clone(), table))?
    } else {
        control.both(2.0 * cost_ns, build)?
    };
    let roundings = roundings(problem.units.len(), spread);
    let bounds = |cell| Bounds { lower: down.get(cell), upper: up.get(cell) + up.lost }.padded(roundings);
    let (lower, upper) = (0..=top).map(bounds).map(|bounds| (bounds.lower, bounds.upper)).unzip();
    Ok(Curve { origin_mw: problem.least(), step_mw, most_mw: problem.most(), lower, upper })
}
