//! One moment: the units, the loads and the chances of outage, on a grid.

use std::sync::Arc;

use spinrisk_core::{MAX_MW, Result, require};

use crate::events::Events;
use crate::topology::Topology;
use crate::{ErrorLevels, Grid, Ids};

#[derive(Debug, Clone, Copy)]
pub struct Unit {
    pub bus: usize,
    pub output_mw: f64,
    /// The most that it can give in time.
    pub ceiling_mw: f64,
    pub probability: f64,
}

pub struct CaseInput {
    pub units: Vec<Unit>,
    /// The forecast load, and each bus's share of it and of its error.
    pub load_mw: f64,
    pub load_share: Vec<f64>,
    /// For each connection: its chance of an outage, and its scheduled flow if it is a link.
    pub probability: Vec<f64>,
    pub scheduled_mw: Vec<f64>,
    /// One bus fails if the ceilings that are lost and the error come to this.
    pub threshold_mw: f64,
    /// A state fails if it must shed more.
    pub allowed_shed_mw: f64,
    pub error: Arc<ErrorLevels>,
}

/// What is out, besides the connections that were out already.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct State {
    pub connections: Ids,
    pub units: Ids,
}

impl State {
    pub(crate) fn sorted(mut self) -> Self {
        self.units.sort_unstable();
        self.connections.sort_unstable();
        self
    }

    pub(crate) fn order(&self) -> usize {
        self.units.len() + self.connections.len()
    }

    pub(crate) fn includes(&self, other: &Self) -> bool {
        other.units.iter().all(|unit| self.units.contains(unit))
            && other.connections.iter().all(|connection| self.connections.contains(connection))
    }
}

pub struct Case {
    pub(crate) grid: Arc<Grid>,
    pub(crate) input: Arc<CaseInput>,
    pub(crate) base: Topology,
    /// The flows from one MW that is put in by the loads' shares.
    pub(crate) load_flow: Vec<f64>,
    pub(crate) loaded_buses: Vec<usize>,
    pub(crate) trips: Events,
    pub(crate) faults: Events,
    /// No dispatch, with all the changes that are reckoned from it, moves more than this.
    turnover_mw: f64,
}

impl Case {
    /// None if the connections that are `out` already need a grid of their own.
    pub fn new(grid: Arc<Grid>, input: Arc<CaseInput>, out: &[u16]) -> Result<Option<Self>> {
        let (units, connections) = (&input.units, input.probability.len());
        let amount = |mw: f64| (0.0..=MAX_MW).contains(&mw);
        let chance = |p: &f64| (0.0..=1.0).contains(p);
        let unit =
            |u: &Unit| u.bus < grid.buses && amount(u.output_mw) && amount(u.ceiling_mw) && chance(&u.probability);
        let sound = units.len() < usize::from(u16::MAX)
            && units.iter().all(unit)
            && input.load_share.len() == grid.buses
            && input.load_share.iter().all(chance)
            && input.probability.iter().all(chance)
            && (grid.lines.len()..usize::from(u16::MAX)).contains(&connections)
            && input.scheduled_mw.len() == connections
            && input.scheduled_mw.iter().all(|mw| mw.is_finite())
            && grid.ties.iter().all(|tie| usize::from(tie.connection) < connections)
            && amount(input.load_mw)
            && amount(input.allowed_shed_mw)
            && input.threshold_mw.is_finite();
        require(sound, "the units, the loads and the outages do not fit the network")?;
        let Some(base) = Topology::intact(&grid, &input.load_share).without(&grid, out, &input.load_share) else {
            return Ok(None);
        };
        let trips = units.iter().map(|unit| if unit.ceiling_mw > 0.0 { unit.probability } else { 0.0 });
        let faults = (0u16..).zip(&input.probability).map(|(id, &p)| if base.is_out(id) { 0.0 } else { p });
        let may_split = |index: usize| index >= grid.lines.len() || base.mark(&grid, index) == 0;
        let ties_mw: f64 = grid.ties.iter().map(|tie| tie.most_mw.max(-tie.least_mw)).sum();
        let ceilings_mw: f64 = units.iter().map(|unit| unit.ceiling_mw).sum();
        Ok(Some(Self {
            load_flow: grid.flow_from(&input.load_share),
            loaded_buses: (0..grid.buses).filter(|&bus| input.load_share[bus] > 0.0).collect(),
            // With the large units first, what is left of a family is mild.
            trips: Events::new(trips, |unit| units[unit].ceiling_mw),
            // With those that split the network first, most of what is left of a family can be screened.
            faults: Events::new(faults, |index| input.probability[index] + f64::from(may_split(index))),
            turnover_mw: 4.0 * ceilings_mw + 2.0 * ties_mw + crate::lanes::largest(&grid.shift_flow),
            base,
            grid,
            input,
        }))
    }

    pub(crate) fn topology(&self, out: &[u16]) -> Option<Topology> {
        self.base.without(&self.grid, out, &self.input.load_share)
    }

    /// How far a flow may be off. Certificates of both kinds must hold by this much.
    pub(crate) fn guard_mw(&self, topology: &Topology) -> f64 {
        topology.error * self.turnover_mw
    }

    /// The greatest error that one bus survives with these units out.
    pub(crate) fn one_bus_mw(&self, units: &[u16]) -> f64 {
        let lost: f64 = units.iter().map(|&unit| self.input.units[usize::from(unit)].ceiling_mw).sum();
        (self.input.threshold_mw - lost).next_down()
    }

    pub(crate) fn load_at(&self, error_mw: f64) -> f64 {
        (self.input.load_mw + error_mw).max(0.0)
    }

    pub(crate) fn check(&self, state: &State) -> Result<()> {
        let within = |ids: &Ids, count: usize| ids.iter().all(|&id| usize::from(id) < count);
        let new = |(place, id): (usize, &u16)| !self.base.is_out(*id) && !state.connections[..place].contains(id);
        let sound = within(&state.units, self.input.units.len())
            && within(&state.connections, self.input.probability.len())
            && state.connections.iter().enumerate().all(new);
        require(sound, "a state names something that is not in service")
    }

    /// About how long it takes to settle a state by the quick rules.
    pub(crate) fn state_ns(&self) -> f64 {
        1500.0 + 5.0 * self.grid.lines.len() as f64 + 10.0 * self.input.units.len() as f64
    }

    /// And by an LP.
    pub(crate) fn program_ns(&self) -> f64 {
        5e5 + 4e3 * (self.input.units.len() + self.loaded_buses.len()) as f64
    }
}
