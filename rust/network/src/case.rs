//! One moment: the units, the loads and the chances of outage, on a grid.

use std::sync::Arc;

use smallvec::SmallVec;
use spinrisk_core::{MAX_MW, Result, TIE_MW, require};

use crate::events::Events;
use crate::topology::Topology;
use crate::{ErrorLevels, Grid, Ids};

#[derive(Debug, Clone, Copy)]
pub struct Unit {
    pub bus: usize,
    pub output_mw: f64,
    /// The most that it can give in time.
    pub ceiling_mw: f64,
}

/// Something that happens independently of all else. Where several limit a unit, the lowest limit holds.
#[derive(Debug, Clone)]
pub struct Event {
    pub probability: f64,
    /// Units, and the ceilings that it leaves them.
    pub limits: SmallVec<[(u16, f64); 1]>,
    /// The connections that it takes out.
    pub opens: Ids,
}

pub struct CaseInput {
    pub units: Vec<Unit>,
    /// The events that open nothing.
    pub trips: Vec<Event>,
    /// First the outage of each connection alone, and then any others that open some.
    pub faults: Vec<Event>,
    /// The forecast load, and each bus's share of it and of its error.
    pub load_mw: f64,
    pub load_share: Vec<f64>,
    /// For each connection, its scheduled flow if it is a link.
    pub scheduled_mw: Vec<f64>,
    /// One bus survives the loss of all its margin, if no output is lost with it.
    pub spares_quiet: bool,
    /// One bus fails if the ceilings that are lost and the error come to this.
    pub threshold_mw: f64,
    /// A state fails if it must shed more.
    pub allowed_shed_mw: f64,
    pub error: Arc<ErrorLevels>,
}

/// The events that have happened.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct State {
    pub faults: Ids,
    pub trips: Ids,
}

impl State {
    pub(crate) fn sorted(mut self) -> Self {
        self.trips.sort_unstable();
        self.faults.sort_unstable();
        self
    }

    pub(crate) fn order(&self) -> usize {
        self.trips.len() + self.faults.len()
    }

    pub(crate) fn includes(&self, other: &Self) -> bool {
        other.trips.iter().all(|id| self.trips.contains(id)) && other.faults.iter().all(|id| self.faults.contains(id))
    }
}

impl Event {
    /// The ceilings that it takes, if it is all that happens.
    pub(crate) fn loss_mw(&self, units: &[Unit]) -> f64 {
        self.limits.iter().map(|&(unit, left)| (units[usize::from(unit)].ceiling_mw - left).max(0.0)).sum()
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
        let (units, connections) = (&input.units, input.scheduled_mw.len());
        let amount = |mw: f64| (0.0..=MAX_MW).contains(&mw);
        let chance = |p: &f64| (0.0..=1.0).contains(p);
        let unit = |u: &Unit| u.bus < grid.buses && amount(u.output_mw) && amount(u.ceiling_mw);
        let event = |event: &Event| {
            chance(&event.probability)
                && event.limits.iter().all(|&(unit, left)| usize::from(unit) < units.len() && amount(left))
                && event.opens.iter().all(|&id| usize::from(id) < connections)
        };
        let most = units.len().max(input.trips.len()).max(input.faults.len());
        require(most < usize::from(u16::MAX), "on a network, no more than 65,000 things can befall the units")?;
        let sound = units.iter().all(unit)
            && input.trips.iter().all(|trip| event(trip) && trip.opens.is_empty())
            && input.faults.iter().all(event)
            && input.load_share.len() == grid.buses
            && input.load_share.iter().all(chance)
            && (grid.lines.len()..usize::from(u16::MAX)).contains(&connections)
            && connections <= input.faults.len()
            && input.scheduled_mw.iter().all(|mw| mw.is_finite())
            && grid.ties.iter().all(|tie| usize::from(tie.connection) < connections)
            && amount(input.load_mw)
            && amount(input.allowed_shed_mw)
            && input.threshold_mw.is_finite();
        require(sound, "the units, the loads and the outages do not fit the network")?;
        let Some(base) = Topology::intact(&grid, &input.load_share).without(&grid, out, &input.load_share) else {
            return Ok(None);
        };
        let trips = input.trips.iter().map(|trip| if trip.loss_mw(units) > 0.0 { trip.probability } else { 0.0 });
        let matters = |fault: &Event| fault.loss_mw(units) > 0.0 || fault.opens.iter().any(|&id| !base.is_out(id));
        let faults = input.faults.iter().map(|fault| if matters(fault) { fault.probability } else { 0.0 });
        // Groups go first, and then what may split the network: most of what is left of a family can be screened.
        let rank = |index: usize| match index {
            _ if index >= connections => 4.0,
            _ if index >= grid.lines.len() || base.mark(&grid, index) == 0 => 2.0,
            _ => 0.0,
        };
        let ties_mw: f64 = grid.ties.iter().map(|tie| tie.most_mw.max(-tie.least_mw)).sum();
        let ceilings_mw: f64 = units.iter().map(|unit| unit.ceiling_mw).sum();
        Ok(Some(Self {
            load_flow: grid.flow_from(&input.load_share),
            loaded_buses: (0..grid.buses).filter(|&bus| input.load_share[bus] > 0.0).collect(),
            // With the large units first, what is left of a family is mild.
            trips: Events::new(trips, |index| input.trips[index].loss_mw(units)),
            faults: Events::new(faults, |index| rank(index) + input.faults[index].probability),
            turnover_mw: 4.0 * ceilings_mw + 2.0 * ties_mw + crate::lanes::largest(&grid.shift_flow),
            base,
            grid,
            input,
        }))
    }

    /// The connections that these faults take out of service.
    pub(crate) fn opened(&self, faults: &[u16]) -> Ids {
        let mut opened = Ids::new();
        for &id in faults.iter().flat_map(|&fault| &self.input.faults[usize::from(fault)].opens) {
            if !opened.contains(&id) && !self.base.is_out(id) {
                opened.push(id);
            }
        }
        opened
    }

    pub(crate) fn topology(&self, faults: &[u16]) -> Option<Topology> {
        self.base.without(&self.grid, &self.opened(faults), &self.input.load_share)
    }

    /// Whether any of them is a group's, which may take units too.
    pub(crate) fn has_group(&self, faults: &[u16]) -> bool {
        faults.iter().any(|&fault| usize::from(fault) >= self.input.scheduled_mw.len())
    }

    /// Units, and the ceilings that they are left. One may come more than once.
    pub(crate) fn limits(&self, faults: &[u16], trips: &[u16]) -> impl Iterator<Item = (usize, f64)> {
        let of_faults = faults.iter().map(|&id| &self.input.faults[usize::from(id)]);
        let events = of_faults.chain(trips.iter().map(|&id| &self.input.trips[usize::from(id)]));
        events.flat_map(|event| &event.limits).map(|&(unit, left)| (usize::from(unit), left))
    }

    /// How far a flow may be off. Certificates of both kinds must hold by this much.
    pub(crate) fn guard_mw(&self, topology: &Topology) -> f64 {
        topology.error * self.turnover_mw
    }

    /// The greatest error that one bus survives after these events.
    pub(crate) fn one_bus_mw(&self, faults: &[u16], trips: &[u16]) -> f64 {
        let mut limits: SmallVec<[_; 8]> = self.limits(faults, trips).collect();
        limits.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        limits.dedup_by_key(|limit| limit.0);
        let (mut lost, mut is_quiet) = (0.0, self.input.spares_quiet);
        for (unit, left) in limits.into_iter().map(|(unit, left)| (&self.input.units[unit], left)) {
            lost += (unit.ceiling_mw - left).max(0.0);
            is_quiet &= left + TIE_MW > unit.output_mw;
        }
        (self.input.threshold_mw - lost).max(if is_quiet { TIE_MW } else { f64::NEG_INFINITY }).next_down()
    }

    pub(crate) fn load_at(&self, error_mw: f64) -> f64 {
        (self.input.load_mw + error_mw).max(0.0)
    }

    pub(crate) fn check(&self, state: &State) -> Result<()> {
        let within = |ids: &Ids, count: usize| ids.iter().all(|&id| usize::from(id) < count);
        let sound = within(&state.trips, self.input.trips.len()) && within(&state.faults, self.input.faults.len());
        require(sound, "a state names an event that there is not")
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
