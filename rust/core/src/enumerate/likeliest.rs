//! The failing contingencies, likeliest first, by best-first search.

use std::collections::BinaryHeap;

use crate::error::require;
use crate::{Control, Result, Unit};

const MAX_NODES: usize = 3_000_000;
const TABLE_CELLS: usize = 3_000_000;
/// Logarithms are whole numbers of this size, so that equally likely contingencies tie exactly.
const LOG_STEP: f64 = 1e-10;
const IMPOSSIBLE: i64 = i64::MIN / 4;

/// A state in which just these units are out.
#[derive(Debug, Clone, PartialEq)]
pub struct Contingency {
    /// Bit `j % 64` of word `j / 64` is set if unit `j` is out.
    pub mask: Vec<u64>,
    pub probability: f64,
}

impl Contingency {
    pub fn contains(&self, unit: usize) -> bool {
        self.mask[unit / 64] >> (unit % 64) & 1 == 1
    }

    pub fn units(&self) -> impl Iterator<Item = usize> {
        (0..64 * self.mask.len()).filter(|&unit| self.contains(unit))
    }
}

/// The units before `next` are settled. `failures` points into the chain of (unit, earlier link).
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Node {
    promise: i64,
    next: usize,
    log_chance: i64,
    need_bits: u64,
    failures: Option<u32>,
}

/// Up to `count` states that lose at least the threshold. If the search has to stop early there are fewer,
/// and they are still the likeliest.
pub fn likeliest(units: &[Unit], threshold: f64, count: usize, control: &Control) -> Result<Vec<Contingency>> {
    Unit::check_all(units)?;
    require(threshold.is_finite(), "the threshold must be finite")?;
    let mut order: Vec<usize> = (0..units.len()).filter(|&index| units[index].probability > 0.0).collect();
    order.sort_by(|&a, &b| units[b].weight.total_cmp(&units[a].weight));
    let sorted: Vec<Unit> = order.iter().map(|&index| units[index]).collect();
    control.run(1e3 * units.len() as f64 * (count as f64 + 10.0), || {
        let outlook = Outlook::new(&sorted, threshold);
        let mut chain: Vec<(usize, Option<u32>)> = Vec::new();
        let mut heap = BinaryHeap::from_iter(outlook.node(0, threshold, 0, None));
        let mut found = Vec::new();
        while found.len() < count && chain.len() < MAX_NODES {
            control.check()?;
            let Some(node) = heap.pop() else { break };
            let Some(unit) = sorted.get(node.next) else {
                let links = std::iter::successors(node.failures, |&link| chain[link as usize].1);
                found.push(contingency(units, links.map(|link| chain[link as usize].0)));
                continue;
            };
            let (need, (up, out)) = (f64::from_bits(node.need_bits), outlook.logs[node.next]);
            heap.extend(outlook.node(node.next + 1, need, node.log_chance + up, node.failures));
            let link = Some(chain.len() as u32);
            chain.push((order[node.next], node.failures));
            heap.extend(outlook.node(node.next + 1, need - unit.weight, node.log_chance + out, link));
        }
        Ok(found)
    })
}

fn contingency(units: &[Unit], out: impl Iterator<Item = usize>) -> Contingency {
    let mut state = Contingency { mask: vec![0; units.len().div_ceil(64)], probability: 1.0 };
    out.for_each(|unit| state.mask[unit / 64] |= 1 << (unit % 64));
    for (index, unit) in units.iter().enumerate() {
        state.probability *= if state.contains(index) { unit.probability } else { 1.0 - unit.probability };
    }
    state
}

/// For each unit and need, the log-probability of the likeliest way that the units from it on meet the need,
/// or more: the weights are rounded up.
struct Outlook {
    per_mw: f64,
    width: usize,
    best: Vec<i64>,
    /// Each unit's log-probability of staying up, and of failing.
    logs: Vec<(i64, i64)>,
    left: Vec<f64>,
}

impl Outlook {
    fn new(units: &[Unit], threshold: f64) -> Self {
        let cells = (TABLE_CELLS / (units.len() + 1)).clamp(16, 2048);
        let (per_mw, width) = (cells as f64 / threshold.max(crate::TIE_MW), cells + 2);
        let whole = |log: f64| ((log / LOG_STEP) as i64).max(IMPOSSIBLE);
        let logs: Vec<_> = units.iter().map(|u| (whole((-u.probability).ln_1p()), whole(u.probability.ln()))).collect();
        let mut best = vec![IMPOSSIBLE; (units.len() + 1) * width];
        let mut left = vec![0.0; units.len() + 1];
        best[units.len() * width] = 0;
        for (index, unit) in units.iter().enumerate().rev() {
            left[index] = left[index + 1] + unit.weight;
            let (row, lighter) = best[index * width..][..2 * width].split_at_mut(width);
            let (shift, (up, out)) = ((unit.weight * per_mw).ceil() as usize, logs[index]);
            for (need, cell) in row.iter_mut().enumerate() {
                *cell = (lighter[need] + up).max(lighter[need.saturating_sub(shift)] + out).max(IMPOSSIBLE);
            }
        }
        Self { per_mw, width, best, logs, left }
    }

    /// None if no failing state lies ahead.
    fn node(&self, next: usize, need: f64, log_chance: i64, failures: Option<u32>) -> Option<Node> {
        let promise = log_chance + self.best[next * self.width + (need * self.per_mw).ceil() as usize];
        let open = self.left[next] >= need && promise > IMPOSSIBLE;
        open.then_some(Node { promise, next, log_chance, need_bits: need.to_bits(), failures })
    }
}
