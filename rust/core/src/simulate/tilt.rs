//! Exponential tilts: the chance of losing `x` MW is multiplied by `exp(slope * x)`, and rescaled.

use std::sync::OnceLock;

use super::hazard::{Hazards, sums_ahead};
use super::source::{Lottery, Source};
use super::system::{Outage, System};

const SLOPES_PER_DOUBLING: f64 = 4.0;
/// The gentlest slope changes the odds on the largest amount by this power of e.
const GENTLEST: f64 = 0.004;
/// The steepest makes the smallest amount all but certain, however unlikely it was.
const STEEPEST: f64 = 800.0;
/// Steeper slopes, for amounts smaller than this share of the largest, would drown the scores in rounding.
const SMALLEST_SHARE: f64 = 1e-6;

/// The sources and outages that are still left to chance: those from these places on.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Rest {
    pub source: usize,
    pub outage: usize,
}

pub(super) struct Tilt {
    pub slope: f64,
    pub hazards: Hazards,
    /// For each source, picks a band.
    pub bands: Vec<Lottery>,
    /// From each place on, the log of the mean of `exp(slope * x)`.
    outage_growth: Vec<f64>,
    source_growth: Vec<f64>,
    normal_growth: f64,
}

impl Tilt {
    fn new(system: &System, slope: f64) -> Self {
        let hazards: Vec<f64> = system.outages.iter().map(|outage| tilted_hazard(outage, slope)).collect();
        let growths = system.outages.iter().zip(&hazards).map(|(outage, h)| h + libm::log1p(-outage.probability));
        let (source_growths, bands): (Vec<_>, _) = system.sources.iter().map(|s| tilted_bands(s, slope)).unzip();
        let shift = slope * system.question.error_sd_mw;
        Self {
            slope,
            bands,
            outage_growth: sums_ahead(growths),
            source_growth: sums_ahead(source_growths.into_iter()),
            normal_growth: 0.5 * shift * shift,
            hazards: Hazards::new(hazards.into_iter()),
        }
    }

    /// The log of Chernoff's bound on the chance that the rest loses `need` MW. It is also the log of the
    /// likelihood ratio of a run that loses exactly that.
    fn log_bound(&self, rest: Rest, need: f64) -> f64 {
        self.outage_growth[rest.outage] + self.source_growth[rest.source] + self.normal_growth - self.slope * need
    }
}

fn tilted_hazard(outage: &Outage, slope: f64) -> f64 {
    let log_odds = libm::log(outage.probability / (1.0 - outage.probability)) + slope * outage.weight;
    log_odds.max(0.0) + libm::log1p(libm::exp(-log_odds.abs()))
}

fn tilted_bands(source: &Source, slope: f64) -> (f64, Lottery) {
    let tilted = source.bands.iter().map(|band| band.probability * libm::exp(slope * (band.top() - source.most())));
    let weights: Vec<f64> = tilted.collect();
    (libm::log(weights.iter().sum()) + slope * source.most(), Lottery::new(weights))
}

/// No tilt, then ever steeper ones. Each is worked out when first asked for.
pub(super) struct Ladder {
    gentlest: f64,
    rungs: Vec<OnceLock<Tilt>>,
}

impl Ladder {
    pub fn new(system: &System) -> Self {
        let spans = system.sources.iter().map(Source::span).chain([system.question.error_sd_mw]);
        let amounts = system.outages.iter().map(|outage| outage.weight).chain(spans).filter(|&mw| mw > 0.0);
        let largest = amounts.clone().fold(1e-9, f64::max);
        let smallest = amounts.fold(largest, f64::min).max(SMALLEST_SHARE * largest);
        let count = SLOPES_PER_DOUBLING * libm::log2(STEEPEST / GENTLEST * largest / smallest);
        Self { gentlest: GENTLEST / largest, rungs: (0..count as usize + 2).map(|_| OnceLock::new()).collect() }
    }

    pub fn tilt(&self, system: &System, rung: usize) -> &Tilt {
        let slope = || if rung == 0 { 0.0 } else { self.gentlest * libm::exp2(rung as f64 / SLOPES_PER_DOUBLING) };
        self.rungs[rung].get_or_init(|| Tilt::new(system, slope()))
    }

    /// The rung with the least bound, and the log of that bound, which is convex in the slope.
    pub fn best(&self, system: &System, rest: Rest, need: f64) -> (usize, f64) {
        let bound = |rung| self.tilt(system, rung).log_bound(rest, need);
        let (mut low, mut high) = (0, self.rungs.len() - 1);
        while low < high {
            let middle = (low + high) / 2;
            if bound(middle + 1) < bound(middle) { low = middle + 1 } else { high = middle }
        }
        (low, bound(low))
    }
}
