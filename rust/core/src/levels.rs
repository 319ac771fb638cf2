//! A [`Spread`] as a list of levels, for the indices that are not one tail of a sum.

use crate::error::require;
use crate::spread::{Term, normal_tail, summed};
use crate::{Control, Result, Spread};

const MAX_CELLS: usize = 4_000_000;
const MAX_UPDATES: usize = 4_000_000_000;

/// With each `probability`, the spread is within `radius_mw` of that entry of `mw`, which rises. With the chance
/// `left_out` it is somewhere else.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Levels {
    pub mw: Vec<f64>,
    pub probability: Vec<f64>,
    pub radius_mw: f64,
    pub left_out: f64,
}

impl Spread {
    /// About how wide a range it covers.
    pub fn span_mw(&self) -> f64 {
        16.0 * self.normal_sd + self.terms().map(|term| term[term.len() - 1].0 - term[0].0).sum::<f64>()
    }

    /// Every outcome. None if it is continuous, or has more than `most`.
    pub fn exact_levels(&self, most: usize, control: &Control) -> Result<Option<Levels>> {
        let listed = if self.normal_sd > 0.0 { None } else { self.listed_with(vec![(0.0, 1.0)], MAX_CELLS, control)? };
        Ok(listed.filter(|sum| sum.len() <= most).map(|sum| {
            let (mw, probability) = sum.into_iter().map(|(mw, p)| (mw, p.min(1.0))).unzip();
            Levels { mw, probability, ..Levels::default() }
        }))
    }

    /// The discrete terms and one more, summed. None if that would pair more outcomes than there is `room` for.
    pub(crate) fn listed_with(&self, mut sum: Term, room: usize, control: &Control) -> Result<Option<Term>> {
        for term in self.terms() {
            let pairs = sum.len() * term.len();
            if pairs > room && sum.len().min(term.len()) > 1 {
                return Ok(None);
            }
            sum = control.run(50.0 * pairs as f64, || Ok(summed(&sum, term)))?;
        }
        Ok(Some(sum))
    }

    /// Levels one step apart that leave out no more than about `slack`. None if the step is too fine.
    pub fn grid_levels(&self, step_mw: f64, slack: f64, control: &Control) -> Result<Option<Levels>> {
        require(step_mw > 0.0 && step_mw.is_finite() && slack >= 0.0, "the step must be above 0")?;
        if self.span_mw() / step_mw > MAX_CELLS as f64 {
            return Ok(None);
        }
        let (mut cells, left_out) = bell(self.normal_sd / step_mw, slack.clamp(1e-280, 1e-6));
        let mut origin = -((cells.len() / 2) as f64) * step_mw;
        let mut radius_mw = if self.normal_sd > 0.0 { step_mw / 2.0 } else { 0.0 };
        for term in self.terms() {
            let (mut shifts, mut moved) = (Vec::<(usize, f64)>::new(), 0f64);
            for &(mw, p) in term {
                let steps = ((mw - term[0].0) / step_mw).round_ties_even();
                moved = moved.max((mw - term[0].0 - steps * step_mw).abs());
                match shifts.last_mut() {
                    Some(last) if last.0 == steps as usize => last.1 += p,
                    _ => shifts.push((steps as usize, p)),
                }
            }
            let updates = shifts.len() * cells.len();
            if updates > MAX_UPDATES {
                return Ok(None);
            }
            (origin, radius_mw) = (origin + term[0].0, radius_mw + moved);
            cells = control.run(updates as f64, || shifted_sums(&cells, &shifts, control))?;
        }
        let (mw, probability) = (0..).zip(cells).map(|(k, p)| (origin + step_mw * f64::from(k), p.min(1.0))).unzip();
        Ok(Some(Levels { mw, probability, radius_mw, left_out }))
    }

    /// The exact levels, or else a grid of about this many cells, or as near to that as the limits allow.
    pub fn fine_levels(&self, cells: f64, slack: f64, control: &Control) -> Result<Levels> {
        let (mut found, mut cells) = (self.exact_levels(MAX_CELLS, control)?, cells.min(MAX_CELLS as f64 / 2.0));
        loop {
            if let Some(levels) = found {
                return Ok(levels);
            }
            (found, cells) = (self.grid_levels(self.span_mw().max(1e-6) / cells, slack, control)?, cells / 2.0);
        }
    }
}

/// A centred normal distribution with so many cells to a deviation, and the chance that lies beyond them.
fn bell(per_sd: f64, slack: f64) -> (Vec<f64>, f64) {
    let mut beyond = vec![normal_tail(0.5 / per_sd)];
    while beyond[beyond.len() - 1] > slack / 2.0 {
        beyond.push(normal_tail((beyond.len() as f64 + 0.5) / per_sd));
    }
    let half = beyond.windows(2).map(|pair| pair[0] - pair[1]);
    (half.clone().rev().chain([1.0 - 2.0 * beyond[0]]).chain(half).collect(), 2.0 * beyond[beyond.len() - 1])
}

/// These keep the far tail, which an FFT would drown in noise.
fn shifted_sums(cells: &[f64], shifts: &[(usize, f64)], control: &Control) -> Result<Vec<f64>> {
    let mut total = vec![0.0; cells.len() + shifts[shifts.len() - 1].0];
    for &(shift, p) in shifts {
        control.check()?;
        total[shift..].iter_mut().zip(cells).for_each(|(sum, cell)| *sum += p * cell);
    }
    Ok(total)
}
