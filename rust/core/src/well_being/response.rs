//! Response well-being. Health hangs on two sums at once, the lost margin and the lost loading plus margin,
//! so no one table holds it. The contingencies are walked, and a branch too unlikely to matter is cut off
//! with bounds from a coarse table of each sum.

use crate::error::require;
use crate::{Bounds, Control, Result, Unit};

/// Up to this many units every contingency is settled.
const SMALL_FLEET: usize = 20;
const GUIDE_CELLS: usize = 512;
/// 8 MB for each of four tables.
const GUIDE_ROOM: usize = 1 << 20;
const MAX_DEPTH: usize = 200;
/// Nodes in one round: some seconds.
const MAX_NODES: u64 = 200_000_000;
/// The first rounds are too short to be worth stopping.
const SHORT_NODES: u64 = 200_000;
/// The healthy and marginal probabilities count as at least this share of the rest when `rtol` is judged.
const FLOOR: f64 = 0.01;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Responder {
    pub loading: f64,
    pub margin: f64,
    pub probability: f64,
    /// Health asks that the loss of a spinning unit could be made up, but not that of a standby unit.
    pub spinning: bool,
}

impl Responder {
    fn weight(&self) -> f64 {
        self.loading + self.margin
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct ResponseHealth {
    pub healthy: Bounds,
    pub marginal: Bounds,
}

/// A state is at risk if its lost margin reaches `spare`. It is healthy if its lost loading and margin stay
/// below `spare`, and its lost margin, plus the loading and margin of any one survivor, stays below `total`.
///
/// The bounds are wider than `rtol` only if the limit on time was reached.
pub fn response_health(
    units: &[Responder],
    spare: f64,
    total: f64,
    rtol: f64,
    control: &Control,
) -> Result<ResponseHealth> {
    let amounts =
        |unit: &Responder| [unit.loading, unit.margin].map(|weight| Unit { weight, probability: unit.probability });
    Unit::check_all(&units.iter().flat_map(amounts).collect::<Vec<_>>())?;
    require(spare.is_finite() && total.is_finite() && rtol >= 0.0, "rtol or a threshold is out of range")?;
    let mut units = units.to_vec();
    units.sort_by(|a, b| b.weight().total_cmp(&a.weight()));
    let small = units.len() <= SMALL_FLEET;
    let guide =
        |amount: fn(&Responder) -> f64, span| Guide::new(&units, amount, span, if small { 1 } else { GUIDE_CELLS });
    let (weights, margins) = (guide(Responder::weight, spare), guide(|unit| unit.margin, spare.max(total)));
    let round = |cutoff: f64, budget: u64| {
        let mut walk =
            Walk { units: &units, spare, total, weights: &weights, margins: &margins, cutoff, budget, control };
        let found = walk.descend(Node { next: 0, weight: 0.0, margin: 0.0, largest: None, chance: 1.0 }, 0)?;
        Ok((found, budget - walk.budget))
    };

    let mut cutoff = if small { 0.0 } else { 1e-3 };
    let mut best = ResponseHealth { healthy: Bounds::UNKNOWN, marginal: Bounds::UNKNOWN };
    let mut long = false;
    loop {
        let budget = if long { MAX_NODES } else { SHORT_NODES };
        let (found, nodes) = if long { control.in_pool(|| round(cutoff, budget))? } else { round(cutoff, budget)? };
        let pad = |bounds: Bounds| bounds.padded(units.len() * (units.len().min(MAX_DEPTH) + 12));
        best.healthy = best.healthy.intersect(pad(found.healthy));
        best.marginal = best.marginal.intersect(pad(found.marginal));
        if nodes == budget && !long {
            long = true;
            continue;
        }
        let floor = FLOOR * (1.0 - best.healthy.upper);
        let allowed = |bounds: Bounds| rtol.max(1e-10) * bounds.lower.max(floor) + 1e-280;
        let excess = [best.healthy, best.marginal].map(|bounds| bounds.width() / allowed(bounds));
        if excess.iter().all(|&excess| excess <= 1.0) || cutoff < 1e-290 || nodes > MAX_NODES / 2 {
            return Ok(best);
        }
        cutoff = cutoff.min(best.marginal.width()) / if nodes < 1000 { 100.0 } else { 8.0 };
    }
}

/// The units before `next` are settled.
#[derive(Clone, Copy)]
struct Node {
    next: usize,
    weight: f64,
    margin: f64,
    /// The loading plus margin of the heaviest spinning survivor so far.
    largest: Option<f64>,
    chance: f64,
}

struct Walk<'a> {
    units: &'a [Responder],
    spare: f64,
    total: f64,
    weights: &'a Guide,
    margins: &'a Guide,
    cutoff: f64,
    /// Nodes left. With none, every open branch is cut off.
    budget: u64,
    control: &'a Control<'a>,
}

impl Walk<'_> {
    fn descend(&mut self, mut node: Node, depth: usize) -> Result<ResponseHealth> {
        let mut sum = ResponseHealth::default();
        loop {
            let rough = self.rough(node);
            let close = node.chance * rough.marginal.width() <= self.cutoff;
            if close || node.next == self.units.len() || depth == MAX_DEPTH || self.budget == 0 {
                let (healthy, marginal) = (rough.healthy * node.chance, rough.marginal * node.chance);
                return Ok(ResponseHealth { healthy: sum.healthy + healthy, marginal: sum.marginal + marginal });
            }
            self.budget -= 1;
            self.control.check()?;
            let unit = self.units[node.next];
            node.next += 1;
            let (weight, margin) = (node.weight + unit.weight(), node.margin + unit.margin);
            let out =
                self.descend(Node { weight, margin, chance: node.chance * unit.probability, ..node }, depth + 1)?;
            sum = ResponseHealth { healthy: sum.healthy + out.healthy, marginal: sum.marginal + out.marginal };
            node.chance *= 1.0 - unit.probability;
            node.largest = node.largest.or(unit.spinning.then(|| unit.weight()));
        }
    }

    /// Bounds over all states of the units that are not settled.
    fn rough(&self, node: Node) -> ResponseHealth {
        let at_risk = self.margins.at(node.next, self.spare - node.margin);
        let short = self.weights.at(node.next, self.spare - node.weight);
        let largest = node.largest.or(self.units.get(node.next).map(Responder::weight));
        let need = largest.map(|largest| self.total - node.margin - largest);
        // A unit's margin is part of its weight, so with the greater need this test adds nothing.
        let need = need.filter(|&need| need < self.spare - node.weight);
        let exposed = need.map_or(Bounds::default(), |need| self.margins.at(node.next, need));
        let least = short.lower.max(if node.largest.is_some() { exposed.lower } else { 0.0 });
        let most = (short.upper + exposed.upper).min(1.0);
        let between = |lower: Bounds, upper: Bounds| {
            let settled = |bounds: Bounds| bounds.upper == 0.0 || bounds.lower == 1.0;
            let noise = if settled(lower) { 0.0 } else { f64::EPSILON * upper.upper };
            Bounds {
                lower: (upper.lower - lower.upper - noise).max(0.0),
                upper: (upper.upper - lower.lower + noise).max(0.0),
            }
        };
        let unhealthy = Bounds { lower: least, upper: most };
        ResponseHealth { healthy: between(unhealthy, Bounds::exactly(1.0)), marginal: between(at_risk, unhealthy) }
    }
}

/// Bounds on the tail of one amount, summed over the units from each one on.
struct Guide {
    cells: usize,
    per_mw: f64,
    /// What `units[i..]` can lose in all.
    left: Vec<f64>,
    /// Row `i` holds `P(rounded sum over units[i..] >= cell)`, for the cells from 0 to `cells`.
    tails: Vec<Bounds>,
}

impl Guide {
    fn new(units: &[Responder], amount: fn(&Responder) -> f64, span_mw: f64, cells: usize) -> Self {
        let cells = cells.min(GUIDE_ROOM / (units.len() + 1)).max(1);
        let (row, per_mw) = (cells + 1, cells as f64 / span_mw.max(1e-9));
        let mut left = vec![0.0; units.len() + 1];
        let mut tails = vec![Bounds::default(); row * left.len()];
        tails.iter_mut().step_by(row).for_each(|tail| *tail = Bounds::exactly(1.0));
        let error = 8.0 * f64::EPSILON;
        for (index, unit) in units.iter().enumerate().rev() {
            let (mw, p) = (amount(unit), unit.probability);
            left[index] = left[index + 1] + if p > 0.0 { mw } else { 0.0 };
            let (down, up) = ((mw * per_mw * (1.0 - error)) as usize, (mw * per_mw * (1.0 + error)).ceil() as usize);
            let (this, next) = tails[index * row..].split_at_mut(row);
            for cell in 1..row {
                let lower = (1.0 - p) * next[cell].lower + p * next[cell.saturating_sub(down)].lower;
                let upper = (1.0 - p) * next[cell].upper + p * next[cell.saturating_sub(up)].upper;
                let lower = if lower < crate::NEGLIGIBLE { 0.0 } else { lower * (1.0 - error) };
                this[cell] = Bounds { lower, upper: (upper * (1.0 + error)).clamp(crate::NEGLIGIBLE, 1.0) };
            }
        }
        Self { cells, per_mw, left, tails }
    }

    #[inline]
    fn at(&self, start: usize, need: f64) -> Bounds {
        if need <= 0.0 {
            return Bounds::exactly(1.0);
        }
        if need > self.left[start] {
            return Bounds::default();
        }
        let (row, cell) = (&self.tails[start * (self.cells + 1)..], (need * self.per_mw) as usize + 1);
        if cell > self.cells {
            return Bounds { lower: 0.0, upper: row[self.cells].upper };
        }
        // A need on the very edge of a cell is met by the cell below.
        let edge = need * self.per_mw - (cell - 1) as f64 <= 1e-9 && cell > 1;
        Bounds { lower: row[cell].lower, upper: row[cell - usize::from(edge)].upper }
    }
}
