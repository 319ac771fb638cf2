//! Rounds of enumeration with a falling cutoff and a finer guide, and a power law fitted to them.
//!
//! The two do different work. A lower cutoff settles the likely states that lie near the threshold, which no grid
//! can. A finer guide narrows the bounds on all the unlikely ones, which are too many to walk.

use super::walk::{NODE_NS, Walk};
use crate::control::LARGE_NS;
use crate::{Bounds, Control, Problem, Result};

pub(crate) const MAX_WALK_NS: f64 = 2e9;
const FIRST_CELLS: usize = 64;
/// Units times cells: 16 MB.
const MAX_GUIDE: usize = 1 << 20;
const GUIDE_CELL_NS: f64 = 0.8;
/// The most by which one round refines the guide.
const MOST_FINER: usize = 16;
/// A round aims this much narrower than it must, since one that just misses is walked again.
const OVERSHOOT: f64 = 1.25;
const MARGIN: f64 = 1.4;

pub(crate) struct Walker<'a> {
    walk: Walk<'a>,
    units: usize,
    cells: usize,
    cutoff: f64,
    width: f64,
    nodes: f64,
    /// The nodes grow by the narrowing of the bounds to this power.
    growth: f64,
    /// The time of all rounds so far.
    spent_ns: f64,
    /// A round with this budget was abandoned.
    abandoned_ns: f64,
}

impl<'a> Walker<'a> {
    /// Also gives the first guide's step in cells for each MW, and its bounds.
    pub fn new(problem: &'a Problem<'a>, threshold: f64) -> (Self, f64, Bounds) {
        let (mut walk, units, cells) = (Walk::exact(problem, threshold), problem.units.len(), FIRST_CELLS);
        let (per_mw, bounds) = walk.guide_by(cells);
        let (width, nodes) = (bounds.width(), (units * problem.spread.base.len()) as f64 / 4.0);
        let expected_failures: f64 = problem.units.iter().map(|unit| unit.probability).sum();
        let (growth, cutoff) = (0.5 + expected_failures.min(2.0), width / 4.0);
        (Self { walk, units, cells, cutoff, width, nodes, growth, spent_ns: 0.0, abandoned_ns: 0.0 }, per_mw, bounds)
    }

    /// By what factor to refine the guide for the round that will narrow the bounds to `target`, and the time of both.
    fn forecast(&self, target: f64) -> (usize, f64) {
        let cost_ns = |finer: usize| {
            let guide_ns = if finer > 1 { GUIDE_CELL_NS * (self.units * self.cells * finer) as f64 } else { 0.0 };
            guide_ns
                + NODE_NS * self.nodes * (OVERSHOOT * self.width / finer as f64 / target).max(1.0).powf(self.growth)
        };
        let factors = (0..12).map(|doublings| 1 << doublings);
        let fitting = factors.filter(|finer| *finer == 1 || self.units * self.cells * finer <= MAX_GUIDE);
        fitting.map(|finer| (finer, cost_ns(finer))).min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((1, f64::MAX))
    }

    /// Whether to try another round, if all rounds together may take `allowed_ns`. The power grows as a walk
    /// goes deeper, so the forecast has to fit by a margin.
    pub fn is_worth(&self, target: f64, allowed_ns: f64) -> bool {
        let room_ns = (allowed_ns - self.spent_ns).min(MAX_WALK_NS);
        MARGIN * self.forecast(target).1 < allowed_ns - self.spent_ns
            && room_ns > (2.0 * self.abandoned_ns).max(1.5 * NODE_NS * self.nodes)
    }

    /// None if the round was abandoned.
    pub fn step(&mut self, target: f64, allowed_ns: f64, control: &Control) -> Result<Option<Bounds>> {
        // The first round tells too little of the later ones to pay for a guide.
        let finer = if self.spent_ns > 0.0 { self.forecast(target).0.min(MOST_FINER) } else { 1 };
        if finer > 1 {
            self.cells *= finer;
            self.walk.guide_by(self.cells);
            self.spent_ns += GUIDE_CELL_NS * (self.units * self.cells) as f64;
            (self.width, self.cutoff) = (self.width / finer as f64, self.cutoff / finer as f64);
        }
        let least = if finer > 1 { 1.0 } else { 1.2 };
        let narrowing = (OVERSHOOT * self.width / target).clamp(least, 12f64.powf(1.0 / self.growth).max(2.0));
        let more_nodes = narrowing.powf(self.growth);
        let cutoff = self.cutoff / (narrowing * more_nodes);
        let budget_ns = (allowed_ns - self.spent_ns).min(MAX_WALK_NS);
        let expected_ns = (NODE_NS * self.nodes * more_nodes).max(self.abandoned_ns);
        // Only a round in the pool can be interrupted.
        let expected_ns = if budget_ns > 2e7 { expected_ns.max(LARGE_NS) } else { expected_ns };
        let round = self.walk.round(cutoff, expected_ns, budget_ns, control)?;
        let Some(round) = round else {
            (self.spent_ns, self.abandoned_ns) = (self.spent_ns + budget_ns, budget_ns);
            return Ok(None);
        };
        // At the least cutoff only the limit on depth still holds the bounds apart.
        if cutoff == 0.0 {
            self.abandoned_ns = f64::INFINITY;
        }
        let (narrowed, grown) = (self.width / round.bounds.width(), round.nodes / self.nodes);
        if narrowed > 1.0 && grown > 1.0 && finer == 1 {
            let measured = (grown.ln() / narrowed.ln()).clamp(0.25, 3.0);
            self.growth = measured.max(0.5 * (self.growth + measured));
        }
        self.spent_ns += NODE_NS * round.nodes;
        (self.cutoff, self.width, self.nodes) = (cutoff, round.bounds.width(), round.nodes.max(self.nodes));
        Ok(Some(round.bounds))
    }
}
