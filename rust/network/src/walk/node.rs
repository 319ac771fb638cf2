//! A state of some topology, and the family of those that have later trips besides.
//!
//! Failure is monotone in trips, so what a state fails at, its family fails at too.

use spinrisk_core::{Bounds, Result};

use super::fork::Fork;
use super::one_bus::OneBus;
use super::strain::{Strains, Tail};
use crate::correction::Verdict;
use crate::{Case, Ids};

const STEPS: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Open,
    /// The quick rules do not settle the state itself.
    Hard,
    /// No more can be learnt of the state itself.
    Closed,
}

#[derive(Clone)]
pub(super) struct Node {
    pub trips: Ids,
    /// The first trip that the family may add.
    pub next: u16,
    pub stage: Stage,
    /// The probability of the state and its family.
    pub mass: f64,
    /// The greatest error that one bus survives.
    pub room_mw: f64,
    /// The state survives errors up to the first, and fails at those above the second.
    pub errors_mw: (f64, f64),
    /// Bounds on the chance of a failure that one bus would survive: in the state itself, and in its family.
    pub own: Bounds,
    pub family: Bounds,
}

impl Node {
    pub fn root(case: &Case, one_bus: &OneBus, fork: &Fork) -> Self {
        let mass = fork.mass * case.faults.none[fork.next];
        Self::new(case, one_bus, (&fork.faults, Ids::new()), 0, mass, (f64::NEG_INFINITY, fork.cut_off_mw), 1.0)
    }

    fn new(
        case: &Case,
        one_bus: &OneBus,
        (faults, trips): (&Ids, Ids),
        next: usize,
        mass: f64,
        errors_mw: (f64, f64),
        unproven: f64,
    ) -> Self {
        let (own, family) = (Bounds::default(), Bounds { lower: 0.0, upper: mass * unproven });
        let room_mw = case.one_bus_mw(faults, &trips);
        let mut node = Self { trips, room_mw, next: next as u16, stage: Stage::Open, mass, errors_mw, own, family };
        node.update(case, one_bus);
        node
    }

    pub fn own_mass(&self, case: &Case) -> f64 {
        self.mass * case.trips.none[usize::from(self.next)]
    }

    pub fn family_mass(&self, case: &Case) -> f64 {
        self.mass * case.trips.any[usize::from(self.next)]
    }

    fn update(&mut self, case: &Case, one_bus: &OneBus) {
        let (error, room_mw, (survives, fails)) = (&case.input.error, self.room_mw, self.errors_mw);
        let own = Bounds { lower: error.between(fails, room_mw).lower, upper: error.between(survives, room_mw).upper };
        self.own = own * self.own_mass(case);
        if self.family.upper > 0.0 {
            let counted = one_bus.survives_more(usize::from(self.next), room_mw) * self.mass;
            let doubtful = self.family_mass(case) * error.between(f64::NEG_INFINITY, fails).upper;
            let upper = self.family.upper.min(counted.upper);
            self.family = Bounds { lower: (counted.lower - doubtful).max(0.0).min(upper), upper };
        }
    }

    /// Tries the state at falling errors, until what is left open of it has no more probability than `slack`.
    ///
    /// `can_idle` says that to survive one error is to survive any less. Returns the last verdict.
    pub fn narrow(
        &mut self,
        (case, one_bus): (&Case, &OneBus),
        slack: f64,
        can_idle: impl Fn() -> bool,
        mut judge: impl FnMut(f64) -> Result<Verdict>,
    ) -> Result<Option<Verdict>> {
        let (error, allowed_mw, room_mw) = (&case.input.error, case.input.allowed_shed_mw, self.room_mw);
        let share = if error.is_certain() || !case.grid.has_limits {
            0.0
        } else {
            slack.min(0.25 * self.own.width()) / self.own_mass(case)
        };
        let mut last = None;
        self.stage = Stage::Hard;
        for _ in 0..STEPS {
            let (survives, fails) = self.errors_mw;
            // Right at the edge that a proof gives, neither kind of certificate can be had.
            let top = room_mw.min(if error.is_certain() { fails } else { fails - 1e-3 });
            let trial = error.trial(top, share);
            if trial <= survives || error.between(survives, trial).upper == 0.0 {
                self.stage = if error.trial(top, 0.0) <= survives { Stage::Closed } else { Stage::Open };
                break;
            }
            let verdict = last.insert(judge(trial)?);
            if verdict.most_mw() <= allowed_mw {
                if !(error.is_certain() || can_idle() || judge(error.least())?.most_mw() <= allowed_mw) {
                    break;
                }
                self.errors_mw.0 = trial;
                continue;
            }
            let Some(edge_mw) = verdict.fails_above(case, trial) else { break };
            self.errors_mw.1 = edge_mw;
        }
        self.update(case, one_bus);
        Ok(last)
    }

    /// Parts the family by its first trip. `proof` has the strains from a dispatch that survives at that error.
    pub fn split(
        &mut self,
        (case, one_bus): (&Case, &OneBus),
        faults: &Ids,
        proof: Option<(Strains, f64)>,
        mut keep: impl FnMut(Self),
    ) {
        let (trips, first) = (&case.trips, usize::from(self.next));
        let mut masses = Vec::with_capacity(trips.len() - first);
        trips.probability[first..].iter().fold(self.mass, |mass, p| {
            masses.push(mass * p);
            mass * (1.0 - p)
        });
        let mut proof = proof.map(|(strains, mw)| (Tail::new(&strains, &case.input.error, mw), strains, mw));
        for index in (first..trips.len()).rev() {
            let (mut survives, mut unproven) = (f64::NEG_INFINITY, 1.0);
            if let Some((tail, strains, error_mw)) = &mut proof {
                let strain = strains.of_trips[index - first];
                (survives, unproven) = (*error_mw + strains.spare_mw(strain), tail.beyond(strain));
                tail.add(strain, trips.probability[index]);
            }
            if unproven > 0.0 || survives < case.input.threshold_mw {
                let mut more = self.trips.clone();
                more.push(trips.ids[index]);
                keep(Self::new(
                    case,
                    one_bus,
                    (faults, more),
                    index + 1,
                    masses[index - first],
                    (survives, self.errors_mw.1),
                    unproven,
                ));
            }
        }
        self.family = Bounds::default();
    }
}
