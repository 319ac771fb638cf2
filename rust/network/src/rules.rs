//! Settles states with no LP: from the intact state's dispatch, and failing that from what LPs have taught.

use std::sync::Arc;

use crate::correction::{Correction, Verdict};
use crate::topology::{Topology, Weights};
use crate::{Case, State};

const LESSONS_KEPT: usize = 1000;
const LESSONS_TRIED: usize = 3;

/// What the question is: to tell a state that survives from one that fails, or to find its least shed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Aim {
    Survival,
    LeastShed,
}

/// A topology, with a dispatch to start its states from.
pub(crate) struct View {
    pub topology: Topology,
    pub start: Correction,
}

pub(crate) struct Rules {
    pub case: Arc<Case>,
    pub start: Correction,
    /// Dispatches that served hard states, and may serve those with more out.
    dispatches: Vec<(State, Correction)>,
    /// Sums of lines that made hard states fail.
    bottlenecks: Vec<Weights>,
}

impl Aim {
    pub fn give_up_mw(self, case: &Case) -> f64 {
        if self == Self::Survival { case.input.allowed_shed_mw } else { f64::INFINITY }
    }

    pub fn is_met(self, case: &Case, topology: &Topology, verdict: &Verdict) -> bool {
        let close = verdict.most_mw() - verdict.least_mw() <= 1e-6 + 100.0 * case.guard_mw(topology);
        verdict.decides(case.input.allowed_shed_mw) && (self == Self::Survival || close)
    }
}

impl Rules {
    pub fn new(case: Case) -> Self {
        Self {
            start: Correction::scheduled(&case),
            case: Arc::new(case),
            dispatches: Vec::new(),
            bottlenecks: Vec::new(),
        }
    }

    /// None if these outages need a grid of their own.
    pub fn view(&self, faults: &[u16]) -> Option<View> {
        let (topology, mut start) = (self.case.topology(faults)?, self.start.clone());
        start.adapt(&self.case, &topology);
        Some(View { topology, start })
    }

    pub fn judge(&self, view: &View, state: &State, error_mw: f64, aim: Aim) -> Verdict {
        let (case, topology) = (&self.case, &view.topology);
        let from = |mut start: Correction, lead| {
            start.trip(case, state);
            start.settle(case, topology, case.load_at(error_mw), aim.give_up_mw(case), lead)
        };
        let mut verdict = from(view.start.clone(), None);
        if aim.is_met(case, topology, &verdict) {
            return verdict;
        }
        let shared = |lead: &Weights| {
            let is_troubled = |a: &&(usize, f64)| verdict.troubled.iter().any(|b| a.0 == b.0 && a.1 * b.1 > 0.0);
            lead.iter().filter(is_troubled).count() as f64 / (lead.len() as f64 + 0.5)
        };
        let leads = best(self.bottlenecks.iter(), |lead| shared(lead));
        let served = |known: &State| if state.includes(known) { 1.0 + known.order() as f64 } else { 0.0 };
        let starts = best(self.dispatches.iter(), |known| served(&known.0));
        for attempt in 0..LESSONS_TRIED {
            if let Some((_, known)) = starts.get(attempt) {
                let mut start = known.clone();
                start.adapt(case, topology);
                verdict.add(from(start, None));
            }
            if let Some(lead) = leads.get(attempt).filter(|_| !aim.is_met(case, topology, &verdict)) {
                verdict.add(from(view.start.clone(), Some(lead)));
            }
            if aim.is_met(case, topology, &verdict) {
                break;
            }
        }
        verdict
    }

    pub fn learn(&mut self, state: &State, verdict: &Verdict) {
        if let Some(correction) = verdict.correction.as_ref().filter(|_| self.dispatches.len() < LESSONS_KEPT) {
            self.dispatches.push((state.clone(), correction.clone()));
        }
        let sum = verdict.proof.as_ref().filter(|proof| proof.weights.len() > 1);
        if let Some(proof) = sum.filter(|_| self.bottlenecks.len() < LESSONS_KEPT) {
            let most = proof.weights.iter().map(|entry| entry.1.abs()).fold(0.0, f64::max);
            self.bottlenecks.push(proof.weights.iter().map(|&(line, weight)| (line, weight / most)).collect());
        }
    }
}

/// The few with the highest scores above 0, the latest first among equals.
fn best<T>(items: impl DoubleEndedIterator<Item = T>, score: impl Fn(&T) -> f64) -> Vec<T> {
    let mut scored: Vec<_> = items.rev().map(|item| (score(&item), item)).filter(|entry| entry.0 > 0.0).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().take(LESSONS_TRIED).map(|entry| entry.1).collect()
}
