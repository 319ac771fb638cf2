//! Every vector level gives the bits of the plain loop.

use proptest::prelude::*;
use spinrisk_core::vector::{self, Level};

proptest! {
    #![proptest_config(crate::common::seeded(500))]

    #[test]
    fn shift_add_at_every_level(
        cells in prop::collection::vec(0.0..1.0f64, 8..300),
        start in 0..8usize,
        shift in prop_oneof![0..40usize, 0..220usize],
        factor in 0.0..2.0f64,
    ) {
        let before = &cells[start..];
        let plain = |i: usize| if i < shift { before[i] } else { before[i] + factor * before[i - shift] };
        let expected: Vec<f64> = (0..before.len()).map(plain).collect();
        for level in [Level::Portable, Level::Avx2, Level::Avx512] {
            vector::set_ceiling(level);
            assert!(vector::level() <= level);
            let mut found = cells.clone();
            vector::shift_add(&mut found[start..], shift, factor);
            assert_eq!(&found[start..], expected);
        }
    }
}
