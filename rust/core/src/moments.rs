//! What lies beyond a threshold: `P(X >= x)`, and the means of `max(X - x, 0)` and of its square.
//!
//! A sum with few outcomes has them in closed form. Any other is bracketed by a [`Curve`].

use crate::spread::{NORMAL_ABOVE, Term, normal_tail};
use crate::{Bounds, Control, Curve, Result, Spread, Unit, outage_table};

const LISTED_UNITS: usize = 20;
const LISTED_MW: f64 = 10_000.0;

/// Each bound on the excess is the integral of that bound on the tail, so its differences are bounds too.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Beyond {
    pub tail: Bounds,
    pub excess: Bounds,
    pub square: f64,
}

pub struct Moments {
    shape: Shape,
    /// The sum is never more than this.
    pub most_mw: f64,
    /// The relative error that arithmetic may add. The figures do not include it.
    pub rounding: f64,
}

enum Shape {
    Steps(Steps),
    /// A normal distribution with this deviation around each outcome.
    Bells(Term, f64),
    /// A discrete distribution either side of the true one, and a limit on the tail past their last point.
    Bracket(Steps, Steps, f64),
}

impl Moments {
    /// None if there are more outcomes than there is `room` to list.
    pub fn listed(units: Vec<Unit>, spread: &Spread, room: usize, control: &Control) -> Result<Option<Self>> {
        let whole = units.iter().all(|unit| unit.weight.fract() == 0.0);
        if units.len() > LISTED_UNITS && !(whole && units.iter().map(|unit| unit.weight).sum::<f64>() <= LISTED_MW) {
            return Ok(None);
        }
        let Some(table) = outage_table(units, control)? else { return Ok(None) };
        let sd = spread.normal_sd;
        let outcomes =
            spread.listed_with(table.outage_mw.into_iter().zip(table.probability).collect(), room, control)?;
        Ok(outcomes.filter(|outcomes| sd == 0.0 || outcomes.len() <= room).map(|outcomes| {
            let (last, count) = (outcomes[outcomes.len() - 1].0, outcomes.len() as f64);
            if sd > 0.0 {
                let (most_mw, rounding) = (last + NORMAL_ABOVE * sd, f64::EPSILON * (count + 8192.0));
                return Self { shape: Shape::Bells(outcomes, sd), most_mw, rounding };
            }
            let (points, mut tail): (Vec<f64>, Vec<f64>) = outcomes.into_iter().unzip();
            (1..tail.len()).rev().for_each(|index| tail[index - 1] += tail[index]);
            let shape = Shape::Steps(Steps::new(points, &tail));
            Self { shape, most_mw: last, rounding: f64::EPSILON * (count + 4096.0) }
        }))
    }

    pub fn bracketed(curve: &Curve) -> Self {
        let count = curve.upper.len();
        let points: Vec<f64> = (0..count).map(|cell| curve.edge_mw(cell as f64).min(curve.most_mw)).collect();
        let (lower, upper) = (Steps::new(points.clone(), &curve.lower), Steps::new(points, &curve.upper));
        let shape = Shape::Bracket(lower, upper, curve.upper[count - 1]);
        Self { shape, most_mw: curve.most_mw, rounding: f64::EPSILON * (count as f64 + 4096.0) }
    }

    /// With `tail_only`, the other figures may be left at 0.
    pub fn beyond(&self, thresholds: &[f64], tail_only: bool, control: &Control) -> Result<Vec<Beyond>> {
        let each_ns = if let Shape::Bells(outcomes, _) = &self.shape { 40 * outcomes.len() } else { 30 };
        let count = thresholds.len();
        control.each((each_ns * count) as f64, count, |index| Ok(self.at(thresholds[index], tail_only)))
    }

    fn at(&self, x: f64, tail_only: bool) -> Beyond {
        let [low, high] = match &self.shape {
            Shape::Steps(steps) => [steps.at(x); 2],
            Shape::Bells(outcomes, sd) => [bells(outcomes, *sd, x, tail_only); 2],
            Shape::Bracket(lower, upper, left_off) => {
                let ([tail, excess, square], end) = (upper.at(x), upper.points[upper.points.len() - 1]);
                let tail = if x <= self.most_mw { tail.max(*left_off) } else { tail };
                [lower.at(x), [tail, excess + left_off * (self.most_mw - x.max(end)).max(0.0), square]]
            }
        };
        let bounds = |figure: usize| Bounds { lower: low[figure], upper: high[figure] };
        Beyond { tail: bounds(0), excess: bounds(1), square: bounds(2).middle() }
    }
}

/// A discrete distribution: its rising points, and the tail, the excess and its square at each.
struct Steps {
    points: Vec<f64>,
    figures: Vec<[f64; 3]>,
}

impl Steps {
    fn new(points: Vec<f64>, tail: &[f64]) -> Self {
        let mut figures: Vec<_> = tail.iter().map(|&tail| [tail, 0.0, 0.0]).collect();
        for index in (1..points.len()).rev() {
            let [_, excess, square] = Self::back(figures[index], points[index] - points[index - 1]);
            figures[index - 1][1..].copy_from_slice(&[excess, square]);
        }
        Self { points, figures }
    }

    fn at(&self, x: f64) -> [f64; 3] {
        let next = self.points.partition_point(|&point| point < x);
        self.figures.get(next).map_or([0.0; 3], |&figures| Self::back(figures, self.points[next] - x))
    }

    /// The figures this far below a point, with no other point between.
    fn back([tail, further, square]: [f64; 3], gap: f64) -> [f64; 3] {
        let excess = further + gap * tail;
        [tail, excess, square + gap * (further + excess)]
    }
}

fn bells(outcomes: &Term, sd: f64, x: f64, tail_only: bool) -> [f64; 3] {
    let peak = sd / std::f64::consts::TAU.sqrt();
    outcomes.iter().fold([0.0; 3], |sum, &(mw, p)| {
        let z = ((mw - x) / sd).clamp(-NORMAL_ABOVE, NORMAL_ABOVE);
        let tail = normal_tail(-z);
        let excess = if tail_only { 0.0 } else { ((mw - x) * tail + peak * libm::exp(-0.5 * z * z)).max(0.0) };
        let square = ((mw - x) * excess + sd * sd * tail).max(0.0);
        [sum[0] + p * tail, sum[1] + p * excess, sum[2] + p * square]
    })
}
