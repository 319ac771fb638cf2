//! Grids: which one to use next, and what a table on it costs.

use crate::{Problem, Spread};

/// 64 MB a table. A question holds at most four at once.
const MAX_CELLS: f64 = (1 << 23) as f64;
/// Units times cells in one table: some seconds.
const MAX_UPDATES: f64 = 2e10;
/// The time for a cell, in tables up to each size: as the first two levels of cache hold them.
const CELL_NS: [(f64, f64); 3] = [(6e3, 0.16), (1.5e5, 0.27), (4e5, 0.4)];

/// The time of one error function.
pub(super) const NORMAL_NS: f64 = 40.0;

/// How far from a grid point, or from another sum, an amount may lie and still count as on it. This is
/// ten thousand times finer than a tie.
pub(crate) fn noise_mw(amount: f64) -> f64 {
    1e-10 + 4.0 * f64::EPSILON * amount.abs()
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Grid {
    pub per_mw: f64,
}

impl Grid {
    /// The coarsest grid that holds every amount, if they are all whole kilowatts.
    pub fn holding(amounts: impl Iterator<Item = f64>) -> Option<Self> {
        let mut step_kw = 0;
        for amount in amounts {
            let mut kw = (amount * 1e3 + 0.5) as i64;
            if (kw as f64 - amount * 1e3).abs() > 0.5e3 * noise_mw(amount) {
                return None;
            }
            while kw != 0 && step_kw != 1 {
                (step_kw, kw) = (kw, step_kw % kw);
            }
        }
        Some(Self { per_mw: 1e3 / if step_kw == 0 { 1e3 } else { step_kw as f64 } })
    }

    /// A grid at least this fine that holds as many round amounts as it can.
    pub fn at_least(per_mw: f64) -> Self {
        let per_mw = match per_mw {
            ..0.1 => 1.0 / (1.0 / per_mw).floor(),
            ..1.0 => [0.2, 0.25, 0.5].into_iter().find(|&round| round >= per_mw).unwrap_or(1.0),
            ..60.0 => per_mw.ceil(),
            _ => (per_mw / 10.0).ceil() * 10.0,
        };
        Self { per_mw }
    }

    pub fn has_whole_megawatts(self) -> bool {
        let step = 1.0 / self.per_mw;
        step > 0.5 && (step - step.round()).abs() < 1e-5
    }

    /// An amount in cells, rounded down or up, and no more than `most`.
    pub fn cells(self, amount: f64, up: bool, most: usize) -> usize {
        let rounded = if up {
            let cells = (amount - noise_mw(amount)) * self.per_mw;
            (cells as usize).saturating_add(usize::from((cells as usize as f64) < cells))
        } else {
            ((amount + noise_mw(amount)) * self.per_mw) as usize
        };
        rounded.min(most)
    }
}

/// The size of a job, apart from its grid.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Extent {
    pub span_mw: f64,
    /// Sweeps over the table: one for each unit, and one for each outcome of another term.
    sweeps: f64,
    /// Error functions for each cell of the starting table.
    normals: f64,
    /// The share of the table that a sweep covers. Light units leave it short.
    fill: f64,
}

impl Extent {
    pub fn new(problem: &Problem, span_mw: f64) -> Self {
        Self::of(problem.units.len(), problem.spread, span_mw)
    }

    pub fn of(units: usize, spread: &Spread, span_mw: f64) -> Self {
        let normals = if spread.normal_sd > 0.0 { spread.base.len() as f64 } else { 0.0 };
        let sweeps = units + spread.others.iter().map(Vec::len).sum::<usize>();
        Self { span_mw, sweeps: sweeps as f64, normals, fill: 0.4 }
    }

    /// The same job with that many units fewer.
    pub fn without(self, units: usize) -> Self {
        Self { sweeps: self.sweeps - units as f64, fill: 0.8, ..self }
    }

    /// The same job, now that a table on this grid is known to have swept that many cells.
    pub fn having_swept(self, grid: Grid, work: f64) -> Self {
        Self { fill: (work / (self.sweeps * self.span_mw * grid.per_mw)).clamp(0.02, 1.0), ..self }
    }

    /// The time to build one table.
    pub fn cost_ns(self, grid: Grid) -> f64 {
        let cells = self.span_mw * grid.per_mw;
        let cell_ns = self.fill * CELL_NS.iter().find(|size| cells < size.0).map_or(0.6, |size| size.1);
        300.0 + self.sweeps * (50.0 + cell_ns * cells) + cells * (0.5 + NORMAL_NS * self.normals)
    }

    /// The finest grid within the limits on memory and time.
    pub fn finest(self) -> Grid {
        Grid { per_mw: MAX_CELLS.min(MAX_UPDATES / (1.0 + self.sweeps + 80.0 * self.normals)) / self.span_mw }
    }

    /// The grid to try after `last`, when bounds have to narrow by `factor`; their width falls in step with
    /// the grid. None once the limits are reached.
    pub fn refine(self, last: Grid, factor: f64, exact: Option<Grid>) -> Option<Grid> {
        let finest = self.finest().per_mw;
        let exact = exact.filter(|grid| grid.per_mw <= finest);
        // A forecast over a long way is rough, so stop short: that pass costs a fraction of the last one.
        let stride = if factor <= 32.0 { factor.max(1.5) } else { (factor / 16.0).clamp(4.0, 32.0) };
        let wanted = Grid::at_least(last.per_mw * stride);
        // An exact grid needs one table where any other needs two.
        if exact.is_some_and(|grid| grid.per_mw <= 2.0 * wanted.per_mw) {
            return exact.filter(|&grid| grid != last);
        }
        // The longest wait is not worth it if it will fall far short anyway.
        let hopeless = exact.is_none() && last.per_mw * factor > 4.0 * finest;
        let limit = if hopeless { finest / 8.0 } else { finest };
        let grid = if wanted.per_mw <= limit {
            wanted
        } else {
            Grid { per_mw: if limit >= 1.0 { limit.floor() } else { limit } }
        };
        (grid.per_mw > 1.2 * last.per_mw).then_some(grid)
    }
}
