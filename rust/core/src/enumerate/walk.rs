//! The enumeration engine. A branch closes as soon as it must fail or cannot fail. A branch that is too
//! unlikely to matter is cut off, and what it might hold goes into the bounds.

use super::guide::Guide;
use super::meter::{Budget, Meter};
use super::ranges::{Ranges, Run};
use crate::{Bounds, Control, Problem, Result, Unit};

pub(crate) const NODE_NS: f64 = 36.0;
const MAX_DEPTH: usize = 48;
/// A branch below this share of the risk found so far is lost in rounding anyway.
const ROUNDING_SHARE: f64 = 1e-19;

/// A walk's answer, and how many nodes it took.
pub(crate) struct Round {
    pub bounds: Bounds,
    pub nodes: f64,
}

/// A problem whose spread is plain, set up to be walked once for each outcome of that spread.
pub(crate) struct Walk<'a> {
    problem: &'a Problem<'a>,
    threshold: f64,
    ranges: Ranges,
    /// `left[i]` is the weight of `units[i..]`.
    left: Vec<f64>,
    guide: Option<Guide>,
}

/// A contingency so far: the units before `start` are settled, and `need` more MW would fail it.
#[derive(Clone, Copy)]
struct Node {
    start: usize,
    need: f64,
    chance: f64,
}

struct Progress<'a> {
    meter: Meter<'a>,
    cutoff: f64,
    found: f64,
}

impl<'a> Walk<'a> {
    /// For a walk that cuts off nothing that shows in a float.
    pub fn exact(problem: &'a Problem<'a>, threshold: f64) -> Self {
        let units = &problem.units;
        let mut left = vec![0.0; units.len() + 1];
        for (index, unit) in units.iter().enumerate().rev() {
            left[index] = left[index + 1] + unit.weight;
        }
        let runs = units.iter().map(|unit| Run { hit: unit.probability, miss: 1.0 - unit.probability });
        Self { problem, threshold, ranges: Ranges::new(runs), left, guide: None }
    }

    /// For walks with a cutoff. Gives the guide's step in cells for each MW, and its bounds with nothing enumerated.
    pub fn guide_by(&mut self, cells: usize) -> (f64, Bounds) {
        let span_mw = self.threshold - self.problem.least();
        // The old guide goes first, so that the new one can take its memory.
        self.guide = None;
        self.guide = Some(Guide::new(&self.problem.units, span_mw, cells));
        let bounds = self.roots().map(|node| self.unexplored(node)).fold(Bounds::default(), |a, b| a + b);
        (cells as f64 / span_mw, self.padded(bounds))
    }

    /// Explores every branch whose own bounds are further apart than `cutoff`. None if over the budget.
    pub fn round(&self, cutoff: f64, expected_ns: f64, budget_ns: f64, control: &Control) -> Result<Option<Round>> {
        let budget = Budget::new(budget_ns / NODE_NS, control);
        let progress = || Progress { meter: budget.meter(), cutoff, found: 0.0 };
        let mut bounds = Bounds::default();
        if expected_ns < crate::control::LARGE_NS {
            let mut progress = progress();
            for node in self.roots() {
                bounds = bounds + self.descend(node, 0, &mut progress);
            }
        } else {
            let mut branches = Vec::new();
            for node in self.roots() {
                let closed = self.expand(node, cutoff, |child| {
                    branches.push(child);
                    Some(Bounds::default())
                });
                bounds = bounds + closed;
            }
            let descend = |index: usize| Ok(self.descend(branches[index], 1, &mut progress()));
            bounds = control.each(expected_ns, branches.len(), descend)?.into_iter().fold(bounds, |a, b| a + b);
        }
        control.check()?;
        Ok((!budget.exceeded()).then(|| Round { bounds: self.padded(bounds), nodes: budget.spent() }))
    }

    fn roots(&self) -> impl Iterator<Item = Node> {
        let need = self.threshold - self.problem.certain;
        self.problem.spread.base.iter().map(move |&(mw, chance)| Node { start: 0, need: need - mw, chance })
    }

    fn padded(&self, bounds: Bounds) -> Bounds {
        // A contingency's chance has a few factors for each unit, and is summed once with its siblings at
        // each level of the walk.
        let (count, spread) = (self.problem.units.len(), self.problem.spread);
        bounds.padded(count * (count.min(MAX_DEPTH) / 2 + 4 + spread.base.len()) + spread.roundings)
    }

    #[inline]
    fn unexplored(&self, node: Node) -> Bounds {
        match &self.guide {
            _ if node.need <= 0.0 => Bounds::exactly(node.chance),
            Some(guide) => guide.at(node.start, guide.column(node.need)) * node.chance,
            None => Bounds::UNKNOWN * node.chance,
        }
    }

    fn descend(&self, node: Node, depth: usize, progress: &mut Progress) -> Bounds {
        if depth == MAX_DEPTH {
            return self.unexplored(node);
        }
        let cutoff = progress.cutoff.max(ROUNDING_SHARE * progress.found);
        let mut children = 0;
        let bounds = self.expand(node, cutoff, |child| {
            children += 1;
            let rough = self.unexplored(child);
            if rough.width() <= cutoff {
                return Some(rough);
            }
            (!progress.meter.halted).then(|| self.descend(child, depth + 1, progress))
        });
        progress.meter.count(2 + children / 2);
        progress.found = progress.found.max(bounds.lower);
        bounds
    }

    /// Sums a node over which unit is the next to fail. `visit` gives a child's part, or None to give up.
    #[inline(always)]
    fn expand(&self, node: Node, cutoff: f64, mut visit: impl FnMut(Node) -> Option<Bounds>) -> Bounds {
        let Node { start, need, chance } = node;
        if need <= 0.0 {
            return Bounds::exactly(chance);
        }
        let units: &[Unit] = &self.problem.units;
        let mut next = start;
        if units.get(start).is_some_and(|unit| unit.weight >= need) {
            next += units[start..].partition_point(|unit| unit.weight >= need);
        }
        let fatal = self.ranges.get(start, next);
        let (mut sum, mut chance) = (Bounds::exactly(chance * fatal.hit), chance * fatal.miss);
        while self.left[next] >= need {
            let rest = self.unexplored(Node { start: next, need, chance });
            if rest.width() <= cutoff {
                return sum + rest;
            }
            let unit = units[next];
            next += 1;
            match visit(Node { start: next, need: need - unit.weight, chance: chance * unit.probability }) {
                Some(part) => sum = sum + part,
                None => break,
            }
            chance *= 1.0 - unit.probability;
        }
        sum
    }
}
