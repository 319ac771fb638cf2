//! A network with its distribution factors. It is set up once, whatever the loads, the units and the outages.

use rayon::prelude::*;
use spinrisk_core::{Control, Result, require};

use crate::factors::{Factored, Factors};
use crate::islands::loop_marks;
use crate::lanes::{add_scaled, combine};
use crate::topology::Topology;

/// Factors that are further off than this come from a matrix that is singular, or nearly so.
const WORST_ERROR: f64 = 1e-7;

#[derive(Debug, Clone, Copy)]
pub struct Line {
    pub from: usize,
    pub to: usize,
    /// Its flow over the difference of its ends' angles. 0 if it is not in the matrix, or has no reactance.
    pub gain: f64,
    /// The unknown that is its flow, if it has no reactance.
    pub own_unknown: Option<usize>,
    /// Its outage changes which lines are ties, so it needs a grid of its own.
    pub irregular: bool,
}

impl Line {
    pub(crate) fn conducts(&self) -> bool {
        self.gain != 0.0 || self.own_unknown.is_some()
    }
}

/// A connection whose flow can be chosen: a link, or a line that closes a loop with no reactance.
#[derive(Debug, Clone, Copy)]
pub struct Tie {
    pub connection: u16,
    pub from: usize,
    pub to: usize,
    pub least_mw: f64,
    pub most_mw: f64,
}

pub struct Grid {
    pub(crate) buses: usize,
    pub(crate) lines: Vec<Line>,
    pub(crate) ties: Vec<Tie>,
    pub(crate) rating: Vec<f64>,
    pub(crate) per_rating: Vec<f64>,
    /// The flows that the phase shifters drive with nothing injected.
    pub(crate) shift_flow: Vec<f64>,
    pub(crate) has_shifts: bool,
    pub(crate) has_limits: bool,
    pub(crate) marks: Vec<u64>,
    pub(crate) factors: Factors,
}

impl Grid {
    pub fn new(
        factored: &Factored,
        lines: Vec<Line>,
        ties: Vec<Tie>,
        rating: Vec<f64>,
        shift_flow: Vec<f64>,
        control: &Control,
    ) -> Result<Self> {
        let buses = factored.reference.len();
        require(buses.max(lines.len() + ties.len()) < usize::from(u16::MAX), "the network is too large")?;
        require(rating.len() == lines.len() && shift_flow.len() == lines.len(), "the arrays differ in length")?;
        require(rating.iter().all(|&mw| mw > 0.0), "a rating must be above 0")?;
        let sound = |tie: &Tie| tie.from.max(tie.to) < buses && tie.least_mw <= 0.0 && tie.most_mw >= 0.0;
        require(ties.iter().all(sound), "a tie must join two buses, and be able to carry nothing")?;
        let factors = factored.factors(&lines, control)?;
        require(
            factors.error <= WORST_ERROR && shift_flow.iter().all(|mw| mw.is_finite()),
            "the network's flows are not determined: its reactances cancel around a loop, or differ too much in size",
        )?;
        let has_limits = rating.iter().any(|mw| mw.is_finite());
        let per_rating = rating.iter().map(|mw| 1.0 / mw).collect();
        let (marks, has_shifts) = (loop_marks(buses, &lines), shift_flow.iter().any(|&mw| mw != 0.0));
        Ok(Self { marks, has_shifts, has_limits, buses, lines, ties, rating, per_rating, shift_flow, factors })
    }

    /// The flows from one MW put in at a bus, and taken out at its island's reference.
    pub(crate) fn column(&self, bus: usize) -> &[f64] {
        &self.factors.columns[bus * self.lines.len()..][..self.lines.len()]
    }

    /// The flow around the network that a phase shift in this line would drive, to any scale.
    pub(crate) fn loop_flow(&self, index: usize, into: &mut [f64]) {
        let line = &self.lines[index];
        if let Some(own) = line.own_unknown {
            return into.copy_from_slice(self.column(own));
        }
        combine(into, self.column(line.to), self.column(line.from), -1.0);
        into[index] += 1.0;
    }

    /// The flows from these injections alone.
    pub(crate) fn flow_from(&self, injection_mw: &[f64]) -> Vec<f64> {
        let mut flow = vec![0.0; self.lines.len()];
        for (bus, &mw) in injection_mw.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            add_scaled(&mut flow, self.column(bus), mw);
        }
        flow
    }

    /// The flows with all lines in, for injections that balance in each island.
    pub fn flow(&self, injection_mw: &[f64]) -> Result<Vec<f64>> {
        require(injection_mw.len() == self.buses, "each bus needs an injection")?;
        let mut flow = self.flow_from(injection_mw);
        add_scaled(&mut flow, &self.shift_flow, 1.0);
        Ok(flow)
    }

    /// Fills a row of flows for the outage of each line: NaN where it splits the network or needs a grid of its own.
    pub fn flows_after_each(&self, flow: &[f64], rows: &mut [f64], control: &Control) -> Result<()> {
        let count = self.lines.len();
        require(flow.len() == count && rows.len() == count * count, "the arrays differ in length")?;
        let fill = |(index, row): (usize, &mut [f64])| {
            if !self.lines[index].conducts() {
                row.copy_from_slice(flow);
            } else if self.marks[index] == 0 || !Topology::divert(self, index, flow, row) {
                row.fill(f64::NAN);
            }
            control.check()
        };
        control.in_pool(|| rows.par_chunks_mut(count.max(1)).enumerate().try_for_each(fill))
    }
}
