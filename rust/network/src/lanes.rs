//! The loops over all lines. A greatest value does not depend on the order, so every level gives the same bits.

use spinrisk_core::dispatched;
pub use spinrisk_core::vector::add_scaled;

const LANES: usize = 8;

#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The greatest of 0 and of `value` at each place of the columns, which are equally long.
#[inline(always)]
fn greatest<const N: usize>(columns: [&[f64]; N], value: impl Fn([f64; N]) -> f64) -> f64 {
    let count = columns[0].len();
    let chunks = columns.map(|column| &column.as_chunks::<LANES>().0[..count / LANES]);
    let mut most = [0.0; LANES];
    for place in 0..count / LANES {
        let block = chunks.map(|column| &column[place]);
        for lane in 0..LANES {
            most[lane] = greater(value(block.map(|cells| cells[lane])), most[lane]);
        }
    }
    let rest = (count / LANES * LANES..count).map(|place| value(columns.map(|column| column[place])));
    most.into_iter().chain(rest).fold(0.0, greater)
}

dispatched! {
    pub fn largest(values: &[f64]) -> f64 {
        greatest([values], |[value]| value.abs())
    }
}

dispatched! {
    /// The greatest share of a rating that a flow takes, with the guard added to it.
    pub fn heaviest(flow: &[f64], per_rating: &[f64], guard: f64) -> f64 {
        greatest([flow, per_rating], |[flow, per_rating]| (flow.abs() + guard) * per_rating)
    }
}

dispatched! {
    /// The greatest share of any line's slack that the change `plus - minus` takes. `per_down` is not above 0.
    pub fn strain(plus: &[f64], minus: &[f64], per_up: &[f64], per_down: &[f64]) -> f64 {
        greatest([plus, minus, per_up, per_down], |[plus, minus, up, down]| {
            greater((plus - minus) * up, (plus - minus) * down)
        })
    }
}

dispatched! {
    /// One over the slack of each line, in each direction.
    pub fn per_slack(flow: &[f64], rating: &[f64], guard: f64, per_up: &mut [f64], per_down: &mut [f64]) {
        for (((flow, rating), up), down) in flow.iter().zip(rating).zip(per_up).zip(per_down) {
            *up = 1.0 / greater(rating - guard - flow, 1e-100);
            *down = -1.0 / greater(rating - guard + flow, 1e-100);
        }
    }
}

dispatched! {
    /// `into = base + factor * other`.
    pub fn combine(into: &mut [f64], base: &[f64], other: &[f64], factor: f64) {
        for ((cell, base), other) in into.iter_mut().zip(base).zip(other) {
            *cell = base + factor * other;
        }
    }
}

dispatched! {
    pub fn scale(cells: &mut [f64], factor: f64) {
        for cell in cells {
            *cell *= factor;
        }
    }
}
