//! Plain sampling: every run is as likely as in life, and a failed one scores 1.

use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Exp1, StandardNormal};

use super::Tally;
use super::hazard::Hazards;
use super::recovery::Replay;
use super::source::Source;
use super::system::System;
use crate::{Control, Result};

pub(super) struct Plain {
    hazards: Hazards,
    mean_outages: f64,
    /// A run with no outage cannot fail, so a stretch of them can be passed in one step.
    skips: bool,
}

impl Plain {
    pub fn new(system: &System) -> Self {
        let chances = system.outages.iter().map(|outage| outage.probability);
        let most_error: f64 = system.sources.iter().map(Source::most).sum();
        Self {
            hazards: Hazards::new(chances.clone().map(|p| -libm::log1p(-p))),
            mean_outages: chances.sum(),
            skips: system.question.error_sd_mw == 0.0 && most_error < system.threshold,
        }
    }

    pub fn run_ns(&self, system: &System) -> f64 {
        let played = if self.skips { self.mean_outages.min(1.0) } else { 1.0 };
        system.run_ns(self.mean_outages) + played * (8.0 + 20.0 * system.sources.len() as f64) + 1e-9
    }

    pub fn play(&self, system: &System, runs: u64, random: &mut ChaCha8Rng, control: &Control) -> Result<Tally> {
        let mut tally = Tally { runs, ..Tally::default() };
        let (mut out, mut replay, mut slate) = (Vec::new(), Replay::new(system, false), system.slate());
        let (total, sd) = (self.hazards.total(), system.question.error_sd_mw);
        let runs_per_hazard = 1.0 / total.max(f64::MIN_POSITIVE);
        let mut gap: f64 = Exp1.sample(random);
        let mut left = runs as i64;
        while left > 0 {
            if self.skips {
                let quiet = (gap * runs_per_hazard) as i64;
                if quiet >= left {
                    break;
                }
                left -= quiet;
                gap = (gap - quiet as f64 * total).max(0.0);
            }
            left -= 1;
            out.clear();
            gap = self.hazards.draw(0, gap, random, &mut out);
            let mut error: f64 = system.sources.iter().map(|source| source.draw(random)).sum();
            if sd > 0.0 {
                error += sd * Distribution::<f64>::sample(&StandardNormal, random);
            }
            let mut fails = system.fails(&out, error, &mut slate);
            if fails && system.question.recovery {
                fails = replay.score(&out, error, random, control)?.is_some();
            }
            tally.hits += u64::from(fails);
        }
        Ok(Tally { sum: tally.hits as f64, squares: tally.hits as f64, ..tally })
    }
}
