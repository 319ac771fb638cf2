//! Rounds of enumeration with a falling cutoff, and a power law fitted to them.

use super::walk::{NODE_NS, Walk};
use crate::control::LARGE_NS;
use crate::{Bounds, Control, Problem, Result};

pub(crate) const MAX_WALK_NS: f64 = 2e9;

pub(crate) struct Walker<'a> {
    pub walk: Walk<'a>,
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
    pub fn new(walk: Walk<'a>, problem: &Problem) -> Self {
        let width = walk.first_look().1.width();
        let nodes = (problem.units.len() * problem.spread.base.len()) as f64 / 4.0;
        let expected_failures: f64 = problem.units.iter().map(|unit| unit.probability).sum();
        let growth = 0.5 + expected_failures.min(2.0);
        Self { walk, cutoff: width / 4.0, width, nodes, growth, spent_ns: 0.0, abandoned_ns: 0.0 }
    }

    /// The time of the round that will narrow the bounds to `target`.
    fn forecast_ns(&self, target: f64) -> f64 {
        NODE_NS * self.nodes * (self.width / target).max(1.0).powf(self.growth)
    }

    /// Whether to try another round, if all rounds together may take `allowed_ns`. The power grows as a walk
    /// goes deeper, so the forecast has to beat the rival's by a margin.
    pub fn is_worth(&self, target: f64, rival_ns: f64, allowed_ns: f64) -> bool {
        let room_ns = (allowed_ns - self.spent_ns).min(MAX_WALK_NS);
        4.0 * self.forecast_ns(target) < rival_ns && room_ns > (2.0 * self.abandoned_ns).max(1.5 * NODE_NS * self.nodes)
    }

    /// None if the round was abandoned.
    pub fn step(&mut self, target: f64, allowed_ns: f64, control: &Control) -> Result<Option<Bounds>> {
        let narrowing = (1.5 * self.width / target).clamp(2.0, 12f64.powf(1.0 / self.growth).max(2.0));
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
        if narrowed > 1.0 && grown > 1.0 {
            let measured = (grown.ln() / narrowed.ln()).clamp(0.25, 3.0);
            self.growth = measured.max(0.5 * (self.growth + measured));
        }
        self.spent_ns += NODE_NS * round.nodes;
        (self.cutoff, self.width, self.nodes) = (cutoff, round.bounds.width(), round.nodes.max(self.nodes));
        Ok(Some(round.bounds))
    }
}
