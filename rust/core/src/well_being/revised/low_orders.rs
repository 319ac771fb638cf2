//! The states with few outages, on their true weights. They are the likely ones, and no grid settles one on a tie.

use super::{Member, Part, Revised};
use crate::{Control, Result};

const STATE_NS: f64 = 10.0;

/// The highest order to which that many units can be walked at each level of the load in about `budget_ns`.
pub(super) fn affordable(units: usize, levels: usize, budget_ns: f64) -> usize {
    let mut states = levels as f64;
    let fits = |&order: &usize| {
        states *= (units + 1 - order) as f64 / order as f64;
        STATE_NS * states <= budget_ns
    };
    (1..=units.min(16)).take_while(fits).count()
}

pub(super) struct LowOrders<'a> {
    question: &'a Revised,
    /// Heaviest first, with no derates. The first is sure to be up.
    units: &'a [Member],
    /// `all_up[i]` is the chance that none of `units[i..]` fails.
    all_up: Vec<f64>,
    part: Part,
    order: usize,
    control: &'a Control<'a>,
}

impl<'a> LowOrders<'a> {
    pub fn new(question: &'a Revised, units: &'a [Member], part: Part, order: usize, control: &'a Control) -> Self {
        let mut all_up = vec![1.0; units.len() + 1];
        for (index, unit) in units.iter().enumerate().rev() {
            all_up[index] = all_up[index + 1] * unit.whole();
        }
        Self { question, units, all_up, part, order, control }
    }

    /// The part's sum over the states in which the units before `start` are up, but for the weights that are `out`.
    pub fn sum(&self, start: usize, room: f64, out: &mut Vec<f64>) -> Result<f64> {
        if room <= 0.0 {
            return Ok(0.0);
        }
        let (mut sum, mut chance) = (self.all_up[start] * self.share(room, out), 1.0);
        let (left, largest) = (self.order - out.len(), self.units[0].weight);
        if left == 0 {
            return Ok(sum);
        }
        self.control.check()?;
        for (index, unit) in self.units.iter().enumerate().skip(start) {
            // From here on every state stays healthy, with room to spare for the rounding of its sum.
            if (largest + left as f64 * unit.weight) * (1.0 + 1e-12) < room {
                break;
            }
            if unit.probability > 0.0 {
                out.push(unit.weight);
                sum += chance * unit.probability * self.sum(index + 1, room - unit.weight, out)?;
                out.pop();
            }
            chance *= unit.whole();
        }
        Ok(sum)
    }

    fn share(&self, room: f64, out: &[f64]) -> f64 {
        if self.units[0].weight < room {
            return 0.0;
        }
        let shortfall = self.question.shortfall(room, self.units[0].weight);
        let each = (1.0 - shortfall) / (self.units.len() - out.len()) as f64;
        match self.part {
            Part::Gross => shortfall + each * self.units.partition_point(|unit| unit.weight >= room) as f64,
            Part::Overcount => each * out.iter().filter(|&&weight| weight >= room).count() as f64,
        }
    }
}
