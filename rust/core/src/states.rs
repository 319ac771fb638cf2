//! The outage table with no grid: a list of the distinct sums. It is exact for any weights, and short when
//! the units are few or of few kinds.

use crate::convolve::grid::noise_mw;
use crate::{Bounds, Control, NEGLIGIBLE, Problem, Result, Unit};

pub(crate) const STATE_NS: f64 = 8.0;
const MAX_STATES: usize = 1 << 21;

#[derive(Default)]
pub(crate) struct States {
    /// (MW, probability), rising in MW.
    pub sums: Vec<(f64, f64)>,
    /// The probability of the ceiling or more.
    reached: f64,
    /// The probability of the states left out as negligible.
    lost: f64,
    roundings: usize,
}

impl States {
    /// None as soon as it is clear that the list would outgrow its limit or the budget.
    pub fn new(
        units: &[Unit],
        ceiling: f64,
        negligible: f64,
        budget_ns: f64,
        control: &Control,
    ) -> Result<Option<Self>> {
        control.run(budget_ns.min(STATE_NS * 2f64.powi(units.len().min(64) as i32)), || {
            let mut states = Self { sums: vec![(0.0, 1.0)], ..Self::default() };
            let (mut spare, mut spent) = (Vec::new(), 0.0);
            for (done, unit) in units.iter().enumerate() {
                control.check()?;
                let step_ns = STATE_NS * states.sums.len() as f64;
                spent += step_ns;
                if spent + step_ns * (units.len() - done) as f64 > budget_ns || states.sums.len() > MAX_STATES {
                    return Ok(None);
                }
                states.add(*unit, ceiling, negligible.max(NEGLIGIBLE), &mut spare);
            }
            Ok(Some(states))
        })
    }

    fn add(&mut self, unit: Unit, ceiling: f64, negligible: f64, spare: &mut Vec<(f64, f64)>) {
        let old = std::mem::replace(&mut self.sums, std::mem::take(spare));
        self.sums.clear();
        let below = old.partition_point(|state| state.0 + unit.weight < ceiling);
        self.reached += unit.probability * blockwise(old[below..].iter().map(|state| state.1));
        self.roundings = self.roundings.max(old.len().min(BLOCK) + old.len() / BLOCK) + 6;
        let mut up = old.iter().map(|&(mw, p)| (mw, p * (1.0 - unit.probability))).peekable();
        let mut out = old[..below].iter().map(|&(mw, p)| (mw + unit.weight, p * unit.probability)).peekable();
        while let Some((mw, p)) = up.next_if(|a| out.peek().is_none_or(|b| a.0 <= b.0)).or_else(|| out.next()) {
            match self.sums.last_mut() {
                Some(last) if mw - last.0 <= noise_mw(mw) => last.1 += p,
                _ if p <= negligible => self.lost += p,
                _ => self.sums.push((mw, p)),
            }
        }
        *spare = old;
    }
}

/// The tail by way of the list, for a problem whose spread is all in its base. `known` is a lower bound.
pub(crate) fn tail(
    problem: &Problem,
    threshold: f64,
    known: f64,
    budget_ns: f64,
    control: &Control,
) -> Result<Option<Bounds>> {
    let ceiling = threshold - problem.least();
    let Some(states) = States::new(&problem.units, ceiling, 1e-19 * known, budget_ns, control)? else {
        return Ok(None);
    };
    let mut base_tail = problem.spread.base_tail();
    let parts = states.sums.iter().rev().map(|&(mw, p)| p * base_tail(threshold - problem.certain - mw));
    let lower = states.reached + blockwise(parts);
    let roundings = 2 * states.roundings + problem.spread.roundings;
    Ok(Some(Bounds { lower, upper: lower + 2.0 * states.lost }.padded(roundings)))
}

const BLOCK: usize = 1024;

/// A sum in blocks, which keeps the rounding error of a long one small.
fn blockwise(values: impl Iterator<Item = f64>) -> f64 {
    let (mut total, mut block) = (0.0, 0.0);
    for (index, value) in values.enumerate() {
        block += value;
        if (index + 1) % BLOCK == 0 {
            total += std::mem::take(&mut block);
        }
    }
    total + block
}
