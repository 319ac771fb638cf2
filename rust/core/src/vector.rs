//! The inner loops of convolution, compiled once for each vector width and picked at run time.
//!
//! Multiplies and adds are never fused, so every level gives the same bits. The loops wait on loads and
//! stores, not on arithmetic.

use std::sync::atomic::{AtomicU8, Ordering};

use crate::NEGLIGIBLE;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Portable,
    Avx2,
    Avx512,
}

static CEILING: AtomicU8 = AtomicU8::new(Level::Avx512 as u8);

/// Uses nothing wider than this from now on.
pub fn set_ceiling(level: Level) {
    CEILING.store(level as u8, Ordering::Relaxed);
}

/// The widest level that the processor has and the ceiling allows.
#[inline]
pub fn level() -> Level {
    #[cfg(target_arch = "x86_64")]
    {
        let ceiling = CEILING.load(Ordering::Relaxed);
        if ceiling >= Level::Avx512 as u8 && is_x86_feature_detected!("avx512f") {
            return Level::Avx512;
        }
        if ceiling >= Level::Avx2 as u8 && is_x86_feature_detected!("avx2") {
            return Level::Avx2;
        }
    }
    Level::Portable
}

/// A body may use `BLOCK`: how many cells its level updates fastest at once.
#[macro_export]
macro_rules! dispatched {
    ($(#[$doc:meta])* $visible:vis fn $name:ident($($argument:ident: $kind:ty),*) $(-> $result:ty)? $body:block) => {
        $(#[$doc])*
        #[allow(unsafe_code)]
        $visible fn $name($($argument: $kind),*) $(-> $result)? {
            #[inline(always)]
            fn portable<const BLOCK: usize>($($argument: $kind),*) $(-> $result)? $body

            #[cfg(target_arch = "x86_64")]
            {
                #[target_feature(enable = "avx2")]
                fn avx2($($argument: $kind),*) $(-> $result)? {
                    portable::<32>($($argument),*)
                }
                #[target_feature(enable = "avx512f")]
                fn avx512($($argument: $kind),*) $(-> $result)? {
                    portable::<64>($($argument),*)
                }
                use $crate::vector::{Level, level};
                // SAFETY: the functions are safe code; calling one is unsafe only on a processor without its
                // instructions, and `level` has just detected them.
                match level() {
                    Level::Avx512 => return unsafe { avx512($($argument),*) },
                    Level::Avx2 => return unsafe { avx2($($argument),*) },
                    Level::Portable => {}
                }
            }
            portable::<32>($($argument),*)
        }
    };
}

dispatched! {
    /// `cells[i] += factor * cells[i - shift]` for every `i >= shift`, always reading the old values.
    pub fn shift_add(cells: &mut [f64], shift: usize, factor: f64) {
        downward::<BLOCK>(cells, shift, |own, other| own + factor * other);
    }
}

dispatched! {
    /// As [`shift_add`], but a result too small to matter becomes 0 before it can become subnormal.
    pub(crate) fn shift_add_flushing(cells: &mut [f64], shift: usize, factor: f64) {
        downward::<BLOCK>(cells, shift, |own, other| {
            let sum = own + factor * other;
            if sum < NEGLIGIBLE { 0.0 } else { sum }
        });
    }
}

dispatched! {
    pub(crate) fn add_constant(cells: &mut [f64], constant: f64) {
        for cell in cells {
            *cell += constant;
        }
    }
}

dispatched! {
    pub fn add_scaled(cells: &mut [f64], source: &[f64], factor: f64) {
        for (cell, other) in cells.iter_mut().zip(source) {
            *cell += factor * other;
        }
    }
}

dispatched! {
    /// Each of `next` becomes `own`, mixed with probability `p` with an envelope moved `part` of a cell further
    /// right. `shifted[i + 2]` is the node that a whole number of cells would bring to `next[i]`.
    ///
    /// The moved line has its corners between the nodes. One that bends down stands above the chord by
    /// `part (1 - part)` times the bend, and the nodes on both sides of it are raised by that much.
    pub(crate) fn mix_envelope(next: &mut [f64], own: &[f64], shifted: &[f64], part: f64, p: f64, rounding: f64) {
        let count = next.len();
        let (own, [a, b, c, d]) = (&own[..count], [0, 1, 2, 3].map(|first| &shifted[first..first + count]));
        let greater = |x: f64, y: f64| if x > y { x } else { y };
        for i in 0..count {
            let (before, between, after) = (b[i] - a[i], c[i] - b[i], d[i] - c[i]);
            let bend = greater(greater(before - between, between - after), 0.0);
            let (stays, moved) = ((1.0 - p) * own[i], c[i] - part * between + part * (1.0 - part) * bend);
            let size = stays.abs() + p * ((a[i].abs() + b[i].abs()) + (c[i].abs() + d[i].abs()));
            next[i] = stays + p * moved + rounding * size;
        }
    }
}

dispatched! {
    /// Each cell becomes that of the source with the chance `share`.
    pub(crate) fn blend(cells: &mut [f64], source: &[f64], share: f64) {
        for (cell, other) in cells.iter_mut().zip(source) {
            *cell = (1.0 - share) * *cell + share * other;
        }
    }
}

dispatched! {
    pub(crate) fn blend_constant(cells: &mut [f64], constant: f64, share: f64) {
        for cell in cells {
            *cell = (1.0 - share) * *cell + share * constant;
        }
    }
}

/// Going from the top, no cell is read after it is written, however short the shift.
#[inline(always)]
fn downward<const BLOCK: usize>(cells: &mut [f64], shift: usize, update: impl Fn(f64, f64) -> f64 + Copy) {
    // Single cells first, until the blocks end on cache lines: a store that straddles two costs double.
    let ragged = cells.as_ptr_range().end.addr() % 64 / size_of::<f64>();
    let end = blocks::<1>(cells, cells.len(), shift.max(cells.len().saturating_sub(ragged)), shift, update);
    let end = blocks::<BLOCK>(cells, end, shift, shift, update);
    let end = blocks::<8>(cells, end, shift, shift, update);
    blocks::<1>(cells, end, shift, shift, update);
}

/// Updates whole blocks from `end` down to no lower than `floor`, and returns where they stop.
#[inline(always)]
fn blocks<const N: usize>(
    cells: &mut [f64],
    end: usize,
    floor: usize,
    shift: usize,
    update: impl Fn(f64, f64) -> f64,
) -> usize {
    let count = end.saturating_sub(floor) / N;
    let stop = end - count * N;
    if count > 0 {
        // Cells let the two overlapping views be walked in step, with no bounds check for each block.
        let shared = std::cell::Cell::from_mut(cells).as_slice_of_cells();
        let (own, _) = shared[stop..end].as_chunks::<N>();
        let (other, _) = shared[stop - shift..end - shift].as_chunks::<N>();
        for (own, other) in own.iter().zip(other).rev() {
            let mut block = [0.0; N];
            for lane in 0..N {
                block[lane] = update(own[lane].get(), other[lane].get());
            }
            for lane in 0..N {
                own[lane].set(block[lane]);
            }
        }
    }
    stop
}
