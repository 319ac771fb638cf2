//! The walk over states. All that is not settled lies in families with proven bounds, and in each round those are
//! opened that promise to narrow the total most for the work.
//!
//! Failure is not monotone in branch outages, so each topology is settled on its own.

mod fork;
mod node;
mod one_bus;
mod open;
mod screen;
mod strain;
mod unvisited;

use spinrisk_core::{Bounds, Control, Result};

use self::fork::Fork;
use self::node::{Node, Stage};
use self::one_bus::OneBus;
use self::open::{Harvest, Opener};
pub use self::unvisited::Estimate;
use crate::{Case, Ids, Judge, Outside, State};

const MOST_NODES: usize = 4_000_000;
const FAILURES_KEPT: usize = 2000;
/// A round opens what promises at least this share of the best.
const CUT: f64 = 0.25;
const LEAST_ROUND_NS: f64 = 2e6;
const TASK_NS: f64 = 2e5;
/// A family that leaves less than this share of the tolerance open is never opened.
const DUST: f64 = 1e-7;

pub struct Goal {
    pub one_bus: Bounds,
    pub rtol: f64,
    /// The limits on the forecast work, in the walk, and in the screen and the sample after it.
    pub walk_ns: f64,
    pub screen_ns: f64,
    pub sample_ns: f64,
}

pub struct Outcome {
    /// On the chance of a failure that one bus would survive.
    pub bounds: Bounds,
    pub converged: bool,
    /// Of the same chance, if the bounds are too wide.
    pub estimate: Option<Estimate>,
    /// The likeliest such states that were found.
    pub failures: Vec<(State, f64)>,
}

/// Some of a topology's open nodes.
struct Batch {
    faults: Ids,
    nodes: Vec<Node>,
    open: Bounds,
    priority: f64,
}

/// Nodes of one topology to be opened together, and the fork whose first state that is.
struct Task {
    faults: Ids,
    nodes: Vec<Node>,
    fork: Option<usize>,
}

struct Walk {
    one_bus: OneBus,
    /// The chance that one bus survives.
    counted: Bounds,
    batches: Vec<Batch>,
    forks: Vec<Fork>,
    settled: Bounds,
    failures: Vec<(State, f64)>,
    nodes_made: usize,
}

impl Judge {
    pub fn walk(&mut self, goal: &Goal, outside: &mut dyn Outside, control: &Control) -> Result<Outcome> {
        let (mut walk, start_ns) = (Walk::new(self.case(), goal), self.spent_ns);
        let mut bounds = Bounds { lower: 0.0, upper: walk.counted.upper };
        let converged = loop {
            let (now, best) = walk.survey(self.case());
            bounds = Bounds { lower: bounds.lower.max(now.lower), upper: bounds.upper.min(now.upper) };
            let allowed = goal.rtol * (goal.one_bus.lower + bounds.lower) + 1e-280;
            if bounds.width() <= (allowed - goal.one_bus.width()).max(0.5 * allowed) {
                break true;
            }
            let spent_ns = self.spent_ns - start_ns;
            let nodes: usize = walk.batches.iter().map(|batch| batch.nodes.len()).sum();
            if best == 0.0 || spent_ns >= goal.walk_ns || nodes + walk.forks.len() > MOST_NODES {
                break false;
            }
            let round_ns = (0.15 * spent_ns).min(goal.walk_ns - spent_ns).max(LEAST_ROUND_NS);
            walk.round(self, (CUT * best, DUST * allowed), round_ns, outside, control)?;
        };
        if !converged && !walk.forks.is_empty() {
            let upper = walk.survey(self.case()).0.upper - self.screen(&walk.forks, goal.screen_ns, control)?;
            bounds.upper = bounds.upper.min(upper).max(bounds.lower);
        }
        let estimate =
            if converged || goal.sample_ns <= 0.0 { None } else { walk.sample(self, goal, outside, control)? };
        walk.keep_likeliest_failures();
        Ok(Outcome { bounds, converged, estimate, failures: walk.failures })
    }
}

impl Walk {
    fn new(case: &Case, goal: &Goal) -> Self {
        let one_bus = OneBus::new(case);
        // No topology survives on one bus more often than those in which no group of branches has taken units.
        let groups = case.faults.ids.iter().zip(&case.faults.probability).filter(|fault| case.has_group(&[*fault.0]));
        let none: f64 = groups.map(|fault| 1.0 - fault.1).product();
        let upper = ((1.0 - goal.one_bus.lower) / none).min(1.0);
        let counted = Bounds { lower: 1.0 - goal.one_bus.upper, upper }.padded(case.faults.len());
        let all = Fork::all(counted);
        Self {
            batches: vec![Batch::new(case, Ids::new(), vec![Node::root(case, &one_bus, &all)])],
            forks: vec![all],
            counted,
            one_bus,
            settled: Bounds::default(),
            failures: Vec::new(),
            nodes_made: 1,
        }
    }

    /// The bounds as they stand, and the highest priority.
    fn survey(&self, case: &Case) -> (Bounds, f64) {
        let (mut total, mut best) = (self.settled, 0f64);
        for batch in &self.batches {
            (total, best) = (total + batch.open, best.max(batch.priority));
        }
        for fork in &self.forks {
            (total, best) = (total + fork.open(case), best.max(fork.priority(case)));
        }
        if total.upper > 0.0 {
            total.upper += case.input.error.left_out;
            total =
                total.padded(self.nodes_made + 4 * (case.trips.len() + case.faults.len()) + case.input.error.count());
        }
        (total, best)
    }

    fn round(
        &mut self,
        judge: &mut Judge,
        (cut, dust): (f64, f64),
        round_ns: f64,
        outside: &mut dyn Outside,
        control: &Control,
    ) -> Result<()> {
        let (tasks, hard, forecast_ns) = self.choose(judge.case(), cut, round_ns);
        for (faults, mut node) in hard {
            let mut harvest = Harvest::default();
            open::solve(judge, &self.one_bus, &faults, &mut node, cut, outside)?;
            harvest.file(&faults, node, dust);
            self.gather(judge.case(), faults, harvest);
            judge.spend(0.0, control)?;
        }
        let opener = Opener { rules: &judge.rules, one_bus: &self.one_bus, cut, dust };
        let open = |index: usize| opener.open(&tasks[index].faults, &tasks[index].nodes);
        for (harvest, task) in control.each(forecast_ns, tasks.len(), open)?.into_iter().zip(tasks) {
            judge.spend(harvest.spent_ns, control)?;
            if let Some((fork, error_mw)) = task.fork.zip(harvest.cut_off_mw) {
                self.forks[fork].cut_off_above(judge.case(), error_mw, self.counted);
            }
            self.gather(judge.case(), task.faults, harvest);
        }
        self.forks.retain(|fork| fork.total_mass(judge.case()) > 0.0);
        Ok(())
    }

    /// Takes out what is above the cut, as far as the round's work goes: for the quick rules, and for an LP.
    fn choose(&mut self, case: &Case, cut: f64, round_ns: f64) -> (Vec<Task>, Vec<(Ids, Node)>, f64) {
        let (mut tasks, mut hard, mut forecast_ns) = (Vec::new(), Vec::new(), 0.0);
        for batch in self.batches.iter_mut().filter(|batch| batch.priority >= cut) {
            let (mut task, mut task_ns, mut left) = (Vec::new(), 0.0, Vec::new());
            for node in std::mem::take(&mut batch.nodes) {
                if forecast_ns > round_ns || node.priority(case) < cut {
                    left.push(node);
                } else if node.stage == Stage::Hard {
                    forecast_ns += 0.5 * case.program_ns();
                    hard.push((batch.faults.clone(), node));
                } else {
                    let cost_ns = node.forecast_ns(case, cut);
                    (forecast_ns, task_ns) = (forecast_ns + cost_ns, task_ns + cost_ns);
                    task.push(node);
                    if task_ns > TASK_NS.max(20.0 * case.state_ns()) {
                        tasks.push(Task::new(batch, std::mem::take(&mut task)));
                        task_ns = 0.0;
                    }
                }
            }
            if !task.is_empty() {
                tasks.push(Task::new(batch, task));
            }
            *batch = Batch::new(case, std::mem::take(&mut batch.faults), left);
            if forecast_ns > round_ns {
                break;
            }
        }
        self.batches.retain(|batch| !batch.nodes.is_empty());

        for index in 0..self.forks.len() {
            while forecast_ns <= round_ns && self.forks[index].priority(case) >= cut {
                let fork = self.forks[index].take_next(case);
                let root = Node::root(case, &self.one_bus, &fork);
                forecast_ns += case.state_ns() + root.forecast_ns(case, cut);
                tasks.push(Task { faults: fork.faults.clone(), nodes: vec![root], fork: Some(self.forks.len()) });
                self.forks.push(fork);
            }
        }
        (tasks, hard, forecast_ns)
    }

    fn gather(&mut self, case: &Case, faults: Ids, mut harvest: Harvest) {
        self.settled = self.settled + harvest.settled;
        self.nodes_made += harvest.nodes_made;
        self.failures.append(&mut harvest.failures);
        if self.failures.len() > 8 * FAILURES_KEPT {
            self.keep_likeliest_failures();
        }
        if !harvest.nodes.is_empty() {
            self.batches.push(Batch::new(case, faults, harvest.nodes));
        }
    }

    fn keep_likeliest_failures(&mut self) {
        self.failures.sort_by(|a, b| b.1.total_cmp(&a.1));
        self.failures.truncate(FAILURES_KEPT);
    }
}

impl Task {
    fn new(batch: &Batch, nodes: Vec<Node>) -> Self {
        Self { faults: batch.faults.clone(), nodes, fork: None }
    }
}

impl Batch {
    fn new(case: &Case, faults: Ids, mut nodes: Vec<Node>) -> Self {
        nodes.shrink_to_fit();
        let open = nodes.iter().fold(Bounds::default(), |sum, node| sum + node.own + node.family);
        let priority = nodes.iter().map(|node| node.priority(case)).fold(0.0, f64::max);
        Self { faults, nodes, open, priority }
    }
}
