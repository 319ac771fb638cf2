//! The tail of a compound loss at one threshold. Every choice rests on counts, never on a clock.

use super::Compound;
use super::cells::Cells;
use super::line::Line;
use super::list::List;
use super::sweep::{Part, Scenario, Sum};
use super::thinning::Thinning;
use crate::convolve::envelope::Envelope;
use crate::convolve::grid::Grid;
use crate::convolve::table::Table;
use crate::{Bounds, Control, Engine, Problem, Result, Spread, Tail, require, tail};

const FIRST_NODES: f64 = 256.0;
const MOST_NODES: f64 = 4e6;
/// Limits on the cells that are mixed: for an exact answer before anything else is tried, and for any pass.
const QUICK_CELLS: f64 = 3e6;
const MOST_CELLS: f64 = 6e9;
const MOST_LISTED: f64 = 2e7;
/// The time for a node of an envelope, and for an entry of a list, as a multiple of that for a cell.
const NODE_COST: f64 = 3.0;
const ENTRY_COST: f64 = 30.0;
const CELL_NS: f64 = 0.3;
const REHEARSAL: f64 = 12.0;
const PASSES: usize = 10;

struct Question<'a> {
    scenario: &'a Scenario,
    spread: &'a Spread,
    threshold: f64,
    /// How far the threshold is above the least loss.
    reach_mw: f64,
    exact: Option<Grid>,
    control: &'a Control<'a>,
}

/// What is known after a pass, and how fast the tail falls. That is None if no more is to be had.
type Progress = (Bounds, Option<f64>);

impl Compound<'_> {
    /// As [`tail`]. Bounds that are no further apart than `enough` are narrow enough too.
    pub fn tail(&self, threshold: f64, rtol: f64, enough: f64, control: &Control) -> Result<Tail> {
        require(
            !threshold.is_nan() && rtol >= 0.0 && enough >= 0.0,
            "the threshold and the tolerances must be numbers",
        )?;
        let (rtol, reach_mw) = (rtol.max(1e-10), threshold - self.spread.least());
        if reach_mw <= 0.0 || threshold > self.most_mw {
            let sure = Bounds::exactly(f64::from(reach_mw <= 0.0));
            return Ok(Tail {
                bounds: if self.spread.normal_sd > 0.0 { sure.padded(0) } else { sure },
                converged: true,
            });
        }
        let exact = Grid::holding(self.amounts.iter().copied().filter(|&mw| mw < reach_mw));
        let ask = |scenario| Question { scenario, spread: self.spread, threshold, reach_mw, exact, control };
        let mut found = self.scenarios.iter().map(|own| ask(&own.1).first(rtol)).collect::<Result<Vec<_>>>()?;
        let total = |found: &[Progress]| {
            let sum = found
                .iter()
                .zip(&self.scenarios)
                .fold(Bounds::default(), |sum, (own, (weight, _))| sum + own.0 * *weight);
            sum.padded(2 * found.len())
        };
        let is_narrow = |bounds: Bounds| bounds.meets(rtol) || bounds.width() <= enough;
        // The scenario that leaves most open goes first, and may use what the others do not need.
        let mut order: Vec<_> = (0..found.len()).collect();
        order.sort_by(|&a, &b| {
            (found[b].0.width() * self.scenarios[b].0).total_cmp(&(found[a].0.width() * self.scenarios[a].0))
        });
        for index in order {
            let (now, (weight, scenario)) = (total(&found), &self.scenarios[index]);
            if let (bounds, Some(slope)) = found[index]
                && !is_narrow(now)
            {
                let even_share = (0.14 * rtol * now.lower).max(enough) / (weight * found.len() as f64);
                let own_rtol = if found.len() > 1 { 0.85 * rtol } else { 0.99 * rtol };
                found[index].0 =
                    ask(scenario).narrow(bounds, slope, own_rtol, if found.len() > 1 { even_share } else { enough })?;
            }
        }
        Ok(Tail { bounds: total(&found), converged: is_narrow(total(&found)) })
    }
}

impl Question<'_> {
    fn first(&self, rtol: f64) -> Result<Progress> {
        if let Some(units) = self.scenario.as_units() {
            let found =
                tail(&Problem::new(units, self.spread)?, self.threshold, 0.85 * rtol, Engine::Auto, self.control)?;
            return Ok((found.bounds, None));
        }
        if let Some(grid) = self.exact.filter(|&grid| self.cells(grid.per_mw) < QUICK_CELLS)
            && let Some(bounds) = self.on_grid(grid, 0.0, 10.0 * QUICK_CELLS)?.filter(|bounds| bounds.meets(rtol))
        {
            return Ok((bounds, None));
        }
        if self.scenario.parts.len() <= 20
            && let Some(bounds) = self.listed(0.0, QUICK_CELLS / ENTRY_COST)?.filter(|bounds| bounds.meets(rtol))
        {
            return Ok((bounds, None));
        }
        // Until the size of the answer is known, only a few groups at once are followed.
        let found = self.enveloped(self.scenario, FIRST_NODES / self.reach_mw, &Thinning::default(), 1e-9)?;
        let (bounds, halfway) = found.unwrap_or((Bounds::UNKNOWN, 1.0));
        Ok((bounds, Some((2.0 * libm::log(halfway / bounds.upper)).max(2.0) / self.reach_mw)))
    }

    fn narrow(&self, mut best: Bounds, slope: f64, rtol: f64, enough: f64) -> Result<Bounds> {
        // The chance that a part loses something, in a state near the threshold. Those most likely to do so smooth most.
        let hits = |part: &Part| {
            let tilted = part.outcomes.iter().map(|&(mw, p)| p * libm::exp((slope * mw.min(self.reach_mw)).min(600.0)));
            let odds: f64 = tilted.sum();
            odds / (1.0 + odds)
        };
        let ranked = self.scenario.ranked(hits);
        let mut thinning = Thinning::new(&ranked, self.reach_mw, |index| hits(&ranked.parts[index]));

        let allowed = |bounds: Bounds| (rtol * bounds.lower).max(enough).max(1e-280);
        let (mut tolerance, mut has_listed) = ((allowed(best) / best.lower).min(0.1), false);
        // A long job is first rehearsed at a fraction of its cost, to learn how the width follows the tolerance.
        if self.cells(slope / tolerance) > 3.0 * QUICK_CELLS {
            tolerance = (tolerance * REHEARSAL).min(0.1);
        }
        let mut cost = self.cells(FIRST_NODES / self.reach_mw);
        for pass in 0..PASSES {
            let (before, slack) = (best.width(), 0.05 * allowed(best).max(1e-6 * rtol * best.upper));
            if before <= allowed(best) {
                break;
            }
            let per_mw = (3.0 * slope / tolerance).max(FIRST_NODES / self.reach_mw);
            let is_last = per_mw * self.reach_mw > MOST_NODES;
            let per_mw = per_mw.min(MOST_NODES / self.reach_mw);
            // Thinning saves about in step with how many parts lose something.
            cost = cost.max(NODE_COST * self.cells(per_mw) / (1.0 + thinning.hits[0]));
            let fits = |grid: &Grid| grid.per_mw * self.reach_mw <= 2.0 * MOST_NODES;
            if let Some(grid) =
                self.exact.filter(|grid| fits(grid) && self.cells(grid.per_mw) <= cost * (1 + 8 * pass) as f64)
                && let Some(bounds) = self.on_grid(grid, slack, MOST_CELLS)?
            {
                return Ok(best.intersect(bounds));
            }
            // A state on a tie is settled by no envelope. A near miss is no sign of one.
            if !has_listed && (pass >= 2 + usize::from(before < 2.0 * allowed(best)) || is_last) {
                has_listed = true;
                best = self.listed(slack, MOST_LISTED)?.map_or(best, |bounds| best.intersect(bounds));
                if best.width() <= allowed(best) {
                    break;
                }
            }
            thinning.allowed = 0.1 * tolerance * best.lower.max(allowed(best));
            let Some((bounds, _)) = self.enveloped(&ranked, per_mw, &thinning, slack)? else { break };
            best = best.intersect(bounds);
            if is_last {
                break;
            }
            tolerance *= (0.7 * allowed(best) / bounds.width()).clamp(0.01, 0.7);
        }
        Ok(best)
    }

    fn cells(&self, per_mw: f64) -> f64 {
        self.scenario.steps as f64 * (per_mw * self.reach_mw + 100.0)
    }

    fn roundings(&self) -> usize {
        8 * self.scenario.steps + self.spread.roundings
    }

    /// The spread alone, with the top cell on the threshold.
    fn table(&self, grid: Grid, up: bool) -> Result<Table> {
        let top = (self.reach_mw * grid.per_mw).ceil() as usize;
        let mw = |cell: usize| self.threshold - (top - cell) as f64 / grid.per_mw;
        Table::new(grid, up, top, 0.0).with_spread(self.spread, mw, self.control)
    }

    fn on_grid(&self, grid: Grid, slack: f64, budget: f64) -> Result<Option<Bounds>> {
        self.control.run(CELL_NS * self.cells(grid.per_mw), || {
            let table = self.table(grid, true)?;
            let start = Cells::of(&table, slack / (self.scenario.steps + 1) as f64);
            let swept = self.scenario.sweep(start, slack, budget, self.control)?;
            Ok(swept
                .map(|(sum, left_out)| self.widened(sum.get(table.top), sum.get(table.top) + sum.lost, left_out, 0)))
        })
    }

    fn listed(&self, slack: f64, budget: f64) -> Result<Option<Bounds>> {
        if !self.spread.others.is_empty() || (self.spread.normal_sd > 0.0 && self.scenario.parts.len() > 10) {
            return Ok(None);
        }
        // The largest amounts go first, since they take most sums past the ceiling.
        let ranked =
            self.scenario.ranked(|part| part.outcomes.iter().map(|outcome| outcome.0).fold(f64::MAX, f64::min));
        self.control.run(CELL_NS * ENTRY_COST * budget, || {
            let swept = ranked.sweep(List::new(self.reach_mw, slack / budget), slack, budget, self.control)?;
            Ok(swept.map(|(sum, left_out)| {
                let tail = sum.tail(self.spread, self.threshold);
                self.widened(tail, tail + sum.lost, left_out, 2 * sum.size())
            }))
        })
    }

    /// Also the upper bound halfway to the threshold.
    fn enveloped(
        &self,
        scenario: &Scenario,
        per_mw: f64,
        thinning: &Thinning,
        slack: f64,
    ) -> Result<Option<(Bounds, f64)>> {
        let sides = self.control.both(CELL_NS * NODE_COST * self.cells(per_mw), |up| {
            let (start, lost) = if self.spread.is_constant() {
                (Envelope::of_step(up, self.reach_mw, per_mw), 0.0)
            } else if self.spread.normal_sd > 0.0 && self.spread.others.is_empty() {
                (Envelope::of_normal(self.spread, up, self.threshold, per_mw, self.control)?, 0.0)
            } else {
                self.table(Grid { per_mw: 2.0 * per_mw }, up)
                    .map(|table| (Envelope::of_table(&table, 2), table.lost))?
            };
            let swept = scenario.sweep(Line::new(start, thinning), slack, MOST_CELLS / NODE_COST, self.control)?;
            Ok(swept.map(|(line, left_out)| (line.at(1.0) + f64::from(up) * lost, line.at(0.5), left_out)))
        })?;
        let (Some(down), Some(up)) = sides else { return Ok(None) };
        Ok(Some((self.widened(down.0, up.0, down.2.max(up.2), 0), up.1)))
    }

    /// A group that was taken not to trip could only have raised the tail.
    fn widened(&self, lower: f64, upper: f64, left_out: f64, roundings: usize) -> Bounds {
        Bounds { lower: lower.max(0.0), upper: upper + left_out }.padded(self.roundings() + roundings)
    }
}
