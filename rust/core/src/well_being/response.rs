//! Response well-being. Health hangs on two sums at once, the lost margin and the lost loading plus margin,
//! so no one table holds it. The contingencies are walked, and a branch too unlikely to matter is cut off
//! with bounds from a coarse table of each sum.

use super::guide::{Guide, Shift};
use crate::error::require;
use crate::{Bounds, Control, Result, Unit};

/// Up to this many units the walk goes on until only rounding is left.
const SMALL_FLEET: usize = 20;
const GUIDE_CELLS: usize = 512;
/// Partial losses are common, so many of them add up, and each is rounded.
const PARTIAL_GUIDE_CELLS: usize = 4096;
const MAX_DEPTH: usize = 200;
/// Nodes in one round: some seconds.
const MAX_NODES: u64 = 200_000_000;
/// The first rounds are too short to be worth stopping.
const SHORT_NODES: u64 = 200_000;
/// When `rtol` is judged, healthy counts as at least this, and marginal as at least this share of the risk.
const FLOOR: f64 = 0.01;
const LEAST_RTOL: f64 = 1e-12;

#[derive(Debug, Clone, PartialEq, Default)]
pub struct Responder {
    pub loading: f64,
    pub margin: f64,
    pub probability: f64,
    /// Health asks that the loss of a spinning unit could be made up, but not that of a standby unit.
    pub spinning: bool,
    /// What it may lose instead of tripping, as by a derate or a failure to respond. Its margin goes first.
    pub partial: Vec<Unit>,
}

impl Responder {
    fn weight(&self) -> f64 {
        self.loading + self.margin
    }

    /// Its trip and its partial losses, each counted up to `most` MW.
    fn outcomes(&self, most: f64) -> Vec<Unit> {
        let partial = self.partial.iter().map(|loss| Unit { weight: loss.weight.min(most), ..*loss });
        std::iter::once(Unit { weight: most, probability: self.probability }).chain(partial).collect()
    }

    /// The chance that it loses some of its loading.
    fn loses_loading(&self) -> f64 {
        self.outcomes(self.weight()).iter().filter(|loss| loss.weight > self.margin).map(|loss| loss.probability).sum()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct ResponseHealth {
    pub healthy: Bounds,
    pub marginal: Bounds,
}

/// A state is at risk if its lost margin reaches `spare`. It is healthy if its lost loading and margin stay
/// below `spare`, and its lost margin, plus the loading and margin of any one survivor as it then stands,
/// stays below `total`. The `shift` is added to what is lost in all three tests.
///
/// The bounds are wider than `rtol` only if the shift is too coarse or the limit on time was reached.
pub fn response_health(
    units: &[Responder],
    spare: f64,
    total: f64,
    shift: &Shift,
    rtol: f64,
    control: &Control,
) -> Result<ResponseHealth> {
    let amounts =
        |unit: &Responder| [unit.loading, unit.margin].map(|weight| Unit { weight, probability: unit.probability });
    Unit::check_all(&units.iter().flat_map(amounts).collect::<Vec<_>>())?;
    for unit in units.iter().filter(|unit| !unit.partial.is_empty()) {
        Unit::check_all(&unit.partial)?;
        let chance = unit.probability + unit.partial.iter().map(|loss| loss.probability).sum::<f64>();
        require(chance <= 1.0 + 1e-12, "a unit's outcomes must not sum to more than 1")?;
    }
    require(spare.is_finite() && total.is_finite() && rtol >= 0.0, "rtol or a threshold is out of range")?;
    let mut units = units.to_vec();
    units.sort_by(|a, b| b.weight().total_cmp(&a.weight()));
    let partly = units.iter().any(|unit| !unit.partial.is_empty());
    let small = units.iter().map(|unit| 1 + unit.partial.len()).sum::<usize>() <= SMALL_FLEET;
    let (spare, total) = (spare - shift.least, total - shift.least);
    let guide = |amount: fn(&Responder) -> f64, span| {
        let amounts: Vec<_> = units.iter().map(|unit| unit.outcomes(amount(unit))).collect();
        let cells = if partly { PARTIAL_GUIDE_CELLS } else { GUIDE_CELLS };
        Guide::new(&amounts, shift, span, if small { 1 } else { cells })
    };
    let mut loud = vec![f64::from(!partly); units.len() + 1];
    for (index, unit) in units.iter().enumerate().rev().filter(|_| partly) {
        loud[index] = (loud[index + 1] + unit.loses_loading()) * (1.0 + 8.0 * f64::EPSILON);
    }
    let (units, loud) = (&units[..], &loud[..]);
    let (weights, margins) = (&guide(Responder::weight, spare), &guide(|unit| unit.margin, spare.max(total)));
    let noise = f64::EPSILON * shift.len() as f64;
    let round = |cutoff: f64, budget: u64| {
        let mut walk = Walk { units, spare, total, weights, margins, loud, noise, cutoff, budget, cut: 0.0, control };
        let found = walk.descend(Node { next: 0, weight: 0.0, margin: 0.0, largest: None, chance: 1.0 }, 0)?;
        Ok((found, budget - walk.budget, walk.cut))
    };

    let (mut cutoff, rtol) = if small { (1e-18, LEAST_RTOL) } else { (1e-3, rtol.max(LEAST_RTOL)) };
    let mut best = ResponseHealth { healthy: Bounds::UNKNOWN, marginal: Bounds::UNKNOWN };
    let mut long = false;
    loop {
        let budget = if long { MAX_NODES } else { SHORT_NODES };
        let (found, nodes, cut) =
            if long { control.in_pool(|| round(cutoff, budget))? } else { round(cutoff, budget)? };
        let pad = |bounds: Bounds| bounds.padded(units.len() * (units.len().min(MAX_DEPTH) + 12));
        best.healthy = best.healthy.intersect(pad(found.healthy));
        best.marginal = best.marginal.intersect(pad(found.marginal));
        if nodes == budget && !long {
            long = true;
            continue;
        }
        let at_risk = 1.0 - best.healthy.upper - best.marginal.upper;
        let allowed = rtol * best.healthy.lower.max(FLOOR).min(best.marginal.lower.max(FLOOR * at_risk)) + 1e-280;
        if cut <= allowed || cutoff < 1e-290 || nodes > MAX_NODES / 2 {
            return Ok(best);
        }
        cutoff = cutoff.min(cut) / if nodes < 1000 || small { 100.0 } else { 8.0 };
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

impl Node {
    /// With a unit that survives with this chance, having lost so much.
    fn beside(self, unit: &Responder, lost: f64, chance: f64) -> Self {
        let stands = unit.weight() - lost;
        let is_largest = unit.spinning && self.largest.is_none_or(|largest| stands > largest);
        Self { largest: if is_largest { Some(stands) } else { self.largest }, chance: self.chance * chance, ..self }
    }
}

struct Walk<'a> {
    units: &'a [Responder],
    spare: f64,
    total: f64,
    weights: &'a Guide<'a>,
    margins: &'a Guide<'a>,
    /// A limit on the chance that the units from each one on lose any loading.
    loud: &'a [f64],
    /// The relative rounding error of a tail.
    noise: f64,
    cutoff: f64,
    /// Nodes left. With none, every open branch is cut off.
    budget: u64,
    /// How far apart the branches that were cut off leave the bounds.
    cut: f64,
    control: &'a Control<'a>,
}

impl Walk<'_> {
    fn descend(&mut self, mut node: Node, depth: usize) -> Result<ResponseHealth> {
        let mut sum = ResponseHealth::default();
        loop {
            let rough = self.rough(node);
            let open = node.next < self.units.len();
            let width = node.chance * rough.marginal.width();
            if width <= self.cutoff || !open || depth == MAX_DEPTH || self.budget == 0 {
                self.cut += if open { width } else { 0.0 };
                let (healthy, marginal) = (rough.healthy * node.chance, rough.marginal * node.chance);
                return Ok(ResponseHealth { healthy: sum.healthy + healthy, marginal: sum.marginal + marginal });
            }
            self.budget -= 1;
            self.control.check()?;
            let unit = &self.units[node.next];
            node.next += 1;
            let (weight, margin) = (node.weight + unit.weight(), node.margin + unit.margin);
            let out =
                self.descend(Node { weight, margin, chance: node.chance * unit.probability, ..node }, depth + 1)?;
            sum = ResponseHealth { healthy: sum.healthy + out.healthy, marginal: sum.marginal + out.marginal };
            let mut whole = 1.0 - unit.probability;
            for loss in &unit.partial {
                let lost = loss.weight.min(unit.weight());
                let (weight, margin) = (node.weight + lost, node.margin + lost.min(unit.margin));
                let lessened = Node { weight, margin, ..node.beside(unit, lost, loss.probability) };
                let part = self.descend(lessened, depth + 1)?;
                sum = ResponseHealth { healthy: sum.healthy + part.healthy, marginal: sum.marginal + part.marginal };
                whole = (whole - loss.probability).max(0.0);
            }
            node = node.beside(unit, 0.0, whole);
        }
    }

    /// Bounds over all states of the units that are not settled.
    fn rough(&self, node: Node) -> ResponseHealth {
        let at_risk = self.margins.at(node.next, self.spare - node.margin);
        let short = self.weights.at(node.next, self.spare - node.weight);
        let to_come = self.units.get(node.next).map(Responder::weight);
        let is_known = node.largest.is_some() && node.largest >= to_come;
        let largest = if is_known { node.largest } else { to_come };
        let need = largest.map(|largest| self.total - node.margin - largest);
        // A unit's margin is part of its weight, so with the greater need this test adds nothing.
        let need = need.filter(|&need| need < self.spare - node.weight);
        let exposed = need.map_or(Bounds::default(), |need| self.margins.at(node.next, need));
        let least = short.lower.max(if is_known { exposed.lower } else { 0.0 });
        // With every unit settled only the shift is left to chance, so one event holds the other.
        let last = node.next == self.units.len();
        // The same goes where the rest lose only margin.
        let besides = if need.is_some() { short.upper.min(self.loud[node.next]) } else { short.upper };
        let most = if last { short.upper.max(exposed.upper) } else { (besides + exposed.upper).min(1.0) };
        let between = |lower: Bounds, upper: Bounds| {
            let settled = |bounds: Bounds| bounds.upper == 0.0 || bounds.lower == 1.0;
            let noise = if settled(lower) { 0.0 } else { self.noise * upper.upper };
            Bounds {
                lower: (upper.lower - lower.upper - noise).max(0.0),
                upper: (upper.upper - lower.lower + noise).max(0.0),
            }
        };
        let unhealthy = Bounds { lower: least, upper: most };
        let same = last && need.is_none() && node.weight == node.margin;
        let marginal = if same { Bounds::default() } else { between(at_risk, unhealthy) };
        ResponseHealth { healthy: between(unhealthy, Bounds::exactly(1.0)), marginal }
    }
}
