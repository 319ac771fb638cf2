//! The transform's bounds against a plain convolution, on grids and periods far too small as well as ample ones.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::spectral::Spectral;
use super::tilt::Tilt;
use crate::{Bounds, Control, Problem, Spread, TIE_MW, Unit};

/// Amounts are whole numbers of this, which no grid of the transform holds.
const STEP_MW: f64 = 1.0 / 7.0;

/// `P(sum >= top steps)`, from terms of (steps, probability).
fn plain_tail(terms: impl Iterator<Item = Vec<(usize, f64)>>, top: usize) -> f64 {
    let mut tail: Vec<f64> = (0..=top).map(|cell| f64::from(cell == 0)).collect();
    for term in terms {
        for cell in (0..=top).rev() {
            tail[cell] = term.iter().map(|&(steps, p)| p * tail[cell.saturating_sub(steps)]).sum();
        }
    }
    tail[top]
}

/// The truth and the bounds. `known` is the share of the truth that the transform is told the risk reaches.
fn both(units: &[(usize, f64)], extra: &[usize], top: usize, tolerance: f64, known: f64) -> Option<(f64, Bounds)> {
    let term: Vec<_> = extra.iter().map(|&steps| (steps, 1.0 / extra.len() as f64)).collect();
    let truth = plain_tail(units.iter().map(|&(steps, p)| vec![(0, 1.0 - p), (steps, p)]).chain([term.clone()]), top);
    let spread = Spread::new(vec![term.iter().map(|&(steps, p)| (steps as f64 * STEP_MW, p)).collect()], 0.0).unwrap();
    let units = units.iter().map(|&(steps, probability)| Unit { weight: steps as f64 * STEP_MW, probability });
    let (problem, threshold) = (Problem::new(units.collect(), &spread).unwrap(), top as f64 * STEP_MW - TIE_MW);
    let tilt = (threshold > problem.least() && truth > 1e-200).then(|| Tilt::new(&problem, threshold))??;
    let spectral = Spectral::new(&problem, threshold, &tilt)?;
    let known = (known * truth).min(1.0);
    (spectral.cost_ns(tolerance, known) < 1e8)
        .then(|| (truth, spectral.pass(tolerance, known, &Control::default()).unwrap()))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500,
        rng_seed: RngSeed::Fixed(1979),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_bounds_hold(
        units in prop::collection::vec(
            (prop_oneof![1..8usize, 1..200usize, Just(5000)], prop_oneof![1e-9..1e-3, 1e-3..0.1, 0.1..0.999]),
            1..60,
        ),
        extra in prop::collection::vec(0..90usize, 1..4),
        top in 1..1500usize,
        tolerance in prop::sample::select(vec![0.02, 0.3, 20.0]),
        known in prop::sample::select(vec![1.0, 1e-3, 1e6]),
    ) {
        if let Some((truth, Bounds { lower, upper })) = both(&units, &extra, top, tolerance, known) {
            prop_assert!(lower <= truth * (1.0 + 1e-13) && truth <= upper * (1.0 + 1e-13), "{lower} {truth} {upper}");
        }
    }
}

#[test]
fn a_large_fleet_meets_the_tolerance_however_rare_the_failure() {
    let steps = |j: usize| 100 + (900.0 * (j as f64 * 0.618_033_988_75).fract().powi(3)) as usize;
    let units: Vec<_> = (0..1500).map(|j| (steps(j), 8e-3)).collect();
    for (top, extra) in [(4000, &[0][..]), (9000, &[0, 170, 901]), (30_000, &[0])] {
        let (truth, bounds) = both(&units, extra, top, 1e-2, 0.7).unwrap();
        assert!(bounds.lower <= truth && truth <= bounds.upper && bounds.meets(1.2e-2), "{truth:e} {bounds:?}");
    }
}
