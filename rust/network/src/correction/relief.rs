//! An overload is relieved as an operator would: the units that help most rise, and those that harm most fall.
//!
//! For one line that is the best that can be done, so where it falls short it gives the prices for a proof. Lines
//! that conflict are relieved as one weighted sum. What that does not settle is left for an LP.

use super::{Correction, Verdict, prove};
use crate::Case;
use crate::topology::{Topology, Weights, weighed};

const ROUNDS: usize = 12;
/// A line is brought this far below its rating where that can be done, so that the next step need not undo it.
const SPARE: f64 = 0.03;
/// A move that relieves less than this for each MW is rounding.
const LEAST_EFFECT: f64 = 1e-9;

impl Correction {
    /// Settles the state at this load, or stops once more than `give_up_mw` is surely shed.
    ///
    /// The `lead` is a sum of lines that settled a like state, and is tried first.
    pub fn settle(
        mut self,
        case: &Case,
        topology: &Topology,
        load_mw: f64,
        give_up_mw: f64,
        lead: Option<&Weights>,
    ) -> Verdict {
        self.set_load(case, load_mw);
        let mut verdict = Verdict { proof: self.balance(case, topology, give_up_mw), ..Verdict::default() };
        let island = |line: usize| topology.islands.of(case.grid.lines[line].from);
        for round in 0..=ROUNDS {
            if verdict.least_mw() > give_up_mw {
                break;
            }
            let Some(line) = self.worst_line(case, topology) else {
                verdict.correction = Some(self);
                break;
            };
            let (flow, rating) = (self.flow[line], case.grid.rating[line]);
            let is_near = |entry: &(usize, f64)| island(entry.0) == island(line) && !topology.is_out(entry.0 as u16);
            let known = verdict.troubled.iter().position(|entry| entry.0 == line && entry.1 * flow > 0.0);
            let mut weights: Weights = match known {
                Some(place) => {
                    verdict.troubled[place].1 += 0.5 * flow.signum();
                    verdict.troubled.iter().copied().filter(is_near).collect()
                }
                None => {
                    verdict.troubled.push((line, flow.signum()));
                    Weights::from_slice(&[(line, flow.signum())])
                }
            };
            if let Some(lead) = lead.filter(|lead| round == 0 && !lead.is_empty() && lead.iter().all(is_near)) {
                weights = lead.clone();
            }
            let spare = SPARE * rating / (1 << (round / 2)) as f64;
            let wanted = (flow.abs() - rating + spare) * weights.iter().map(|entry| entry.1.abs()).fold(0.0, f64::max);
            if round == ROUNDS || !self.relieve(case, topology, &weights, wanted, give_up_mw, &mut verdict) {
                break;
            }
        }
        verdict
    }

    /// Lowers a weighted sum of one island's flows by `wanted`, and sheds load only to reach the limit itself.
    ///
    /// False if nothing is gained by going on.
    fn relieve(
        &mut self,
        case: &Case,
        topology: &Topology,
        weights: &Weights,
        wanted: f64,
        give_up_mw: f64,
        verdict: &mut Verdict,
    ) -> bool {
        let (grid, islands, guard) = (&case.grid, &topology.islands, case.guard_mw(topology));
        let (island, intact) = (islands.of(grid.lines[weights[0].0].from), topology.on_intact(weights));
        let effect = |bus: usize| weighed(&intact, grid.column(bus));
        let limit: f64 = weights.iter().map(|&(line, weight)| weight.abs() * (grid.rating[line] - 2.0 * guard)).sum();
        let excess = weighed(weights, &self.flow) - limit;
        let wanted = wanted.max(excess);

        let units = case.input.units.iter().enumerate();
        let here = units.filter(|(index, unit)| self.ceiling[*index] > 0.0 && islands.of(unit.bus) == island);
        let mut order: Vec<(f64, usize)> = here.map(|(index, unit)| (effect(unit.bus), index)).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut plan = Plan { output: self.output.clone(), order, gained: 0.0 };
        let mut tie_flow = self.tie_flow.clone();
        let mut shift_ties = |plan: &mut Plan, least_effect: f64| {
            for (tie, flow) in grid.ties.iter().zip(&mut tie_flow) {
                let inside = islands.of(tie.from) == island && islands.of(tie.to) == island;
                let gain = effect(tie.from) - effect(tie.to);
                if inside && gain.abs() > least_effect && !topology.is_out(tie.connection) {
                    let next = (*flow + (wanted - plan.gained).max(0.0) / gain).min(tie.most_mw).max(tie.least_mw);
                    plan.gained += gain * (next - std::mem::replace(flow, next));
                }
            }
        };
        shift_ties(&mut plan, 0.1);
        plan.exchange(&self.ceiling, wanted);
        shift_ties(&mut plan, LEAST_EFFECT);

        let mut shed = Vec::new();
        if plan.gained < excess {
            let loads = case.loaded_buses.iter().filter(|&&bus| islands.of(bus) == island);
            let mut loads: Vec<_> = loads.map(|&bus| (effect(bus), bus)).collect();
            loads.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            let served = loads.into_iter().map(|(effect, bus)| (effect, bus, self.served_mw(case, bus)));
            let Some((unit_effect, load_effect)) = plan.shed(served, excess, &mut shed) else { return false };
            // At these prices the last unit to fall earns nothing, and the last load to go is worth its shedding.
            let price = 1.0 / (unit_effect - load_effect);
            let mut prices = vec![None; islands.count()];
            prices[island] = Some(price * unit_effect);
            let priced = weights.iter().map(|&(line, weight)| (line, price * weight)).collect();
            verdict.add_proof(prove(case, topology, self, &prices, priced));
            if verdict.least_mw() > give_up_mw {
                return false;
            }
        }
        plan.order.iter().for_each(|&(_, unit)| self.set_output(case, unit, plan.output[unit]));
        tie_flow.iter().enumerate().for_each(|(tie, &mw)| self.set_tie(case, tie, mw));
        shed.into_iter().for_each(|(bus, mw)| self.add_shed(case, bus, mw));
        plan.gained > 0.0
    }
}

/// Outputs whose flows have not been worked out, since a proof may make that needless.
struct Plan {
    output: Vec<f64>,
    /// Each unit with its effect on the sum, the most helpful first.
    order: Vec<(f64, usize)>,
    gained: f64,
}

impl Plan {
    fn exchange(&mut self, ceiling: &[f64], wanted: f64) {
        let mut left = &self.order[..];
        while let [(helps, rising), .., (harms, falling)] = *left {
            let (gain, room, output) = (harms - helps, ceiling[rising] - self.output[rising], self.output[falling]);
            if gain <= LEAST_EFFECT || self.gained >= wanted {
                return;
            }
            let mw = room.min(output).min((wanted - self.gained) / gain).max(0.0);
            self.output[rising] += mw;
            self.output[falling] -= mw;
            self.gained += gain * mw;
            left = match mw {
                _ if mw >= room => &left[1..],
                _ if mw >= output => &left[..left.len() - 1],
                _ => return,
            };
        }
    }

    /// Sheds the loads in turn, as (effect, bus, MW). Returns the effects of the last unit and the last load to move.
    fn shed(
        &mut self,
        loads: impl Iterator<Item = (f64, usize, f64)>,
        wanted: f64,
        shed: &mut Vec<(usize, f64)>,
    ) -> Option<(f64, f64)> {
        let (mut running, mut last) = (&self.order[..], None);
        for (helps, bus, mut left_mw) in loads {
            while let ([rest @ .., (harms, falling)], true) = (running, left_mw > 0.0) {
                let (gain, output) = (harms - helps, self.output[*falling]);
                if output <= 0.0 {
                    running = rest;
                    continue;
                }
                if gain <= LEAST_EFFECT {
                    return last;
                }
                let needed = (wanted - self.gained) / gain;
                let mw = needed.min(left_mw).min(output).max(0.0);
                (self.output[*falling], left_mw, last) = (output - mw, left_mw - mw, Some((*harms, helps)));
                self.gained += gain * mw;
                shed.push((bus, mw));
                if mw >= needed {
                    return last;
                }
            }
        }
        last
    }
}
