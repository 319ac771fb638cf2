//! Importance sampling: pick a stratum in proportion to its bound, and draw the rest of the run under its tilt.
//!
//! The likelihood ratio of a failed run is then the sum of the bounds times `exp(-slope * overshoot)`. So the
//! estimate is unbiased however the strata are cut, and no run, seen or not, counts for more than that sum.

use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Exp1, StandardNormal};

use super::recovery::Replay;
use super::source::Lottery;
use super::strata::{Settled, Strata, Stratum};
use super::system::System;
use super::{Tally, stream};
use crate::{Control, Result};

/// Splitting stops at this mean score, where the relative variance of a run is below its reciprocal.
const GOOD_SCORE: f64 = 1.0 / 16.0;
/// How many strata to make before each further pilot.
const ROUNDS: [usize; 7] = [8, 32, 128, 512, 2048, 8192, 32_768];
const PILOT_RUNS: u64 = 1024;
/// Pilots take streams that no estimate reaches, so the tuning is independent of the runs that count.
const PILOT_STREAM: u64 = u64::MAX;

pub(super) struct Importance {
    strata: Strata,
    choices: Vec<Stratum>,
    lottery: Lottery,
    /// The sum of the strata's bounds.
    bound: f64,
    mean_outages: f64,
    /// Draw a run's outages close together more often than they would come.
    bunches: bool,
}

impl Importance {
    pub fn tuning_ns(system: &System) -> f64 {
        let bands: usize = system.sources.iter().map(|source| source.bands.len()).sum();
        let outages: f64 = system.outages.iter().map(|outage| outage.probability).sum();
        20_000.0 * (system.outages.len() + bands) as f64 + 8.0 * PILOT_RUNS as f64 * system.run_ns(outages + 4.0)
    }

    pub fn tuned(system: &System, control: &Control) -> Result<Self> {
        let mut sampler = Self::over(Strata::new(system), system, control)?;
        for round in ROUNDS {
            if sampler.1 >= GOOD_SCORE || sampler.0.bound == 0.0 {
                break;
            }
            let (mut strata, mut made) = (sampler.0.strata, 0);
            while made < round {
                control.check()?;
                made += strata.split(system).unwrap_or(round);
            }
            sampler = Self::over(strata, system, control)?;
        }
        Ok(sampler.0)
    }

    /// The sampler for these strata, and its mean score in a pilot without recovery.
    fn over(strata: Strata, system: &System, control: &Control) -> Result<(Self, f64)> {
        let choices = strata.all();
        let top = choices.iter().map(|stratum| stratum.log_bound).fold(f64::NEG_INFINITY, f64::max);
        let shares: Vec<f64> = choices.iter().map(|stratum| libm::exp(stratum.log_bound - top)).collect();
        let bound = libm::exp(top) * shares.iter().fold(0.0, |sum, share| sum + share);
        let bunches = Replay::gains_by_bunching(system);
        let mut sampler = Self { strata, choices, lottery: Lottery::new(shares), bound, mean_outages: 0.0, bunches };
        let (pilot, outages) = sampler.draw(system, PILOT_RUNS, &mut stream(0, PILOT_STREAM), None, control)?;
        sampler.mean_outages = outages as f64 / PILOT_RUNS as f64;
        Ok((sampler, pilot.mean()))
    }

    pub fn scale(&self) -> f64 {
        self.bound * Replay::most_ratio(self.bunches)
    }

    pub fn pilot_risk(&self, system: &System, control: &Control) -> Result<f64> {
        Ok(self.scale() * self.play(system, PILOT_RUNS, &mut stream(0, PILOT_STREAM), control)?.mean())
    }

    pub fn run_ns(&self, system: &System) -> f64 {
        let drawn = 30.0 + 20.0 * system.sources.len() as f64 + system.run_ns(self.mean_outages);
        if self.bound > 0.0 { drawn } else { 1e-9 }
    }

    pub fn play(&self, system: &System, runs: u64, random: &mut ChaCha8Rng, control: &Control) -> Result<Tally> {
        let replay = system.question.recovery.then(|| Replay::new(system, self.bunches));
        Ok(self.draw(system, runs, random, replay, control)?.0)
    }

    /// The tally, and how many outages were drawn.
    fn draw(
        &self,
        system: &System,
        runs: u64,
        random: &mut ChaCha8Rng,
        mut replay: Option<Replay>,
        control: &Control,
    ) -> Result<(Tally, usize)> {
        let (mut tally, mut outages) = (Tally { runs, ..Tally::default() }, 0);
        if self.bound == 0.0 {
            return Ok((tally, outages));
        }
        let (mut out, sd, mut slate) = (Vec::new(), system.question.error_sd_mw, system.slate());
        let mut gap: f64 = Exp1.sample(random);
        for _ in 0..runs {
            control.check()?;
            let stratum = &self.choices[self.lottery.draw(random)];
            let tilt = self.strata.ladder.tilt(system, stratum.rung);
            out.clear();
            gap = tilt.hazards.draw(stratum.rest.outage, gap, random, &mut out);
            let (mut tilted_mw, mut error) = (system.weight(&out), 0.0);
            if sd > 0.0 {
                error = sd * (tilt.slope * sd + Distribution::<f64>::sample(&StandardNormal, random));
                tilted_mw += error;
            }
            for (source, lottery) in system.sources.iter().zip(&tilt.bands).skip(stratum.rest.source) {
                let band = &source.bands[lottery.draw(random)];
                tilted_mw += band.top();
                error += band.draw(random);
            }
            for settled in self.strata.settled(stratum) {
                match settled {
                    Settled::Outage(place) => out.push(place),
                    Settled::Band { source, band } => error += system.sources[source].bands[band].draw(random),
                }
            }
            outages += out.len();
            if !system.fails(&out, error, &mut slate) {
                continue;
            }
            let timing = replay.as_mut().map_or(Ok(Some(1.0)), |replay| replay.score(&out, error, random, control))?;
            if let Some(timing) = timing {
                tally.hit(timing * libm::exp(-tilt.slope * (tilted_mw - stratum.need)));
            }
        }
        Ok((tally, outages))
    }
}
