//! Both engines, and the choice between them, against brute force.

use crate::common::*;
use proptest::prelude::*;
use spinrisk_core::{Bounds, Control, Engine, Error, Problem, Spread, TIE_MW, Unit, curve, tail, tails};

const ENGINES: [Engine; 3] = [Engine::Auto, Engine::Enumeration, Engine::Convolution];

fn solve(units: &[Unit], spread: &Spread, threshold: f64, rtol: f64, engine: Engine) -> Bounds {
    let answer = tail(&Problem::new(units.to_vec(), spread).unwrap(), threshold, rtol, engine, &Control::default());
    answer.unwrap().bounds
}

/// The twin for fleets too large to walk whole: every pair of a state of one half and a state of the other.
fn by_halves(units: &[Unit], threshold: f64) -> f64 {
    let (left, right) = units.split_at(units.len() / 2);
    let mut right = every_state(right, &[]);
    right.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut total, mut carry) = (0.0, 0.0);
    let mut reaching = vec![0.0];
    for state in &right {
        let next = total + (state.1 - carry);
        (carry, total) = ((next - total) - (state.1 - carry), next);
        reaching.push(total);
    }
    let part = |state: &(f64, f64)| state.1 * reaching[right.partition_point(|other| state.0 + other.0 >= threshold)];
    sum(&every_state(left, &[]).iter().map(part).collect::<Vec<_>>())
}

fn binomial_tail(count: usize, p: f64, least: usize) -> f64 {
    let ways = |k: usize| (0..k).map(|taken| (count - taken) as f64 / (taken + 1) as f64 * p).product::<f64>();
    (least..=count).rev().map(|k| ways(k) * ((count - k) as f64 * (-p).ln_1p()).exp()).sum()
}

/// Real-valued weights that no grid holds.
fn irregular(count: usize) -> Vec<Unit> {
    let unit =
        |j: usize| Unit { weight: 20.0 + 380.0 * (j as f64 * 0.618_033_988_75).fract().powi(2), probability: 1e-3 };
    (0..count).map(unit).collect()
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn small_fleets_are_exact(units in fleet(0..13), pick: u64) {
        let threshold = threshold(&units, pick);
        let truth = tail_of(&every_state(&units, &[]), threshold);
        for engine in ENGINES {
            let rtol = if engine == Engine::Convolution { 1e-3 } else { 1e-12 };
            assert_tight(solve(&units, &Spread::default(), threshold, 1e-3, engine), truth, rtol);
        }
    }

    #[test]
    fn terms_with_many_outcomes(units in fleet(0..7), terms in prop::collection::vec(term(), 1..4), pick: u64) {
        let threshold = threshold(&units, pick);
        let truth = tail_of(&every_state(&units, &terms), threshold);
        let spread = Spread::new(terms, 0.0).unwrap();
        assert_tight(solve(&units, &spread, threshold, 1e-3, Engine::Auto), truth, 1e-12);
        assert_tight(solve(&units, &spread, threshold, 1e-3, Engine::Convolution), truth, 1e-3);
    }

    #[test]
    fn a_curve_holds_everywhere(units in fleet(0..9), terms in prop::collection::vec(term(), 0..3), picks: [u64; 12]) {
        let (states, thresholds) = (every_state(&units, &terms), picks.map(|pick| threshold(&units, pick)));
        let spread = Spread::new(terms, 0.0).unwrap();
        let problem = Problem::new(units, &spread).unwrap();
        let curve = curve(&problem, 2000.0, &[], 1e-2, 1e-12, &Control::default()).unwrap();
        for threshold in thresholds {
            assert_contains(curve.at(threshold), tail_of(&states, threshold));
        }
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn larger_fleets_meet_rtol(units in fleet(21..27), pick: u64, rtol in prop::sample::select(vec![1e-2, 1e-3, 1e-5])) {
        let threshold = threshold(&units, pick);
        let truth = by_halves(&units, threshold);
        assert_tight(solve(&units, &Spread::default(), threshold, rtol, Engine::Auto), truth, rtol);
        assert_tight(solve(&units, &Spread::default(), threshold, rtol, Engine::Enumeration), truth, rtol);
        assert_contains(solve(&units, &Spread::default(), threshold, 1e-2, Engine::Convolution), truth);
    }

    #[test]
    fn many_thresholds_share_a_table(units in fleet(26..28), picks: [u64; 9]) {
        let thresholds = picks.map(|pick| threshold(&units, pick) % 900.0);
        let none = Spread::default();
        let answers = tails(&Problem::new(units.clone(), &none).unwrap(), &thresholds, 1e-2, &Control::default());
        for (answer, threshold) in answers.unwrap().iter().zip(thresholds) {
            assert_tight(answer.bounds, by_halves(&units, threshold), 1e-2);
        }
    }

    #[test]
    fn terms_too_many_to_merge(units in fleet(0..3), terms in prop::collection::vec(term(), 8..10), pick: u64) {
        let threshold = threshold(&units, pick) + 77.7;
        let truth = tail_of(&every_state(&units, &terms), threshold);
        assert_contains(solve(&units, &Spread::new(terms, 0.0).unwrap(), threshold, 1e-2, Engine::Auto), truth);
    }

    #[test]
    fn a_normal_term(units in fleet(0..8), terms in prop::collection::vec(term(), 0..4), sd in 0.5..200.0, pick: u64) {
        let threshold = threshold(&units, pick);
        let beyond = |state: &(f64, f64)| state.1 * 0.5 * libm::erfc((threshold - state.0) / (sd * 2f64.sqrt()));
        let truth = sum(&every_state(&units, &terms).iter().map(beyond).collect::<Vec<_>>());
        let spread = Spread::new(terms, sd).unwrap();
        // Near 1e6 MW a float resolves 1e-10 MW, and the twin's sums differ from the kernel's by that much.
        let check = |bounds: Bounds| {
            assert_contains(Bounds { lower: bounds.lower * (1.0 - 1e-8), upper: (bounds.upper * (1.0 + 1e-8)).min(1.0) }, truth);
        };
        check(solve(&units, &spread, threshold, 1e-2, Engine::Auto));
        let problem = Problem::new(units, &spread).unwrap();
        check(curve(&problem, 3000.0, &[], 1e-2, 0.0, &Control::default()).unwrap().at(threshold));
    }
}

#[test]
fn many_equal_units_on_a_tie_match_the_binomial() {
    for (count, weight, p, least) in [(500, 100.0 / 3.0, 1e-3, 7), (3000, 50.0, 0.02, 100), (200, 0.1, 1e-4, 14)] {
        let units = vec![Unit { weight, probability: p }; count];
        let bounds = solve(&units, &Spread::default(), least as f64 * weight - TIE_MW, 1e-3, Engine::Auto);
        let truth = binomial_tail(count, p, least);
        assert!(bounds.lower <= truth * (1.0 + 1e-12) && truth <= bounds.upper * (1.0 + 1e-12), "{bounds:?} {truth}");
        assert!(bounds.width() <= 1e-3 * truth);
    }
}

#[test]
fn a_likely_tie_in_a_large_fleet_is_settled() {
    let mut units = irregular(600);
    units.extend([1000.0 / 3.0 + 900.0, 1000.0 / 7.0 + 900.0].map(|weight| Unit { weight, probability: 1e-2 }));
    let tie = units[600].weight + units[601].weight;
    let [fail, pass] = [tie - TIE_MW, tie + TIE_MW].map(|at| solve(&units, &Spread::default(), at, 1e-3, Engine::Auto));
    let just_those_two = 1e-4 * 0.999f64.powi(600);
    assert!(fail.lower - pass.upper <= just_those_two && just_those_two <= fail.upper - pass.lower);
    assert!(fail.width() <= 1e-3 * fail.lower && pass.width() <= 1e-3 * pass.lower);
}

#[test]
fn a_large_table_matches_plain_convolution() {
    let units: Vec<Unit> =
        irregular(700).iter().map(|unit| Unit { weight: (30.0 * unit.weight).round(), ..*unit }).collect();
    let top = 50_000;
    let mut plain = vec![0.0; top + 1];
    plain[0] = 1.0;
    for unit in &units {
        let before = plain.clone();
        for (cell, chance) in plain.iter_mut().enumerate() {
            *chance = 0.999 * *chance + 1e-3 * before[cell.saturating_sub(unit.weight as usize)];
        }
    }
    assert_tight(solve(&units, &Spread::default(), top as f64 - TIE_MW, 1e-3, Engine::Auto), plain[top], 1e-11);
}

/// Weights in 61sts of a megawatt, which none of the kernel's grids holds.
#[test]
fn smooth_tails_match_plain_convolution() {
    for (count, p, sd, cells) in [(1500, 0.02, 0.0, 60_000), (300, 1e-3, 20.0, 18_000), (60, 1e-3, 3.0, 9_000)] {
        let shifts: Vec<usize> = irregular(count).iter().map(|unit| (8.0 * unit.weight) as usize).collect();
        let units: Vec<Unit> =
            shifts.iter().map(|&shift| Unit { weight: shift as f64 / 61.0, probability: p }).collect();
        let mut plain = vec![0.0; 2 * cells];
        plain[0] = 1.0;
        for &shift in &shifts {
            for cell in (0..plain.len()).rev() {
                plain[cell] = (1.0 - p) * plain[cell] + cell.checked_sub(shift).map_or(0.0, |from| p * plain[from]);
            }
        }
        let threshold = cells as f64 / 61.0 - TIE_MW;
        let beyond = |cell: usize| 0.5 * libm::erfc((threshold - cell as f64 / 61.0) / (sd * 2f64.sqrt()));
        let truth = sum(&plain.iter().enumerate().map(|(cell, chance)| chance * beyond(cell)).collect::<Vec<_>>());
        assert_tight(solve(&units, &Spread::new(vec![], sd).unwrap(), threshold, 3e-3, Engine::Auto), truth, 3e-3);
    }
}

#[test]
fn the_thread_count_changes_no_bit() {
    let answers = [1, 2, 5].map(|threads| {
        spinrisk_core::set_threads(threads);
        let ask =
            |count, threshold, rtol, engine| solve(&irregular(count), &Spread::default(), threshold, rtol, engine);
        [
            ask(400, 1500.0, 1e-3, Engine::Auto),
            ask(70, 900.0, 1e-6, Engine::Enumeration),
            ask(8000, 4000.0, 1e-2, Engine::Auto),
        ]
    });
    assert!(answers.iter().all(|answer| *answer == answers[0]));
}

#[test]
fn a_long_job_stops_when_asked() {
    let (none, stop) = (Spread::default(), || true);
    let answer =
        tail(&Problem::new(irregular(20_000), &none).unwrap(), 9000.0, 1e-6, Engine::Auto, &Control::new(&stop));
    assert_eq!(answer, Err(Error::Interrupted));
}

#[test]
fn bad_numbers_are_errors() {
    let none = Spread::default();
    for (weight, probability) in [(f64::NAN, 0.1), (-1.0, 0.1), (1e300, 0.1), (1.0, 1.1), (1.0, f64::NAN)] {
        assert!(matches!(Problem::new(vec![Unit { weight, probability }], &none), Err(Error::Invalid(_))));
    }
    assert!(Spread::new(vec![vec![(1.0, 0.5)]], 0.0).is_err());
    assert!(Spread::new(vec![vec![]], 0.0).is_err());
    let problem = Problem::new(irregular(3), &none).unwrap();
    assert!(tail(&problem, f64::NAN, 1e-3, Engine::Auto, &Control::default()).is_err());
}
