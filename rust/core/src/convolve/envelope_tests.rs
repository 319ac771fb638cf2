//! Envelopes of tails as rough as can be, on grids far too coarse for them, against every state.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::envelope::Envelope;
use super::grid::Grid;
use super::table::Table;
use crate::{Control, Spread, Unit};

fn units() -> impl Strategy<Value = Vec<Unit>> {
    let weight = prop_oneof![0.01..2.0, 1.0..100.0, Just(1e4)];
    let unit =
        (weight, prop_oneof![1e-9..1e-3, 1e-3..0.99]).prop_map(|(weight, probability)| Unit { weight, probability });
    prop::collection::vec(unit, 0..7)
}

/// The mean, over every state, of a function of the weight lost.
fn mean(units: &[Unit], lost: f64, of: &impl Fn(f64) -> f64) -> f64 {
    match units {
        [] => of(lost),
        [unit, rest @ ..] => {
            (1.0 - unit.probability) * mean(rest, lost, of) + unit.probability * mean(rest, lost + unit.weight, of)
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1979),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn of_a_table(first in units(), then in units(), per_mw in 0.1..8.0, top in 1..900usize, ratio in 1..40usize) {
        let control = Control::default();
        let [lower, upper] = [false, true].map(|up| {
            let mut table = Table::new(Grid { per_mw }, up, top, 0.0);
            table.add_units(first.iter(), false, &control).unwrap();
            Envelope::of_table(&table, ratio).top_after(&then, &control).unwrap()
        });
        let truth = mean(&[first, then].concat(), 0.0, &|lost| f64::from(lost >= top as f64 / per_mw));
        assert!(lower <= truth * (1.0 + 1e-14) && truth <= upper * (1.0 + 1e-14), "{lower} {truth} {upper}");
    }

    #[test]
    fn of_a_normal_error(units in units(), sd in 0.5..60.0, step in -30.0..30.0, per_mw in 0.02..4.0, top in 0.0..300.0) {
        let (control, spread) = (Control::default(), Spread::new(vec![vec![(0.0, 0.7), (step, 0.3)]], sd).unwrap());
        let bounds = |per_mw| [false, true].map(|up| {
            Envelope::of_normal(&spread, up, top, per_mw, &control).unwrap().top_after(&units, &control).unwrap()
        });
        let beyond = |mw: f64| 0.5 * libm::erfc((top - mw) / (sd * 2f64.sqrt()));
        let truth = mean(&units, 0.0, &|lost| 0.7 * beyond(lost) + 0.3 * beyond(lost + step));
        let [lower, upper] = bounds(per_mw);
        assert!(lower <= truth * (1.0 + 1e-12) && truth <= upper * (1.0 + 1e-12), "{lower} {truth} {upper}");
        if truth > 1e-20 && sd > 20.0 {
            let [lower, upper] = bounds(200.0 / sd);
            assert!(upper - lower <= 3e-3 * truth, "{lower} {truth} {upper}");
        }
    }
}
