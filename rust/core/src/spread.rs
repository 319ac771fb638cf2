//! The terms with more than two outcomes: standby units, derated states, load steps, forecast error.

use crate::error::require;
use crate::{MAX_MW, Result};

/// Terms are summed outcome by outcome while that gives no more outcomes than this.
const MERGED_OUTCOMES: usize = 4096;
/// With a normal part, each outcome of the base costs an error function at every evaluation.
const MERGED_OUTCOMES_WITH_NORMAL: usize = 16;
/// A normal variable falls this many deviations below its mean with probability 1e-19, less than a rounding.
const NORMAL_BELOW: f64 = 9.0;
/// Beyond this many deviations its tail is less than the least float.
pub(crate) const NORMAL_ABOVE: f64 = 39.0;

/// Outcomes as (MW, probability), rising in MW.
pub(crate) type Term = Vec<(f64, f64)>;

/// A sum of independent discrete terms and a centred normal one, prepared once for any number of questions.
///
/// As much as possible goes into the base, whose tail is known exactly at any point. The other terms are
/// convolved on the grid like units.
#[derive(Debug, Clone)]
pub struct Spread {
    pub(crate) base: Term,
    /// `beyond[i]` is the probability of `base[i..]`.
    beyond: Vec<f64>,
    pub(crate) normal_sd: f64,
    /// Each starts at 0 MW.
    pub(crate) others: Vec<Term>,
    pub(crate) roundings: usize,
}

impl Default for Spread {
    fn default() -> Self {
        Self { base: vec![(0.0, 1.0)], beyond: vec![1.0, 0.0], normal_sd: 0.0, others: Vec::new(), roundings: 0 }
    }
}

impl Spread {
    pub fn new(terms: Vec<Vec<(f64, f64)>>, normal_sd: f64) -> Result<Self> {
        require((0.0..=MAX_MW).contains(&normal_sd), "a standard deviation must be finite and not negative")?;
        let mut terms = terms.into_iter().map(checked).collect::<Result<Vec<_>>>()?;
        terms.sort_by_key(|term| std::cmp::Reverse(term.len()));
        let normal = normal_sd > 0.0;
        let room = if normal { MERGED_OUTCOMES_WITH_NORMAL } else { MERGED_OUTCOMES };
        // An error of one rounding in z moves the normal tail by z * z roundings.
        let mut spread = Self { normal_sd, roundings: if normal { 4096 } else { 0 }, ..Self::default() };
        for mut term in terms {
            spread.roundings += 2 * term.len();
            let first = spread.base.len() == 1 && !normal;
            if !(first || term.len() == 1 || spread.base.len() * term.len() <= room) {
                let least = term[0].0;
                term.iter_mut().for_each(|outcome| outcome.0 -= least);
                spread.others.push(std::mem::replace(&mut term, vec![(least, 1.0)]));
            }
            spread.base = summed(&spread.base, &term);
        }
        spread.roundings += spread.base.len();
        spread.beyond = vec![0.0; spread.base.len() + 1];
        for (index, outcome) in spread.base.iter().enumerate().rev() {
            spread.beyond[index] = spread.beyond[index + 1] + outcome.1;
        }
        Ok(spread)
    }

    pub(crate) fn terms(&self) -> impl Iterator<Item = &Term> {
        std::iter::once(&self.base).chain(&self.others)
    }

    /// Whether the sum is the discrete base and nothing else.
    pub(crate) fn is_plain(&self) -> bool {
        self.normal_sd == 0.0 && self.others.is_empty()
    }

    pub(crate) fn is_constant(&self) -> bool {
        self.is_plain() && self.base.len() == 1
    }

    pub(crate) fn least(&self) -> f64 {
        self.base[0].0 - NORMAL_BELOW * self.normal_sd
    }

    pub(crate) fn base_most(&self) -> f64 {
        self.base[self.base.len() - 1].0 + NORMAL_ABOVE * self.normal_sd
    }

    /// How far each outcome of the base is above the least sum.
    pub(crate) fn base_amounts(&self) -> impl Iterator<Item = f64> {
        self.base.iter().map(|outcome| outcome.0 - self.least())
    }

    pub(crate) fn others_most(&self) -> f64 {
        self.others.iter().map(|term| term[term.len() - 1].0).sum()
    }

    /// A limit on how sharply `sign` times the base's tail bends down between two amounts. It needs a normal part.
    pub(crate) fn most_bend(&self, sign: f64, from: f64, to: f64) -> f64 {
        // The second derivative of a normal tail is z times the density, which peaks at z = 1.
        let bend = |&(mw, p): &(f64, f64)| {
            let [a, b] = [from, to].map(|x| sign * (mw - x) / self.normal_sd);
            let z = 1f64.max(a.min(b)).min(a.max(b));
            if z > 0.0 { p * z * libm::exp(-0.5 * z * z) } else { 0.0 }
        };
        // 0.4 is a little above 1 / sqrt(2 pi), which leaves room for rounding.
        0.4 * self.base.iter().map(bend).sum::<f64>() / (self.normal_sd * self.normal_sd)
    }

    /// `P(base + normal >= x)`, as a function to be called with `x` never falling.
    pub(crate) fn base_tail(&self) -> impl FnMut(f64) -> f64 {
        let mut passed = 0;
        move |x| {
            if self.normal_sd > 0.0 {
                let scale = self.normal_sd * std::f64::consts::SQRT_2;
                return self.base.iter().map(|&(mw, p)| 0.5 * p * libm::erfc((x - mw) / scale)).sum();
            }
            while self.base.get(passed).is_some_and(|outcome| outcome.0 < x) {
                passed += 1;
            }
            self.beyond[passed]
        }
    }
}

pub(crate) fn normal_tail(z: f64) -> f64 {
    0.5 * libm::erfc(z * std::f64::consts::FRAC_1_SQRT_2)
}

pub(crate) fn summed(left: &Term, right: &Term) -> Term {
    distinct(left.iter().flat_map(|a| right.iter().map(move |b| (a.0 + b.0, a.1 * b.1))).collect())
}

fn checked(mut term: Term) -> Result<Term> {
    let sound = |&(mw, p): &(f64, f64)| mw.abs() <= MAX_MW && (0.0..=1.0).contains(&p);
    require(term.iter().all(sound), "an outcome needs a finite amount and a probability from 0 to 1")?;
    let total: f64 = term.iter().map(|outcome| outcome.1).sum();
    require((total - 1.0).abs() <= 1e-9, "the probabilities of a term must sum to 1")?;
    term.retain(|outcome| outcome.1 > 0.0);
    term.iter_mut().for_each(|outcome| outcome.1 /= total);
    Ok(distinct(term))
}

fn distinct(mut term: Term) -> Term {
    term.sort_by(|a, b| a.0.total_cmp(&b.0));
    term.dedup_by(|next, kept| {
        let same = next.0 == kept.0;
        if same {
            kept.1 += next.1;
        }
        same
    });
    term
}
