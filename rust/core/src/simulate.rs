//! Monte Carlo simulation of the response risk. It shares no arithmetic with the tail kernel.
//!
//! Runs are played in blocks. Each block has its own ChaCha stream, keyed by the seed and the block's number,
//! and the blocks' tallies are added in order, so the thread count cannot change a bit of the result.

mod events;
mod hazard;
mod importance;
mod plain;
mod recovery;
mod source;
mod strata;
mod system;
mod tilt;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;
use rand_distr::{Binomial, Distribution};

use crate::{Control, Result, require};
pub use events::{Effect, Event, Events};
use importance::Importance;
use plain::Plain;
use system::System;
pub use system::{Generator, Question};

/// Long enough to repay starting a stream, and short enough that threads finish together.
const BLOCK_NS: f64 = 100_000.0;
/// Plain sampling skips runs by a division, which must leave precision in the remainder.
const MOST_RUNS_IN_BLOCK: f64 = 4e9;
const MOST_BLOCKS_IN_STEP: u64 = 1024;
const FIRST_STEP_RUNS: u64 = 128;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Method {
    Plain,
    Importance,
    /// Plain if a pilot finds the risk to be at least `plain_from`.
    Auto {
        plain_from: f64,
    },
}

/// Each run scores from 0 to 1. The risk is the mean score times [`Simulator::scale`].
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Tally {
    pub runs: u64,
    /// The runs that failed. The others score 0.
    pub hits: u64,
    pub sum: f64,
    pub squares: f64,
}

impl Tally {
    fn hit(&mut self, score: f64) {
        self.hits += 1;
        self.sum += score;
        self.squares += score * score;
    }

    fn plus(self, other: Self) -> Self {
        Self {
            runs: self.runs + other.runs,
            hits: self.hits + other.hits,
            sum: self.sum + other.sum,
            squares: self.squares + other.squares,
        }
    }

    fn mean(&self) -> f64 {
        self.sum / self.runs as f64
    }
}

fn stream(seed: u64, number: u64) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(number);
    random
}

enum Sampler {
    Plain(Plain),
    Importance(Box<Importance>),
}

/// One kind of weather. With `events`, they are all that can happen in it.
pub struct Scenario {
    pub probability: f64,
    pub events: Option<Events>,
}

struct Part {
    system: System,
    sampler: Sampler,
    /// The chance of its scenario, times the most that one of its runs can count for.
    scale: f64,
}

impl Part {
    fn run_ns(&self) -> f64 {
        match &self.sampler {
            Sampler::Plain(sampler) => sampler.run_ns(&self.system),
            Sampler::Importance(sampler) => sampler.run_ns(&self.system),
        }
    }

    fn play(&self, runs: u64, random: &mut ChaCha8Rng, control: &Control) -> Result<Tally> {
        match &self.sampler {
            Sampler::Plain(sampler) => sampler.play(&self.system, runs, random, control),
            Sampler::Importance(sampler) => sampler.play(&self.system, runs, random, control),
        }
    }
}

/// A simulation under way. Its memory does not grow with the runs.
pub struct Simulator {
    parts: Vec<Part>,
    /// The sum of the parts' scales, from each on.
    scales: Vec<f64>,
    seed: u64,
    blocks: u64,
    tally: Tally,
}

impl Simulator {
    pub fn new(question: Question, method: Method, seed: u64, control: &Control) -> Result<Self> {
        Self::in_weather(&question, vec![Scenario { probability: 1.0, events: None }], method, seed, control)
    }

    pub fn in_weather(
        question: &Question,
        mut scenarios: Vec<Scenario>,
        method: Method,
        seed: u64,
        control: &Control,
    ) -> Result<Self> {
        let total: f64 = scenarios.iter().map(|scenario| scenario.probability).sum();
        let sound = scenarios.iter().all(|scenario| scenario.probability >= 0.0);
        require(sound && (total - 1.0).abs() < 1e-9, "scenarios must sum to 1")?;
        scenarios.retain(|scenario| scenario.probability > 0.0);
        let plain = |scenario: Scenario| {
            let system = System::new(question.clone(), scenario.events)?;
            Ok(Part { sampler: Sampler::Plain(Plain::new(&system)), system, scale: scenario.probability })
        };
        let mut parts = scenarios.into_iter().map(plain).collect::<Result<Vec<_>>>()?;
        let plain_from = match method {
            Method::Plain => None,
            Method::Importance => Some(f64::INFINITY),
            Method::Auto { plain_from } => Some(plain_from),
        };
        if let Some(plain_from) = plain_from {
            let cost_ns = parts.iter().map(|part| Importance::tuning_ns(&part.system)).sum();
            let tuned = control.run(cost_ns, || {
                let (mut samplers, mut risk) = (Vec::new(), 0.0);
                for part in &parts {
                    let sampler = Importance::tuned(&part.system, control)?;
                    if plain_from <= 1.0 {
                        risk += part.scale * sampler.pilot_risk(&part.system, control)?;
                    }
                    samplers.push(sampler);
                }
                Ok(if plain_from <= 1.0 && risk >= plain_from { Vec::new() } else { samplers })
            })?;
            for (part, sampler) in parts.iter_mut().zip(tuned) {
                part.scale *= sampler.scale();
                part.sampler = Sampler::Importance(Box::new(sampler));
            }
        }
        let scales = hazard::sums_ahead(parts.iter().map(|part| part.scale));
        Ok(Self { parts, scales, seed, blocks: 0, tally: Tally::default() })
    }

    pub fn is_plain(&self) -> bool {
        matches!(self.parts[0].sampler, Sampler::Plain(_))
    }

    /// The most that one run can count for, so also a bound on the risk. It is 0 if no run can fail.
    pub fn scale(&self) -> f64 {
        if self.is_plain() { 1.0 } else { self.scales[0] }
    }

    fn run_ns(&self) -> f64 {
        if self.scales[0] == 0.0 {
            return self.parts[0].run_ns();
        }
        self.parts.iter().map(|part| part.scale / self.scales[0] * part.run_ns()).sum()
    }

    /// Each run falls to a part in proportion to its scale, so the scores of all parts count alike.
    fn play(&self, mut runs: u64, random: &mut ChaCha8Rng, control: &Control) -> Result<Tally> {
        let mut tally = Tally::default();
        for (part, scales) in self.parts.iter().zip(self.scales.windows(2)) {
            let share = || Binomial::new(runs, part.scale / scales[0]).expect("a part is no more than the sum");
            let own = if scales[1] == 0.0 { runs } else { share().sample(random) };
            if own > 0 {
                tally = tally.plus(part.play(own, random, control)?);
            }
            runs -= own;
        }
        Ok(tally)
    }

    /// Plays a quarter as many runs again, but for no more than a moment and to no more than `most_runs` in all.
    /// Returns the tally of all runs so far.
    pub fn advance(&mut self, most_runs: u64, control: &Control) -> Result<Tally> {
        let run_ns = self.run_ns();
        let block_runs = (BLOCK_NS / run_ns).clamp(1.0, MOST_RUNS_IN_BLOCK) as u64;
        let wanted = if self.tally.runs == 0 { FIRST_STEP_RUNS } else { self.tally.runs.div_ceil(4) };
        let runs = wanted.min(block_runs * MOST_BLOCKS_IN_STEP).min(most_runs.saturating_sub(self.tally.runs));
        let blocks = runs.div_ceil(block_runs);
        let tallies = control.each(runs as f64 * run_ns, blocks as usize, |block| {
            let random = &mut stream(self.seed, self.blocks + block as u64);
            let count = block_runs.min(runs - block as u64 * block_runs);
            self.play(count, random, control)
        })?;
        self.blocks += blocks;
        self.tally = self.tally.plus(tallies.into_iter().fold(Tally::default(), Tally::plus));
        Ok(self.tally)
    }
}
