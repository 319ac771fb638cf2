//! The tail from the Fourier transform of a tilted table, at a cost that hardly grows with the number of units.
//!
//! Weight each state by `exp(theta * sum)`, so that those near the threshold are the likely ones and rounding cannot
//! swamp them. A unit of tilted odds `o` and `w` cells multiplies the table's transform by `1 + o z^w`, whose
//! logarithm is a short series in `z^w`. So the logarithm for the whole fleet is one FFT of a sparse row, and the tail
//! is a sum over frequencies. The bounds cover the grid, the cut series, the FFT's rounding and its wrap-around.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use arc_swap::ArcSwapOption;
use realfft::num_complex::Complex64;
use realfft::{RealFftPlanner, RealToComplex};

use super::grid::Grid;
use super::tilt::Tilt;
use crate::{Bounds, Control, Error, Problem, Result};

/// Each of the two passes holds three rows of 32 MB.
const MAX_CELLS: f64 = (1 << 22) as f64;
/// The time for a cell of the FFT, a unit's series, and one complex exponential.
const CELL_NS: f64 = 22.0;
const UNIT_NS: f64 = 80.0;
const WAVE_NS: f64 = 25.0;
/// With higher tilted odds the series is slow or diverges, and the unit is multiplied in at each frequency.
const MOST_ODDS: f64 = 0.8;
/// As shares of the tail's slope. A little less than that slope lets the least wrap around from both sides.
const TILT: f64 = 0.8;
const STEEPER: [f64; 2] = [1.3, 1.7];
/// The share of the tolerance that goes to each error other than the grid's.
const SIDE_SHARE: f64 = 0.02;

/// The last plan, which takes as long to make as to use. Not in a mutex, which a fork could catch locked.
static PLAN: ArcSwapOption<Arc<dyn RealToComplex<f64>>> = ArcSwapOption::const_empty();

pub(crate) struct Spectral<'a> {
    problem: &'a Problem<'a>,
    /// How far the threshold lies above the least sum. Any greater amount counts as just this.
    reach: f64,
    theta: f64,
    /// By what share the tail falls for each MW.
    slope: f64,
    /// About how many amounts are rounded in a state near the threshold.
    rounded: f64,
    /// The outcomes that are multiplied in at each frequency.
    outcomes: usize,
    /// Some steeper tilts, each with the logarithm of the mean of `exp(theta * (sum - threshold))`.
    steeper: [(f64, f64); 2],
}

/// The tilted table in two parts: the row whose transform is a logarithm, and terms that multiply its exponential.
struct Factors {
    row: Vec<f64>,
    /// Each is (cells, tilted probability).
    terms: Vec<Vec<(usize, f64)>>,
    /// The sum of the row's terms, and of their sizes.
    total: f64,
    size: f64,
    /// A limit on what the cut series lack.
    cut: f64,
    /// The logarithm of the mean of `exp(theta * sum)`, and a limit on its error.
    log_mean: (f64, f64),
}

impl<'a> Spectral<'a> {
    /// None if the method does not suit the question.
    pub fn new(problem: &'a Problem<'a>, threshold: f64, tilt: &Tilt) -> Option<Self> {
        let (reach, theta) = (threshold - problem.least(), TILT * tilt.slope);
        if problem.spread.normal_sd > 0.0 || tilt.slope * reach > 300.0 {
            return None;
        }
        let terms = || problem.spread.terms().filter(|term| term.len() > 1);
        let likely = tilt.out.iter().filter(|&&out| out > 0.5 * MOST_ODDS).count();
        let chernoff = |theta: f64| {
            let grown = |mw: f64| libm::exp(theta * mw.min(reach));
            let units = problem.units.iter().map(|unit| libm::log1p(unit.probability * (grown(unit.weight) - 1.0)));
            let others = spread_terms(problem).map(|term| libm::log(term.map(|(mw, p)| p * grown(mw)).sum()));
            (theta, units.chain(others).sum::<f64>() - theta * reach)
        };
        Some(Self {
            problem,
            reach,
            theta,
            slope: tilt.slope,
            rounded: tilt.out.iter().sum::<f64>() + terms().count() as f64,
            outcomes: terms().map(Vec::len).sum::<usize>() + 2 * likely,
            steeper: STEEPER.map(|factor| chernoff(factor * tilt.slope)),
        })
    }

    /// The grid and the row's length for bounds about `tolerance` apart, around a risk of at least `known`.
    fn layout(&self, tolerance: f64, known: f64) -> (Grid, f64) {
        let allowed = libm::log(SIDE_SHARE * tolerance * known);
        let above = self.steeper.iter().map(|(theta, log)| (log - allowed) / (theta - self.theta));
        let period_mw = above.fold(f64::INFINITY, f64::min).max(-allowed / self.theta);
        let wanted = (period_mw * self.slope * self.rounded / (0.85 * tolerance)).max(64.0);
        let power = libm::exp2(libm::ceil(libm::log2(wanted)));
        let cells = if 0.75 * power >= wanted { 0.75 * power } else { power };
        // With the threshold on the edge of a cell, it is not rounded.
        (Grid { per_mw: (self.reach * cells / period_mw).floor().max(1.0) / self.reach }, cells)
    }

    /// Infinite past the limit on memory.
    pub fn cost_ns(&self, tolerance: f64, known: f64) -> f64 {
        let (cells, units) = (self.layout(tolerance, known).1, &self.problem.units);
        // The state with no outage keeps every frequency alive, unless it counts for too little.
        let none_out = libm::exp(-units.iter().map(|unit| unit.probability).sum::<f64>() - self.theta * self.reach);
        let alive = if 15.0 * none_out < SIDE_SHARE * tolerance * known { 2e3 } else { 0.5 * cells };
        let waves = alive * (3 + self.outcomes) as f64;
        let cost_ns = 2.0 * (CELL_NS * cells + UNIT_NS * units.len() as f64 + WAVE_NS * waves);
        if cells <= MAX_CELLS { cost_ns } else { f64::INFINITY }
    }

    /// Narrows `best` until it meets `rtol`, for as long as that is forecast to beat a rival method.
    pub fn narrow(&self, mut best: Bounds, rtol: f64, rival_ns: f64, control: &Control) -> Result<Bounds> {
        let mut aim = rtol;
        for _ in 0..2 {
            if best.meets(rtol) || self.cost_ns(aim, best.lower) >= rival_ns {
                break;
            }
            let pass = self.pass(aim, best.lower, control)?;
            best = best.intersect(pass);
            aim *= 0.75 / pass.excess(rtol).clamp(1.0, 1e3);
        }
        Ok(best)
    }

    pub(super) fn pass(&self, tolerance: f64, known: f64, control: &Control) -> Result<Bounds> {
        let (grid, cells) = self.layout(tolerance, known);
        let (plan, slack) = (plan(cells as usize), SIDE_SHARE * tolerance);
        let side = |up: bool| self.wrapped_tail(grid, up, &*plan, (slack, known), control);
        let (down, up) = control.both(self.cost_ns(tolerance, known), side)?;
        // What wraps around only adds to the sum, so it is taken from the lower bound alone.
        let lower = down.lower - self.most_wrapped(cells / grid.per_mw);
        let sound = lower.is_finite() && up.upper.is_finite();
        Ok(if sound { Bounds { lower: lower.max(0.0), upper: up.upper }.padded(0) } else { Bounds::UNKNOWN })
    }

    /// A limit on what sums a period or more away add. Those below count `exp(-theta * period)` at most. For those
    /// above, any steeper tilt gives a Chernoff bound.
    fn most_wrapped(&self, period_mw: f64) -> f64 {
        let above = self.steeper.iter().map(|(theta, log)| libm::exp(log - (theta - self.theta) * period_mw));
        // The spare share covers rounding.
        1.01 * (libm::exp(-self.theta * period_mw) + above.fold(f64::INFINITY, f64::min))
    }

    /// `theta` is for a cell here. The series are cut where all together lack no more than about `slack`.
    fn factors(&self, cells_of: impl Fn(f64) -> usize, theta: f64, length: usize, slack: f64) -> Factors {
        let mut own = Factors {
            row: vec![0.0; length],
            terms: Vec::new(),
            total: 0.0,
            size: 0.0,
            cut: 0.0,
            log_mean: (0.0, 0.0),
        };
        let least_power = slack * (1.0 - MOST_ODDS) / self.problem.units.len().max(1) as f64;
        let mut explicit: Vec<Vec<_>> = spread_terms(self.problem).map(Iterator::collect).collect();
        let mut count = |log_mean: f64| own.log_mean = (own.log_mean.0 + log_mean, own.log_mean.1 + log_mean.abs());
        for unit in &self.problem.units {
            let (shift, chance) = (cells_of(unit.weight), unit.probability);
            let odds = chance / (1.0 - chance) * libm::exp(theta * shift as f64);
            if odds > MOST_ODDS {
                explicit.push(vec![(0.0, 1.0 - chance), (unit.weight, chance)]);
                continue;
            }
            count(libm::log1p(-chance));
            count(libm::log1p(odds));
            let (mut power, mut order) = (odds, 1);
            while power.abs() > least_power {
                let term = power / order as f64;
                own.row[order * shift % length] += term;
                (own.total, own.size) = (own.total + term, own.size + term.abs());
                (power, order) = (-power * odds, order + 1);
            }
            own.cut += power.abs() / (1.0 - odds);
        }
        for term in explicit {
            let tilted = |&(mw, chance): &(f64, f64)| (cells_of(mw), chance * libm::exp(theta * cells_of(mw) as f64));
            let mean: f64 = term.iter().map(|outcome| tilted(outcome).1).sum();
            count(libm::log(mean));
            own.terms.push(term.iter().map(tilted).map(|(cells, weight)| (cells, weight / mean)).collect());
        }
        own
    }

    /// Bounds on the tail with every amount rounded one way, plus what wraps around into it.
    fn wrapped_tail(
        &self,
        grid: Grid,
        up: bool,
        plan: &dyn RealToComplex<f64>,
        (slack, known): (f64, f64),
        control: &Control,
    ) -> Result<Bounds> {
        let (length, top) = (plan.len(), (self.reach * grid.per_mw).round() as usize);
        let theta = self.theta / grid.per_mw;
        let mut factors = self.factors(|mw| grid.cells(mw, up, top), theta, length, 1e-3 * slack);
        let mut logarithms = plan.make_output_vec();
        plan.process(&mut factors.row, &mut logarithms).map_err(|error| Error::TooLarge(error.to_string()))?;

        // The tail is `scale` times the tilted mean of `exp(-theta * (sum - top))` over the sums from `top` up.
        let scale = libm::exp(factors.log_mean.0 - theta * top as f64);
        let (decay, whole) = (-libm::expm1(-theta), -libm::expm1(-theta * length as f64));
        // No less than the sum of the sizes of that function's Fourier coefficients.
        let all_sizes = 1.0 / (decay * length as f64) + 0.5 * (1.0 + libm::log(length as f64)) / (1.0 - decay).sqrt();
        let faint = libm::log(slack * known / (scale * all_sizes));
        let wave = |turns: u64| unit_circle(-TAU * (turns % length as u64) as f64 / length as f64);
        let (mut sum, mut sizes, mut most_skipped) = (0.0, 0.0, f64::NEG_INFINITY);
        for (k, logarithm) in (0u64..).zip(&logarithms) {
            let log_size = logarithm.re - factors.total;
            if log_size <= faint {
                most_skipped = most_skipped.max(log_size);
                continue;
            }
            control.check()?;
            // The coefficient's denominator, `1 - exp(-theta) z`, with no cancellation.
            let half = unit_circle(PI * k as f64 / length as f64);
            let turned = Complex64::new(half.im, -half.re) * (2.0 * (1.0 - decay) * half.im);
            let shift = TAU * (k * top as u64 % length as u64) as f64 / length as f64;
            let both_halves = if k == 0 || 2 * k == length as u64 { 1.0 } else { 2.0 };
            let size = both_halves * whole * libm::exp(log_size) / length as f64;
            let part = unit_circle(logarithm.im + shift) * size / (turned + decay);
            let term = |term: &Vec<(usize, f64)>| term.iter().map(|&(cells, p)| wave(k * cells as u64) * p).sum();
            sum += factors.terms.iter().map(term).fold(part, |a, b: Complex64| a * b).re;
            sizes += part.l1_norm();
        }

        // An output of the FFT passes through a few roundings at each stage, and a cell of its input through one for
        // each term in it. A weight `exp(x)` is wrong by about x roundings, which a series or a product repeats.
        let (count, outcomes) = (self.problem.units.len(), factors.terms.iter().map(Vec::len).sum::<usize>());
        let in_weights = 8.0 * (4.0 + self.theta * self.reach) / (1.0 - MOST_ODDS);
        let in_row = (16.0 * libm::log2(length as f64) + 64.0 * count as f64 + in_weights) * factors.size;
        let in_scale = (4.0 * count as f64 + in_weights) * (1.0 + factors.log_mean.1);
        let in_sums = in_weights * outcomes as f64 + (length + self.problem.spread.roundings) as f64;
        let log_error = 2.0 * factors.cut + f64::EPSILON * (2.0 * in_row + in_scale + in_sums);
        let error = libm::expm1(log_error) * sizes + libm::exp(most_skipped + log_error) * all_sizes;
        Ok(Bounds { lower: sum - error, upper: sum + error } * scale)
    }
}

/// The terms of the spread, each from its least outcome up.
fn spread_terms<'a>(problem: &'a Problem) -> impl Iterator<Item = impl Iterator<Item = (f64, f64)> + 'a> {
    let terms = problem.spread.terms().filter(|term| term.len() > 1);
    terms.map(|term| term.iter().map(|&(mw, chance)| (mw - term[0].0, chance)))
}

fn unit_circle(angle: f64) -> Complex64 {
    let (sine, cosine) = libm::sincos(angle);
    Complex64::new(cosine, sine)
}

fn plan(length: usize) -> Arc<dyn RealToComplex<f64>> {
    if let Some(last) = PLAN.load_full().filter(|last| last.len() == length) {
        return Arc::clone(&last);
    }
    let plan = RealFftPlanner::new().plan_fft_forward(length);
    PLAN.store(Some(Arc::new(Arc::clone(&plan))));
    plan
}
