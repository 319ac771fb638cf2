//! The LP of a hard state's least shed, over the few lines that matter. The answer is checked, never trusted.

use spinrisk_core::{Result, require};

use crate::correction::{Correction, Verdict, prove};
use crate::topology::{Topology, Weights, weighed};
use crate::{Case, Outside};

const ROUNDS: usize = 30;
const NEW_LINES: usize = 8;
/// An overload costs as much as this many MW shed. That it may happen at all keeps the LP feasible.
const OVERLOAD_COST: f64 = 1e6;
/// Limits are drawn in by this, besides the guard, to allow for the solver's tolerance.
const INSIDE_MW: f64 = 1e-8;

/// The least `cost . x` with `x` from `lower` to `upper`, and each row's sum from `row_lower` to `row_upper`.
#[derive(Default)]
pub struct Program {
    pub cost: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub row_lower: Vec<f64>,
    pub row_upper: Vec<f64>,
    /// Where each row's entries start, and where the last ends.
    pub starts: Vec<i32>,
    pub columns: Vec<i32>,
    pub values: Vec<f64>,
}

/// A row's price is the rise of the least cost with its limit.
pub struct Solution {
    pub x: Vec<f64>,
    pub row_price: Vec<f64>,
}

impl Program {
    fn add_column(&mut self, cost: f64, lower: f64, upper: f64) {
        self.cost.push(cost);
        self.lower.push(lower);
        self.upper.push(upper);
    }

    fn add_row(&mut self, entries: impl Iterator<Item = (usize, f64)>, lower: f64, upper: f64) {
        for (column, value) in entries.filter(|entry| entry.1.abs() > 1e-12) {
            self.columns.push(column as i32);
            self.values.push(value);
        }
        self.starts.push(self.values.len() as i32);
        self.row_lower.push(lower);
        self.row_upper.push(upper);
    }
}

/// Solves over the `troubled` lines, adds those that this overloads, and so on until the verdict is `enough`.
///
/// Returns the number of LPs. `start` has the state's ceilings and its load.
pub(crate) fn solve(
    case: &Case,
    topology: &Topology,
    start: &Correction,
    verdict: &mut Verdict,
    enough: impl Fn(&Verdict) -> bool,
    outside: &mut dyn Outside,
) -> Result<usize> {
    let (grid, islands, guard) = (&case.grid, &topology.islands, case.guard_mw(topology));
    let (units, ties) = (&case.input.units, &grid.ties);
    let first_shed = units.len() + ties.len();
    // The columns are the units, the ties and the sheds. This is what each adds to a sum over buses.
    let entries = |at: &dyn Fn(usize) -> f64| {
        let (by_unit, by_tie) =
            (units.iter().map(|unit| at(unit.bus)), ties.iter().map(|tie| at(tie.to) - at(tie.from)));
        by_unit.chain(by_tie).chain(case.loaded_buses.iter().map(|&bus| at(bus))).enumerate().collect::<Vec<_>>()
    };
    let mut program = Program { starts: vec![0], ..Program::default() };
    start.ceiling.iter().for_each(|&ceiling| program.add_column(0.0, 0.0, ceiling));
    for tie in ties {
        let share = f64::from(!topology.is_out(tie.connection));
        program.add_column(0.0, share * tie.least_mw, share * tie.most_mw);
    }
    case.loaded_buses.iter().for_each(|&bus| program.add_column(1.0, 0.0, start.load_mw * case.input.load_share[bus]));
    for (island, share) in islands.load_share.iter().enumerate() {
        let load_mw = share * start.load_mw;
        program.add_row(entries(&|bus| f64::from(islands.of(bus) == island)).into_iter(), load_mw, load_mw);
    }

    let (mut watched, mut new) = (Vec::new(), verdict.troubled.iter().map(|entry| entry.0).collect::<Vec<_>>());
    for round in 1..=ROUNDS {
        for line in new.drain(..) {
            if watched.contains(&line) {
                continue;
            }
            let intact = topology.on_intact(&Weights::from_slice(&[(line, 1.0)]));
            let fixed = weighed(&intact, &grid.shift_flow) - start.load_mw * weighed(&intact, &case.load_flow);
            let limit = (grid.rating[line] - 2.0 * guard - INSIDE_MW).max(0.0);
            let overloads = [(program.cost.len(), 1.0), (program.cost.len() + 1, -1.0)];
            overloads.iter().for_each(|_| program.add_column(OVERLOAD_COST, 0.0, f64::INFINITY));
            let row = entries(&|bus| weighed(&intact, grid.column(bus))).into_iter().chain(overloads);
            program.add_row(row, -limit - fixed, limit - fixed);
            watched.push(line);
        }
        let Some(Solution { x, row_price }) = outside.solve(&program)? else { return Ok(round) };
        let fits = x.len() == program.cost.len() && row_price.len() == program.row_lower.len();
        require(fits && x.iter().chain(&row_price).all(|value| value.is_finite()), "the LP's answer does not fit it")?;

        let (of_islands, of_lines) = row_price.split_at(islands.count());
        let weights = watched.iter().zip(of_lines).filter(|entry| *entry.1 != 0.0).map(|(&line, price)| (line, -price));
        let prices: Vec<_> = of_islands.iter().copied().map(Some).collect();
        verdict.add_proof(prove(case, topology, start, &prices, weights.collect()));
        if enough(verdict) {
            return Ok(round);
        }

        let mut proposed = start.clone();
        (0..units.len()).for_each(|unit| proposed.set_output(case, unit, x[unit]));
        (0..ties.len()).for_each(|tie| proposed.set_tie(case, tie, x[units.len() + tie]));
        proposed.adapt(case, topology);
        for (column, &bus) in (first_shed..).zip(&case.loaded_buses).filter(|entry| x[entry.0] > 0.0) {
            proposed.add_shed(case, bus, x[column].min(program.upper[column]));
        }
        // What an island is out of balance by would be shed or spilled somewhere, and could reach any line.
        let astray: f64 = proposed.ledgers(case, topology).iter().map(|ledger| ledger.short_mw.abs()).sum();
        topology.apply(&mut proposed.flow);
        let taken = |line: usize| (proposed.flow[line].abs() + guard) * grid.per_rating[line];
        new.extend((0..grid.lines.len()).filter(|&line| taken(line) > 1.0));
        if new.is_empty() {
            if astray <= guard.max(1e-13 * start.load_mw).max(0.1 * INSIDE_MW) {
                verdict.add(Verdict { correction: Some(proposed), ..Verdict::default() });
            }
            return Ok(round);
        }
        new.retain(|line| !watched.contains(line));
        if new.is_empty() {
            return Ok(round);
        }
        new.sort_by(|&a, &b| taken(b).total_cmp(&taken(a)));
        new.truncate(NEW_LINES);
        // The LP's corner is far from any sensible dispatch, but the quick rules may finish from it.
        verdict.add(proposed.settle(case, topology, start.load_mw, case.input.allowed_shed_mw, None));
        if enough(verdict) {
            return Ok(round);
        }
    }
    Ok(ROUNDS)
}
