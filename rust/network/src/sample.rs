//! States drawn at random, and judged one by one.

use std::collections::{HashMap, HashSet};

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;
use spinrisk_core::{Control, Result};

use crate::correction::Verdict;
use crate::events::uniform;
use crate::rules::Aim;
use crate::{Case, Judge, Outside, State};

const DRAWS_FOR_EACH: usize = 200;

/// Each sample that fails adds `scale` over the number of samples to the estimate.
#[derive(Debug, Clone, Copy)]
pub struct Tally {
    pub hits: usize,
    pub scale: f64,
}

pub(crate) fn stream(seed: u64, number: u64) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(number);
    random
}

impl Case {
    fn chance_of_an_outage(&self) -> f64 {
        self.faults.any[0] + self.faults.none[0] * self.trips.any[0]
    }

    /// Given that something is out, if `some`.
    fn draw(&self, some: bool, random: &mut ChaCha8Rng) -> State {
        let mut state = State::default();
        let among = if some { self.chance_of_an_outage() } else { 1.0 };
        let faulted = uniform(random) * among < self.faults.any[0];
        if faulted {
            self.faults.draw(0, true, random, &mut state.faults);
        }
        self.trips.draw(0, some && !faulted, random, &mut state.trips);
        state.sorted()
    }

    pub(crate) fn draw_error(&self, above_mw: f64, random: &mut ChaCha8Rng) -> f64 {
        self.input.error.draw_between(above_mw, f64::INFINITY, uniform(random))
    }
}

impl Judge {
    /// How many of these fail on the network. One that cannot be settled, or not by `until_ns`, counts as failing.
    pub(crate) fn count_failures(
        &mut self,
        draws: impl Iterator<Item = (State, f64)>,
        until_ns: f64,
        outside: &mut dyn Outside,
        control: &Control,
    ) -> Result<usize> {
        let (mut places, mut trials, mut counts) = (HashMap::new(), Vec::new(), Vec::new());
        for (state, error_mw) in draws {
            let place = *places.entry((state.clone(), error_mw.to_bits())).or_insert(trials.len());
            if place == trials.len() {
                trials.push((state, error_mw));
                counts.push(0);
            }
            counts[place] += 1;
        }
        let fails = |case: &Case, _: &State, verdict: Verdict| verdict.most_mw() > case.input.allowed_shed_mw;
        let failed = self.each(&trials, (Aim::Survival, until_ns), fails, outside, control)?;
        Ok(counts.iter().zip(failed).filter(|entry| entry.1).map(|entry| entry.0).sum())
    }

    /// One batch of samples of the whole risk, the one-bus part included. It uses nothing of the walk.
    ///
    /// Unless it is `plain`, no sample is spent on the intact state at errors that it is proven to survive.
    pub fn simulate(
        &mut self,
        (seed, batch): (u64, u64),
        count: usize,
        plain: bool,
        outside: &mut dyn Outside,
        control: &Control,
    ) -> Result<Tally> {
        let (error, mut safe_mw) = (self.case().input.error.clone(), f64::NEG_INFINITY);
        if !plain && (error.is_certain() || self.case().base.can_idle(&self.case().grid, 0.0)) {
            let margin_mw = self.load_margins(&[State::default()], outside, control)?[0];
            let is_proven = margin_mw > -self.case().input.load_mw;
            let trial_mw = error.trial(margin_mw, 0.0);
            let verdict = self.solve(&State::default(), trial_mw, Aim::Survival, outside)?;
            if is_proven && verdict.most_mw() <= self.case().input.allowed_shed_mw {
                safe_mw = trial_mw;
            }
        }
        let (case, mut random) = (self.case(), stream(seed, batch));
        let outage = case.chance_of_an_outage();
        let scale = outage + case.faults.none[0] * case.trips.none[0] * error.between(safe_mw, f64::INFINITY).upper;
        let (mut hits, mut draws) = (0, Vec::new());
        for _ in 0..if scale > 0.0 { count } else { 0 } {
            let (state, above_mw) = match uniform(&mut random) * scale < outage {
                true => (case.draw(true, &mut random), f64::NEG_INFINITY),
                false => (State::default(), safe_mw),
            };
            let error_mw = case.draw_error(above_mw, &mut random);
            if error_mw > case.one_bus_mw(&state.faults, &state.trips) {
                hits += 1;
            } else {
                draws.push((state, error_mw));
            }
        }
        hits += self.count_failures(draws.into_iter(), f64::INFINITY, outside, control)?;
        self.spend(100.0 * count as f64, control)?;
        Ok(Tally { hits, scale: if plain { 1.0 } else { scale.min(1.0) } })
    }

    /// Up to `count` states that are not `listed`, and the probability that each stands for.
    pub fn draw_others(&self, listed: Vec<State>, count: usize) -> (Vec<State>, f64) {
        let listed: HashSet<_> = listed.into_iter().map(State::sorted).collect();
        let (case, mut random, mut found, mut draws) = (self.case(), stream(0, 0), Vec::new(), 0);
        while case.chance_of_an_outage() > 0.0 && found.len() < count && draws < count * DRAWS_FOR_EACH {
            found.extend(Some(case.draw(true, &mut random)).filter(|state| !listed.contains(state)));
            draws += 1;
        }
        (found, case.chance_of_an_outage() / draws.max(1) as f64)
    }
}
