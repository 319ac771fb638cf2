//! Opening nodes: each state is judged, and its family is split if that is worth the work.

use spinrisk_core::{Bounds, Result};

use super::node::{Node, Stage};
use super::one_bus::OneBus;
use super::strain::{Strains, TIE_MW};
use crate::rules::{Aim, Rules, View};
use crate::{Case, Ids, Judge, Outside, State};

/// What comes of some nodes.
#[derive(Default)]
pub(super) struct Harvest {
    pub nodes: Vec<Node>,
    pub settled: Bounds,
    pub failures: Vec<(State, f64)>,
    pub nodes_made: usize,
    pub spent_ns: f64,
    /// The error above which the topology itself cuts load off.
    pub cut_off_mw: Option<f64>,
}

pub(super) struct Opener<'a> {
    pub rules: &'a Rules,
    pub one_bus: &'a OneBus,
    pub cut: f64,
    pub dust: f64,
}

impl Node {
    fn split_ns(&self, case: &Case) -> f64 {
        let per_trip =
            80.0 + if self.errors_mw.1 > f64::NEG_INFINITY { 0.6 * case.grid.lines.len() as f64 } else { 0.0 };
        case.state_ns() + per_trip * (case.trips.len() - usize::from(self.next)) as f64
    }

    fn is_worth_splitting(&self, case: &Case, cut: f64) -> bool {
        self.family.width() / self.split_ns(case) >= cut
    }

    /// By how much the bounds may narrow, for each nanosecond of work.
    pub fn priority(&self, case: &Case) -> f64 {
        let (own, family) = (self.own.width(), self.family.width());
        match self.stage {
            Stage::Open => (own / case.state_ns()).max(family / self.split_ns(case)),
            Stage::Hard => (own + family) / case.program_ns(),
            Stage::Closed => family / self.split_ns(case),
        }
    }

    pub fn forecast_ns(&self, case: &Case, cut: f64) -> f64 {
        case.state_ns() + if self.is_worth_splitting(case, cut) { self.split_ns(case) } else { 0.0 }
    }
}

impl Harvest {
    /// Keeps a node, or counts it as it stands if no more is to be had from it.
    pub fn file(&mut self, faults: &Ids, mut node: Node, dust: f64) {
        self.nodes_made += 1;
        if node.stage == Stage::Closed || node.own.width() <= dust {
            if node.own.lower > 0.0 {
                self.failures.push((State { faults: faults.clone(), trips: node.trips.clone() }, node.own.lower));
            }
            (self.settled, node.stage) = (self.settled + std::mem::take(&mut node.own), Stage::Closed);
        }
        if node.stage == Stage::Closed && node.family.width() <= dust {
            self.settled = self.settled + node.family;
        } else {
            self.nodes.push(node);
        }
    }
}

impl Opener<'_> {
    pub fn open(&self, faults: &Ids, nodes: &[Node]) -> Result<Harvest> {
        let (rules, case, error) = (self.rules, &*self.rules.case, &self.rules.case.input.error);
        let (tables, usual_mw) = ((case, self.one_bus), error.median());
        let mut harvest = Harvest { spent_ns: case.state_ns(), ..Harvest::default() };
        let mut state = State { faults: faults.clone(), trips: Ids::new() };
        let mut view = rules.view(faults);
        if let Some(view) = view.as_mut().filter(|_| nodes.len() > 1 && !faults.is_empty())
            && let Some(sound) = rules.judge(view, &state, usual_mw, Aim::Survival).correction
        {
            view.start = sound;
        }
        let can_idle = |view: &View| view.topology.can_idle(&case.grid, case.guard_mw(&view.topology));
        for mut node in nodes.iter().cloned() {
            state.trips.clone_from(&node.trips);
            let mut judge = |view: &View, error_mw: f64| {
                let verdict = rules.judge(view, &state, error_mw, Aim::Survival);
                harvest.spent_ns += case.state_ns() * (1 + verdict.troubled.len()) as f64;
                if state.trips.is_empty() && verdict.proof.as_ref().is_some_and(|proof| proof.weights.is_empty()) {
                    harvest.cut_off_mw = verdict.fails_above(case, error_mw).or(harvest.cut_off_mw);
                }
                verdict
            };
            let mut last = None;
            match &view {
                _ if node.stage != Stage::Open => {}
                Some(view) => {
                    let slack = self.cut * case.state_ns();
                    last = node.narrow(tables, slack, || can_idle(view), |mw| Ok(judge(view, mw)))?;
                }
                None => node.stage = Stage::Hard,
            }
            if node.stage != Stage::Hard && node.is_worth_splitting(case, self.cut) {
                let may_survive = |view: &&View| node.errors_mw.1 >= usual_mw && (error.is_certain() || can_idle(view));
                let proof = view.as_ref().filter(may_survive).and_then(|view| {
                    let verdict = last.filter(|_| error.is_certain()).unwrap_or_else(|| judge(view, usual_mw));
                    let sound =
                        verdict.correction.filter(|found| found.shed_mw() + TIE_MW <= case.input.allowed_shed_mw)?;
                    let guard_mw = case.guard_mw(&view.topology) + TIE_MW;
                    Some((Strains::new(case, &view.topology, &sound, usize::from(node.next), guard_mw), usual_mw))
                });
                harvest.spent_ns += node.split_ns(case);
                node.split(tables, faults, proof, |child| harvest.file(faults, child, self.dust));
            }
            harvest.file(faults, node, self.dust);
        }
        Ok(harvest)
    }
}

/// Narrows a hard node by all means.
pub(super) fn solve(
    judge: &mut Judge,
    one_bus: &OneBus,
    faults: &Ids,
    node: &mut Node,
    cut: f64,
    outside: &mut dyn Outside,
) -> Result<()> {
    let (case, state) = (judge.rules.case.clone(), State { faults: faults.clone(), trips: node.trips.clone() });
    let can_idle = || {
        let topology = case.topology(faults);
        topology.map_or(!case.grid.has_shifts, |own| own.can_idle(&case.grid, case.guard_mw(&own)))
    };
    let slack = 0.1 * cut * case.program_ns();
    node.narrow((&case, one_bus), slack, can_idle, |mw| judge.solve(&state, mw, Aim::Survival, outside))?;
    if node.stage == Stage::Hard {
        node.stage = Stage::Closed;
    }
    Ok(())
}
