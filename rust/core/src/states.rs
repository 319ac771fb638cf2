//! The outage table with no grid: a list of the distinct sums. It is exact for any weights, and short when
//! the units are few or of few kinds.

use std::hint::select_unpredictable;

use crate::convolve::grid::noise_mw;
use crate::{Bounds, Control, NEGLIGIBLE, Problem, Result, Unit};

const STATE_NS: f64 = 8.0;
const MAX_STATES: usize = 1 << 21;
const BLOCK: usize = 1024;
const NOTHING: &[(f64, f64)] = &[(0.0, 1.0)];

pub(crate) struct States {
    /// (MW, probability), rising in MW.
    pub sums: Vec<(f64, f64)>,
    /// The probability of the ceiling or more.
    reached: f64,
    /// The probability of the states left out as negligible.
    lost: f64,
    roundings: usize,
}

/// What a list may leave out, and how long it may take.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub ceiling: f64,
    pub negligible: f64,
    pub budget_ns: f64,
}

impl States {
    /// None as soon as it is clear that the list would outgrow its limit or the budget.
    pub fn new(units: &[Unit], limits: Limits, control: &Control) -> Result<Option<Self>> {
        Self::starting_from(NOTHING, units, limits, control)
    }

    fn starting_from(start: &[(f64, f64)], units: &[Unit], limits: Limits, control: &Control) -> Result<Option<Self>> {
        let most = start.len() as f64 * (1u64 << units.len().min(63)) as f64;
        control.run(limits.budget_ns.min(2.0 * STATE_NS * most), || {
            let [mut sums, mut spare] = [(); 2].map(|()| Vec::with_capacity(most.min(BLOCK as f64) as usize));
            sums.extend(start);
            let (mut states, mut spent) = (Self { sums, reached: 0.0, lost: 0.0, roundings: 0 }, 0.0);
            for (done, unit) in units.iter().enumerate() {
                control.check()?;
                let step_ns = STATE_NS * states.sums.len() as f64;
                spent += step_ns;
                if spent + step_ns * (units.len() - done) as f64 > limits.budget_ns || states.sums.len() > MAX_STATES {
                    return Ok(None);
                }
                std::mem::swap(&mut states.sums, &mut spare);
                states.merge(&spare, *unit, limits.ceiling, limits.negligible.max(NEGLIGIBLE));
            }
            Ok(Some(states))
        })
    }

    /// Makes the list that of `old` with one more unit.
    #[inline]
    fn merge(&mut self, old: &[(f64, f64)], unit: Unit, ceiling: f64, negligible: f64) {
        let (below, over) = old.split_at(old.partition_point(|state| state.0 + unit.weight < ceiling));
        self.reached += unit.probability * Sum::of(over.iter().map(|state| state.1));
        self.roundings = self.roundings.max(Sum::roundings(old.len())) + 6;
        self.sums.clear();
        let (mut up, mut out) = (0, 0);
        for _ in 0..old.len() + below.len() {
            let stays = old.get(up).map_or((f64::INFINITY, 0.0), |&(mw, p)| (mw, p * (1.0 - unit.probability)));
            let fails =
                below.get(out).map_or((f64::INFINITY, 0.0), |&(mw, p)| (mw + unit.weight, p * unit.probability));
            let first = stays.0 <= fails.0;
            (up, out) = (up + usize::from(first), out + usize::from(!first));
            let (mw, p) = select_unpredictable(first, stays, fails);
            match self.sums.last_mut() {
                Some(last) if mw - last.0 <= noise_mw(mw) => last.1 += p,
                _ if p <= negligible => self.lost += p,
                _ => self.sums.push((mw, p)),
            }
        }
    }
}

/// About the time of [`tail`] for a small fleet with no normal error.
pub(crate) fn cost_ns(problem: &Problem) -> f64 {
    let outcomes = problem.spread.base.len() as f64;
    let ways = |kind: &[Unit]| kind.len() as f64 + 1.0;
    let states = outcomes * problem.units.chunk_by(|a, b| a.weight == b.weight).map(ways).product::<f64>();
    300.0 + STATE_NS * (4.0 * states.sqrt() + outcomes)
}

/// The tail by way of lists, for a problem whose spread is all in its base. `known` is a lower bound.
///
/// The units are dealt to two lists that meet at the threshold, so each is about the square root of the whole.
pub(crate) fn tail(
    problem: &Problem,
    threshold: f64,
    known: f64,
    budget_ns: f64,
    control: &Control,
) -> Result<Option<Bounds>> {
    let (spread, need) = (problem.spread, threshold - problem.certain);
    let (left, right) = if spread.is_plain() { deal(problem) } else { (problem.units.clone(), Vec::new()) };
    let limits = Limits { ceiling: need - spread.least(), negligible: 1e-19 * known, budget_ns: 0.5 * budget_ns };
    let Some(left) = States::new(&left, limits, control)? else { return Ok(None) };
    let (within, lost, roundings) = if spread.is_plain() {
        let limits = Limits { ceiling: need, ..limits };
        let Some(right) = States::starting_from(&spread.base, &right, limits, control)? else { return Ok(None) };
        let (mut reaching, mut rest) = (Sum::default(), right.sums.iter().rev().peekable());
        let parts = left.sums.iter().map(|&(mw, p)| {
            while let Some(state) = rest.next_if(|state| state.0 >= need - mw) {
                reaching.add(state.1);
            }
            p * (right.reached + reaching.value())
        });
        (Sum::of(parts), right.lost, right.roundings + Sum::roundings(right.sums.len()))
    } else {
        let cost_ns = 40.0 * (left.sums.len() * spread.base.len()) as f64;
        let blocks = left.sums.len().div_ceil(BLOCK);
        let parts = control.each(cost_ns, blocks, |block| {
            let mut base_tail = spread.base_tail();
            Ok(left.sums[block * BLOCK..].iter().take(BLOCK).map(|&(mw, p)| p * base_tail(need - mw)).sum::<f64>())
        })?;
        (parts.iter().sum(), 0.0, 0)
    };
    let lower = left.reached + within;
    let roundings = roundings + left.roundings + Sum::roundings(left.sums.len()) + spread.roundings;
    Ok(Some(Bounds { lower, upper: lower + 2.0 * (left.lost + lost) }.padded(roundings)))
}

/// Equal units stay together. The second list also takes the base of the spread.
fn deal(problem: &Problem) -> (Vec<Unit>, Vec<Unit>) {
    let mut hands = [1, problem.spread.base.len()].map(|size| (size as f64, Vec::with_capacity(problem.units.len())));
    for kind in problem.units.chunk_by(|a, b| a.weight == b.weight) {
        let smaller = usize::from(hands[1].0 < hands[0].0);
        let hand = &mut hands[smaller];
        // However many there are of a kind, few are ever out at once.
        hand.0 *= (kind.len() + 1).min(16) as f64;
        hand.1.extend(kind);
    }
    let [left, right] = hands;
    (left.1, right.1)
}

/// A sum in blocks, which keeps the rounding error of a long one small.
#[derive(Default)]
struct Sum {
    total: f64,
    block: f64,
    count: usize,
}

impl Sum {
    fn of(values: impl Iterator<Item = f64>) -> f64 {
        let mut sum = Self::default();
        values.for_each(|value| sum.add(value));
        sum.value()
    }

    fn roundings(count: usize) -> usize {
        count.min(BLOCK) + count / BLOCK + 2
    }

    fn add(&mut self, value: f64) {
        self.block += value;
        self.count += 1;
        if self.count.is_multiple_of(BLOCK) {
            self.total += std::mem::take(&mut self.block);
        }
    }

    fn value(&self) -> f64 {
        self.total + self.block
    }
}
