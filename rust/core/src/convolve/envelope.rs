//! A bound on the tail that is straight between evenly spaced nodes.
//!
//! Rounding a weight to a grid errs by the tail's slope times a cell. Shifting an envelope by the true weight
//! errs only by its curvature times the square of a cell, so a smooth tail needs far fewer cells.

use super::table::Table;
use crate::{Control, NEGLIGIBLE, Result, Spread, Unit, vector};

/// Each node is raised by this share of what went into it, which covers the rounding of the update.
pub(crate) const ROUNDING: f64 = 32.0 * f64::EPSILON;
/// Added to every node, which keeps them clear of the subnormal numbers.
const LIFT: f64 = 1e6 * NEGLIGIBLE;

/// A line that nowhere lies below `sign` times the tail. Its last node stands on the threshold, and its first
/// where the tail is still 1.
pub(crate) struct Envelope {
    pub sign: f64,
    pub nodes: Vec<f64>,
    pub per_mw: f64,
}

impl Envelope {
    /// Covers the tail of a sum that is certain, up to `reach_mw` above it. The step lies on the first node.
    pub fn of_step(up: bool, reach_mw: f64, per_mw: f64) -> Self {
        let count = (reach_mw * per_mw).ceil();
        let mut nodes = vec![LIFT; count as usize + 1];
        nodes[0] += f64::from(up);
        Self { sign: if up { 1.0 } else { -1.0 }, nodes, per_mw: count / reach_mw }
    }

    /// Covers the staircase of a table, with `ratio` of its cells between nodes.
    pub fn of_table(table: &Table, ratio: usize) -> Self {
        let (sign, count) = (if table.up { 1.0 } else { -1.0 }, table.top.div_ceil(ratio));
        let offset = count * ratio - table.top;
        // From one cell to the next, the tail is at most that of the first and at least that of the second.
        let read = |cell: usize| table.get((cell + usize::from(!table.up)).min(table.top));
        let step = |cell: usize| sign * cell.checked_sub(offset).map_or(1.0, read);
        let mut nodes: Vec<f64> = (0..=count).map(|node| step(node * ratio)).collect();
        let excess = |node: usize| {
            let rise = (nodes[node + 1] - nodes[node]) / ratio as f64;
            let above = |cell: usize| step(node * ratio + cell) - (nodes[node] + rise * cell as f64 + rise.min(0.0));
            (0..ratio).map(above).fold(0.0, f64::max) + ROUNDING * nodes[node].abs().max(nodes[node + 1].abs())
        };
        let excesses: Vec<f64> = (0..count).map(excess).collect();
        raise(&mut nodes, &excesses);
        Self { sign, nodes, per_mw: table.grid.per_mw / ratio as f64 }
    }

    /// Covers the tail of a spread that is a base and a normal part, up to `top_mw`.
    pub fn of_normal(spread: &Spread, up: bool, top_mw: f64, per_mw: f64, control: &Control) -> Result<Self> {
        let (sign, count) = (if up { 1.0 } else { -1.0 }, ((top_mw - spread.least()) * per_mw).ceil() as usize);
        let mw = |node: usize| top_mw - (count - node) as f64 / per_mw;
        let (mut tail, mut nodes, mut excesses) = (spread.base_tail(), Vec::new(), Vec::new());
        for node in 0..=count {
            control.check()?;
            nodes.push(sign * tail(mw(node)));
            if node > 0 {
                excesses.push(spread.most_bend(sign, mw(node - 1), mw(node)) / (8.0 * per_mw * per_mw));
            }
        }
        raise(&mut nodes, &excesses);
        Ok(Self { sign, nodes, per_mw })
    }

    /// The bound on the tail at the threshold, once these units are added.
    pub fn top_after(self, units: &[Unit], control: &Control) -> Result<f64> {
        // Room on the left for the longest shift that tells, and on the right for one node's neighbour.
        let margin = self.nodes.len() + 4;
        let mut nodes = [vec![self.sign; margin], self.nodes, vec![0.0]].concat();
        let (mut next, spare) = (nodes.clone(), nodes.len() - 1);
        for unit in units {
            control.check()?;
            let cells = (unit.weight * self.per_mw).min((margin - 2) as f64);
            nodes[spare] = 2.0 * nodes[spare - 1] - nodes[spare - 2];
            let (own, shifted) = (&nodes[margin..spare], &nodes[margin - cells as usize - 2..]);
            vector::mix_envelope(&mut next[margin..spare], own, shifted, cells.fract(), unit.probability, ROUNDING);
            std::mem::swap(&mut nodes, &mut next);
        }
        Ok(self.sign * nodes[spare - 1])
    }
}

/// Raises both ends of each span by as much as the function can stand above its chord.
pub(crate) fn raise(nodes: &mut [f64], excesses: &[f64]) {
    for (index, node) in nodes.iter_mut().enumerate() {
        *node +=
            excesses[index.saturating_sub(1)..excesses.len().min(index + 1)].iter().fold(0.0, |a, &b| b.max(a)) + LIFT;
    }
}
