//! Monte Carlo simulation of the response risk. It shares no arithmetic with the tail kernel.
//!
//! Runs are played in blocks. Each block has its own ChaCha stream, keyed by the seed and the block's number,
//! and the blocks' tallies are added in order, so the thread count cannot change a bit of the result.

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

use crate::{Control, Result};
use importance::Importance;
use plain::Plain;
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

/// A simulation under way. Its memory does not grow with the runs.
pub struct Simulator {
    system: system::System,
    sampler: Sampler,
    seed: u64,
    blocks: u64,
    tally: Tally,
}

impl Simulator {
    pub fn new(question: Question, method: Method, seed: u64, control: &Control) -> Result<Self> {
        let system = system::System::new(question)?;
        let plain = || Sampler::Plain(Plain::new(&system));
        let tuned = |plain_from: f64| {
            control.run(Importance::tuning_ns(&system), || {
                let sampler = Importance::tuned(&system, control)?;
                let common = plain_from <= 1.0 && sampler.pilot_risk(&system, control)? >= plain_from;
                Ok(if common { plain() } else { Sampler::Importance(Box::new(sampler)) })
            })
        };
        let sampler = match method {
            Method::Plain => plain(),
            Method::Importance => tuned(f64::INFINITY)?,
            Method::Auto { plain_from } => tuned(plain_from)?,
        };
        Ok(Self { system, sampler, seed, blocks: 0, tally: Tally::default() })
    }

    pub fn is_plain(&self) -> bool {
        matches!(self.sampler, Sampler::Plain(_))
    }

    /// The most that one run can count for, so also a bound on the risk. It is 0 if no run can fail.
    pub fn scale(&self) -> f64 {
        match &self.sampler {
            Sampler::Plain(_) => 1.0,
            Sampler::Importance(sampler) => sampler.scale(),
        }
    }

    /// Plays a quarter as many runs again, but for no more than a moment and to no more than `most_runs` in all.
    /// Returns the tally of all runs so far.
    pub fn advance(&mut self, most_runs: u64, control: &Control) -> Result<Tally> {
        let run_ns = match &self.sampler {
            Sampler::Plain(sampler) => sampler.run_ns(&self.system),
            Sampler::Importance(sampler) => sampler.run_ns(&self.system),
        };
        let block_runs = (BLOCK_NS / run_ns).clamp(1.0, MOST_RUNS_IN_BLOCK) as u64;
        let wanted = if self.tally.runs == 0 { FIRST_STEP_RUNS } else { self.tally.runs.div_ceil(4) };
        let runs = wanted.min(block_runs * MOST_BLOCKS_IN_STEP).min(most_runs.saturating_sub(self.tally.runs));
        let blocks = runs.div_ceil(block_runs);
        let tallies = control.each(runs as f64 * run_ns, blocks as usize, |block| {
            let random = &mut stream(self.seed, self.blocks + block as u64);
            let count = block_runs.min(runs - block as u64 * block_runs);
            match &self.sampler {
                Sampler::Plain(sampler) => sampler.play(&self.system, count, random, control),
                Sampler::Importance(sampler) => sampler.play(&self.system, count, random, control),
            }
        })?;
        self.blocks += blocks;
        self.tally = self.tally.plus(tallies.into_iter().fold(Tally::default(), Tally::plus));
        Ok(self.tally)
    }
}
