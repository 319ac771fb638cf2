use crate::error::require;
use crate::{MAX_MW, Result, Spread};

/// A term with two outcomes: it loses `weight` MW with this `probability`, and otherwise nothing.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Unit {
    pub weight: f64,
    pub probability: f64,
}

impl Unit {
    pub(crate) fn check_all(units: &[Self]) -> Result<()> {
        let weights = units.iter().all(|unit| (0.0..=MAX_MW).contains(&unit.weight));
        require(weights, "a weight must be finite and not negative")?;
        require(units.iter().all(|unit| (0.0..=1.0).contains(&unit.probability)), "a probability must be from 0 to 1")
    }

    pub(crate) fn sort_heaviest_first(units: &mut [Self]) {
        // The bits of a float that is not negative order as the float does; `abs` turns -0 into 0.
        units.sort_by_key(|unit| std::cmp::Reverse(unit.weight.abs().to_bits()));
    }
}

/// The random sum in question: the weight of the units that fail, plus a [`Spread`].
#[derive(Debug, Clone)]
pub struct Problem<'a> {
    /// Heaviest first. Each has some weight, and may fail or not.
    pub(crate) units: Vec<Unit>,
    /// The weight of the units that surely fail.
    pub(crate) certain: f64,
    pub(crate) spread: &'a Spread,
}

impl<'a> Problem<'a> {
    pub fn new(mut units: Vec<Unit>, spread: &'a Spread) -> Result<Self> {
        Unit::check_all(&units)?;
        let certain = units.iter().filter(|unit| unit.probability == 1.0).map(|unit| unit.weight).sum();
        units.retain(|unit| unit.weight > 0.0 && unit.probability > 0.0 && unit.probability < 1.0);
        Unit::sort_heaviest_first(&mut units);
        Ok(Self { units, certain, spread })
    }

    /// The least that the sum can be.
    pub(crate) fn least(&self) -> f64 {
        self.certain + self.spread.least()
    }

    /// The most that the sum can be.
    pub(crate) fn most(&self) -> f64 {
        self.certain + self.spread.base_most() + self.convolved_mw()
    }

    /// The most that can be lost by what lies on the grid in a convolution.
    pub(crate) fn convolved_mw(&self) -> f64 {
        self.units.iter().map(|unit| unit.weight).sum::<f64>() + self.spread.others_most()
    }

    /// Every amount that a convolution has to place on its grid.
    pub(crate) fn convolved_amounts(&self) -> impl Iterator<Item = f64> {
        let outcomes = self.spread.others.iter().flatten().map(|outcome| outcome.0);
        self.units.iter().map(|unit| unit.weight).chain(outcomes)
    }
}
