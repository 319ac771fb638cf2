//! When an envelope can spare half its nodes. This is a forecast, and no bound rests on it.
//!
//! What the line is raised by at a point reaches the final tail with the chance that the parts still to come carry
//! that point to the threshold. A rough table of those parts gives the chance.

use super::sweep::Scenario;

const BINS: usize = 64;

#[derive(Default)]
pub(super) struct Thinning {
    /// For each number of parts done: the chance that the rest lose each share of the reach.
    rest: Vec<[f64; BINS + 1]>,
    /// And how many of them lose something, in a state near the threshold. Each raises the line again.
    pub hits: Vec<f64>,
    /// By how much one thinning, with what follows from it, may raise the final tail.
    pub allowed: f64,
}

impl Thinning {
    pub fn new(scenario: &Scenario, reach_mw: f64, hits: impl Fn(usize) -> f64) -> Self {
        let count = scenario.parts.len();
        let mut plan = Self { rest: vec![[0.0; BINS + 1]; count + 1], hits: vec![0.0; count + 1], allowed: 0.0 };
        plan.rest[count][0] = 1.0;
        for done in (0..count).rev() {
            let (after, outcomes) = (plan.rest[done + 1], || scenario.outcomes_with_groups(done));
            let stays = (1.0 - outcomes().map(|outcome| outcome.1).sum::<f64>()).max(0.0);
            let mut with = after.map(|chance| stays * chance);
            for (mw, p) in outcomes() {
                let bins = mw / reach_mw * BINS as f64;
                for (shift, share) in [(bins.floor(), 1.0 - bins.fract()), (bins.floor() + 1.0, bins.fract())] {
                    with.iter_mut()
                        .skip(shift as usize)
                        .zip(after)
                        .for_each(|(sum, chance)| *sum += p * share * chance);
                }
            }
            (plan.rest[done], plan.hits[done]) = (with, plan.hits[done + 1] + hits(done));
        }
        plan
    }

    pub fn allows(&self, nodes: &[f64], done: usize) -> bool {
        let Some(rest) = self.rest.get(done) else { return false };
        let (allowed, mut raised) = (self.allowed / (1.0 + self.hits[done]), 0.0);
        let edge = |bin: usize| bin * (nodes.len() - 2) / BINS;
        // From the left, where the tail is roughest.
        (0..BINS).all(|bin| {
            let span = &nodes[edge(bin)..edge(bin + 1) + 2];
            let bent: f64 = span.windows(3).map(|three| (2.0 * three[1] - three[0] - three[2]).abs()).sum();
            raised += 0.5 * (rest[BINS - bin] + rest[BINS - 1 - bin]) * bent / span.len() as f64;
            raised <= allowed
        })
    }
}
