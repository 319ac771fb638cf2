//! Revised well-being: a marginal state counts as healthy in the share `MF1 x MF2`.
//!
//! A survivor is vital if its own loss would fail the load. With the shortfall `s = 1 - MF2`, the share of a state
//! that stays marginal is `s + (1 - s) x vital / survivors`.

mod by_count;
mod case;
mod low_orders;

use crate::error::require;
use crate::{Bounds, Control, Error, NEGLIGIBLE, Result, Unit};
use case::{Case, UPDATE_NS};

/// 32 MB a table. The overcount holds about log2(units) of them at once, and the gross part one.
const MAX_CELLS: f64 = (1 << 22) as f64;
/// Cell updates in one pass: some seconds.
const MAX_UPDATES: f64 = 4e10;
const MAX_LISTED_UNITS: usize = 24;

/// What multiplies the shortfall in `MF2`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Enhancement {
    Factor(f64),
    /// The factor is these megawatts over the reserve in the state.
    RequiredReserve(f64),
}

/// A further loss that lies within `radius_mw` of `index` grid steps with probability `cells[index]`.
#[derive(Debug, Clone, Copy)]
pub struct Smear<'a> {
    pub cells: &'a [f64],
    pub radius_mw: f64,
}

/// What stays marginal is the gross part less the overcount.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// Counts as vital every unit that would be so if it were whole. That needs one table only.
    Gross,
    /// What that counts for units that are not whole. It needs a table without each unit, but is small, so a coarse
    /// grid serves.
    Overcount,
}

/// One part on one grid.
#[derive(Debug, Clone, Copy)]
pub struct Tabling<'a> {
    pub part: Part,
    pub step_mw: f64,
    pub smear: Smear<'a>,
}

/// A unit, whose `derate` is what it may lose instead of tripping. It then still runs.
#[derive(Debug, Clone, Copy)]
struct Member {
    weight: f64,
    probability: f64,
    derate: Unit,
}

impl Member {
    fn whole(&self) -> f64 {
        (1.0 - self.probability - self.derate.probability).max(0.0)
    }

    /// With two states.
    fn of(weight: f64, probability: f64) -> Self {
        Self { weight, probability: probability.min(1.0), derate: Unit { weight: 0.0, probability: 0.0 } }
    }

    /// Put among units that are heaviest first.
    fn join(self, units: &mut Vec<Self>) {
        units.insert(units.partition_point(|unit| unit.weight >= self.weight), self);
    }
}

/// The question: how much probability stays marginal?
#[derive(Debug, Clone)]
pub struct Revised {
    /// Heaviest first.
    units: Vec<Member>,
    /// The least loss that fails the load, for each level of the load, and the level's probability.
    thresholds: Vec<(f64, f64)>,
    /// The reserve less the threshold, which differ by the rule on ties.
    tie_mw: f64,
    enhancement: Enhancement,
}

impl Revised {
    /// `derates` is empty, or has an entry for each unit.
    pub fn new(
        units: Vec<Unit>,
        derates: &[Unit],
        thresholds: Vec<(f64, f64)>,
        tie_mw: f64,
        enhancement: Enhancement,
    ) -> Result<Self> {
        Unit::check_all(&units)?;
        let (Enhancement::Factor(amount) | Enhancement::RequiredReserve(amount)) = enhancement;
        require(amount >= 0.0 && amount.is_finite() && tie_mw.is_finite(), "the enhancement must not be negative")?;
        let sound = |&(mw, p): &(f64, f64)| mw.is_finite() && (0.0..=1.0).contains(&p);
        require(thresholds.iter().all(sound), "a threshold needs a finite amount and a probability")?;
        Unit::check_all(derates)?;
        require(derates.is_empty() || derates.len() == units.len(), "each unit needs a derate, or none does")?;
        let mut units: Vec<_> = units.iter().map(|unit| Member::of(unit.weight, unit.probability)).collect();
        for (unit, &derate) in units.iter_mut().zip(derates).filter(|pair| pair.1.probability > 0.0) {
            require(unit.probability + derate.probability <= 1.0 + 1e-12, "a unit trips or derates, not both")?;
            if derate.weight < unit.weight {
                unit.derate = derate;
            } else {
                unit.probability = (unit.probability + derate.probability).min(1.0);
            }
        }
        // A unit that can give nothing, such as the sun at night, would pass for one that is safe to lose.
        units.retain(|unit| unit.weight > 0.0);
        units.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        Ok(Self { units, thresholds, tie_mw, enhancement })
    }

    /// `1 - MF2` where the loss of `room` more would fail the load. It never rises with `room`.
    fn shortfall(&self, room: f64, largest: f64) -> f64 {
        let reserve = (room + self.tie_mw).max(f64::MIN_POSITIVE);
        let share = ((largest - reserve) / largest).max(0.0);
        match self.enhancement {
            Enhancement::Factor(factor) => (factor * share).min(1.0),
            Enhancement::RequiredReserve(mw) => (mw * share / reserve).min(1.0),
        }
    }

    fn top_mw(&self) -> f64 {
        self.thresholds.iter().map(|level| level.0).fold(f64::MIN, f64::max)
    }

    /// Exact, from a list of every state of a small fleet that is not at risk.
    pub fn listed(&self, control: &Control) -> Result<Bounds> {
        let count = self.units.len();
        let mut derating = (0..count).filter(|&index| self.units[index].derate.probability > 0.0);
        require(count + derating.clone().count() <= MAX_LISTED_UNITS, "too many units to list every state")?;
        if let Some(index) = derating.next() {
            control.check()?;
            let (mut rest, mut derated) = (self.clone(), self.clone());
            let Member { weight, probability, derate } = derated.units.remove(index);
            rest.units[index] = Member::of(weight, probability / (1.0 - derate.probability).max(f64::MIN_POSITIVE));
            Member::of(weight - derate.weight, 0.0).join(&mut derated.units);
            derated.thresholds.iter_mut().for_each(|level| level.0 -= derate.weight);
            let sum =
                rest.listed(control)? * (1.0 - derate.probability) + derated.listed(control)? * derate.probability;
            return Ok(sum.padded(8));
        }
        let cost_ns = 20.0 * (self.thresholds.len() << count) as f64;
        let parts = control.each(cost_ns, self.thresholds.len(), |index| {
            let (threshold, chance) = self.thresholds[index];
            Ok(chance * self.states(0, 0, threshold))
        })?;
        Ok(Bounds::exactly(parts.iter().sum()).padded(64 * count + parts.len()))
    }

    /// The marginal share over all states of `units[next..]`. The bits of `up` are the survivors so far.
    fn states(&self, next: usize, up: u32, room: f64) -> f64 {
        if room <= 0.0 {
            return 0.0;
        }
        if let Some(unit) = self.units.get(next) {
            let out = if unit.probability > 0.0 { self.states(next + 1, up, room - unit.weight) } else { 0.0 };
            return (1.0 - unit.probability) * self.states(next + 1, up | 1 << next, room) + unit.probability * out;
        }
        let vital = up & ((1 << self.units.partition_point(|unit| unit.weight >= room)) - 1);
        if vital == 0 {
            return 0.0;
        }
        let shortfall = self.shortfall(room, self.units[up.trailing_zeros() as usize].weight);
        shortfall + (1.0 - shortfall) * f64::from(vital.count_ones()) / f64::from(up.count_ones())
    }

    /// Bounds on one part, from tables over the number of outages and the lost weight. They may be wider by
    /// about `slack`. [`Error::TooLarge`] if the grid is too fine for the limits on memory and time.
    pub fn tabled(&self, on: Tabling, slack: f64, control: &Control) -> Result<Bounds> {
        require(on.step_mw > 0.0 && on.step_mw.is_finite(), "the step must be above 0")?;
        require(slack >= 0.0 && on.smear.radius_mw >= 0.0, "the slack and the radius must not be negative")?;
        let (slack, count) = (slack.max(NEGLIGIBLE), self.units.len());
        let mut cases = Vec::new();
        let (mut all_out, mut lost, mut left_out) = (1.0, 0.0, 0.0);
        let mut units = self.units.clone();
        while let Some(&unit) = units.first() {
            if lost - on.smear.radius_mw >= self.top_mw() {
                break;
            }
            if all_out * count as f64 <= slack {
                left_out = all_out * count as f64;
                break;
            }
            let chance = all_out * unit.whole();
            if chance > 0.0 {
                cases.push((chance, Case::new(self, units.clone(), lost, on, slack / chance)));
            }
            units.remove(0);
            let lessened = unit.probability + unit.derate.probability;
            // Given that it is not whole, a unit that can derate is a smaller one.
            if unit.derate.probability > 0.0 {
                Member::of(unit.weight - unit.derate.weight, unit.probability / lessened).join(&mut units);
            }
            let lost_mw = if unit.derate.probability > 0.0 { unit.derate.weight } else { unit.weight };
            (all_out, lost) = (all_out * lessened, lost + lost_mw);
        }
        let updates: f64 = cases.iter().map(|(_, case)| case.updates()).sum();
        let most_cells = if on.part == Part::Gross { 4.0 * MAX_CELLS } else { MAX_CELLS };
        if updates > MAX_UPDATES || cases.iter().any(|(_, case)| case.cells() > most_cells) {
            return Err(Error::TooLarge("the grid is too fine".into()));
        }
        let each = |index: usize| Ok(cases[index].1.bounds(control)? * cases[index].0);
        let parts = control.each(UPDATE_NS * updates, cases.len(), each)?;
        let sum = parts.into_iter().fold(Bounds::UNKNOWN * left_out, |a, b| a + b);
        let widest = cases.iter().map(|(_, case)| case.width as usize).max().unwrap_or(0);
        // A part may exceed 1, at which padding would cut it. A power of two scales it with no rounding.
        let most = (count + 1).next_power_of_two() as f64;
        Ok((sum * most.recip()).padded(40 * count + 4 * widest + 4096) * most)
    }
}
