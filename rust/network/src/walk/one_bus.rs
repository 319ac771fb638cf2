//! How much of a family one bus survives. The rest of it is in the one-bus risk already.

use spinrisk_core::{Bounds, TIE_MW};

use crate::Case;

const CELLS: usize = 128;

/// For each trip in order, and each amount of room: the chance that some trip from there on happens, and yet the
/// loss, with the error, stays within the room.
pub(super) struct OneBus {
    least_mw: f64,
    step_mw: f64,
    rows: Vec<[Bounds; CELLS + 1]>,
}

impl OneBus {
    pub fn new(case: &Case) -> Self {
        let (error, trips) = (&case.input.error, &case.trips);
        let least_mw = error.draw_between(f64::NEG_INFINITY, f64::INFINITY, 1.0 - 1e-9) - 1e-9;
        let step_mw = (case.input.threshold_mw - least_mw).max(1e-6) / (CELLS as f64 - 1e-6);
        let mut within: [_; CELLS + 1] =
            std::array::from_fn(|cell| error.between(f64::NEG_INFINITY, least_mw + step_mw * cell as f64));
        let losses = two_greatest_losses(case);
        let mut rows = vec![[Bounds::default(); CELLS + 1]; trips.len() + 1];
        for index in (0..trips.len()).rev() {
            let (id, p) = (usize::from(trips.ids[index]), trips.probability[index]);
            let fewest = (surely_lost_mw(case, &losses, id) / step_mw - 1e-9) as usize;
            let most = ((case.input.trips[id].loss_mw(&case.input.units) / step_mw + 1e-9) as usize).saturating_add(1);
            for cell in (0..=CELLS).rev() {
                let lower = cell.checked_sub(most).map_or(0.0, |left| within[left].lower);
                let tripped = Bounds { lower, upper: within[cell.saturating_sub(fewest)].upper } * p;
                rows[index][cell] = rows[index + 1][cell] * (1.0 - p) + tripped;
                within[cell] = within[cell] * (1.0 - p) + tripped;
            }
        }
        Self { least_mw, step_mw, rows }
    }

    pub fn survives_more(&self, next: usize, room_mw: f64) -> Bounds {
        let (row, place) = (&self.rows[next], (room_mw - self.least_mw) / self.step_mw);
        let lower = if place < 1e-9 { 0.0 } else { row[((place - 1e-9) as usize).min(CELLS)].lower };
        Bounds { lower, upper: row[((place + 1e-9).ceil() as usize).min(CELLS)].upper }
    }
}

/// Of each unit, by any one event.
fn two_greatest_losses(case: &Case) -> Vec<[f64; 2]> {
    let (input, mut losses) = (&case.input, vec![[0f64; 2]; case.input.units.len()]);
    let events = input.trips.iter().chain(&input.faults).filter(|event| event.probability > 0.0);
    for &(unit, left_mw) in events.flat_map(|event| &event.limits) {
        let (mw, [first, second]) = (input.units[usize::from(unit)].ceiling_mw - left_mw, losses[usize::from(unit)]);
        losses[usize::from(unit)] = [first.max(mw), second.max(first.min(mw))];
    }
    losses
}

/// What a trip adds to the loss, whatever else has happened. One that takes no output may be no failure at all.
fn surely_lost_mw(case: &Case, losses: &[[f64; 2]], trip: usize) -> f64 {
    let beyond_others = |&(index, left_mw): &(u16, f64)| {
        let unit = &case.input.units[usize::from(index)];
        let is_quiet = case.input.spares_quiet && left_mw + TIE_MW > unit.output_mw;
        if is_quiet { 0.0 } else { (unit.ceiling_mw - left_mw - losses[usize::from(index)][1]).max(0.0) }
    };
    case.input.trips[trip].limits.iter().map(beyond_others).sum()
}
