//! Derates, failures to respond and trips in groups, as independent events that may strike the same unit.
//!
//! A unit that is struck twice loses the greater amount, not both. So the sum of a run's weights only bounds its
//! loss. The samplers draw by that sum, and each run that it does not clear is judged here, unit by unit.

use super::system::{Generator, Question};
use crate::capability::margin_mw;
use crate::error::require;
use crate::{Control, MAX_MW, Result, TIE_MW};

#[derive(Debug, Clone, PartialEq)]
pub enum Effect {
    Trip(usize),
    Group(Vec<usize>),
    /// It has no effect in a run in which the unit trips on its own.
    Derate {
        unit: usize,
        to_mw: f64,
    },
    /// The unit holds its loading and gives no margin, from the start.
    Silence(usize),
}

impl Effect {
    fn units(&self) -> &[usize] {
        match self {
            Self::Group(units) => units,
            Self::Trip(unit) | Self::Derate { unit, .. } | Self::Silence(unit) => std::slice::from_ref(unit),
        }
    }

    fn strike(&self, unit: &mut Generator) {
        match *self {
            Self::Trip(_) | Self::Group(_) => (unit.loading_mw, unit.ramp_mw_per_min) = (0.0, 0.0),
            Self::Derate { to_mw, .. } => {
                (unit.loading_mw, unit.capacity_mw) = (unit.loading_mw.min(to_mw), unit.capacity_mw.min(to_mw));
            }
            Self::Silence(_) => unit.ramp_mw_per_min = 0.0,
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Event {
    pub effect: Effect,
    pub probability: f64,
    /// As that of a [`Generator`].
    pub decay_per_min: f64,
}

/// All that can happen, in place of the generators' own trips. Their loadings are what they can keep up.
#[derive(Debug, Clone, PartialEq)]
pub struct Events {
    pub list: Vec<Event>,
    /// By unit: what it gives if it starts, or 0 if it is running.
    pub offline_mw: Vec<f64>,
    /// Loading that is lost in every run.
    pub gap_mw: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Loss {
    loading: f64,
    margin: f64,
}

pub(super) struct Judge {
    pub events: Events,
    /// What each event takes from each of its units.
    losses: Vec<Vec<(usize, Loss)>>,
    total_margin: f64,
    failing_shortfall: f64,
}

impl Judge {
    pub fn new(events: Events, question: &Question) -> Result<Self> {
        let (units, minutes) = (&question.generators, question.response_time_min);
        let amount = |mw: &f64| (0.0..=MAX_MW).contains(mw);
        let sound = |event: &Event| {
            (0.0..=1.0).contains(&event.probability)
                && (0.0..=f64::MAX).contains(&event.decay_per_min)
                && event.effect.units().iter().all(|&unit| unit < units.len())
                && !matches!(&event.effect, Effect::Derate { to_mw, .. } if !amount(to_mw))
        };
        require(events.list.iter().all(sound), "an event has a figure that is out of range")?;
        let amounts = || events.offline_mw.iter().chain([&events.gap_mw]);
        require(events.offline_mw.len() == units.len() && amounts().all(amount), "an amount is out of range")?;
        require(!question.recovery || amounts().all(|&mw| mw == 0.0), "recovery needs running units and no gap")?;

        let margin = |unit: &Generator| unit.margin_mw(unit.loading_mw, minutes);
        let loss = |effect: &Effect, place: usize| {
            let (before, mut after) = (units[place], units[place]);
            effect.strike(&mut after);
            let offline = if matches!(effect, Effect::Derate { .. }) { 0.0 } else { events.offline_mw[place] };
            let loading = before.loading_mw.max(0.0) - after.loading_mw.max(0.0);
            (place, Loss { loading, margin: margin(&before) - margin(&after) + offline })
        };
        let of_event = |event: &Event| event.effect.units().iter().map(|&unit| loss(&event.effect, unit)).collect();
        Ok(Self {
            losses: events.list.iter().map(of_event).collect(),
            total_margin: units.iter().map(margin).chain(events.offline_mw.iter().copied()).sum(),
            failing_shortfall: question.failing_shortfall_mw,
            events,
        })
    }

    pub fn weight(&self, event: usize) -> f64 {
        self.losses[event].iter().map(|(_, loss)| loss.loading + loss.margin).sum()
    }

    /// A blank for [`Self::need`] to work in, which leaves it blank.
    pub fn slate(&self) -> Vec<Loss> {
        vec![Loss::default(); self.events.offline_mw.len()]
    }

    /// With these events, the run fails from this much more lost loading. Some must be lost, even with no margin left.
    pub fn need(&self, events: impl Iterator<Item = usize> + Clone, slate: &mut [Loss]) -> f64 {
        let (struck, mut all) = (events.flat_map(|event| &self.losses[event]), Loss::default());
        for &(unit, loss) in struck.clone() {
            let own = &mut slate[unit];
            *own = Loss { loading: own.loading.max(loss.loading), margin: own.margin.max(loss.margin) };
        }
        for &(unit, _) in struck {
            let own = std::mem::take(&mut slate[unit]);
            all = Loss { loading: all.loading + own.loading, margin: all.margin + own.margin };
        }
        (self.total_margin - all.margin + self.failing_shortfall).max(TIE_MW) - all.loading - self.events.gap_mw
    }

    /// Plays events in the order of their times, by the rules of [`super::recovery`].
    pub fn fails_with_recovery(
        &self,
        question: &Question,
        events: impl Iterator<Item = (f64, usize)> + Clone,
        error: f64,
        control: &Control,
    ) -> Result<bool> {
        let effects = events.map(|(time, event)| (time, &self.events.list[event].effect));
        let (mut units, mut trips) = (question.generators.clone(), vec![false; question.generators.len()]);
        for (_, effect) in effects.clone() {
            match *effect {
                Effect::Silence(unit) => effect.strike(&mut units[unit]),
                Effect::Trip(unit) => trips[unit] = true,
                _ => {}
            }
        }
        let margin_of = |unit: &Generator| {
            margin_mw(unit.capacity_mw, unit.loading_mw, unit.ramp_mw_per_min * question.response_time_min)
        };
        let fails = |need: f64, margin: f64| need >= (margin + self.failing_shortfall).max(TIE_MW);
        if fails(error, units.iter().map(margin_of).sum()) {
            return Ok(true);
        }
        let (held, mut owed, mut share, mut now) = (error.max(0.0), error.min(0.0), 0.0, 0.0);
        for (time, effect) in effects {
            control.check()?;
            if matches!(effect, Effect::Silence(_)) || matches!(*effect, Effect::Derate { unit, .. } if trips[unit]) {
                continue;
            }
            for unit in &mut units {
                let step = (share * margin_of(unit)).min(unit.ramp_mw_per_min * (time - now));
                unit.loading_mw += step;
                owed -= step;
            }
            for &place in effect.units() {
                owed += units[place].loading_mw.max(0.0);
                effect.strike(&mut units[place]);
                owed -= units[place].loading_mw.max(0.0);
            }
            let margin = units.iter().map(margin_of).sum();
            if fails(owed + held, margin) {
                return Ok(true);
            }
            (share, now) = (if margin > 0.0 { (owed / margin).clamp(0.0, 1.0) } else { 0.0 }, time);
        }
        Ok(false)
    }
}
