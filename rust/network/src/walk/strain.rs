//! One dispatch proves that whole families survive.
//!
//! Let the survivors of an island pick up any loss in proportion to their room. Each trip then moves the flows along
//! a fixed direction, by at most the ceiling that it takes. Call the greatest share of any line's slack that this takes the
//! trip's strain. Trips whose strains sum to at most 1 overload nothing, so the tail of that sum bounds the family.

use crate::correction::Correction;
use crate::lanes::{AT_ONCE, add_scaled, per_slack, scale, strain, strains};
use crate::topology::Topology;
use crate::{Case, ErrorLevels};

const CELLS: usize = 32;
/// One bus survives a tie, at which the units may be short by this much.
pub(super) const TIE_MW: f64 = 2.0 * spinrisk_core::TIE_MW;

pub(super) struct Strains {
    /// Of each trip from the first that was asked for.
    pub of_trips: Vec<f64>,
    /// Of each MW of load above that of the dispatch.
    pub per_mw: f64,
}

impl Strains {
    pub fn new(case: &Case, topology: &Topology, at: &Correction, next: usize, guard_mw: f64) -> Self {
        let (grid, islands, units) = (&case.grid, &topology.islands, &case.input.units);
        let (count, ledgers) = (grid.lines.len(), at.ledgers(case, topology));
        let mut buffers = vec![0.0; (3 + AT_ONCE) * count];
        let (per_up, rest) = buffers.split_at_mut(count);
        let (per_down, rest) = rest.split_at_mut(count);
        let (with_load, scratch) = rest.split_at_mut(count);
        per_slack(&at.flow, &grid.rating, guard_mw, per_up, per_down);

        let mut found = Self { of_trips: vec![0.0; case.trips.len() - next], per_mw: 0.0 };
        let mut by_bus = vec![f64::NAN; grid.buses];
        for (island, ledger) in ledgers.iter().enumerate() {
            let share = islands.load_share[island];
            if share == 0.0 && ledger.output_mw <= 1e-9 {
                continue;
            }
            let is_here = |unit: usize| islands.of(units[unit].bus) == island;
            let mut pick_up = if ledger.pooled { at.pool_flow.clone() } else { vec![0.0; count] };
            for unit in (0..units.len()).filter(|&unit| !ledger.pooled && is_here(unit)) {
                add_scaled(&mut pick_up, grid.column(units[unit].bus), at.room(unit));
            }
            // An island must also have the room. For the whole system that is the one-bus test, which is counted apart.
            let has_room = ledger.room_mw > 1e-3;
            let least = if has_room { f64::from(ledgers.len() > 1) / ledger.room_mw } else { f64::INFINITY };
            scale(&mut pick_up, if has_room { 1.0 / ledger.room_mw } else { 0.0 });
            topology.apply(&mut pick_up);
            let mut buses = Vec::with_capacity(found.of_trips.len());
            for unit in case.limits(&[], &case.trips.ids[next..]).map(|limit| limit.0).filter(|&unit| is_here(unit)) {
                if std::mem::replace(&mut by_bus[units[unit].bus], least).is_nan() {
                    buses.push(units[unit].bus);
                }
            }
            let last = topology.diversions().last();
            for some in buses.chunks(AT_ONCE) {
                // The last diversion is made on the way, and any before it in the scratch columns.
                let mut spare = scratch.chunks_mut(count.max(1));
                let columns = std::array::from_fn(|place| {
                    let column = grid.column(some[place.min(some.len() - 1)]);
                    topology.applied_but_last(column, spare.next().unwrap_or_default())
                });
                let amounts = columns.map(|column| last.map_or(0.0, |(line, _)| column[line]));
                let detour = last.map_or(&pick_up[..], |(_, flow)| flow);
                for (&bus, taken) in some.iter().zip(strains(&pick_up, columns, amounts, detour, per_up, per_down)) {
                    by_bus[bus] = taken.max(least) * (1.0 + 1e-9);
                }
            }
            if share > 0.0 {
                add_scaled(with_load, &pick_up, share);
                found.per_mw = found.per_mw.max(share * least);
            }
        }
        for (found, &trip) in found.of_trips.iter_mut().zip(&case.trips.ids[next..]) {
            // A unit whose island has no load gives nothing there, and its bus is not measured.
            let each = |(unit, left): (usize, f64)| ((at.ceiling[unit] - left) * by_bus[units[unit].bus]).max(0.0);
            *found = case.limits(&[], &[trip]).map(each).sum();
        }
        if !case.input.error.is_certain() {
            let mut load_flow = case.load_flow.clone();
            topology.apply(&mut load_flow);
            let by_flow = strain(with_load, &load_flow, per_up, per_down);
            found.per_mw = found.per_mw.max(by_flow) * (1.0 + 1e-9);
        }
        found
    }

    /// How much more load is surely served once this much strain is taken.
    pub fn spare_mw(&self, taken: f64) -> f64 {
        match taken {
            _ if taken >= 1.0 => f64::NEG_INFINITY,
            _ => (1.0 - taken) / self.per_mw,
        }
    }
}

/// The chance that the strain of the error and of some trips exceeds each share of the slack, rounded up.
pub(super) struct Tail {
    /// Ones, for a slack that is spent; then the chance for each cell.
    all: [f64; 2 * CELLS + 2],
    /// Of the states with at least one of the trips.
    with_trips: [f64; CELLS + 1],
}

impl Tail {
    pub fn new(strains: &Strains, error: &ErrorLevels, error_mw: f64) -> Self {
        let mut all = [1.0; 2 * CELLS + 2];
        for (cell, chance) in all[CELLS + 1..].iter_mut().enumerate() {
            let spare_mw =
                if strains.per_mw > 0.0 { cell as f64 / CELLS as f64 / strains.per_mw } else { f64::INFINITY };
            *chance = if error.is_certain() { 0.0 } else { error.between(error_mw + spare_mw, f64::INFINITY).upper };
        }
        Self { all, with_trips: [0.0; CELLS + 1] }
    }

    fn cells(strain: f64) -> usize {
        ((strain * CELLS as f64).ceil() as usize).min(CELLS + 1)
    }

    pub fn add(&mut self, strain: f64, probability: f64) {
        let shift = Self::cells(strain);
        let tripped: [f64; CELLS + 1] = std::array::from_fn(|cell| probability * self.all[CELLS + 1 - shift + cell]);
        for ((all, with_trips), tripped) in self.all[CELLS + 1..].iter_mut().zip(&mut self.with_trips).zip(tripped) {
            *all = (1.0 - probability) * *all + tripped;
            *with_trips = (1.0 - probability) * *with_trips + tripped;
        }
    }

    /// The chance that the whole strain is more than this share of the slack.
    pub fn exceeds(&self, share: f64) -> f64 {
        self.all[CELLS + 1 + ((share * CELLS as f64) as usize).min(CELLS)]
    }

    /// The chance that some of the trips happen, and the proof does not cover them on top of this strain.
    pub fn beyond(&self, strain: f64) -> f64 {
        CELLS.checked_sub(Self::cells(strain)).map_or(1.0, |left| self.with_trips[left])
    }
}
