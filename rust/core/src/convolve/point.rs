//! The convolution engine: the tail at one threshold, from a table cut there.

use super::grid::{Extent, Grid};
use super::table::{Table, roundings};
use crate::control::LARGE_NS;
use crate::enumerate::order::by_order;
use crate::{Bounds, Control, Problem, Result, Unit};

/// The top cell of each table stands for the threshold itself. So the base of the spread is never rounded,
/// and neither is the threshold.
pub(crate) struct Point<'a> {
    problem: &'a Problem<'a>,
    threshold: f64,
    pub extent: Extent,
    /// The grid that rounds nothing, if there is one.
    pub exact: Option<Grid>,
}

impl<'a> Point<'a> {
    pub fn new(problem: &'a Problem<'a>, threshold: f64) -> Self {
        let reach = threshold - problem.least();
        // An amount that reaches the threshold alone fails the same on any grid.
        let exact = Grid::holding(problem.convolved_amounts().filter(|&amount| amount < reach));
        let extent = Extent::new(problem, reach.min(problem.convolved_mw()).max(crate::TIE_MW));
        Self { problem, threshold, extent, exact }
    }

    pub fn cost_ns(&self, grid: Grid) -> f64 {
        self.extent.cost_ns(grid) * if self.exact == Some(grid) { 1.0 } else { 2.0 }
    }

    pub fn top(&self, grid: Grid) -> usize {
        let problem = self.problem;
        let terms = problem.units.len() + problem.spread.others.len();
        let needed = ((self.threshold - problem.least()) * grid.per_mw).ceil();
        // Cells further down than all units together can reach are never read.
        needed.min((problem.convolved_mw() * grid.per_mw).ceil() + terms as f64 + 1.0) as usize
    }

    /// The table of the spread alone.
    pub fn start(&self, grid: Grid, up: bool, negligible: f64, control: &Control) -> Result<Table> {
        let (top, need) = (self.top(grid), self.threshold - self.problem.certain);
        let mw = |cell: usize| need - (top - cell) as f64 / grid.per_mw;
        Table::new(grid, up, top, negligible).with_spread(self.problem.spread, mw, control)
    }

    /// Bounds from one grid. They may be wider by `slack`, which lets the tables drop their far ends.
    pub fn pass(&self, grid: Grid, slack: f64, control: &Control) -> Result<Bounds> {
        Ok(self.measured(grid, slack, control)?.0)
    }

    /// A pass whose work corrects the forecasts of later ones.
    pub fn learning_pass(&mut self, grid: Grid, slack: f64, control: &Control) -> Result<Bounds> {
        let (bounds, work) = self.measured(grid, slack, control)?;
        self.extent = self.extent.having_swept(grid, work as f64);
        Ok(bounds)
    }

    fn measured(&self, grid: Grid, slack: f64, control: &Control) -> Result<(Bounds, usize)> {
        let negligible = slack / (self.problem.units.len() + self.problem.spread.others.len() + 1) as f64;
        if self.exact == Some(grid) {
            return self.rounded(grid, true, negligible, control);
        }
        let (down, up) = control.both(self.cost_ns(grid), |up| self.rounded(grid, up, negligible, control))?;
        Ok((Bounds { lower: down.0.lower, upper: up.0.upper }, up.1))
    }

    /// The tail with every amount rounded one way, and the cells swept for it.
    fn rounded(&self, grid: Grid, up: bool, negligible: f64, control: &Control) -> Result<(Bounds, usize)> {
        let (top, cost_ns) = (self.top(grid), self.extent.cost_ns(grid));
        let lightest_first = self.problem.units.iter().rev();
        let mut roundings = roundings(self.problem.units.len(), self.problem.spread);
        let (tail, lost, work) = if cost_ns < LARGE_NS {
            let mut table = self.start(grid, up, negligible, control)?;
            table.add_units(lightest_first, true, control)?;
            (table.get(top), table.lost, table.work)
        } else {
            // Two halves of the fleet, whatever the number of threads, so that the bits do not depend on it.
            // A spread makes its table long from the start, so that one takes only the heaviest few.
            let (count, plain) = (self.problem.units.len(), self.problem.spread.is_constant());
            let is_odd = |index: usize| if plain { index % 2 == 1 } else { index < count - count / 7 };
            let (even, odd) = control.both(cost_ns, |odd| {
                let mut table = if odd {
                    Table::new(grid, up, top, negligible)
                } else {
                    self.start(grid, up, negligible, control)?
                };
                let half = lightest_first.clone().enumerate().filter(|&(index, _)| is_odd(index) == odd);
                table.add_units(half.map(|(_, unit)| unit), false, control)?;
                Ok(table)
            })?;
            roundings += 1024 + top / 1024;
            (even.top_with(&odd), even.lost + odd.lost, even.work + odd.work)
        };
        Ok((Bounds { lower: tail, upper: tail + lost }.padded(roundings), work))
    }

    /// Narrows the bounds of a pass by judging the contingencies up to an order on their true weights.
    ///
    /// No grid settles a likely contingency that ties with the threshold, and one that nearly ties needs a
    /// very fine one. The spread must be constant.
    pub fn mend(&self, grid: Grid, pass: Bounds, order: usize, control: &Control) -> Result<Bounds> {
        let (units, top) = (&self.problem.units, self.top(grid));
        let on_grid = |up: bool| {
            let round = |unit: &Unit| Unit { weight: grid.cells(unit.weight, up, top + 1) as f64, ..*unit };
            by_order(&units.iter().map(round).collect::<Vec<_>>(), top as f64 - 0.5, order, control)
        };
        let sum = |risk: Vec<f64>| Bounds::exactly(risk.iter().sum()).padded(units.len() * (order + 4));
        let truth = sum(by_order(units, self.threshold - self.problem.least(), order, control)?.risk);
        let (down, up) = (sum(on_grid(false)?.risk), sum(on_grid(true)?.risk));
        let higher = Bounds { lower: (pass.lower - down.upper).max(0.0), upper: pass.upper - up.lower };
        Ok((truth + higher).padded(2))
    }
}
