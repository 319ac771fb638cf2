//! Draws the times of a run's outages and plays them in order, while the survivors pick up what was lost.
//!
//! Picking up load never lowers a unit's loading plus margin. So a run that holds without recovery holds with it,
//! and only the others are replayed.

use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardUniform};

use super::system::{Outage, System};
use crate::capability::margin_mw;
use crate::{Control, Result};

/// With bunching, this share of runs still has all its times drawn as in life, which bounds the likelihood ratio.
const UNBUNCHED_SHARE: f64 = 0.5;
const LARGEST_BUNCH: usize = 8;
/// How near a bunch lies, in response times. Where ramps set the margins, only outages moments apart add up.
const REACHES: [f64; 3] = [1.0, 0.2, 0.04];

/// A unit's time to failure, given that it falls within the lead time.
#[derive(Clone, Copy)]
struct Clock {
    lead_time: f64,
    /// The decay of the density over the whole lead time, and `exp(-decay) - 1`.
    decay: f64,
    fall: f64,
}

impl Clock {
    fn new(system: &System, outage: &Outage) -> Self {
        let lead_time = system.question.lead_time_min;
        // Any less decay is as flat as none, and would divide by 0.
        let decay = (system.decay_per_min(outage) * lead_time).clamp(1e-30, 1e300);
        Self { lead_time, decay, fall: libm::expm1(-decay) }
    }

    fn share_by(self, time: f64) -> f64 {
        libm::expm1(-self.decay * (time / self.lead_time).clamp(0.0, 1.0)) / self.fall
    }

    /// The chances of a time before the window, and within it. None if the second is too small to resolve.
    fn window(self, centre: f64, reach: f64) -> Option<(f64, f64)> {
        let before = self.share_by(centre - reach);
        Some((before, self.share_by(centre + reach) - before)).filter(|&(_, within)| within > 1e-9)
    }

    fn time_at(self, share: f64) -> f64 {
        self.lead_time * (-libm::log1p(share * self.fall) / self.decay).min(1.0)
    }
}

#[derive(Clone, Copy)]
struct Running {
    loading: f64,
    capacity: f64,
    ramp: f64,
    margin: f64,
}

pub(super) struct Replay<'a> {
    system: &'a System,
    bunches: bool,
    events: Vec<(f64, Outage)>,
    units: Vec<Running>,
}

impl<'a> Replay<'a> {
    pub fn new(system: &'a System, bunches: bool) -> Self {
        Self { system, bunches, events: Vec::new(), units: Vec::new() }
    }

    /// Whether outages seldom come within a response time of each other.
    pub fn gains_by_bunching(system: &System) -> bool {
        let question = &system.question;
        question.recovery
            && question.response_time_min > 0.0
            && question.lead_time_min > 4.0 * question.response_time_min
    }

    pub fn most_ratio(bunches: bool) -> f64 {
        if bunches { 1.0 / UNBUNCHED_SHARE } else { 1.0 }
    }

    /// If the run fails: the likelihood ratio of its times, as a share of [`Self::most_ratio`].
    pub fn score(
        &mut self,
        out: &[usize],
        error: f64,
        random: &mut ChaCha8Rng,
        control: &Control,
    ) -> Result<Option<f64>> {
        let outages = out.iter().map(|&place| &self.system.outages[place]).chain(&self.system.certain);
        self.events.clear();
        self.events.extend(outages.map(|&outage| (0.0, outage)));
        let ratio = self.draw_times(random) / Self::most_ratio(self.bunches);
        self.events.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(self.fails(error, control)?.then_some(ratio))
    }

    /// Returns the likelihood ratio. A bunch is the heaviest outage and the next few, drawn near it in time.
    fn draw_times(&mut self, random: &mut ChaCha8Rng) -> f64 {
        let mut uniform = || -> f64 { StandardUniform.sample(random) };
        let system = self.system;
        let followers = if self.bunches { self.events.len().clamp(1, LARGEST_BUNCH) - 1 } else { 0 };
        for (time, outage) in &mut self.events {
            *time = Clock::new(system, outage).time_at(uniform());
        }
        if followers == 0 {
            return 1.0;
        }
        self.events.sort_by(|a, b| b.1.weight.total_cmp(&a.1.weight).then(a.1.generator.cmp(&b.1.generator)));
        let each_kind = (1.0 - UNBUNCHED_SHARE) / (followers * REACHES.len()) as f64;
        let pick = uniform() - UNBUNCHED_SHARE;
        let kind = ((pick / each_kind) as usize).min(followers * REACHES.len() - 1);
        let bunched = if pick < 0.0 { 0 } else { kind % followers + 1 };
        let reaches = REACHES.map(|share| share * system.question.response_time_min);
        let (centre, drawn_reach) = (self.events[0].0, reaches[kind / followers]);
        for (time, outage) in &mut self.events[1..=bunched] {
            let clock = Clock::new(system, outage);
            if let Some((before, within)) = clock.window(centre, drawn_reach) {
                let drawn = clock.time_at(before + uniform() * within);
                *time = drawn.clamp(centre - drawn_reach, centre + drawn_reach);
            }
        }
        let mut density = UNBUNCHED_SHARE;
        for reach in reaches {
            let mut kind_density = each_kind;
            for (time, outage) in &self.events[1..=followers] {
                if let Some((_, within)) = Clock::new(system, outage).window(centre, reach) {
                    if !(centre - reach..=centre + reach).contains(time) {
                        break;
                    }
                    kind_density /= within;
                }
                density += kind_density;
            }
        }
        1.0 / density
    }

    fn fails(&mut self, error: f64, control: &Control) -> Result<bool> {
        let question = &self.system.question;
        if let Some(judge) = &self.system.judge {
            let events = self.events.iter().map(|(time, outage)| (*time, outage.generator));
            return judge.fails_with_recovery(question, events, error, control);
        }
        self.units.clear();
        self.units.extend(question.generators.iter().map(|unit| Running {
            loading: unit.loading_mw,
            capacity: unit.capacity_mw,
            ramp: unit.ramp_mw_per_min,
            margin: unit.margin_mw(unit.loading_mw, question.response_time_min),
        }));
        // More need than forecast may come at any moment, so it stands against the margin at every outage.
        // Less need is a credit that the first losses use up.
        let (held, mut owed) = (error.max(0.0), error.min(0.0));
        if error - self.units.iter().map(|unit| unit.margin).sum::<f64>() >= question.failing_shortfall_mw {
            return Ok(true);
        }
        // The share of its margin that each unit is on its way to picking up.
        let (mut share, mut now) = (0.0, 0.0);
        for &(time, outage) in &self.events {
            control.check()?;
            let (mut picked_up, mut margin) = (0.0, 0.0);
            for unit in &mut self.units {
                let step = (share * unit.margin).min(unit.ramp * (time - now));
                picked_up += step;
                unit.loading += step;
                unit.margin = margin_mw(unit.capacity, unit.loading, unit.ramp * question.response_time_min);
                margin += unit.margin;
            }
            let lost = &mut self.units[outage.generator];
            owed += lost.loading.max(0.0) - picked_up;
            margin -= lost.margin;
            (lost.ramp, lost.margin) = (0.0, 0.0);
            if owed + held - margin >= question.failing_shortfall_mw {
                return Ok(true);
            }
            (share, now) = (if margin > 0.0 { (owed / margin).clamp(0.0, 1.0) } else { 0.0 }, time);
        }
        Ok(false)
    }
}
