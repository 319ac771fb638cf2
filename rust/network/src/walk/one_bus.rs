//! How much of a family one bus survives. The rest of it is in the one-bus risk already.

use spinrisk_core::Bounds;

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
        let mut rows = vec![[Bounds::default(); CELLS + 1]; trips.len() + 1];
        for index in (0..trips.len()).rev() {
            let steps = case.input.units[usize::from(trips.ids[index])].ceiling_mw / step_mw;
            let (fewest, most, p) =
                ((steps - 1e-9) as usize, ((steps + 1e-9) as usize).saturating_add(1), trips.probability[index]);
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
