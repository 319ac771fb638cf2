//! The chance of not being healthy: that the lost capacity plus the largest survivor reaches the threshold.
//!
//! Unless all of the heaviest few units fail, the largest survivor is one of them. So they form one term with
//! many outcomes, and the kernel does the rest. If all do fail, the same holds for the next few.

use crate::error::require;
use crate::{Bounds, Control, NEGLIGIBLE, Problem, Result, Spread, Unit, tails};

/// Up to this many units go one at a time, which keeps the kernel exact.
const SMALL_FLEET: usize = 20;
const LARGEST_GROUP: usize = 10;

/// `P(lost + largest survivor + spread >= threshold)` at each threshold.
///
/// What cannot show beside `scale`, or beside the answer itself, is left in the upper bound.
pub fn unhealthy(
    units: &[Unit],
    spread: &Spread,
    thresholds: &[f64],
    rtol: f64,
    scale: f64,
    control: &Control,
) -> Result<Vec<Bounds>> {
    Unit::check_all(units)?;
    require(rtol >= 0.0 && thresholds.iter().all(|x| x.is_finite()), "rtol or a threshold is out of range")?;
    let mut units = units.to_vec();
    Unit::sort_heaviest_first(&mut units);
    let small = units.len() <= SMALL_FLEET;
    let exact = small || units.iter().all(|unit| unit.weight.fract() == 0.0);
    let share = if exact { 1e-15 } else { (0.02 * rtol).max(1e-15) };
    let reach = thresholds.iter().copied().fold(f64::MIN, f64::max) - spread.least();

    let mut sums = vec![Bounds::default(); thresholds.len()];
    let (mut rest, mut all_out, mut lost) = (&units[..], 1.0, 0.0);
    let remainder = loop {
        let least = sums.iter().map(|sum| sum.lower).fold(1.0, f64::min);
        let negligible = (share * least.max(scale)).max(NEGLIGIBLE);
        if lost + rest.first().map_or(0.0, |unit| unit.weight) >= reach {
            break Bounds::exactly(all_out);
        }
        if all_out <= negligible {
            break Bounds::UNKNOWN * all_out;
        }
        let group = Group::new(rest, if small { 1 } else { LARGEST_GROUP }, negligible / all_out, reach - lost);
        rest = &rest[group.size..];
        if let Some(&(lightest, _)) = group.outcomes.first() {
            let widened = group.added_to(spread)?;
            let problem = Problem::new(rest.to_vec(), widened.as_ref().unwrap_or(spread))?;
            let needs: Vec<f64> = thresholds.iter().map(|x| x - lost - lightest).collect();
            let found = tails(&problem, &needs, rtol.max(negligible / all_out), control)?;
            for (sum, tail) in sums.iter_mut().zip(found) {
                *sum = *sum + tail.bounds * (all_out * group.chance);
            }
        }
        (all_out, lost) = (all_out * group.all_out, lost + group.weight);
        if group.size == 0 {
            break Bounds::default();
        }
    };
    let roundings = 4 * (units.len() - rest.len()) + if small { 0 } else { 2 << LARGEST_GROUP };
    let sure = |x: f64| x - spread.least() <= units.first().map_or(0.0, |unit| unit.weight) && spread.normal_sd == 0.0;
    let total =
        |(sum, &x): (Bounds, &f64)| if sure(x) { Bounds::exactly(1.0) } else { (sum + remainder).padded(roundings) };
    Ok(sums.into_iter().zip(thresholds).map(total).collect())
}

/// The heaviest units left.
struct Group {
    size: usize,
    /// What they lose plus their largest survivor, given that there is one, in rising order.
    outcomes: Vec<(f64, f64)>,
    /// The chance that there is a survivor.
    chance: f64,
    all_out: f64,
    weight: f64,
}

impl Group {
    /// Grows until the loss of all of it is `negligible`. All amounts from `reach` up count as one.
    fn new(units: &[Unit], most: usize, negligible: f64, reach: f64) -> Self {
        let mut group = Self { size: 0, outcomes: Vec::new(), chance: 1.0, all_out: 1.0, weight: 0.0 };
        if units.is_empty() {
            group.outcomes.push((0.0, 1.0));
            return group;
        }
        for &Unit { weight, probability } in units.iter().take(most) {
            let failed: Vec<_> = group.outcomes.iter().map(|&(mw, p)| (mw + weight, p * probability)).collect();
            group.outcomes.iter_mut().for_each(|outcome| outcome.1 *= 1.0 - probability);
            group.outcomes.extend(failed);
            group.outcomes.push((group.weight + weight, group.all_out * (1.0 - probability)));
            group.merge(reach.ceil() + 1.0);
            (group.size, group.all_out, group.weight) =
                (group.size + 1, group.all_out * probability, group.weight + weight);
            if group.all_out <= negligible || group.weight >= reach {
                break;
            }
        }
        group.chance = group.outcomes.iter().map(|outcome| outcome.1).sum();
        group.outcomes.iter_mut().for_each(|outcome| outcome.1 /= group.chance);
        group
    }

    fn merge(&mut self, cap: f64) {
        self.outcomes.retain(|outcome| outcome.1 > 0.0);
        self.outcomes.iter_mut().for_each(|outcome| outcome.0 = outcome.0.min(cap));
        self.outcomes.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.outcomes.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            if same {
                kept.1 += next.1;
            }
            same
        });
    }

    /// The spread with this term added, less its lightest outcome. None if that adds nothing.
    fn added_to(&self, spread: &Spread) -> Result<Option<Spread>> {
        if self.outcomes.len() == 1 {
            return Ok(None);
        }
        let term = self.outcomes.iter().map(|&(mw, p)| (mw - self.outcomes[0].0, p)).collect();
        if spread.is_plain() {
            let mut joined = Spread::new(vec![spread.base.clone(), term], 0.0)?;
            joined.roundings += spread.roundings;
            return Ok(Some(joined));
        }
        // In the base, each outcome would cost an error function for every cell.
        let mut joined = spread.clone();
        joined.roundings += 2 * self.outcomes.len();
        joined.others.push(term);
        Ok(Some(joined))
    }
}
