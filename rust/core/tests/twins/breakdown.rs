//! Orders, likeliest states, single units and the outage table against brute force.

use crate::common::*;
use proptest::prelude::*;
use spinrisk_core::{
    Control, Engine, Error, Problem, Spread, Unit, by_order, likeliest, outage_table, tail, without_each,
};

#[track_caller]
fn assert_close(found: f64, truth: f64) {
    assert!((found - truth).abs() <= 1e-12 * truth + 1e-280, "{found:e} is not {truth:e}");
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn each_order(units in fleet(0..12), pick: u64, max_order in 0..7usize) {
        let (states, threshold) = (every_state(&units, &[]), threshold(&units, pick));
        let orders = by_order(&units, threshold, max_order, &Control::default()).unwrap();
        for order in 0..=max_order {
            let of_order = states.iter().enumerate().filter(|(mask, _)| mask.count_ones() as usize == order);
            let truth = tail_of(&of_order.map(|(_, state)| *state).collect::<Vec<_>>(), threshold);
            assert_close(orders.risk.get(order).copied().unwrap_or(0.0), truth);
        }
        assert_contains(orders.bounds, tail_of(&states, threshold));
    }

    #[test]
    fn the_likeliest_states(units in fleet(1..11), pick: u64, count in 0..40usize) {
        let (states, threshold) = (every_state(&units, &[]), threshold(&units, pick));
        let mut failing: Vec<f64> = states.iter().filter(|s| s.0 >= threshold && s.1 > 0.0).map(|s| s.1).collect();
        failing.sort_by(|a, b| b.total_cmp(a));
        let found = likeliest(&units, threshold, count, &Control::default()).unwrap();
        assert_eq!(found.len(), count.min(failing.len()));
        for (place, state) in found.iter().enumerate() {
            let (lost, chance) = states[state.mask[0] as usize];
            assert!(lost >= threshold && !found[..place].contains(state));
            assert_close(state.probability, chance);
            // The search orders by logarithms cut to ten decimals.
            assert!((state.probability / failing[place] - 1.0).abs() < 1e-8);
        }
    }

    #[test]
    fn given_each_unit(units in fleet(1..8), terms in prop::collection::vec(term(), 0..2), pick: u64) {
        let (threshold, spread) = (threshold(&units, pick), Spread::new(terms.clone(), 0.0).unwrap());
        for (index, given) in without_each(&units, &spread, threshold, 1e-3, &Control::default()).unwrap().iter().enumerate() {
            for (probability, bounds) in [(0.0, given.up), (1.0, given.out)] {
                let mut fixed = units.clone();
                fixed[index].probability = probability;
                assert_tight(bounds, tail_of(&every_state(&fixed, &terms), threshold), 1e-12);
            }
        }
    }

    #[test]
    fn the_outage_table(units in fleet(0..9)) {
        let states = every_state(&units, &[]);
        let table = outage_table(units, &Control::default()).unwrap().unwrap();
        assert!(table.outage_mw.is_sorted_by(|a, b| a < b));
        assert_close(sum(&table.probability), 1.0);
        for (row, &mw) in table.outage_mw.iter().enumerate() {
            let equal: Vec<f64> = states.iter().filter(|s| (s.0 - mw).abs() < 1e-8).map(|s| s.1).collect();
            assert_close(table.probability[row], sum(&equal));
            assert_close(table.cumulative[row], tail_of(&states, mw - 1e-8));
        }
    }
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn one_grid_for_all_units_agrees_with_asking_about_each(units in fleet(201..230), beyond in 300.0..1500.0) {
        let expected: f64 = units.iter().map(|unit| unit.weight * unit.probability).sum();
        let (threshold, none, control) = (expected + beyond, Spread::default(), Control::default());
        let shared = without_each(&units, &none, threshold, 5e-2, &control).unwrap();
        for index in (0..units.len()).step_by(23) {
            for (probability, bounds) in [(0.0, shared[index].up), (1.0, shared[index].out)] {
                let mut fixed = units.clone();
                fixed[index].probability = probability;
                let alone = tail(&Problem::new(fixed, &none).unwrap(), threshold, 1e-2, Engine::Auto, &control).unwrap();
                assert!(bounds.lower <= alone.bounds.upper && alone.bounds.lower <= bounds.upper);
            }
        }
    }
}

#[test]
fn masks_reach_past_64_units() {
    let mut units = vec![Unit { weight: 1.0, probability: 1e-3 }; 200];
    (units[70].weight, units[199].weight) = (300.0, 300.0);
    let found = likeliest(&units, 550.0, 1, &Control::default()).unwrap();
    assert_eq!(found[0].units().collect::<Vec<_>>(), [70, 199]);
    assert_close(by_order(&units, 550.0, 2, &Control::default()).unwrap().risk[2], 1e-6 * 0.999f64.powi(198));
}

#[test]
fn an_order_out_of_reach_is_refused() {
    let units: Vec<Unit> = (0..5000).map(|j| Unit { weight: 10.0 + f64::from(j) * 0.07, probability: 1e-3 }).collect();
    assert!(matches!(by_order(&units, 2000.0, 10, &Control::default()), Err(Error::TooLarge(_))));
}

#[test]
fn a_table_of_likely_outages_does_not_overflow() {
    let table = outage_table(vec![Unit { weight: 2.0, probability: 0.9 }; 3000], &Control::default()).unwrap().unwrap();
    let mean: f64 = table.outage_mw.iter().zip(&table.probability).map(|(mw, p)| mw * p).sum();
    assert!((mean / 5400.0 - 1.0).abs() < 1e-11);
}
