//! The simulation against a walk of every state.

use crate::common::{Term, every_state, fleet, seeded, tail_of, term, threshold};
use proptest::prelude::*;
use spinrisk_core::simulate::{Generator, Method, Question, Simulator, Tally};
use spinrisk_core::{Control, Error, Unit};

/// Fully loaded units have no margin, so a run fails when their weight reaches the threshold.
fn question(units: &[Unit], terms: &[Term], threshold: f64, recovery: bool) -> Question {
    let loaded = |unit: &Unit| Generator {
        loading_mw: unit.weight,
        capacity_mw: unit.weight,
        ramp_mw_per_min: 1.0,
        probability: unit.probability,
        decay_per_min: 0.0,
    };
    Question {
        generators: units.iter().map(loaded).collect(),
        lead_time_min: 60.0,
        response_time_min: 10.0,
        failing_shortfall_mw: threshold,
        error_sources: terms.to_vec(),
        error_sd_mw: 0.0,
        recovery,
    }
}

fn play(question: Question, method: Method, runs: u64) -> (f64, Tally) {
    let control = Control::default();
    let mut simulator = Simulator::new(question, method, 7, &control).unwrap();
    loop {
        let tally = simulator.advance(runs, &control).unwrap();
        if tally.runs >= runs {
            return (simulator.scale(), tally);
        }
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn the_mean_is_the_tail(
        units in fleet(1..11),
        terms in prop::collection::vec(term(), 0..3),
        pick: u64,
        recovery: bool,
    ) {
        let threshold = threshold(&units, pick);
        let truth = tail_of(&every_state(&units, &terms), threshold);
        for method in [Method::Plain, Method::Importance] {
            // With no margin there is nothing to recover with, so recovery must change nothing.
            let (scale, tally) = play(question(&units, &terms, threshold, recovery), method, 10_000);
            prop_assert_eq!(tally.runs, 10_000);
            prop_assert!(truth <= scale * (1.0 + 1e-9), "the scale {scale:e} must bound the risk {truth:e}");
            let (hits, slack) = (tally.hits as f64, 1.0 + 1e-9);
            prop_assert!(tally.squares <= tally.sum * slack && tally.sum <= hits * slack, "a score is above 1");
            if scale > 0.0 {
                // A score from 0 to 1 varies no more than a coin with the same mean.
                let (expected, mean) = (1e4 * truth / scale, (truth / scale).min(1.0));
                let allowed = 5.0 * (expected * (1.0 - mean)).sqrt() + 4.0;
                prop_assert!((tally.sum - expected).abs() <= allowed, "{method:?}: {tally:?} for {expected}");
                prop_assert!(method == Method::Plain || truth == 0.0 || mean > 0.01, "poorly tuned: {mean}");
            }
        }
    }
}

#[test]
fn unsound_questions_are_refused() {
    let spoilers: [fn(&mut Question); 8] = [
        |question| question.generators[0].probability = 1.5,
        |question| question.generators[0].loading_mw = f64::NAN,
        |question| question.generators[0].capacity_mw = 1e300,
        |question| question.lead_time_min = -1.0,
        |question| question.error_sd_mw = f64::INFINITY,
        |question| question.failing_shortfall_mw = f64::NAN,
        |question| question.error_sources = vec![vec![]],
        |question| question.error_sources = vec![vec![(1.0, 0.5)]],
    ];
    for spoil in spoilers {
        let mut spoilt = question(&[Unit { weight: 1.0, probability: 0.1 }], &[], 0.5, false);
        spoil(&mut spoilt);
        let refusal = Simulator::new(spoilt, Method::Importance, 0, &Control::default()).err();
        assert!(matches!(refusal, Some(Error::Invalid(_))));
    }
}
