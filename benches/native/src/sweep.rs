//! The kernel's sweep over a table, beside the most that this machine can do with the same buffer.

use std::cell::Cell;
use std::hint::black_box;
use std::time::Instant;

use spinrisk_core::vector::{self, Level};

const ODDS: f64 = 1e-9;

pub fn run(cells: usize) {
    let mut buffer = vec![1.0f64; cells + 8];
    let start = buffer.as_ptr().align_offset(64);
    let table = &mut buffer[start..start + cells];
    // The kernel gets shifts of every alignment, as from real units. The bare loop gets aligned ones only.
    let shift = |round: usize| cells / 32 + round % 8;
    let (mut kernel, mut bare) = (f64::MAX, f64::MAX);
    for _ in 0..15 {
        kernel = kernel.min(per_cell(table, |table, round| vector::shift_add(table, shift(round), ODDS)));
        for fused in [fused::<32>, fused::<64>] {
            bare = bare.min(per_cell(table, |table, round| fused(table, shift(round) / 8 * 8)));
        }
    }
    println!("{kernel:e} {bare:e}");
}

fn per_cell(table: &mut [f64], sweep: impl Fn(&mut [f64], usize)) -> f64 {
    let rounds = (30_000_000 / table.len()).max(8);
    let start = Instant::now();
    (0..rounds).for_each(|round| sweep(black_box(table), round));
    start.elapsed().as_secs_f64() / (rounds * (table.len() - table.len() / 32)) as f64
}

fn fused<const BLOCK: usize>(table: &mut [f64], shift: usize) {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx512f")]
        fn avx512<const BLOCK: usize>(table: &mut [f64], shift: usize) {
            portable::<BLOCK>(table, shift)
        }
        #[target_feature(enable = "avx2,fma")]
        fn avx2<const BLOCK: usize>(table: &mut [f64], shift: usize) {
            portable::<BLOCK>(table, shift)
        }
        // SAFETY: the functions are safe code, and the instructions that each needs have just been detected.
        match vector::level() {
            Level::Avx512 => return unsafe { avx512::<BLOCK>(table, shift) },
            Level::Avx2 if is_x86_feature_detected!("fma") => return unsafe { avx2::<BLOCK>(table, shift) },
            _ => {}
        }
    }
    portable::<BLOCK>(table, shift)
}

#[inline(always)]
fn portable<const BLOCK: usize>(table: &mut [f64], shift: usize) {
    let cells = Cell::from_mut(table).as_slice_of_cells();
    for (own, other) in cells.as_chunks::<BLOCK>().0.iter().zip(cells[shift..].as_chunks::<BLOCK>().0) {
        let block: [f64; BLOCK] = std::array::from_fn(|lane| ODDS.mul_add(other[lane].get(), own[lane].get()));
        own.iter().zip(block).for_each(|(cell, value)| cell.set(value));
    }
}
