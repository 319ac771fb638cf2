//! The loops over all lines. A greatest value does not depend on the order, so every level gives the same bits.

use spinrisk_core::dispatched;
pub use spinrisk_core::vector::add_scaled;

const LANES: usize = 8;

#[inline(always)]
pub fn greater(a: f64, b: f64) -> f64 {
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

/// So many changes are measured in one pass, which shares the loads of all else.
pub const AT_ONCE: usize = 4;

dispatched! {
    /// As [`strain`], for each of the changes `plus - minus + amount * detour`.
    pub fn strains(
        plus: &[f64],
        minus: [&[f64]; AT_ONCE],
        amounts: [f64; AT_ONCE],
        detour: &[f64],
        per_up: &[f64],
        per_down: &[f64]
    ) -> [f64; AT_ONCE] {
        let count = plus.len();
        let shared = [plus, detour, per_up, per_down];
        let share = |[plus, detour, up, down]: [f64; 4], minus: f64, amount: f64| {
            let change = plus - minus + amount * detour;
            greater(change * up, change * down)
        };
        let blocks = shared.map(|column| &column.as_chunks::<4>().0[..count / 4]);
        let own = minus.map(|column| &column.as_chunks::<4>().0[..count / 4]);
        let mut most = [[0.0; 4]; AT_ONCE];
        for place in 0..count / 4 {
            let [plus, detour, up, down] = [blocks[0][place], blocks[1][place], blocks[2][place], blocks[3][place]];
            for change in 0..AT_ONCE {
                let minus = own[change][place];
                for lane in 0..4 {
                    let taken = share([plus[lane], detour[lane], up[lane], down[lane]], minus[lane], amounts[change]);
                    most[change][lane] = greater(taken, most[change][lane]);
                }
            }
        }
        std::array::from_fn(|change| {
            let at = |place: usize| share(shared.map(|column| column[place]), minus[change][place], amounts[change]);
            most[change].into_iter().chain((count / 4 * 4..count).map(at)).fold(0.0, greater)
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
