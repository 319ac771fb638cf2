//! A lower bound on the least shed, by weak duality. It holds for any prices, wherever they come from.

use super::Correction;
use crate::topology::{Topology, Weights, weighed};
use crate::{Case, Ids};

/// Less than this in a price is rounding.
const NOISE: f64 = 1e-9;

#[derive(Debug, Clone)]
pub(crate) struct Proof {
    /// At least this is shed.
    pub shed_mw: f64,
    /// And this much more for each MW more of load.
    pub per_mw: f64,
    /// The price of each line's flow.
    pub weights: Weights,
    /// The connections whose limits it rests on.
    pub limits: Ids,
}

/// Power at a bus is worth its island's price, less the price of the flows that it causes. Shedding costs 1.
///
/// Whatever the dispatch, the shed is at least what the load is worth, less the most that the units, the ties and
/// the lines' ratings can earn. An island with no price takes no part.
pub(crate) fn prove(
    case: &Case,
    topology: &Topology,
    at: &Correction,
    island_price: &[Option<f64>],
    weights: Weights,
) -> Proof {
    let (grid, guard, intact) = (&case.grid, case.guard_mw(topology), topology.on_intact(&weights));
    // A line in an island with no price would be left out of the sum.
    debug_assert!(weights.iter().all(|entry| island_price[topology.islands.of(grid.lines[entry.0].from)].is_some()));
    let price =
        |bus| island_price[topology.islands.of(bus)].map_or(0.0, |own| own - weighed(&intact, grid.column(bus)));
    let (mut per_mw, mut size) = (0.0, 0.0);
    for &bus in &case.loaded_buses {
        let worth = price(bus).min(1.0) * case.input.load_share[bus];
        (per_mw, size) = (per_mw + worth, size + worth.abs() * at.load_mw);
    }
    let units = case.input.units.iter().zip(&at.ceiling);
    let mut earned: f64 = units.map(|(unit, ceiling)| price(unit.bus).max(0.0) * ceiling).sum();
    let mut limits = Ids::new();
    for &(line, weight) in &weights {
        earned += weight.abs() * (grid.rating[line] + guard);
        if weight.abs() > NOISE {
            limits.push(line as u16);
        }
    }
    for tie in grid.ties.iter().filter(|tie| !topology.is_out(tie.connection)) {
        let rise = price(tie.to) - price(tie.from);
        earned += (rise * tie.most_mw).max(rise * tie.least_mw);
        // A link within an island sits at a limit for the least gain, and is not what binds.
        if rise.abs() > NOISE && topology.islands.of(tie.from) != topology.islands.of(tie.to) {
            limits.push(tie.connection);
        }
    }
    let rounding = (size + earned) * f64::EPSILON * (case.loaded_buses.len() + at.ceiling.len() + 8) as f64;
    let shed_mw = per_mw * at.load_mw + weighed(&intact, &grid.shift_flow) - earned - rounding;
    Proof { shed_mw, per_mw, weights, limits }
}
