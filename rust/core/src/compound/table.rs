//! The capacity outage probability table of a compound loss, from the list of its distinct sums.

use super::Compound;
use super::list::List;
use super::sweep::Sum;
use crate::error::require;
use crate::{Control, OutageTable, Result};

const ENTRY_NS: f64 = 10.0;

impl Compound<'_> {
    /// Of the units alone, and the chance that a group trips which it takes not to. That is about `slack` or less.
    ///
    /// None if it would take more than `budget` steps, each of which moves one row.
    pub fn table(&self, slack: f64, budget: f64, control: &Control) -> Result<Option<(OutageTable, f64)>> {
        require(slack >= 0.0 && budget >= 0.0, "the slack and the budget must not be negative")?;
        control.run(ENTRY_NS * budget, || {
            let (mut all, mut seen, mut left_out) = (List::new(f64::INFINITY, 0.0), 0.0, 0.0);
            for (weight, scenario) in &self.scenarios {
                let (start, share) = (List::new(f64::INFINITY, 0.0), budget / self.scenarios.len() as f64);
                let Some((own, untripped)) = scenario.sweep(start, slack, share, control)? else { return Ok(None) };
                seen += weight;
                all.mix(&own, 0.0, weight / seen);
                left_out += weight * untripped;
            }
            Ok(Some((OutageTable::of(&all.sums), left_out)))
        })
    }
}
