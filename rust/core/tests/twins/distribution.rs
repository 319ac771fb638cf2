//! Moments, levels and quantiles against every state.

use crate::common::{every_state, fleet, seeded, sum, tail_of, term};
use proptest::prelude::*;
use spinrisk_core::{Control, Moments, Problem, Spread, curve};

fn moment(states: &[(f64, f64)], x: f64, power: i32) -> f64 {
    sum(&states.iter().map(|&(mw, p)| p * (mw - x).max(0.0).powi(power)).collect::<Vec<_>>())
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn moments_hold_the_truth(units in fleet(0..8), terms in prop::collection::vec(term(), 0..3), x in -60.0..900.0) {
        let (control, spread) = (Control::default(), Spread::new(terms.clone(), 0.0).unwrap());
        let states = every_state(&units, &terms);
        let [tail, excess, square] = [tail_of(&states, x), moment(&states, x, 1), moment(&states, x, 2)];
        let near = |found: f64, truth: f64| (found - truth).abs() <= 1e-9 * truth + 1e-250;
        let listed = Moments::listed(units.clone(), &spread, 1 << 17, &control).unwrap().unwrap();
        let exact = listed.beyond(&[x], false, &control).unwrap()[0];
        prop_assert!(near(exact.tail.upper, tail) && near(exact.excess.lower, excess) && near(exact.square, square));

        let coarse = curve(&Problem::new(units, &spread).unwrap(), 500.0, &[], 1.0, 0.0, &control).unwrap();
        let found = Moments::bracketed(&coarse).beyond(&[x], false, &control).unwrap()[0];
        for (bounds, truth) in [(found.tail, tail), (found.excess, excess)] {
            prop_assert!(bounds.lower <= truth * (1.0 + 1e-9) && truth * (1.0 - 1e-9) <= bounds.upper);
        }
    }

    #[test]
    fn a_quantile_is_bracketed(units in fleet(1..8), digits in 1.0..9f64) {
        let (spread, risk, states) = (Spread::default(), 10f64.powf(-digits), every_state(&units, &[]));
        let coarse = curve(&Problem::new(units, &spread).unwrap(), 900.0, &[], 1.0, 0.0, &Control::default()).unwrap();
        let (low, high) = coarse.quantile(risk);
        prop_assert!(tail_of(&states, low) > risk && tail_of(&states, high) <= risk);
    }

    #[test]
    fn levels_bracket_every_tail(
        terms in prop::collection::vec(term(), 0..4),
        sd in prop_oneof![Just(0.0), 1.0..30.0],
        step in 0.1..5.0,
        x in -60.0..200.0,
    ) {
        let (control, states) = (Control::default(), every_state(&[], &terms));
        let spread = Spread::new(terms, sd).unwrap();
        let bell = |&(mw, p): &(f64, f64)| 0.5 * p * libm::erfc((x - mw) / sd / 2f64.sqrt());
        let truth = if sd > 0.0 { states.iter().map(bell).sum() } else { tail_of(&states, x) };
        let grid = spread.grid_levels(step, 1e-9, &control).unwrap().unwrap();
        prop_assert!(grid.left_out <= 1e-9 && grid.radius_mw <= 2.5 * step);
        for levels in [grid, spread.fine_levels(500.0, 1e-9, &control).unwrap()] {
            let listed: Vec<_> = levels.mw.into_iter().zip(levels.probability).collect();
            prop_assert!(tail_of(&listed, x + levels.radius_mw) <= truth + 1e-12);
            prop_assert!(truth <= tail_of(&listed, x - levels.radius_mw) + levels.left_out + 1e-12);
        }
    }
}
