//! Seeded random fleets, and the slow twin that walks every state of one.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use spinrisk_core::{Bounds, TIE_MW, Unit};

pub type Term = Vec<(f64, f64)>;

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1979), failure_persistence: None, ..ProptestConfig::default() }
}

pub fn probability() -> impl Strategy<Value = f64> {
    prop_oneof![
        12 => 1e-4..1e-2,
        3 => 0.0..1.0,
        2 => (5.0..30.0).prop_map(|digits: f64| 10f64.powf(-digits)),
        1 => Just(0.0),
        1 => Just(1.0),
        1 => Just(1.0 - 1e-15),
    ]
}

/// Fleets of whole, decimal, identical, real-valued or mixed weights.
pub fn fleet(sizes: std::ops::Range<usize>) -> impl Strategy<Value = Vec<Unit>> {
    let of = |weight: BoxedStrategy<f64>| {
        let unit = (weight, probability()).prop_map(|(weight, probability)| Unit { weight, probability });
        prop::collection::vec(unit, sizes.clone())
    };
    prop_oneof![
        of((0..400).prop_map(f64::from).boxed()),
        of((0..4000).prop_map(|tenths| f64::from(tenths) * 0.1).boxed()),
        of(prop::sample::select(vec![100.0 / 3.0, 50.0, 400.0]).boxed()),
        of((0.0..400.0).boxed()),
        of(prop_oneof![1e-3..1.0, 1.0..400.0, Just(1e6), Just(0.0)].boxed()),
    ]
}

pub fn term() -> impl Strategy<Value = Term> {
    let amount = prop_oneof![(-50..80).prop_map(f64::from), -50.0..80.0];
    prop::collection::vec((amount, 1e-9..1.0), 1..6).prop_map(|outcomes| {
        let total: f64 = outcomes.iter().map(|outcome| outcome.1).sum();
        outcomes.into_iter().map(|(mw, share)| (mw, share / total)).collect()
    })
}

/// Either side of a tie with the weight of some units, or anywhere.
pub fn threshold(units: &[Unit], pick: u64) -> f64 {
    let chosen = pick & pick.rotate_right(21);
    let tie: f64 = (0..units.len()).filter(|j| chosen >> (j % 61) & 1 == 1).map(|j| units[j].weight).sum();
    match pick >> 61 {
        0..3 => tie - TIE_MW,
        3..5 => tie + TIE_MW,
        _ => tie * 0.9 + 0.123_456_7,
    }
}

/// (lost weight, probability) of every state. Without terms, a state's index is the mask of the units out.
pub fn every_state(units: &[Unit], terms: &[Term]) -> Vec<(f64, f64)> {
    let two_outcomes = units.iter().map(|unit| vec![(0.0, 1.0 - unit.probability), (unit.weight, unit.probability)]);
    two_outcomes.chain(terms.iter().cloned()).fold(vec![(0.0, 1.0)], |states, term| {
        term.iter().flat_map(|add| states.iter().map(move |state| (state.0 + add.0, state.1 * add.1))).collect()
    })
}

/// Pairwise, so that the twin's own rounding is far below the kernel's allowance.
pub fn sum(values: &[f64]) -> f64 {
    match values {
        [] => 0.0,
        [one] => *one,
        _ => sum(&values[..values.len() / 2]) + sum(&values[values.len() / 2..]),
    }
}

pub fn tail_of(states: &[(f64, f64)], threshold: f64) -> f64 {
    sum(&states.iter().filter(|state| state.0 >= threshold).map(|state| state.1).collect::<Vec<_>>())
}

#[track_caller]
pub fn assert_contains(bounds: Bounds, truth: f64) {
    let inside = bounds.lower <= truth * (1.0 + 2e-15) && truth * (1.0 - 2e-15) <= bounds.upper;
    assert!(inside && 0.0 <= bounds.lower && bounds.upper <= 1.0, "{truth:e} is outside {bounds:?}");
}

#[track_caller]
pub fn assert_tight(bounds: Bounds, truth: f64, rtol: f64) {
    assert_contains(bounds, truth);
    assert!(bounds.width() <= rtol * bounds.lower + 1e-279, "{bounds:?} is wider than {rtol:e}");
}
