//! The committed generators' response risk of one fleet, for any number of loadings.

use crate::capability::{ceiling_mw, margin_mw};
use crate::error::require;
use crate::{Control, Engine, Problem, Result, Spread, TIE_MW, Tail, Unit, tail};

/// A loading further above its capacity than this suggests a wrong unit of measure.
const OVERLOAD_SHARE: f64 = 0.5;
const LEAST_LOADING_MW: f64 = -1e9;

pub struct Response {
    capacity_mw: Vec<f64>,
    /// How far each unit can ramp within the response time.
    reach_mw: Vec<f64>,
    probability: Vec<f64>,
    spread: Spread,
    /// A loss fails from the margin plus this, which carries the rule on ties.
    tie_mw: f64,
    rtol: f64,
}

/// One set of loadings, as a question for the kernel.
pub struct Snapshot {
    units: Vec<Unit>,
    pub margin_mw: f64,
    /// Some unit is a little above its capacity.
    pub overloaded: bool,
}

/// What one row of loadings comes to.
#[derive(Clone, Copy)]
pub struct Assessed {
    pub tail: Tail,
    pub margin_mw: f64,
    /// The most that one trip takes.
    pub largest_loss_mw: f64,
    pub overloaded: bool,
}

impl Response {
    pub fn new(
        capacity_mw: Vec<f64>,
        reach_mw: Vec<f64>,
        probability: Vec<f64>,
        spread: Spread,
        tie_mw: f64,
        rtol: f64,
    ) -> Result<Self> {
        let count = capacity_mw.len();
        require(reach_mw.len() == count && probability.len() == count, "the arrays differ in length")?;
        Ok(Self { capacity_mw, reach_mw, probability, spread, tie_mw, rtol })
    }

    pub fn unit_count(&self) -> usize {
        self.capacity_mw.len()
    }

    /// Whether every evaluation is over within microseconds.
    pub fn is_quick(&self) -> bool {
        self.unit_count() <= 16 && self.spread.is_constant()
    }

    /// None if a length is wrong, or the loading of an online unit cannot be true. `ramp_left` is the share of each
    /// unit's reach that is free.
    pub fn snapshot(&self, loading_mw: &[f64], online: Option<&[u8]>, ramp_left: Option<&[f64]>) -> Option<Snapshot> {
        let count = self.unit_count();
        if loading_mw.len() != count
            || online.is_some_and(|online| online.len() != count)
            || ramp_left.is_some_and(|left| left.len() != count)
        {
            return None;
        }
        let mut snapshot = Snapshot { units: Vec::with_capacity(count), margin_mw: 0.0, overloaded: false };
        for (index, (&loading, &capacity)) in loading_mw.iter().zip(&self.capacity_mw).enumerate() {
            if online.is_some_and(|online| online[index] == 0) {
                continue;
            }
            if !(LEAST_LOADING_MW..=capacity * (1.0 + OVERLOAD_SHARE) + TIE_MW).contains(&loading) {
                return None;
            }
            snapshot.overloaded |= loading > capacity + TIE_MW;
            let reach = self.reach_mw[index] * ramp_left.map_or(1.0, |left| left[index]);
            let margin = margin_mw(capacity, loading, reach);
            snapshot.margin_mw += margin;
            snapshot.units.push(Unit { weight: ceiling_mw(loading, margin), probability: self.probability[index] });
        }
        Some(snapshot)
    }

    pub fn risk(&self, snapshot: Snapshot, control: &Control) -> Result<Tail> {
        // With no margin at all, something must still be lost before the response can fail.
        let threshold = (snapshot.margin_mw + self.tie_mw).max(TIE_MW);
        tail(&Problem::new(snapshot.units, &self.spread)?, threshold, self.rtol, Engine::Auto, control)
    }

    /// Each row of loadings, or None for one that cannot be true.
    pub fn risk_of_rows(
        &self,
        loading_mw: &[f64],
        online: Option<&[u8]>,
        ramp_left: Option<&[f64]>,
        control: &Control,
    ) -> Result<Vec<Option<Assessed>>> {
        let count = self.unit_count();
        require(count > 0 && loading_mw.len().is_multiple_of(count), "each row needs a loading for each unit")?;
        require(online.is_none_or(|online| online.len() == loading_mw.len()), "the arrays differ in shape")?;
        require(ramp_left.is_none_or(|left| left.len() == loading_mw.len()), "the arrays differ in shape")?;
        control.each(200.0 * loading_mw.len() as f64, loading_mw.len() / count, |row| {
            let cells = row * count..(row + 1) * count;
            let snapshot = self.snapshot(
                &loading_mw[cells.clone()],
                online.map(|online| &online[cells.clone()]),
                ramp_left.map(|left| &left[cells]),
            );
            let assess = |snapshot: Snapshot| {
                let (margin_mw, overloaded) = (snapshot.margin_mw, snapshot.overloaded);
                let can_trip = snapshot.units.iter().filter(|unit| unit.probability > 0.0);
                let largest_loss_mw = can_trip.map(|unit| unit.weight).fold(0.0, f64::max);
                Ok(Assessed { tail: self.risk(snapshot, control)?, margin_mw, largest_loss_mw, overloaded })
            };
            snapshot.map(assess).transpose()
        })
    }
}
