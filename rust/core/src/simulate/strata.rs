//! Divides the runs that could fail into strata, each with its own tilt and a bound on its risk.
//!
//! One tilt serves badly where failure can come in unlike ways, such as by one large unit or by several small
//! ones: it favours one way and starves the other. Settling the largest amounts first keeps the ways apart.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::hazard::sums_ahead;
use super::source::Source;
use super::system::System;
use super::tilt::{Ladder, Rest};

/// A stratum this many deviations of the normal error past failing gains nothing by a split.
const SURE_DEVIATIONS: f64 = 2.0;

#[derive(Debug, Clone, Copy)]
pub(super) enum Settled {
    Outage(usize),
    Band { source: usize, band: usize },
}

/// The runs that agree on everything before `rest`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stratum {
    pub rest: Rest,
    /// No run fails unless the rest loses this much, with each band taken at its top.
    pub need: f64,
    pub rung: usize,
    pub log_bound: f64,
    log_probability: f64,
    /// The newest link of what is settled. Units that stay up have no link.
    link: Option<usize>,
}

impl Ord for Stratum {
    fn cmp(&self, other: &Self) -> Ordering {
        self.log_bound.total_cmp(&other.log_bound)
    }
}

impl PartialOrd for Stratum {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Stratum {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Stratum {}

pub(super) struct Strata {
    pub ladder: Ladder,
    open: BinaryHeap<Stratum>,
    closed: Vec<Stratum>,
    links: Vec<(Settled, Option<usize>)>,
    /// From each place on: the most that the outages can lose, and the most and least that the sources can.
    outages_most: Vec<f64>,
    sources_most: Vec<f64>,
    sources_least: Vec<f64>,
}

impl Strata {
    pub fn new(system: &System) -> Self {
        let mut strata = Self {
            ladder: Ladder::new(system),
            open: BinaryHeap::new(),
            closed: Vec::new(),
            links: Vec::new(),
            outages_most: sums_ahead(system.outages.iter().map(|outage| outage.weight)),
            sources_most: sums_ahead(system.sources.iter().map(Source::most)),
            sources_least: sums_ahead(system.sources.iter().map(Source::lowest_top)),
        };
        // A run adds its amounts in another order than the strata do, and must never be ruled out by rounding.
        let need = system.threshold - 1e-9 - 1e-14 * system.threshold.abs();
        strata.add(system, Rest::default(), need, 0.0, None);
        strata
    }

    pub fn all(&self) -> Vec<Stratum> {
        self.closed.iter().chain(&self.open).copied().collect()
    }

    pub fn settled(&self, stratum: &Stratum) -> impl Iterator<Item = Settled> {
        std::iter::successors(stratum.link, |&link| self.links[link].1).map(|link| self.links[link].0)
    }

    /// Splits the stratum with the greatest bound on its largest open amount. Returns into how many parts.
    pub fn split(&mut self, system: &System) -> Option<usize> {
        let stratum = self.open.pop()?;
        let Stratum { rest, need, log_probability, link, .. } = stratum;
        let gain = self.gain(system, &stratum);
        let mut part = |rest, settled: Option<Settled>, mw: f64, log_chance: f64| {
            self.links.extend(settled.map(|settled| (settled, link)));
            let link = if settled.is_some() { Some(self.links.len() - 1) } else { link };
            self.add(system, rest, need - mw, log_probability + log_chance, link);
        };
        let outage = system.outages.get(rest.outage);
        let wider = |source: &&Source| outage.is_none_or(|outage| source.span() > outage.weight);
        if let Some(source) = system.sources.get(rest.source).filter(wider) {
            let after = Rest { source: rest.source + 1, ..rest };
            for (place, band) in source.bands.iter().enumerate() {
                let settled = Settled::Band { source: rest.source, band: place };
                part(after, Some(settled), band.top(), libm::log(band.probability));
            }
            return Some(source.bands.len());
        }
        let (outage, after) = (outage?, Rest { outage: rest.outage + 1, ..rest });
        part(after, Some(Settled::Outage(rest.outage)), gain.unwrap_or(outage.weight), libm::log(outage.probability));
        part(after, None, 0.0, libm::log1p(-outage.probability));
        Some(2)
    }

    /// If events can overlap: how much nearer to failing the next one brings a stratum.
    fn gain(&self, system: &System, stratum: &Stratum) -> Option<f64> {
        system.judge.as_ref().and(system.outages.get(stratum.rest.outage))?;
        let places = self.settled(stratum).filter_map(|settled| match settled {
            Settled::Outage(place) => Some(place),
            Settled::Band { .. } => None,
        });
        let (out, mut slate): (Vec<_>, _) = (places.chain([stratum.rest.outage]).collect(), system.slate());
        Some(system.need(&out[..out.len() - 1], &mut slate)? - system.need(&out, &mut slate)?)
    }

    fn add(&mut self, system: &System, rest: Rest, need: f64, log_probability: f64, link: Option<usize>) {
        let sd = system.question.error_sd_mw;
        if sd == 0.0 && need > self.outages_most[rest.outage] + self.sources_most[rest.source] {
            return;
        }
        let (rung, log_bound) = self.ladder.best(system, rest, need);
        let stratum = Stratum { rest, need, rung, log_bound: log_bound + log_probability, log_probability, link };
        let all_settled = rest.outage == system.outages.len() && rest.source == system.sources.len();
        if all_settled || need <= self.sources_least[rest.source] - SURE_DEVIATIONS * sd {
            self.closed.push(stratum);
        } else {
            self.open.push(stratum);
        }
    }
}
