//! The grid with some connections out, by compensation: nothing is factored again.
//!
//! A line that is out is one that is in, with just the phase shift that stops its flow. A line whose outage splits an
//! island needs none: with both parts balanced, it carries nothing.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::islands::Islands;
use crate::lanes::{add_scaled, combine, heaviest, largest, scale};
use crate::{Grid, Ids};

/// Flows that may be further off than this, for each MW in the system, prove too little to be of use.
const WORST_ERROR: f64 = 1e-6;

/// Multipliers of some lines' flows.
pub(crate) type Weights = SmallVec<[(usize, f64); 6]>;

#[derive(Clone)]
struct Compensation {
    line: usize,
    /// A flow around the network that is 1 on this line, and 0 on those that were opened before it.
    flow: Arc<Vec<f64>>,
    /// Its line's mark, less those before it.
    mark: u64,
}

#[derive(Clone)]
pub(crate) struct Topology {
    pub out: Ids,
    pub islands: Arc<Islands>,
    /// A limit on the error of a flow, for each MW that is injected or withdrawn.
    pub error: f64,
    compensations: SmallVec<[Compensation; 3]>,
}

impl Topology {
    pub fn intact(grid: &Grid, load_share: &[f64]) -> Self {
        let islands = Arc::new(islands(grid, &[], load_share));
        Self { out: Ids::new(), islands, error: grid.factors.error, compensations: SmallVec::new() }
    }

    /// With more connections out. None if that needs a grid of its own.
    pub fn without(&self, grid: &Grid, more: &[u16], load_share: &[f64]) -> Option<Self> {
        let (mut next, mut splits) = (self.clone(), 0);
        next.out.extend_from_slice(more);
        for line in more.iter().map(|&id| usize::from(id)) {
            if !grid.lines.get(line).is_some_and(|line| line.conducts()) {
                continue;
            }
            if grid.lines[line].irregular {
                return None;
            }
            let mark = next.mark(grid, line);
            if mark == 0 {
                splits += 1;
                continue;
            }
            let mut flow = vec![0.0; grid.lines.len()];
            grid.loop_flow(line, &mut flow);
            next.apply(&mut flow);
            let pivot = flow[line];
            scale(&mut flow, 1.0 / pivot);
            next.error *= (1.0 + largest(&flow)) * (1.0 + 2.0 / pivot.abs());
            if next.error.is_nan() || next.error > WORST_ERROR {
                return None;
            }
            next.compensations.push(Compensation { line, flow: Arc::new(flow), mark });
        }
        if splits > 0 {
            next.islands = Arc::new(islands(grid, &next.out, load_share));
        }
        // Marks may cancel by chance.
        (next.islands.count() == self.islands.count() + splits).then_some(next)
    }

    /// Writes the flows after the outage of one line that splits nothing. False if it needs a grid of its own.
    pub fn divert(grid: &Grid, line: usize, flow: &[f64], into: &mut [f64]) -> bool {
        grid.loop_flow(line, into);
        let pivot = into[line];
        scale(into, -flow[line] / pivot);
        add_scaled(into, flow, 1.0);
        into[line] = 0.0;
        !grid.lines[line].irregular && grid.factors.error < WORST_ERROR * pivot.abs()
    }

    /// Not 0 only if the line's outage would split nothing.
    pub fn mark(&self, grid: &Grid, line: usize) -> u64 {
        self.compensations.iter().fold(grid.marks[line], |mark, done| mark.min(mark ^ done.mark))
    }

    /// Each line that is out and splits nothing, with the flow that stops it.
    pub fn diversions(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.compensations.iter().map(|done| (done.line, &done.flow[..]))
    }

    pub fn is_out(&self, connection: u16) -> bool {
        self.out.contains(&connection)
    }

    /// Moves what the lines that are out would carry on to the others. To do so twice changes nothing.
    pub fn apply(&self, flow: &mut [f64]) {
        for done in &self.compensations {
            let carried = std::mem::take(&mut flow[done.line]);
            if carried != 0.0 {
                add_scaled(flow, &done.flow, -carried);
                flow[done.line] = 0.0;
            }
        }
    }

    /// As `apply` with the last line left in, for flows that must stay as they are.
    pub fn applied_but_last<'a>(&self, flow: &'a [f64], scratch: &'a mut [f64]) -> &'a [f64] {
        let [first, between @ .., _] = &self.compensations[..] else { return flow };
        combine(scratch, flow, &first.flow, -flow[first.line]);
        for done in between {
            let carried = scratch[done.line];
            add_scaled(scratch, &done.flow, -carried);
        }
        scratch
    }

    /// Weights that give, on the intact grid's flows, what these give on this topology's.
    pub fn on_intact(&self, weights: &Weights) -> Weights {
        let mut all = weights.clone();
        for done in self.compensations.iter().rev() {
            all.push((done.line, -weighed(&all, &done.flow)));
        }
        all
    }

    /// Whether the phase shifters alone overload nothing. Then a state that serves a load can serve any less.
    pub fn can_idle(&self, grid: &Grid, guard_mw: f64) -> bool {
        if !grid.has_shifts {
            return true;
        }
        let mut flow = grid.shift_flow.clone();
        self.apply(&mut flow);
        heaviest(&flow, &grid.per_rating, guard_mw) <= 1.0
    }
}

pub(crate) fn weighed(weights: &Weights, flow: &[f64]) -> f64 {
    weights.iter().map(|&(line, weight)| weight * flow[line]).sum()
}

fn islands(grid: &Grid, out: &[u16], load_share: &[f64]) -> Islands {
    let lines = (0u16..).zip(&grid.lines).filter(|(id, line)| line.conducts() && !out.contains(id));
    Islands::new(grid.buses, lines.map(|(_, line)| (line.from, line.to)), load_share)
}
