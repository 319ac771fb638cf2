//! Settles any state: by the quick rules side by side, and then the hard ones in turn on the calling thread.

use std::collections::HashMap;
use std::sync::Arc;

use spinrisk_core::{Control, Result};

use crate::correction::Verdict;
use crate::rules::{Aim, Rules};
use crate::{Case, Grid, Ids, Program, Solution, State, program};

const CHUNK: usize = 64;
const POLL_NS: f64 = 2e7;
/// Grids for single topologies are kept while they hold fewer factors than this in all.
const KEPT_FACTORS: usize = 20_000_000;

/// The work that is left to libraries. It is only ever asked for on the calling thread.
pub trait Outside {
    /// None if the solver finds no answer.
    fn solve(&mut self, program: &Program) -> Result<Option<Solution>>;

    /// The grid without these connections, its links first among its ties. None if its flows are not determined.
    fn grid_without(&mut self, out: &[u16]) -> Result<Option<Arc<Grid>>>;
}

pub struct Judge {
    pub(crate) rules: Rules,
    own_grids: HashMap<Ids, Option<Judge>>,
    /// The work so far, forecast from counts and never from a clock.
    pub(crate) spent_ns: f64,
    polled_ns: f64,
    pub programs: usize,
}

impl Judge {
    pub fn new(case: Case, outside: &mut dyn Outside) -> Result<Self> {
        let rules = Rules::new(case);
        let mut judge = Self { rules, own_grids: HashMap::new(), spent_ns: 0.0, polled_ns: 0.0, programs: 0 };
        let error_mw = judge.case().input.error.median();
        if let Some(sound) = judge.solve(&State::default(), error_mw, Aim::Survival, outside)?.correction {
            judge.rules.start = sound;
        }
        Ok(judge)
    }

    pub(crate) fn case(&self) -> &Case {
        &self.rules.case
    }

    pub(crate) fn spend(&mut self, ns: f64, control: &Control) -> Result<()> {
        self.spent_ns += ns;
        if self.spent_ns > self.polled_ns + POLL_NS {
            self.polled_ns = self.spent_ns;
            control.poll()?;
        }
        Ok(())
    }

    /// By all means. The verdict may still fall short, on a shed that is within rounding of what is allowed.
    pub(crate) fn solve(
        &mut self,
        state: &State,
        error_mw: f64,
        aim: Aim,
        outside: &mut dyn Outside,
    ) -> Result<Verdict> {
        let Some(view) = self.rules.view(&state.faults) else {
            return self.solve_on_own_grid(state, error_mw, aim, outside);
        };
        let (case, mut verdict) = (&self.rules.case, self.rules.judge(&view, state, error_mw, aim));
        let is_met = |verdict: &Verdict| aim.is_met(case, &view.topology, verdict);
        self.spent_ns += 10.0 * case.state_ns();
        if !is_met(&verdict) {
            let mut start = view.start.clone();
            start.trip(case, state);
            start.set_load(case, case.load_at(error_mw));
            let programs = program::solve(case, &view.topology, &start, &mut verdict, is_met, outside)?;
            self.programs += programs;
            self.spent_ns += programs as f64 * case.program_ns();
            self.rules.learn(state, &verdict);
        }
        Ok(verdict)
    }

    fn solve_on_own_grid(
        &mut self,
        state: &State,
        error_mw: f64,
        aim: Aim,
        outside: &mut dyn Outside,
    ) -> Result<Verdict> {
        let case = &self.rules.case;
        if !self.own_grids.contains_key(&state.faults) {
            let (out, size) =
                ([&case.base.out[..], &case.opened(&state.faults)].concat(), case.grid.factors.columns.len());
            let own = outside.grid_without(&out)?.map(|grid| Case::new(grid, case.input.clone(), &out)).transpose()?;
            let own = own.flatten().map(|case| Self::new(case, outside)).transpose()?;
            if self.own_grids.len() * size.max(10_000) > KEPT_FACTORS {
                self.own_grids.clear();
            }
            self.own_grids.insert(state.faults.clone(), own);
            self.spent_ns += 2e6 + 10.0 * size as f64;
        }
        let Some(Some(own)) = self.own_grids.get_mut(&state.faults) else { return Ok(Verdict::default()) };
        let verdict = own.solve(state, error_mw, aim, outside);
        self.spent_ns += std::mem::take(&mut own.spent_ns);
        self.programs += std::mem::take(&mut own.programs);
        verdict
    }

    /// `summary` of the verdict on each state at its error. Hard states are solved, in order, until `until_ns` is spent.
    pub(crate) fn each<T: Send>(
        &mut self,
        trials: &[(State, f64)],
        (aim, until_ns): (Aim, f64),
        summary: impl Fn(&Case, &State, Verdict) -> T + Sync,
        outside: &mut dyn Outside,
        control: &Control,
    ) -> Result<Vec<T>> {
        let (rules, cost_ns) = (&self.rules, 2.0 * self.case().state_ns() * trials.len() as f64);
        let quick = |(state, error_mw): &(State, f64)| {
            let judged = rules.view(&state.faults).map(|view| (rules.judge(&view, state, *error_mw, aim), view));
            let is_met =
                judged.as_ref().is_some_and(|(verdict, view)| aim.is_met(&rules.case, &view.topology, verdict));
            (summary(&rules.case, state, judged.map(|found| found.0).unwrap_or_default()), is_met)
        };
        let chunk = |index: usize| Ok(trials[index * CHUNK..].iter().take(CHUNK).map(quick).collect::<Vec<_>>());
        let found = control.each(cost_ns, trials.len().div_ceil(CHUNK), chunk)?;
        self.spend(cost_ns, control)?;
        let mut all = Vec::with_capacity(trials.len());
        for ((state, error_mw), (mut result, is_met)) in trials.iter().zip(found.into_iter().flatten()) {
            if !is_met && self.spent_ns < until_ns {
                let verdict = self.solve(state, *error_mw, aim, outside)?;
                result = summary(self.case(), state, verdict);
                self.spend(0.0, control)?;
            }
            all.push(result);
        }
        Ok(all)
    }
}
