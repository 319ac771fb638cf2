//! What is simulated.

use super::events::{Events, Judge, Loss};
use super::source::Source;
use crate::capability::{ceiling_mw, margin_mw};
use crate::error::require;
use crate::{MAX_MW, Result};

/// A committed unit at time 0.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Generator {
    pub loading_mw: f64,
    /// Downward, all is mirrored, and this is the minimum with its sign changed.
    pub capacity_mw: f64,
    /// 0 for a unit that does not respond.
    pub ramp_mw_per_min: f64,
    /// The chance of an outage within the lead time.
    pub probability: f64,
    /// The density of its time to failure falls as `exp(-decay_per_min * t)`.
    pub decay_per_min: f64,
}

impl Generator {
    pub(super) fn margin_mw(&self, loading_mw: f64, response_time_min: f64) -> f64 {
        margin_mw(self.capacity_mw, loading_mw, self.ramp_mw_per_min * response_time_min)
    }

    fn is_sound(&self) -> bool {
        self.loading_mw.abs() <= MAX_MW
            && self.capacity_mw.abs() <= MAX_MW
            && (0.0..=f64::MAX).contains(&self.ramp_mw_per_min)
            && (0.0..=1.0).contains(&self.probability)
            && (0.0..=f64::MAX).contains(&self.decay_per_min)
    }
}

#[derive(Debug, Clone)]
pub struct Question {
    pub generators: Vec<Generator>,
    pub lead_time_min: f64,
    pub response_time_min: f64,
    /// A run fails when the need, less the surviving margin, reaches this. It carries the rule on ties.
    pub failing_shortfall_mw: f64,
    /// The discrete parts of the forecast error, as (MW, probability).
    pub error_sources: Vec<Vec<(f64, f64)>>,
    pub error_sd_mw: f64,
    pub recovery: bool,
}

/// An outage that may happen.
#[derive(Debug, Clone, Copy)]
pub(super) struct Outage {
    /// Or the event, in a system with a judge.
    pub generator: usize,
    /// The loading and the margin that go with it, as at time 0.
    pub weight: f64,
    pub probability: f64,
}

pub(super) struct System {
    pub question: Question,
    /// Those that may or may not happen, heaviest first. A run is a list of places in this.
    pub outages: Vec<Outage>,
    pub certain: Vec<Outage>,
    /// Widest first.
    pub sources: Vec<Source>,
    /// Without recovery, a run fails when the weight of its `outages` and its forecast error reach this.
    pub threshold: f64,
    /// With one, reaching the threshold is needed to fail, but is not enough.
    pub judge: Option<Judge>,
}

impl System {
    pub fn new(mut question: Question, events: Option<Events>) -> Result<Self> {
        require(question.generators.iter().all(Generator::is_sound), "a unit has a figure that is out of range")?;
        let amounts = [question.lead_time_min, question.response_time_min, question.error_sd_mw];
        require(amounts.iter().all(|x| (0.0..=MAX_MW).contains(x)), "a time or a deviation is out of range")?;
        require(question.failing_shortfall_mw.is_finite(), "the failing shortfall must be finite")?;
        let mut sources = question.error_sources.drain(..).map(Source::new).collect::<Result<Vec<_>>>()?;
        sources.sort_by(|a, b| b.span().total_cmp(&a.span()));

        let (mut outages, mut total_margin) = (Vec::new(), 0.0);
        for (generator, unit) in question.generators.iter().enumerate() {
            let margin = unit.margin_mw(unit.loading_mw, question.response_time_min);
            total_margin += margin;
            let weight = ceiling_mw(unit.loading_mw, margin);
            if weight > 0.0 && unit.probability > 0.0 {
                outages.push(Outage { generator, weight, probability: unit.probability });
            }
        }
        let judge = events.map(|events| Judge::new(events, &question)).transpose()?;
        if let Some(judge) = &judge {
            let every = judge.events.list.iter().enumerate().map(|(place, event)| Outage {
                generator: place,
                weight: judge.weight(place),
                probability: event.probability,
            });
            outages = every.filter(|outage| outage.weight > 0.0 && outage.probability > 0.0).collect();
        }
        outages.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        let (certain, outages): (Vec<_>, Vec<_>) = outages.into_iter().partition(|outage| outage.probability == 1.0);
        let surely_lost: f64 = certain.iter().map(|outage| outage.weight).sum();
        let threshold = total_margin + question.failing_shortfall_mw - surely_lost;
        let mut system = Self { question, outages, certain, sources, threshold, judge };
        if let Some(need) = system.need(&[], &mut system.slate()) {
            // The judge adds in another order, and must never be overruled by rounding.
            system.threshold = need - 1e-9 - 1e-13 * need.abs();
        }
        Ok(system)
    }

    pub fn slate(&self) -> Vec<Loss> {
        self.judge.as_ref().map_or_else(Vec::new, Judge::slate)
    }

    /// If there is a judge: the forecast error from which a run with these outages fails.
    pub fn need(&self, out: &[usize], slate: &mut [Loss]) -> Option<f64> {
        let outages = out.iter().map(|&place| &self.outages[place]).chain(&self.certain);
        self.judge.as_ref().map(|judge| judge.need(outages.map(|outage| outage.generator), slate))
    }

    pub fn fails(&self, out: &[usize], error: f64, slate: &mut [Loss]) -> bool {
        self.weight(out) + error >= self.threshold && self.need(out, slate).is_none_or(|need| error >= need)
    }

    pub fn decay_per_min(&self, outage: &Outage) -> f64 {
        match &self.judge {
            Some(judge) => judge.events.list[outage.generator].decay_per_min,
            None => self.question.generators[outage.generator].decay_per_min,
        }
    }

    pub fn weight(&self, out: &[usize]) -> f64 {
        out.iter().map(|&place| self.outages[place].weight).sum()
    }

    /// Roughly what a run with so many outages costs. Only the sizes of blocks depend on it.
    pub fn run_ns(&self, outages: f64) -> f64 {
        let generators = self.question.generators.len() as f64;
        let replay = if self.question.recovery { 40.0 + 2.0 * generators } else { 0.0 };
        outages * 25.0 + (outages + self.certain.len() as f64) * replay
    }
}
