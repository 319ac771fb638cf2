//! A sample of the states that the walk left open.

use rand_chacha::ChaCha8Rng;
use spinrisk_core::{Control, Result};

use super::fork::Fork;
use super::node::Node;
use super::{Goal, Walk};
use crate::events::uniform;
use crate::sample::stream;
use crate::{Case, Ids, Judge, Outside, State};

const FIRST_SAMPLES: usize = 2048;

pub struct Estimate {
    pub value: f64,
    pub std_error: f64,
    /// What one more failure in the sample would add to the value.
    pub per_hit: f64,
}

enum Stratum<'a> {
    Own(&'a Ids, &'a Node),
    Family(&'a Ids, &'a Node),
    Topologies(&'a Fork),
}

impl Stratum<'_> {
    fn draw(&self, case: &Case, random: &mut ChaCha8Rng) -> (State, f64) {
        let (mut state, mut errors_mw) = (State::default(), (f64::NEG_INFINITY, f64::INFINITY));
        match *self {
            Self::Own(faults, node) => {
                state = State { faults: faults.clone(), trips: node.trips.clone() };
                errors_mw = (node.errors_mw.0, node.errors_mw.1.min(node.room_mw));
            }
            Self::Family(faults, node) => {
                state = State { faults: faults.clone(), trips: node.trips.clone() };
                case.trips.draw(usize::from(node.next), true, random, &mut state.trips);
            }
            Self::Topologies(fork) => {
                state.faults.clone_from(&fork.faults);
                case.faults.draw(fork.next, true, random, &mut state.faults);
                case.trips.draw(0, false, random, &mut state.trips);
            }
        }
        (state.sorted(), case.input.error.draw_between(errors_mw.0, errors_mw.1, uniform(random)))
    }
}

impl Walk {
    pub(super) fn sample(
        &self,
        judge: &mut Judge,
        goal: &Goal,
        outside: &mut dyn Outside,
        control: &Control,
    ) -> Result<Option<Estimate>> {
        let case = judge.rules.case.clone();
        // What is not sampled counts at the middle of its bounds, and half their width joins the error.
        let (mut known, mut strata, mut mass) = (self.settled, Vec::new(), 0.0);
        let mut add = |stratum, more: f64| {
            if more > 0.0 {
                mass += more;
                strata.push((mass, stratum));
            }
        };
        for batch in &self.batches {
            for node in &batch.nodes {
                (known.lower, known.upper) = (known.lower + node.own.lower, known.upper + node.own.lower);
                add(Stratum::Own(&batch.faults, node), node.own.width());
                if node.family.lower >= node.family.width() {
                    known = known + node.family;
                } else {
                    add(Stratum::Family(&batch.faults, node), node.family_mass(&case));
                }
            }
        }
        for fork in &self.forks {
            if fork.chance.lower >= fork.chance.width() {
                known = known + fork.open(&case);
            } else {
                add(Stratum::Topologies(fork), fork.total_mass(&case));
            }
        }
        if strata.is_empty() {
            return Ok(None);
        }

        let (until_ns, mut samples, mut hits) = (judge.spent_ns + goal.sample_ns, 0, 0);
        for batch in 0.. {
            let (count, mut random) = (FIRST_SAMPLES.max(samples / 4), stream(0, batch));
            let draws = (0..count).map(|_| {
                let at = uniform(&mut random) * mass;
                strata[strata.partition_point(|entry| entry.0 <= at).min(strata.len() - 1)].1.draw(&case, &mut random)
            });
            let counted = draws.filter(|(state, error_mw)| *error_mw <= case.one_bus_mw(&state.faults, &state.trips));
            hits += judge.count_failures(counted, until_ns + goal.sample_ns, outside, control)?;
            samples += count;
            judge.spend(500.0 * count as f64, control)?;

            let per_hit = mass / samples as f64;
            // One unseen failure is added, so that the error is never 0.
            let variance = (hits * (samples - hits)) as f64 / samples as f64 + 1.0;
            let std_error = (per_hit * variance.sqrt()).hypot(0.5 * known.width());
            let value = known.middle() + per_hit * hits as f64;
            if judge.spent_ns >= until_ns || std_error <= 0.5 * goal.rtol * (goal.one_bus.lower + value) {
                return Ok(Some(Estimate { value, std_error, per_hit }));
            }
        }
        Ok(None)
    }
}
