//! Each kind of well-being against a walk over every state.

use crate::common::{Term, assert_tight, every_state, fleet, seeded, sum, term, threshold};
use proptest::prelude::*;
use spinrisk_core::well_being::{
    Enhancement, Part, Responder, Revised, Shift, Smear, Tabling, response_health, unhealthy,
};
use spinrisk_core::{Bounds, Control, Error, Spread, Unit};

/// Units that lose nothing and never fail, enough to take the path of a large fleet.
const IDLE: [Unit; 21] = [Unit { weight: 0.0, probability: 0.0 }; 21];

fn survivors(units: &[Unit], mask: usize) -> impl Iterator<Item = f64> + Clone {
    units.iter().enumerate().filter(move |(j, _)| mask >> j & 1 == 0).map(|(_, unit)| unit.weight)
}

/// The mean of `share(mask of the units out, lost weight, shift)`.
fn mean(units: &[Unit], shifts: &Term, share: impl Fn(usize, f64, f64) -> f64) -> f64 {
    let mut parts = Vec::new();
    for (mask, (lost, chance)) in every_state(units, &[]).into_iter().enumerate() {
        parts.extend(shifts.iter().map(|&(mw, p)| chance * p * share(mask, lost, mw)));
    }
    sum(&parts)
}

#[track_caller]
fn assert_near(bounds: Bounds, truth: f64) {
    let slack = 1e-9 * truth + 1e-15;
    assert!(bounds.lower - slack <= truth && truth <= bounds.upper + slack, "{truth:e} is outside {bounds:?}");
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn not_healthy(units in fleet(1..11), shifts in term(), pick: u64, large: bool) {
        let x = threshold(&units, pick);
        let truth = mean(&units, &shifts, |mask, lost, mw| {
            f64::from(lost + survivors(&units, mask).fold(0.0, f64::max) + mw >= x)
        });
        let all = [&units[..], if large { &IDLE } else { &[] }].concat();
        let spread = Spread::new(vec![shifts], 0.0).unwrap();
        let found = unhealthy(&all, &spread, &[x], 1e-3, 0.0, &Control::default()).unwrap();
        assert_tight(found[0], truth, if large { 2e-3 } else { 1e-9 });
    }

    #[test]
    fn revised_by_list_and_by_table(units in fleet(1..9), shifts in term(), pick: u64, factor in 0.0..3.0f64, cells in 4.0..3000.0f64, coarse in 4.0..3000.0f64) {
        let x = threshold(&units, pick);
        let truth = mean(&units, &shifts, |mask, lost, mw| {
            let (room, running) = (x - lost - mw, survivors(&units, mask).filter(|&weight| weight > 0.0));
            let safe = running.clone().filter(|&weight| weight < room).count() as f64;
            let (count, largest) = (running.clone().count() as f64, running.fold(0.0, f64::max));
            if room <= 0.0 || safe == count {
                return 0.0;
            }
            let shortfall = (factor * (largest - room) / largest).min(1.0);
            shortfall + (1.0 - shortfall) * (count - safe) / count
        });
        let levels = shifts.iter().map(|&(mw, p)| (x - mw, p)).collect();
        let question = Revised::new(units, &[], levels, 0.0, Enhancement::Factor(factor)).unwrap();
        let listed = question.listed(&Control::default()).unwrap();
        assert_near(listed, truth);
        prop_assert!(listed.width() <= 1e-9 * truth + 1e-279);
        // A smear of two cells keeps the low orders from being walked, so that every row of the table is read.
        for smear in [&[1.0][..], &[1.0, 0.0]] {
            let part = |part, cells: f64| {
                let on = Tabling { part, step_mw: (x.abs() + 50.0) / cells, smear: Smear { cells: smear, radius_mw: 0.0 } };
                question.tabled(on, 1e-7, &Control::default()).unwrap()
            };
            let (gross, over) = (part(Part::Gross, cells), part(Part::Overcount, coarse));
            assert_near(Bounds { lower: gross.lower - over.upper, upper: gross.upper - over.lower }, truth);
        }
    }

    #[test]
    fn response(units in fleet(1..11), mut shifts in term(), picks: (u64, u64), large: bool) {
        shifts.sort_by(|a, b| a.0.total_cmp(&b.0));
        let margin = |j: usize| units[j].weight * [0.0, 0.25, 0.5, 1.0][(picks.1 >> (2 * j) & 3) as usize];
        let spinning = |j: usize| picks.1 >> (30 + 2 * j) & 3 != 0;
        let spare = 0.5 * threshold(&units, picks.0) + 0.012_345;
        let total = spare + (picks.1 >> 56) as f64;
        let state = |mask: usize, lost: f64, mw: f64| {
            let lost_margin = mw + (0..units.len()).filter(|j| mask >> j & 1 == 1).map(margin).sum::<f64>();
            let exposed = |j: usize| mask >> j & 1 == 0 && spinning(j) && lost_margin + units[j].weight >= total;
            (lost + mw < spare && !(0..units.len()).any(exposed), lost_margin >= spare)
        };
        let healthy = mean(&units, &shifts, |mask, lost, mw| f64::from(state(mask, lost, mw).0));
        let marginal = mean(&units, &shifts, |mask, lost, mw| f64::from(state(mask, lost, mw) == (false, false)));

        let mut all: Vec<_> = (units.iter().enumerate())
            .map(|(j, unit)| Responder {
                loading: unit.weight - margin(j),
                margin: margin(j),
                probability: unit.probability,
                spinning: spinning(j),
                partial: Vec::new(),
            })
            .collect();
        all.resize(all.len() + if large { 21 } else { 0 }, Responder::default());
        let (levels, chances): (Vec<_>, Vec<_>) = shifts.iter().copied().unzip();
        let shift = Shift::new(&levels, &chances, 0.0).unwrap();
        let found = response_health(&all, spare, total, &shift, 1e-3, &Control::default()).unwrap();
        assert_near(found.healthy, healthy);
        assert_near(found.marginal, marginal);
        prop_assert!(found.marginal.width() <= 1e-3 * marginal.max(0.01 * (1.0 - healthy)) + 1e-14);
    }
}

#[test]
fn a_long_walk_stops_when_asked() {
    let unit = |j: u32| Responder {
        loading: 9.0,
        margin: f64::from(j + 2).sqrt(),
        probability: 0.3,
        spinning: true,
        partial: Vec::new(),
    };
    let (units, shift): (Vec<_>, _) = ((0..80).map(unit).collect(), Shift::new(&[0.0], &[1.0], 0.0).unwrap());
    let found = response_health(&units, 360.0, 400.0, &shift, 0.0, &Control::new(&|| true));
    assert!(matches!(found, Err(Error::Interrupted)));
}

#[test]
fn bad_input_and_a_vast_grid_are_errors() {
    assert!(Shift::new(&[1.0, 0.0], &[0.5, 0.5], 0.0).is_err());
    assert!(Revised::new(IDLE.to_vec(), &[], vec![(1.0, 1.0)], 0.0, Enhancement::Factor(-1.0)).is_err());
    let units = vec![Unit { weight: 100.1, probability: 0.01 }; 30];
    let question = Revised::new(units, &[], vec![(500.0, 1.0)], 0.0, Enhancement::Factor(1.0)).unwrap();
    assert!(question.listed(&Control::default()).is_err());
    let on = Tabling { part: Part::Gross, step_mw: 1e-9, smear: Smear { cells: &[1.0], radius_mw: 0.0 } };
    let found = question.tabled(on, 0.0, &Control::default());
    assert!(matches!(found, Err(Error::TooLarge(_))));
}
