//! The loss when units have more than two outcomes, fail in groups, and do so at odds that depend on the weather.
//!
//! All of it is built from one step, which mixes a distribution with a shifted one. Three forms take that step: a list
//! of the distinct sums, a table on a grid, and an envelope whose nodes thin out as the tail grows smooth.

mod cells;
mod line;
mod list;
mod sweep;
mod table;
mod tail;
mod thinning;

use self::cells::Cells;
use self::line::Line;
use self::sweep::{Scenario, Sum};
use self::thinning::Thinning;
use crate::convolve::curve::{Tails, refined};
use crate::convolve::envelope::Envelope;
use crate::convolve::grid::{Extent, Grid};
use crate::convolve::table::Table;
use crate::{Control, Curve, MAX_MW, Result, Spread, Unit, require};

const BUSY: f64 = 5.0;

/// The chances in one kind of weather.
pub struct Odds {
    pub probability: f64,
    /// For each unit in turn, one for each of its outcomes. What is left of 1 is its chance to lose nothing.
    pub outcomes: Vec<f64>,
    pub groups: Vec<f64>,
}

pub struct Compound<'a> {
    scenarios: Vec<(f64, Scenario)>,
    spread: &'a Spread,
    /// Every amount that can be lost.
    amounts: Vec<f64>,
    most_mw: f64,
}

impl<'a> Compound<'a> {
    /// `outcomes_mw` has equally many amounts for each unit. The first is the greatest, which its groups take.
    pub fn new(
        outcomes_mw: &[f64],
        each: usize,
        groups: &[Vec<usize>],
        odds: &[Odds],
        spread: &'a Spread,
    ) -> Result<Self> {
        let chance = |p: &f64| (0.0..=1.0).contains(p);
        require(each > 0 && outcomes_mw.len().is_multiple_of(each), "each unit needs equally many outcomes")?;
        require(outcomes_mw.iter().all(|mw| (0.0..=MAX_MW).contains(mw)), "an amount must be finite and not negative")?;
        require(
            outcomes_mw.chunks(each).all(|own| own.iter().all(|&mw| mw <= own[0])),
            "the first amount is the greatest",
        )?;
        require(groups.iter().flatten().all(|&unit| unit < outcomes_mw.len() / each), "a group has no such unit")?;
        let sound = |odds: &Odds| {
            (odds.outcomes.len(), odds.groups.len()) == (outcomes_mw.len(), groups.len())
                && odds.outcomes.iter().chain(&odds.groups).chain([&odds.probability]).all(chance)
                && odds.outcomes.chunks(each).all(|own| own.iter().sum::<f64>() <= 1.0 + 1e-12)
        };
        require(odds.iter().all(sound), "each outcome and each group needs a probability")?;
        require((odds.iter().map(|odds| odds.probability).sum::<f64>() - 1.0).abs() < 1e-9, "scenarios must sum to 1")?;
        let possible = odds.iter().filter(|odds| odds.probability > 0.0);
        let scenarios: Vec<_> =
            possible.map(|odds| (odds.probability, Scenario::new(outcomes_mw, each, groups, odds))).collect();
        let amounts = scenarios.iter().flat_map(|scenario| scenario.1.amounts());
        let amounts = amounts.chain(spread.others.iter().flatten().map(|outcome| outcome.0)).collect();
        let units_mw = scenarios.iter().map(|scenario| scenario.1.most_mw()).fold(0.0, f64::max);
        Ok(Self { scenarios, spread, amounts, most_mw: units_mw + spread.base_most() + spread.others_most() })
    }

    /// As [`crate::curve`].
    pub fn curve(&self, top_mw: f64, checks: &[f64], rtol: f64, floor: f64, control: &Control) -> Result<Curve> {
        let steps: usize = self.scenarios.iter().map(|scenario| scenario.1.steps).sum();
        let extent = |span_mw| Extent::of(2 * steps, self.spread, span_mw);
        let exact = Grid::holding(self.amounts.iter().copied().chain(self.spread.base_amounts()));
        // Each amount that is rounded to a grid errs by a cell. Where many are lost at once, an envelope errs less.
        let is_busy = self.scenarios.iter().any(|scenario| scenario.1.mean_losses() > BUSY);
        let add_units = |table: Table, slack: f64| {
            let (cells, lost) = if is_busy && exact != Some(table.grid) {
                let none = Thinning::default();
                let (line, left_out) = self.mixed(Line::new(Envelope::of_table(&table, 1), &none), slack, control)?;
                (line.falling(), table.lost + left_out)
            } else {
                let (sum, left_out) = self.mixed(Cells::of(&table, slack / (2 * steps + 1) as f64), slack, control)?;
                ((0..=table.top).map(|cell| sum.get(cell)).collect(), sum.lost + left_out)
            };
            Ok(Tails { cells, lost, roundings: 8 * steps })
        };
        refined(self.spread, self.most_mw, exact, extent, add_units, (top_mw, checks, rtol, floor), control)
    }

    /// The sum over all scenarios, and the chance that is left out.
    fn mixed<S: Sum>(&self, start: S, slack: f64, control: &Control) -> Result<(S, f64)> {
        // Until the size of the answer is known, only a few groups at once are followed.
        let slack = if slack > 0.0 { 0.5 * slack } else { 1e-10 };
        let (mut all, mut seen, mut left_out) = (start.clone(), 0.0, 0.0);
        for (weight, scenario) in &self.scenarios {
            let swept = scenario.sweep(start.clone(), slack, f64::INFINITY, control)?;
            let (own, own_left_out) = swept.expect("there is no limit on the work");
            seen += weight;
            all.mix(&own, 0.0, weight / seen);
            left_out += weight * own_left_out;
        }
        Ok((all, left_out))
    }
}

impl Scenario {
    /// How many units lose something on their own, on average.
    fn mean_losses(&self) -> f64 {
        self.parts.iter().flat_map(|part| &part.outcomes).map(|outcome| outcome.1).sum()
    }

    /// The same units for the two-state kernel, if that is all that they are.
    fn as_units(&self) -> Option<Vec<Unit>> {
        let plain = |part: &sweep::Part| match part.outcomes[..] {
            [(weight, probability)] if part.groups.is_empty() => Some(Unit { weight, probability }),
            _ => None,
        };
        self.parts.iter().map(plain).collect()
    }
}
