//! Each island is brought into balance: by its own units in proportion to their room, then over links, then by shedding.

use smallvec::{SmallVec, smallvec};

use super::{Correction, Proof, prove};
use crate::Case;
use crate::lanes::{add_scaled, scale};
use crate::topology::{Topology, Weights};

/// An island's accounts.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ledger {
    pub short_mw: f64,
    pub output_mw: f64,
    pub room_mw: f64,
    pub pooled: bool,
}

type Ledgers = SmallVec<[Ledger; 4]>;

impl Correction {
    pub fn ledgers(&self, case: &Case, topology: &Topology) -> Ledgers {
        let islands = &topology.islands;
        let mut ledgers: Ledgers = smallvec![Ledger::default(); islands.count()];
        if let [only] = &mut ledgers[..] {
            let (output_mw, ceiling_mw) = (sum(&self.output), sum(&self.ceiling));
            *only = Ledger { short_mw: 0.0, output_mw, room_mw: (ceiling_mw - output_mw).max(0.0), pooled: true };
        } else {
            for (index, unit) in case.input.units.iter().enumerate() {
                let ledger = &mut ledgers[islands.of(unit.bus)];
                ledger.output_mw += self.output[index];
                ledger.room_mw += self.room(index);
                ledger.pooled = self.pooled[index];
            }
        }
        for (ledger, share) in ledgers.iter_mut().zip(&islands.load_share) {
            ledger.short_mw = share * self.load_mw - ledger.output_mw;
        }
        for (tie, flow) in case.grid.ties.iter().zip(&self.tie_flow) {
            ledgers[islands.of(tie.from)].short_mw += flow;
            ledgers[islands.of(tie.to)].short_mw -= flow;
        }
        self.shed.iter().for_each(|&(bus, mw)| ledgers[islands.of(bus)].short_mw -= mw);
        ledgers
    }

    /// Returns the proof that load must be shed, if it must. Past `give_up_mw` the islands are left out of balance.
    pub fn balance(&mut self, case: &Case, topology: &Topology, give_up_mw: f64) -> Option<Proof> {
        let (islands, mut ledgers) = (&topology.islands, self.ledgers(case, topology));
        if self.balance_by_units(case, topology, &mut ledgers) {
            return None;
        }
        // From idle links, no island has too much, and none lacks more than its own load.
        let crossing = |index: &usize| islands.of(case.grid.ties[*index].from) != islands.of(case.grid.ties[*index].to);
        if (0..self.tie_flow.len()).filter(crossing).any(|index| self.tie_flow[index] != 0.0) {
            (0..self.tie_flow.len()).filter(crossing).for_each(|index| self.set_tie(case, index, 0.0));
            ledgers = self.ledgers(case, topology);
            if self.balance_by_units(case, topology, &mut ledgers) {
                return None;
            }
        }
        let (reached, _) = self.helpers(case, topology, &ledgers);
        let prices: Vec<_> = reached.iter().map(|step| step.map(|_| 1.0)).collect();
        let proof = prove(case, topology, self, &prices, Weights::new());
        if proof.shed_mw <= give_up_mw {
            for &bus in &case.loaded_buses {
                let island = islands.of(bus);
                if ledgers[island].short_mw > 0.0 {
                    let share = case.input.load_share[bus] / islands.load_share[island];
                    self.add_shed(case, bus, ledgers[island].short_mw * share);
                }
            }
        }
        Some(proof)
    }

    /// Whether every island is in balance afterwards.
    fn balance_by_units(&mut self, case: &Case, topology: &Topology, ledgers: &mut Ledgers) -> bool {
        for (island, ledger) in ledgers.iter_mut().enumerate() {
            self.share_out(case, topology, island, ledger);
        }
        // Shortest paths first, as for a greatest flow. Each empties an island's room or need, or fills a link.
        while ledgers.iter().any(|ledger| ledger.short_mw > 0.0) {
            let (reached, Some(source)) = self.helpers(case, topology, ledgers) else { break };
            let path = || std::iter::successors(reached[source].flatten(), |step| reached[step.toward].flatten());
            let sink = path().last().map_or(source, |step| step.toward);
            let mw = path().fold(ledgers[source].room_mw.min(ledgers[sink].short_mw), |mw, step| mw.min(step.spare_mw));
            for step in path() {
                let full = if mw == step.spare_mw { f64::INFINITY } else { mw };
                self.set_tie(case, step.tie, self.tie_flow[step.tie] + step.sign * full);
            }
            ledgers[sink].short_mw -= mw;
            ledgers[source].short_mw += mw;
            self.share_out(case, topology, source, &mut ledgers[source]);
        }
        let rounding = 1e-14 * self.load_mw;
        ledgers.iter().all(|ledger| ledger.short_mw.abs() <= rounding)
    }

    /// The island's units make up what they can of its shortage or its surplus.
    fn share_out(&mut self, case: &Case, topology: &Topology, island: usize, ledger: &mut Ledger) {
        let rise = ledger.short_mw.min(ledger.room_mw).max(-ledger.output_mw);
        if rise > 0.0 && ledger.pooled {
            let share = rise / ledger.room_mw;
            for ((output, ceiling), &pooled) in self.output.iter_mut().zip(&self.ceiling).zip(&self.pooled) {
                *output = ceiling.min(*output + if pooled { share * (ceiling - *output) } else { 0.0 });
            }
            add_scaled(&mut self.flow, &self.pool_flow, share);
            scale(&mut self.pool_flow, 1.0 - share);
        } else if rise.abs() > 1e-14 * self.load_mw {
            for (index, unit) in case.input.units.iter().enumerate() {
                if topology.islands.of(unit.bus) == island {
                    let share = if rise > 0.0 {
                        self.room(index) / ledger.room_mw
                    } else {
                        self.output[index] / ledger.output_mw
                    };
                    self.set_output(case, index, self.output[index] + rise * share);
                }
            }
        }
        ledger.short_mw -= rise;
        ledger.room_mw -= rise;
        ledger.output_mw += rise;
    }

    /// The islands from which more can flow to one that is short, each with its first step; and the nearest with room.
    fn helpers(
        &self,
        case: &Case,
        topology: &Topology,
        ledgers: &Ledgers,
    ) -> (Vec<Option<Option<Step>>>, Option<usize>) {
        let mut reached: Vec<_> = ledgers.iter().map(|ledger| (ledger.short_mw > 0.0).then_some(None)).collect();
        let mut queue: std::collections::VecDeque<_> = (0..reached.len()).filter(|&i| reached[i].is_some()).collect();
        while let Some(toward) = queue.pop_front() {
            for (index, tie) in case.grid.ties.iter().enumerate().filter(|tie| !topology.is_out(tie.1.connection)) {
                let (from, to, flow) =
                    (topology.islands.of(tie.from), topology.islands.of(tie.to), self.tie_flow[index]);
                for (source, sink, sign, spare_mw) in
                    [(from, to, 1.0, tie.most_mw - flow), (to, from, -1.0, flow - tie.least_mw)]
                {
                    if sink == toward && reached[source].is_none() && spare_mw > 0.0 {
                        reached[source] = Some(Some(Step { tie: index, toward, sign, spare_mw }));
                        if ledgers[source].room_mw > 0.0 {
                            return (reached, Some(source));
                        }
                        queue.push_back(source);
                    }
                }
            }
        }
        (reached, None)
    }
}

#[derive(Clone, Copy)]
struct Step {
    tie: usize,
    toward: usize,
    sign: f64,
    spare_mw: f64,
}

/// In four strands, which the processor adds side by side.
fn sum(values: &[f64]) -> f64 {
    let (blocks, rest) = values.as_chunks::<4>();
    let strands = blocks.iter().fold([0.0; 4], |sums, block| std::array::from_fn(|lane| sums[lane] + block[lane]));
    strands.iter().chain(rest).sum()
}
