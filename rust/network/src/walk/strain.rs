//! One dispatch proves that whole families survive.
//!
//! Let the survivors of an island pick up any loss in proportion to their room. Each trip then moves the flows along
//! a fixed direction, by at most its unit's ceiling. Call the greatest share of any line's slack that this takes the
//! trip's strain. Trips whose strains sum to at most 1 overload nothing, so the tail of that sum bounds the family.

use crate::correction::Correction;
use crate::lanes::{add_scaled, per_slack, scale, strain};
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
    pub fn new(case: &Case, topology: &Topology, at: &Correction, next: usize) -> Self {
        let (grid, islands, units) = (&case.grid, &topology.islands, &case.input.units);
        let (count, ledgers) = (grid.lines.len(), at.ledgers(case, topology));
        let mut buffers = vec![0.0; 4 * count];
        let (per_up, rest) = buffers.split_at_mut(count);
        let (per_down, rest) = rest.split_at_mut(count);
        let (scratch, with_load) = rest.split_at_mut(count);
        per_slack(&at.flow, &grid.rating, case.guard_mw(topology) + TIE_MW, per_up, per_down);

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
            for (found, &unit) in found.of_trips.iter_mut().zip(&case.trips.ids[next..]) {
                let (unit, bus) = (usize::from(unit), units[usize::from(unit)].bus);
                if is_here(unit) {
                    if by_bus[bus].is_nan() {
                        by_bus[bus] = strain(&pick_up, topology.applied(grid.column(bus), scratch), per_up, per_down);
                    }
                    *found = units[unit].ceiling_mw * by_bus[bus].max(least) * (1.0 + 1e-9);
                }
            }
            if share > 0.0 {
                add_scaled(with_load, &pick_up, share);
                found.per_mw = found.per_mw.max(share * least);
            }
        }
        if !case.input.error.is_certain() {
            let by_flow = strain(with_load, topology.applied(&case.load_flow, scratch), per_up, per_down);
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

    /// The chance that some of the trips happen, and the proof does not cover them on top of this strain.
    pub fn beyond(&self, strain: f64) -> f64 {
        CELLS.checked_sub(Self::cells(strain)).map_or(1.0, |left| self.with_trips[left])
    }
}
