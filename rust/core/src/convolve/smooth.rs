//! Convolution in two stages, for a tail that many failures or a forecast error make smooth.
//!
//! The heaviest units go on a fine grid, until they have smoothed the table. All the others are added to
//! envelopes of that table. The bounds hold however rough it really is; they are just wider then.

use super::envelope::Envelope;
use super::grid::{Extent, Grid, NORMAL_NS};
use super::point::Point;
use super::table::roundings;
use super::tilt::Tilt;
use crate::{Bounds, Control, Problem, Result};

const NODE_NS: f64 = 0.8;
const MAX_NODES: f64 = 1e6;
const MAX_NS: f64 = 1e10;
/// The first stage ends when about this share of the table still rises in steps.
const ROUGHNESS: f64 = 0.03;
/// A discrete term starts to smooth the table at about this many outcomes.
const SMOOTH_OUTCOMES: f64 = 300.0;

pub(crate) struct Smooth<'a> {
    problem: &'a Problem<'a>,
    point: &'a Point<'a>,
    threshold: f64,
    slope: f64,
    /// None if a normal error has smoothed the tail before any unit is added.
    first: Option<FirstStage>,
    /// How strongly the tail's curvature tells on the bounds.
    bend: f64,
}

struct FirstStage {
    units: usize,
    extent: Extent,
    /// How many amounts are rounded in a state near the threshold.
    rounded: f64,
    /// About the share of the table that still rises in steps.
    roughness: f64,
}

impl<'a> Smooth<'a> {
    /// None if the method does not suit the question.
    pub fn new(problem: &'a Problem<'a>, point: &'a Point<'a>, threshold: f64, tilt: &Tilt) -> Option<Self> {
        let (spread, &Tilt { ref out, slope, outcomes }) = (problem.spread, tilt);
        let blur = spread.normal_sd * slope;
        let start = if blur > 0.01 { 0.0 } else { (SMOOTH_OUTCOMES / outcomes).sqrt().min(1.0) };
        let (mut units, mut failures, mut roughness) = (0, 0.0, start);
        while units < out.len() && roughness > ROUGHNESS {
            (units, failures) = (units + 1, failures + out[units]);
            // The states with no failure, one, and partly two are too few to blend into a line.
            roughness = start * libm::exp(-failures) * (1.0 + failures + 0.25 * failures * failures);
        }
        let bend = 0.3 + 0.25 * out[units..].iter().sum::<f64>() + if start == 0.0 { 0.3 / blur } else { 0.0 };
        let first = (start > 0.0 || !spread.others.is_empty()).then(|| FirstStage {
            units,
            extent: point.extent.without(out.len() - units),
            rounded: failures + spread.others.len() as f64 + 1.0,
            roughness,
        });
        // A table that stops short of its low end, because the units cannot reach so far, has no envelope.
        let whole = first.is_none() || threshold - problem.least() <= problem.convolved_mw();
        (whole && units < out.len()).then_some(Self { problem, point, threshold, slope, first, bend })
    }

    /// Narrows `best` until it meets `rtol`, for as long as that is forecast to beat a rival method.
    pub fn narrow(&self, mut best: Bounds, rtol: f64, rival_ns: f64, control: &Control) -> Result<Bounds> {
        let (mut aim, mut budget_ns) = (rtol, 0.5 * rival_ns);
        // A long job is first rehearsed at a fraction of its cost, to learn how well the forecast fits.
        let mut rehearsal = if self.cost_ns(aim) > 5.0 * self.cost_ns(8.0 * aim) { 8.0 } else { 1.0 };
        for _ in 0..4 {
            if best.meets(rtol) || self.cost_ns(aim) >= budget_ns {
                break;
            }
            let pass = self.pass(rehearsal * aim, 0.02 * rtol * best.lower, control)?;
            best = best.intersect(pass);
            aim *= 0.85 * rehearsal / pass.excess(rtol).clamp(1.0, 1e3);
            (rehearsal, budget_ns) = (1.0, 0.8 * rival_ns);
        }
        Ok(best)
    }

    /// The fine grid and the nodes that should give bounds about `tolerance` apart, in cells for each MW.
    fn grids(&self, tolerance: f64) -> (f64, f64) {
        let Some(first) = &self.first else { return (0.0, self.slope * (self.bend / tolerance).sqrt()) };
        let fine = Grid::at_least(self.slope * first.rounded / (0.7 * tolerance)).per_mw;
        let (bent, stepped) = (self.bend / (0.3 * tolerance), first.roughness / (0.15 * tolerance));
        // Roughness is hard to forecast, so take more nodes while they cost little beside the first stage.
        let node_ns = NODE_NS * (self.problem.units.len() - first.units) as f64 * first.extent.span_mw;
        let cheap = 0.25 * first.extent.cost_ns(Grid { per_mw: fine }) / node_ns;
        (fine, fine / (fine / cheap.max(self.slope * bent.sqrt().max(stepped))).floor().max(4.0))
    }

    /// Infinite past the limits on memory and time.
    pub fn cost_ns(&self, tolerance: f64) -> f64 {
        let (fine, coarse) = self.grids(tolerance);
        let nodes = (self.threshold - self.problem.least()) * coarse;
        let (heavy, start_ns) = match &self.first {
            None => (0, 2.0 * NORMAL_NS * nodes * self.problem.spread.base.len() as f64),
            Some(first) if fine > first.extent.finest().per_mw => return f64::INFINITY,
            Some(first) => {
                (first.units, first.extent.cost_ns(Grid { per_mw: fine }) + 2.0 * first.extent.span_mw * fine)
            }
        };
        let cost_ns = 2.0 * (start_ns + (self.problem.units.len() - heavy) as f64 * (40.0 + NODE_NS * nodes));
        if nodes <= MAX_NODES && cost_ns <= MAX_NS { cost_ns } else { f64::INFINITY }
    }

    /// Bounds that may be wider by `slack`, like those of [`Point::pass`].
    fn pass(&self, tolerance: f64, slack: f64, control: &Control) -> Result<Bounds> {
        let (Self { problem, point, .. }, (fine, coarse)) = (self, self.grids(tolerance));
        let (heavy, light) = problem.units.split_at(self.first.as_ref().map_or(0, |first| first.units));
        let negligible = 0.5 * slack / (heavy.len() + problem.spread.others.len() + 1) as f64;
        let (lower, upper) = control.both(self.cost_ns(tolerance), |up| {
            let (envelope, lost) = if self.first.is_none() {
                (Envelope::of_normal(problem.spread, up, self.threshold - problem.certain, coarse, control)?, 0.0)
            } else {
                let mut table = point.start(Grid { per_mw: fine }, up, negligible, control)?;
                table.add_units(heavy.iter().rev(), false, control)?;
                (Envelope::of_table(&table, (fine / coarse).round() as usize), if up { table.lost } else { 0.0 })
            };
            Ok(envelope.top_after(light, control)? + lost)
        })?;
        Ok(Bounds { lower, upper }.padded(roundings(heavy.len(), problem.spread)))
    }
}
