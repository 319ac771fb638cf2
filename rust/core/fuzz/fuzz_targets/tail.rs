//! Any numbers at all get an error or an answer, never a panic, and an answer's bounds hold the truth.

#![no_main]

use std::time::{Duration, Instant};

use libfuzzer_sys::arbitrary::{self, Arbitrary};
use libfuzzer_sys::fuzz_target;
use spinrisk_core::{Bounds, Control, Engine, Problem, Spread, TIE_MW, Unit, by_order, curve, outage_table, tail};

const MOST_STATES: usize = 20_000;

#[derive(Arbitrary, Debug, Clone, Copy)]
enum Amount {
    Whole(u8),
    Tenths(u16),
    Real(u32),
    Raw(f64),
}

#[derive(Arbitrary, Debug, Clone, Copy)]
enum Chance {
    Share(u8),
    Rare(u8),
    Raw(f64),
}

#[derive(Arbitrary, Debug)]
struct Case {
    engine: u8,
    /// The threshold is beside the weight of these kinds, plus `offset`.
    tied: u16,
    pass: bool,
    offset: Option<Amount>,
    normal_sd: Option<Amount>,
    term: Option<[(bool, Amount); 3]>,
    /// Kinds of unit, and how many there are of each, so that brute force can reach large fleets.
    kinds: Vec<(Amount, Chance, u8)>,
}

impl Amount {
    fn mw(self) -> f64 {
        match self {
            Self::Whole(mw) => f64::from(mw),
            Self::Tenths(tenths) => 0.1 * f64::from(tenths),
            Self::Real(bits) => f64::from(bits) / 1e7,
            Self::Raw(mw) => mw,
        }
    }
}

impl Chance {
    fn probability(self) -> f64 {
        match self {
            Self::Share(share) => f64::from(share) / 255.0,
            Self::Rare(digits) => 10f64.powf(-f64::from(digits) / 8.0),
            Self::Raw(probability) => probability,
        }
    }
}

/// (lost weight, probability) for each number of these equal units out.
fn binomial(unit: Unit, count: usize) -> Vec<(f64, f64)> {
    let mut chances = vec![1.0];
    for _ in 0..count {
        let (up, out) = (chances.iter().chain(&[0.0]), [0.0].iter().chain(&chances));
        chances = up.zip(out).map(|(up, out)| up * (1.0 - unit.probability) + out * unit.probability).collect();
    }
    chances.iter().enumerate().map(|(out, &chance)| (out as f64 * unit.weight, chance)).collect()
}

fuzz_target!(|case: Case| {
    let (mut units, mut states, mut tie) = (Vec::new(), vec![(0.0, 1.0)], 0.0);
    let mut include = |outcomes: &[(f64, f64)]| {
        let fits = states.len() * outcomes.len() <= MOST_STATES;
        if fits {
            states = outcomes.iter().flat_map(|a| states.iter().map(move |b| (a.0 + b.0, a.1 * b.1))).collect();
        }
        fits
    };
    let signed = |(negative, amount): (bool, Amount)| if negative { -amount.mw() } else { amount.mw() };
    let term = case.term.map(|amounts| amounts.map(signed).into_iter().zip([0.9, 0.099, 0.001]).collect::<Vec<_>>());
    term.iter().for_each(|term| assert!(include(term)));
    for (index, &(amount, chance, copies)) in case.kinds.iter().enumerate().take(16) {
        let unit = Unit { weight: amount.mw(), probability: chance.probability() };
        let copies = usize::from(copies.saturating_sub(160)) + 1;
        if include(&binomial(unit, copies)) {
            units.extend(vec![unit; copies]);
            tie += f64::from(case.tied >> index & 1) * unit.weight;
        }
    }
    let threshold = tie + case.offset.map_or(0.0, Amount::mw) + if case.pass { TIE_MW } else { -TIE_MW };
    let sd = case.normal_sd.map_or(0.0, Amount::mw);
    let Ok(spread) = Spread::new(term.iter().cloned().collect(), sd) else { return };
    let Ok(problem) = Problem::new(units.clone(), &spread) else { return };

    // Sums that differ from the threshold by float noise alone may fall on either side.
    let largest = states.iter().fold(threshold.abs(), |most, state| most.max(state.0.abs()));
    let noise = if threshold.is_finite() { (units.len() + 2) as f64 * (2e-10 + 2e-15 * largest) } else { 0.0 };
    let truth = |at: f64| {
        let beyond =
            |mw: f64| if sd > 0.0 { 0.5 * libm::erfc((at - mw) / sd / 2f64.sqrt()) } else { f64::from(mw >= at) };
        states.iter().map(|state| state.1 * beyond(state.0)).sum::<f64>()
    };
    let (least, most) = (truth(threshold + noise), truth(threshold - noise));
    let check = |what: &str, bounds: Bounds| {
        assert!(0.0 <= bounds.lower && bounds.lower <= bounds.upper && bounds.upper <= 1.0, "{what}: {bounds:?}");
        let holds = bounds.lower <= most * (1.0 + 1e-11) && least * (1.0 - 1e-11) <= bounds.upper;
        assert!(holds, "{what}: {least:e} to {most:e} is outside {bounds:?}");
    };

    // The kernel may take seconds over a hard case, which the fuzzer can put to better use.
    let start = Instant::now();
    let late = || start.elapsed() > Duration::from_millis(100);
    let control = Control::new(&late);
    let engine = [Engine::Auto, Engine::Enumeration, Engine::Convolution][usize::from(case.engine % 3)];
    if let Ok(answer) = tail(&problem, threshold, [1e-1, 1e-3][usize::from(case.engine / 128)], engine, &control) {
        check("tail", answer.bounds);
    }
    if threshold.is_nan() || case.engine & 0x30 != 0 {
        return;
    }
    if let Ok(curve) = curve(&problem, threshold, &[], 0.1, 0.0, &control) {
        check("curve", curve.at(threshold));
    }
    if term.is_none() && sd == 0.0 {
        if let Ok(orders) = by_order(&units, threshold, units.len().min(2), &control) {
            check("by_order", orders.bounds);
        }
        if let Ok(Some(table)) = outage_table(units, &control) {
            assert!((table.cumulative[0] - 1.0).abs() < 1e-9);
        }
    }
});
