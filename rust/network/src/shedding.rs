//! What happens in given states: the least shed, where it falls and why; and how much more load they could take.

use spinrisk_core::{Control, Result};

use crate::correction::Verdict;
use crate::rules::Aim;
use crate::{Case, Ids, Judge, Outside, State};

const MARGIN_STEPS: i32 = 40;

pub struct Shedding {
    /// The least shed is proven to lie from the first to the second, which is infinite if no dispatch was found.
    pub bounds_mw: (f64, f64),
    pub by_bus_mw: Vec<(usize, f64)>,
    pub limits: Ids,
    /// Only on request: each unit's output, and each tie's flow.
    pub dispatch_mw: Option<(Vec<f64>, Vec<f64>)>,
}

impl Shedding {
    fn of(verdict: Verdict, with_dispatch: bool) -> Self {
        let bounds_mw = (verdict.least_mw(), verdict.most_mw());
        let limits = verdict.proof.map(|proof| proof.limits).unwrap_or_default();
        let Some(found) = verdict.correction else {
            return Self { bounds_mw, by_bus_mw: Vec::new(), limits, dispatch_mw: None };
        };
        let dispatch_mw = with_dispatch.then_some((found.output, found.tie_flow));
        Self { bounds_mw, by_bus_mw: found.shed, limits, dispatch_mw }
    }
}

impl Judge {
    /// At the forecast load. Once `work_ns` is spent on hard states, later ones get only the quick rules' bounds.
    pub fn sheddings(
        &mut self,
        states: Vec<State>,
        with_dispatch: bool,
        work_ns: f64,
        outside: &mut dyn Outside,
        control: &Control,
    ) -> Result<Vec<Shedding>> {
        states.iter().try_for_each(|state| self.case().check(state))?;
        let trials: Vec<_> = states.into_iter().map(|state| (state, 0.0)).collect();
        let summary = |_: &Case, _: &State, verdict| Shedding::of(verdict, with_dispatch);
        let until_ns = self.spent_ns + work_ns + 2.0 * self.case().state_ns() * trials.len() as f64;
        self.each(&trials, (Aim::LeastShed, until_ns), summary, outside, control)
    }

    /// The most load above the forecast that each state is proven to serve; or minus the load, if it serves none.
    pub fn load_margins(&mut self, states: &[State], outside: &mut dyn Outside, control: &Control) -> Result<Vec<f64>> {
        states.iter().try_for_each(|state| self.case().check(state))?;
        let (load_mw, allowed_mw) = (self.case().input.load_mw, self.case().input.allowed_shed_mw);
        let mut margins = vec![-load_mw; states.len()];
        let mut open: Vec<_> =
            states.iter().map(|state| self.case().one_bus_mw(&state.faults, &state.trips)).enumerate().collect();
        // The least shed is convex in the load, so Newton's steps come down on the margin from above.
        for step in 0..MARGIN_STEPS {
            open.retain(|entry| entry.1 > -load_mw);
            let trials: Vec<_> = open.iter().map(|&(index, mw)| (states[index].clone(), mw)).collect();
            let too_much = |_: &Case, _: &State, verdict: Verdict| {
                let proof = verdict.proof.as_ref().filter(|proof| proof.shed_mw > allowed_mw);
                let by = proof.map_or(0.0, |proof| (proof.shed_mw - allowed_mw + 9e-5) / proof.per_mw.max(0.0));
                (verdict.most_mw() > allowed_mw).then_some(by.max(1e-5 * 2f64.powi(step)))
            };
            let mut found = self.each(&trials, (Aim::Survival, f64::INFINITY), too_much, outside, control)?.into_iter();
            open.retain_mut(|(index, mw)| match found.next().flatten() {
                Some(by) => {
                    *mw -= by;
                    true
                }
                None => {
                    margins[*index] = *mw;
                    false
                }
            });
        }
        Ok(margins)
    }
}
