//! The risk from contingencies of exactly one unit, exactly two, and so on.

use super::meter::{Budget, Meter};
use super::ranges::{Ranges, Run};
use crate::error::require;
use crate::{Bounds, Control, Error, Result, Unit};

const MAX_ORDER: usize = 64;
const STEP_NS: f64 = 3.0;
/// A walk that cannot take more steps than this always runs to its end.
const ACCEPTED_STEPS: f64 = 3e9;
/// Any other gets this many, in case closed branches make it short.
const TRIAL_STEPS: f64 = 1e8;

#[derive(Debug, Clone, PartialEq)]
pub struct ByOrder {
    /// Entry `k` is the probability that exactly `k` units fail and the threshold is reached.
    pub risk: Vec<f64>,
    /// Bounds on the risk of all orders together: any contingency of a higher order might fail.
    pub bounds: Bounds,
}

/// Every unit counts towards the order, whatever its weight.
pub fn by_order(units: &[Unit], threshold: f64, max_order: usize, control: &Control) -> Result<ByOrder> {
    Unit::check_all(units)?;
    require(!threshold.is_nan(), "the threshold must be a number")?;
    let mut units: Vec<Unit> = units.iter().copied().filter(|unit| unit.probability > 0.0).collect();
    Unit::sort_heaviest_first(&mut units);
    let (count, max_order) = (units.len(), max_order.min(units.len()));
    let refusal = || {
        Error::TooLarge(format!(
            "order {max_order} on {count} units has too many contingencies; lower it, or leave it out to get all orders"
        ))
    };
    if max_order > MAX_ORDER {
        return Err(refusal());
    }
    let (orders, higher) = Orders::new(&units, max_order);
    let budget = Budget::new(if steps(count, max_order) <= ACCEPTED_STEPS { f64::MAX } else { TRIAL_STEPS }, control);
    let mut risk = vec![0.0; max_order + 1];
    if threshold <= 0.0 {
        risk[0] = units.iter().map(|unit| 1.0 - unit.probability).product();
    }
    for (order, sum) in risk.iter_mut().enumerate().skip(1).rev() {
        let mut branches = Vec::new();
        let closed = orders.expand(0, threshold, order, |start, need, chance| {
            branches.push((start, need, chance));
            Some(0.0)
        });
        let parts = control.each(cost_ns(count, order), branches.len(), |index| {
            let (start, need, chance) = branches[index];
            Ok(chance * orders.descend(start, need, order - 1, &mut budget.meter()))
        })?;
        control.check()?;
        if budget.exceeded() {
            return Err(refusal());
        }
        *sum = closed + parts.iter().sum::<f64>();
    }
    let lower: f64 = risk.iter().sum();
    let bounds = if units.iter().map(|unit| unit.weight).sum::<f64>() < threshold {
        Bounds::default()
    } else {
        Bounds { lower, upper: lower + higher }.padded(count * (max_order + 4))
    };
    Ok(ByOrder { risk, bounds })
}

/// The time of the walk if no branch closes early.
pub(crate) fn cost_ns(count: usize, order: usize) -> f64 {
    STEP_NS * steps(count, order)
}

/// The last unit of a contingency takes no step of its own.
fn steps(count: usize, order: usize) -> f64 {
    (1..order.min(count / 2 + 1)).map(|taken| (count + 1 - taken) as f64 / taken as f64).product()
}

struct Orders<'a> {
    units: &'a [Unit],
    /// In entry `k`, a unit's payoff is the chance that exactly `k` of the units after it fail.
    ranges: Vec<Ranges>,
    /// Entry `k` is the weight of the `k` lightest units.
    lightest: Vec<f64>,
}

impl<'a> Orders<'a> {
    /// Also gives the chance that more than `max_order` units fail.
    fn new(units: &'a [Unit], max_order: usize) -> (Self, f64) {
        let count = units.len();
        let mut ranges = Vec::with_capacity(max_order);
        let (mut fewer, mut exactly) = (vec![0.0; count + 1], vec![0.0; count + 1]);
        for order in 0..=max_order {
            std::mem::swap(&mut fewer, &mut exactly);
            exactly[count] = if order == 0 { 1.0 } else { 0.0 };
            for (index, unit) in units.iter().enumerate().rev() {
                exactly[index] = (1.0 - unit.probability) * exactly[index + 1] + unit.probability * fewer[index + 1];
            }
            if order < max_order {
                let runs = units.iter().zip(&exactly[1..]);
                ranges.push(Ranges::new(
                    runs.map(|(unit, after)| Run { hit: unit.probability * after, miss: 1.0 - unit.probability }),
                ));
            }
        }
        // Sum over the unit that, counting from the light end, is one failure too many.
        let higher = units.iter().zip(&exactly[1..]).map(|(unit, after)| unit.probability * after).sum();
        let lightest = (0..=max_order).map(|k| units[count - k..].iter().map(|unit| unit.weight).sum()).collect();
        (Self { units, ranges, lightest }, higher)
    }

    /// The chance that exactly `order` of the units from `start` on fail, and lose at least `need`.
    fn descend(&self, start: usize, need: f64, order: usize, meter: &mut Meter) -> f64 {
        if order == 2 {
            return self.pairs(start, need, meter);
        }
        meter.count(4);
        self.expand(start, need, order, |start, need, chance| {
            (!meter.halted).then(|| chance * self.descend(start, need, order - 1, meter))
        })
    }

    /// The units from `start` on that fail the contingency whichever others join them: where they end, and
    /// their run.
    #[inline]
    fn fatal(&self, start: usize, need: f64, order: usize) -> (usize, Run) {
        let enough = need - self.lightest[order - 1];
        let end = start + self.units[start..].partition_point(|unit| unit.weight >= enough);
        (end, self.ranges[order - 1].get(start, end))
    }

    fn expand(
        &self,
        start: usize,
        need: f64,
        order: usize,
        mut visit: impl FnMut(usize, f64, f64) -> Option<f64>,
    ) -> f64 {
        let (end, Run { hit: mut sum, miss: mut chance }) = self.fatal(start, need, order);
        for (offset, heaviest) in self.units[end..].windows(order).enumerate() {
            if order == 1 || heaviest.iter().map(|unit| unit.weight).sum::<f64>() < need {
                break;
            }
            let unit = heaviest[0];
            match visit(end + offset + 1, need - unit.weight, chance * unit.probability) {
                Some(part) => sum += part,
                None => break,
            }
            chance *= 1.0 - unit.probability;
        }
        sum
    }

    /// The last two units at once: as the first gets lighter, the run of partners only shrinks.
    fn pairs(&self, start: usize, need: f64, meter: &mut Meter) -> f64 {
        let (first, Run { hit: mut sum, miss: mut chance }) = self.fatal(start, need, 2);
        let Some(heaviest) = self.units.get(first) else { return sum };
        let (mut end, _) = self.fatal(first + 1, need - heaviest.weight, 1);
        let mut next = first;
        while next + 1 < end {
            let unit = self.units[next];
            next += 1;
            while end > next && self.units[end - 1].weight < need - unit.weight {
                end -= 1;
            }
            sum += chance * unit.probability * self.ranges[0].get(next, end).hit;
            chance *= 1.0 - unit.probability;
        }
        meter.count(8 + next - first);
        sum
    }
}
