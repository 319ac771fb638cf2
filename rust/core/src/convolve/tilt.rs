//! What the states near the threshold are like. This only guides the choice of grids; no bound rests on it.
//!
//! Weighting each state by `exp(theta * sum)` keeps the units independent. With the `theta` that puts the mean
//! on the threshold, the weighted states resemble those that fail.

use crate::Problem;

const STEPS: usize = 24;
/// The time to fit, for each unit and outcome.
const FIT_NS: f64 = 120.0;

pub(crate) struct Tilt {
    /// The chance that each unit is out in a state near the threshold.
    pub out: Vec<f64>,
    /// By what share the tail falls for each MW.
    pub slope: f64,
    /// How many outcomes of the spread's discrete terms count there.
    pub outcomes: f64,
}

impl Tilt {
    pub fn cost_ns(problem: &Problem) -> f64 {
        let outcomes = problem.spread.base.len() + problem.spread.others.iter().map(Vec::len).sum::<usize>();
        FIT_NS * (problem.units.len() + outcomes) as f64
    }

    /// None if no weighting was found, as for a threshold that only the very last states reach.
    pub fn new(problem: &Problem, threshold: f64) -> Option<Self> {
        let (least, reach) = (problem.least(), threshold - problem.least());
        let (mut theta, mut low, mut high) = (0.0, 0.0, f64::INFINITY);
        let mut out = vec![0.0; problem.units.len()];
        for _ in 0..STEPS {
            let (mean, variance, outcomes) = moments(problem, reach, theta, &mut out);
            let (short, sd) = (threshold - mean, variance.sqrt());
            if short.abs() <= 0.2 * sd || (theta == 0.0 && short < 0.0) {
                return (sd > 0.0).then(|| Self { out, slope: theta + 0.5 / sd, outcomes });
            }
            if short > 0.0 {
                low = theta
            } else {
                high = theta
            }
            // Newton's step on the logarithm, since the mean grows about exponentially.
            let next = theta + libm::log(reach / (mean - least)) * (mean - least) / variance;
            theta = if low < next && next < high { next } else { 0.5 * (low + high.min(3.0 * low + 1.0 / reach)) };
        }
        None
    }
}

fn moments(problem: &Problem, reach: f64, theta: f64, out: &mut [f64]) -> (f64, f64, f64) {
    let (spread, mut outcomes) = (problem.spread, 1.0);
    let mut variance = spread.normal_sd * spread.normal_sd;
    let mut mean = problem.certain + theta * variance;
    for (unit, out) in problem.units.iter().zip(out) {
        let (weight, p) = (unit.weight.min(reach), unit.probability);
        *out = p / (p + (1.0 - p) * libm::exp(-theta * weight));
        mean += *out * weight;
        variance += *out * (1.0 - *out) * weight * weight;
    }
    for term in spread.others.iter().chain([&spread.base]) {
        let most = term[term.len() - 1].0;
        let [total, first, second, squares] = term.iter().fold([0.0; 4], |sums, &(mw, p)| {
            let (below, share) = (most - mw, p * libm::exp(theta * (mw - most)));
            [sums[0] + share, sums[1] + share * below, sums[2] + share * below * below, sums[3] + share * share]
        });
        mean += most - first / total;
        variance += (second / total - (first / total) * (first / total)).max(0.0);
        outcomes *= total * total / squares;
    }
    (mean, variance, outcomes)
}
