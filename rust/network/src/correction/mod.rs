//! Corrective dispatches, the proofs that there is none, and the quick rules that find either.

mod balance;
mod proof;
mod relief;

pub(crate) use proof::{Proof, prove};

use crate::lanes::{add_scaled, heaviest};
use crate::topology::{Topology, Weights};
use crate::{Case, State};

/// A setting of all that can be controlled, with the flows that follow from it.
#[derive(Clone)]
pub(crate) struct Correction {
    pub ceiling: Vec<f64>,
    pub output: Vec<f64>,
    pub tie_flow: Vec<f64>,
    pub shed: Vec<(usize, f64)>,
    pub load_mw: f64,
    pub flow: Vec<f64>,
    /// The units of the largest island. They mostly rise together, which `pool_flow` makes one step.
    pub pooled: Vec<bool>,
    /// What the pooled units would add to the intact grid's flows by rising to their ceilings.
    pub pool_flow: Vec<f64>,
}

/// What is known of a state's least shed.
#[derive(Default)]
pub(crate) struct Verdict {
    /// It is no less than this proves.
    pub proof: Option<Proof>,
    /// It is no more than this sheds: its flows are within the limits.
    pub correction: Option<Correction>,
    /// The lines that were found overloaded on the way.
    pub troubled: Weights,
}

impl Verdict {
    pub fn least_mw(&self) -> f64 {
        self.proof.as_ref().map_or(0.0, |proof| proof.shed_mw.max(0.0))
    }

    pub fn most_mw(&self) -> f64 {
        self.correction.as_ref().map_or(f64::INFINITY, Correction::shed_mw)
    }

    /// Whether it tells on which side of that amount the least shed is.
    pub fn decides(&self, shed_mw: f64) -> bool {
        self.least_mw() > shed_mw || self.most_mw() <= shed_mw
    }

    /// If the state is proven to fail at this error: the least error from which the same proof holds.
    pub fn fails_above(&self, case: &Case, error_mw: f64) -> Option<f64> {
        let (over_mw, slope) = (self.least_mw() - case.input.allowed_shed_mw, self.proof.as_ref()?.per_mw);
        match slope {
            _ if over_mw <= 0.0 => None,
            _ if case.input.error.is_certain() => Some(f64::NEG_INFINITY),
            _ if slope > 0.0 => Some(error_mw - over_mw / slope * (1.0 - 1e-9)),
            _ => (over_mw + slope * (case.input.threshold_mw - error_mw) > 0.0).then_some(f64::NEG_INFINITY),
        }
    }

    pub fn add_proof(&mut self, proof: Proof) {
        if proof.shed_mw > self.least_mw() {
            self.proof = Some(proof);
        }
    }

    pub fn add(&mut self, other: Self) {
        if other.most_mw() < self.most_mw() {
            self.correction = other.correction;
        }
        other.proof.into_iter().for_each(|proof| self.add_proof(proof));
        for entry in other.troubled {
            if self.troubled.iter().all(|known| known.0 != entry.0) {
                self.troubled.push(entry);
            }
        }
    }
}

impl Correction {
    /// The units and the links as they stand, at the forecast load.
    pub fn scheduled(case: &Case) -> Self {
        let (grid, input) = (&case.grid, &case.input);
        let mut all = Self {
            ceiling: input.units.iter().map(|unit| unit.ceiling_mw).collect(),
            output: vec![0.0; input.units.len()],
            tie_flow: vec![0.0; grid.ties.len()],
            shed: Vec::new(),
            load_mw: 0.0,
            flow: grid.shift_flow.clone(),
            pooled: vec![false; input.units.len()],
            pool_flow: vec![0.0; grid.lines.len()],
        };
        all.set_load(case, input.load_mw);
        (0..input.units.len()).for_each(|unit| all.set_output(case, unit, input.units[unit].output_mw));
        for (index, tie) in grid.ties.iter().enumerate() {
            all.set_tie(case, index, input.scheduled_mw[usize::from(tie.connection)]);
        }
        all.pool(case, &case.base);
        all.adapt(case, &case.base);
        all
    }

    /// For a topology with more connections out.
    pub fn adapt(&mut self, case: &Case, topology: &Topology) {
        for (index, tie) in case.grid.ties.iter().enumerate() {
            if topology.is_out(tie.connection) {
                self.set_tie(case, index, 0.0);
            }
        }
        if topology.islands.count() > case.base.islands.count() {
            self.pool(case, topology);
        }
        topology.apply(&mut self.flow);
    }

    fn pool(&mut self, case: &Case, topology: &Topology) {
        let (units, islands) = (&case.input.units, &topology.islands);
        let mut counts = vec![0; islands.count()];
        units.iter().for_each(|unit| counts[islands.of(unit.bus)] += 1);
        let largest = (0..counts.len()).max_by_key(|&island| counts[island]);
        for (index, unit) in units.iter().enumerate() {
            let pooled = Some(islands.of(unit.bus)) == largest;
            if std::mem::replace(&mut self.pooled[index], pooled) != pooled {
                let room = self.room(index);
                inject(case, &mut self.pool_flow, unit.bus, if pooled { room } else { -room });
            }
        }
    }

    pub fn room(&self, unit: usize) -> f64 {
        self.ceiling[unit] - self.output[unit]
    }

    pub fn shed_mw(&self) -> f64 {
        self.shed.iter().map(|entry| entry.1).sum()
    }

    /// Lowers the ceilings that the state limits.
    pub fn trip(&mut self, case: &Case, state: &State) {
        for (unit, left_mw) in case.limits(&state.faults, &state.trips) {
            let (bus, room, output) = (case.input.units[unit].bus, self.room(unit), self.output[unit]);
            (self.ceiling[unit], self.output[unit]) = (self.ceiling[unit].min(left_mw), output.min(left_mw));
            if self.pooled[unit] {
                let less = self.room(unit) - room;
                inject(case, &mut self.pool_flow, bus, less);
            }
            inject(case, &mut self.flow, bus, self.output[unit] - output);
        }
    }

    pub fn set_output(&mut self, case: &Case, unit: usize, mw: f64) {
        let (bus, mw) = (case.input.units[unit].bus, mw.min(self.ceiling[unit]).max(0.0));
        let rise = mw - std::mem::replace(&mut self.output[unit], mw);
        inject(case, &mut self.flow, bus, rise);
        if self.pooled[unit] {
            inject(case, &mut self.pool_flow, bus, -rise);
        }
    }

    pub fn set_tie(&mut self, case: &Case, index: usize, mw: f64) {
        let tie = &case.grid.ties[index];
        let mw = mw.min(tie.most_mw).max(tie.least_mw);
        let rise = mw - std::mem::replace(&mut self.tie_flow[index], mw);
        inject(case, &mut self.flow, tie.to, rise);
        inject(case, &mut self.flow, tie.from, -rise);
    }

    /// All of it is served again.
    pub fn set_load(&mut self, case: &Case, mw: f64) {
        for (bus, shed) in self.shed.drain(..) {
            inject(case, &mut self.flow, bus, -shed);
        }
        if mw != self.load_mw {
            add_scaled(&mut self.flow, &case.load_flow, std::mem::replace(&mut self.load_mw, mw) - mw);
        }
    }

    /// What a bus still takes.
    pub fn served_mw(&self, case: &Case, bus: usize) -> f64 {
        let shed: f64 = self.shed.iter().filter(|entry| entry.0 == bus).map(|entry| entry.1).sum();
        (self.load_mw * case.input.load_share[bus] - shed).max(0.0)
    }

    pub fn add_shed(&mut self, case: &Case, bus: usize, mw: f64) {
        self.shed.push((bus, mw));
        inject(case, &mut self.flow, bus, mw);
    }

    /// The line that is furthest over its limit, if any is or may be.
    pub fn worst_line(&mut self, case: &Case, topology: &Topology) -> Option<usize> {
        topology.apply(&mut self.flow);
        let (guard, per_rating) = (case.guard_mw(topology), &case.grid.per_rating);
        let most = heaviest(&self.flow, per_rating, guard);
        let is_worst = |(flow, per_rating): (&f64, &f64)| (flow.abs() + guard) * per_rating >= most;
        (most > 1.0).then(|| self.flow.iter().zip(per_rating).position(is_worst).unwrap_or(0))
    }
}

fn inject(case: &Case, flow: &mut [f64], bus: usize, mw: f64) {
    if mw != 0.0 {
        add_scaled(flow, case.grid.column(bus), mw);
    }
}
