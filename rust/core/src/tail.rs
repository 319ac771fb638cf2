//! The tail probability, by whichever engine is forecast to finish first.
//!
//! Every choice rests on counts and fixed costs, never on a clock or the number of threads, so the same
//! question always gets the same bits.

use crate::control::LARGE_NS;
use crate::convolve::grid::Grid;
use crate::convolve::point::Point;
use crate::convolve::smooth::Smooth;
use crate::convolve::spectral::Spectral;
use crate::convolve::tilt::Tilt;
use crate::enumerate::order;
use crate::enumerate::rounds::{MAX_WALK_NS, Walker};
use crate::enumerate::walk::Walk;
use crate::error::require;
use crate::{Bounds, Control, Problem, Result, curve, states};

/// Up to this many units the answer is exact, whatever `rtol` allows.
const SMALL_FLEET: usize = 20;
/// Enumeration walks the units once for each outcome of the spread, up to this many.
const WALKED_OUTCOMES: usize = 32;
/// With more outages than this in the mean, a walk has no chance against a table.
const MOST_OUTAGES_WALKED: f64 = 4.0;
const FIRST_CELLS: f64 = 512.0;
/// A grid is made this much finer than forecast, since one that just misses `rtol` more than doubles the time.
const OVERSHOOT: f64 = 1.25;
/// Rounding alone leaves the bounds of a large fleet about this far apart.
const LEAST_RTOL: f64 = 1e-10;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Engine {
    #[default]
    Auto,
    Enumeration,
    Convolution,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tail {
    pub bounds: Bounds,
    /// False if the limits on memory and time left the bounds wider than `rtol`.
    pub converged: bool,
}

/// `P(sum >= threshold)`, with bounds no further apart than `rtol` times the lower one.
pub fn tail(problem: &Problem, threshold: f64, rtol: f64, engine: Engine, control: &Control) -> Result<Tail> {
    require(!threshold.is_nan(), "the threshold must be a number")?;
    require(rtol >= 0.0, "rtol must not be negative")?;
    let (rtol, spread) = (rtol.max(LEAST_RTOL), problem.spread);
    let walkable = spread.is_plain() && spread.base.len() <= WALKED_OUTCOMES;
    require(walkable || engine != Engine::Enumeration, "enumeration takes only a few discrete outcomes")?;
    let smooth = spread.normal_sd > 0.0;
    let bounds = if threshold <= problem.least() {
        if smooth { Bounds::exactly(1.0).padded(0) } else { Bounds::exactly(1.0) }
    } else if threshold > problem.most() {
        if smooth { Bounds::default().padded(0) } else { Bounds::default() }
    } else {
        let solver = Solver {
            problem,
            threshold,
            rtol,
            point: Point::new(problem, threshold),
            may_walk: walkable && engine != Engine::Convolution,
            may_convolve: engine != Engine::Enumeration,
            control,
        };
        match solver.exact()? {
            Some(bounds) => bounds,
            None => solver.race()?,
        }
    };
    Ok(Tail { bounds, converged: bounds.meets(rtol) })
}

/// [`tail`] at each threshold, from one shared table where that is cheaper.
pub fn tails(problem: &Problem, thresholds: &[f64], rtol: f64, control: &Control) -> Result<Vec<Tail>> {
    let small = problem.units.len() <= SMALL_FLEET;
    let top = thresholds.iter().copied().fold(f64::MIN, f64::max);
    let shared =
        if thresholds.len() > 8 && !small { Some(curve(problem, top, thresholds, rtol, 0.0, control)?) } else { None };
    let cost_ns = 1e3 * (thresholds.len() * (problem.units.len() + 1)) as f64;
    control.each(cost_ns, thresholds.len(), |index| match shared.as_ref().map(|curve| curve.at(thresholds[index])) {
        Some(bounds) if bounds.meets(rtol) => Ok(Tail { bounds, converged: true }),
        _ => tail(problem, thresholds[index], rtol, Engine::Auto, control),
    })
}

struct Solver<'a> {
    problem: &'a Problem<'a>,
    threshold: f64,
    rtol: f64,
    point: Point<'a>,
    may_walk: bool,
    may_convolve: bool,
    control: &'a Control<'a>,
}

/// Where convolution stands: its last grid, and by what factor the bounds from it have yet to narrow.
#[derive(Clone, Copy)]
struct Refinement {
    grid: Grid,
    factor: f64,
}

impl Solver<'_> {
    /// The answer to rounding, for a small fleet or whole megawatts.
    fn exact(&self) -> Result<Option<Bounds>> {
        let Self { problem, threshold, point, control, .. } = self;
        let small = problem.units.len() <= SMALL_FLEET;
        let grid = point.exact.filter(|grid| {
            let cheap = small && point.cost_ns(*grid) < 1e6;
            self.may_convolve && (cheap || grid.has_whole_megawatts()) && grid.per_mw <= point.extent.finest().per_mw
        });
        let grid_ns = grid.map_or(f64::MAX, |grid| point.cost_ns(grid));
        let listable = small && problem.spread.others.is_empty() && (self.may_walk || !problem.spread.is_constant());
        let list_ns = if listable && self.may_convolve { states::cost_ns(problem) } else { f64::MAX };
        if problem.spread.is_plain() && list_ns < grid_ns {
            return states::tail(problem, *threshold, 0.0, f64::MAX, control);
        }
        // A walk also wins on a larger fleet whose table is vast, if nearly all its branches close.
        if self.may_walk && ((small && !self.may_convolve) || (grid.is_some() && grid_ns > 1e7)) {
            let budget_ns = if self.may_convolve { 1e6 } else { f64::MAX };
            let round = Walk::exact(problem, *threshold).round(0.0, 0.0, budget_ns, control)?;
            if let Some(round) = round.filter(|round| round.bounds.meets(LEAST_RTOL)) {
                return Ok(Some(round.bounds));
            }
        }
        let first = self.first_grid();
        let known = || Ok(point.pass(first, 0.0, control)?.lower);
        if let Some(grid) = grid {
            // Knowing the size of the answer lets a long table drop cells that cannot show in it.
            let slack = if grid_ns > 8.0 * point.cost_ns(first) { 1e-17 * known()? } else { 0.0 };
            return point.pass(grid, slack, control).map(Some);
        }
        if listable { states::tail(problem, *threshold, known()?, f64::MAX, control) } else { Ok(None) }
    }

    fn first_grid(&self) -> Grid {
        let grid = Grid::at_least(FIRST_CELLS / self.point.extent.span_mw);
        self.point.exact.filter(|exact| exact.per_mw <= 2.0 * grid.per_mw).unwrap_or(grid)
    }

    fn refinement(&self, grid: Grid, bounds: Bounds) -> Refinement {
        // The logarithm of the bounds' ratio, more than their width, falls in step with the grid.
        let ratio = (bounds.upper / bounds.lower).min(1e6);
        Refinement { grid, factor: OVERSHOOT * ratio.ln() / self.rtol.ln_1p() }
    }

    /// The next grid, and the forecast time of the one that will meet `rtol`.
    fn convolution_forecast(&self, state: Option<Refinement>) -> Option<(Grid, f64)> {
        let point = &self.point;
        let Some(Refinement { grid, factor }) = state else {
            return Some((self.first_grid(), point.cost_ns(self.first_grid())));
        };
        // With few units one lucky grid can settle all, so try the same ones as convolution would alone.
        let first = Some(self.first_grid()).filter(|first| first.per_mw > grid.per_mw);
        let next = first.or_else(|| point.extent.refine(grid, factor, point.exact))?;
        let last = Grid { per_mw: (grid.per_mw * factor).max(next.per_mw) };
        let exact_ns = point.exact.map_or(f64::MAX, |exact| point.cost_ns(exact));
        Some((next, point.cost_ns(last).min(exact_ns)))
    }

    /// Takes a step with the engine that is forecast to finish sooner, until the bounds meet `rtol`.
    fn race(mut self) -> Result<Bounds> {
        let Self { problem, threshold, control, rtol, .. } = self;
        let (mut best, mut refinement, mut tried_smooth) = (Bounds::UNKNOWN, None, false);
        let outages: f64 = problem.units.iter().map(|unit| unit.probability).sum();
        let may_walk = self.may_walk && (outages < MOST_OUTAGES_WALKED || !self.may_convolve);
        let mut walker = may_walk.then(|| {
            let (walker, per_mw, bounds) = Walker::new(problem, threshold);
            (best, refinement) = (bounds, Some(self.refinement(Grid { per_mw }, bounds)));
            walker
        });
        while !best.meets(rtol) {
            let convolution = self.convolution_forecast(refinement).filter(|_| self.may_convolve);
            let rival_ns = convolution.map_or(f64::MAX, |(_, cost_ns)| cost_ns);
            let next_ns = convolution.map_or(f64::MAX, |(grid, _)| self.point.cost_ns(grid));
            let target = rtol * best.lower.max(1e-3 * best.upper);
            // A walk in vain must cost less than its rival, whose forecast holds only so far past the next grid.
            // Large tables share out well between threads, while a walk's first branches hold most of its work.
            let to_beat_ns = if rival_ns > LARGE_NS { 0.45 * rival_ns } else { rival_ns };
            let allowed_ns = to_beat_ns.min(200.0 * next_ns);
            if let Some(active) = walker.as_mut().filter(|walker| walker.is_worth(target, allowed_ns)) {
                best = active.step(target, allowed_ns, control)?.map_or(best, |bounds| best.intersect(bounds));
                continue;
            }
            let measured = refinement.is_some_and(|state| state.grid.per_mw >= self.first_grid().per_mw);
            if self.may_convolve && measured && !tried_smooth && best.upper < 3.0 * best.lower {
                tried_smooth = true;
                best = self.as_smooth(best, rival_ns)?;
                continue;
            }
            let Some((grid, _)) = convolution else { break };
            let pass = self.point.learning_pass(grid, 0.02 * rtol * best.lower, control)?;
            best = best.intersect(pass);
            if self.point.exact == Some(grid) {
                break;
            }
            refinement = Some(self.refinement(grid, pass));
            if !best.meets(rtol) {
                let next = self.convolution_forecast(refinement);
                let budget_ns = next.map_or(MAX_WALK_NS, |(grid, _)| self.point.cost_ns(grid) / 4.0);
                if let Some(settled) = self.settle_ties(grid, pass, best.lower, budget_ns)? {
                    best = best.intersect(settled);
                    refinement = Some(self.refinement(grid, settled));
                }
            }
        }
        Ok(best)
    }

    /// Tries the two methods for a tail that many outages or a forecast error make smooth, if they may beat a rival.
    fn as_smooth(&self, mut best: Bounds, rival_ns: f64) -> Result<Bounds> {
        let Self { problem, threshold, control, rtol, .. } = *self;
        let worth_planning = rival_ns >= 20.0 * Tilt::cost_ns(problem);
        let Some(tilt) = worth_planning.then(|| Tilt::new(problem, threshold)).flatten() else { return Ok(best) };
        let smooth = Smooth::new(problem, &self.point, threshold, &tilt);
        let least_ns = smooth.as_ref().map_or(rival_ns, |smooth| smooth.cost_ns(rtol).min(rival_ns));
        if least_ns >= 20.0 * Tilt::cost_ns(problem)
            && let Some(spectral) = Spectral::new(problem, threshold, &tilt)
        {
            best = spectral.narrow(best, rtol, 0.7 * least_ns, control)?;
        }
        smooth.map_or(Ok(best), |smooth| smooth.narrow(best, rtol, rival_ns, control))
    }

    /// Before a costly grid, tries what a grid does badly: many equal units, and contingencies on a tie.
    fn settle_ties(&self, grid: Grid, pass: Bounds, known: f64, budget_ns: f64) -> Result<Option<Bounds>> {
        let (problem, count) = (self.problem, self.problem.units.len());
        if problem.spread.others.is_empty() && budget_ns > 1e5 {
            let listed = states::tail(problem, self.threshold, known, budget_ns, self.control)?;
            if listed.is_some() {
                return Ok(listed);
            }
        }
        let affordable = |&k: &usize| 3.0 * (order::cost_ns(count, k) + 40.0 * (k * count) as f64) <= budget_ns;
        match (2..=count.min(12)).take_while(affordable).last() {
            Some(order) if problem.spread.is_constant() => self.point.mend(grid, pass, order, self.control).map(Some),
            _ => Ok(None),
        }
    }
}
