//! Adds the units in turn, keeping one distribution for each set of tripped groups that still has members to come.
//!
//! Groups that share no unit never multiply each other's work, and sets too unlikely to matter are left out.

use std::collections::BTreeMap;

use super::Odds;
use crate::{Control, Result};

/// The sets of groups hold no more cells than this in all.
const MOST_CELLS: usize = 1 << 24;
const MOST_SETS: usize = 4096;
/// Up to so many sets, none is too unlikely to keep.
const FEW_SETS: usize = 8;

/// The distribution of a sum, or a bound on it.
pub(super) trait Sum: Clone {
    /// Becomes `other` plus `mw` with the chance `share`, and otherwise stays.
    fn mix(&mut self, other: &Self, mw: f64, share: f64);

    /// Adds an independent amount: each of these MW with its probability, and otherwise nothing.
    fn add(&mut self, outcomes: &[(f64, f64)]) {
        let (before, mut seen) = (self.clone(), chance_of_none(outcomes));
        for &(mw, p) in outcomes {
            seen += p;
            self.mix(&before, mw, p / seen);
        }
    }

    fn size(&self) -> usize;

    /// Whether it can do with half its cells, when so many of the parts are done.
    fn can_thin(&self, _done: usize) -> bool {
        false
    }

    fn thin(&mut self) {}
}

/// A unit.
#[derive(Clone)]
pub(super) struct Part {
    /// As (MW, probability), besides losing nothing.
    pub outcomes: Vec<(f64, f64)>,
    pub whole_mw: f64,
    pub groups: Vec<usize>,
    /// It is the first of the units that its groups tie together.
    starts: bool,
}

#[derive(Clone)]
pub(super) struct Scenario {
    pub parts: Vec<Part>,
    groups: Vec<f64>,
    /// What each group takes: MW, and units.
    taken: Vec<(f64, f64)>,
    /// How many times a distribution is mixed, if no groups overlap.
    pub steps: usize,
}

/// The sum so far, with `mw` more, given a set of groups that has this `chance`.
struct Branch<S> {
    sum: S,
    mw: f64,
    chance: f64,
}

impl Scenario {
    pub fn new(outcomes_mw: &[f64], each: usize, groups: &[Vec<usize>], odds: &Odds) -> Self {
        let part = |(amounts, chances): (&[f64], &[f64])| {
            let mut outcomes: Vec<(f64, f64)> = Vec::new();
            for (&mw, &p) in amounts.iter().zip(chances).filter(|outcome| *outcome.0 > 0.0 && *outcome.1 > 0.0) {
                match outcomes.iter_mut().find(|known| known.0 == mw) {
                    Some(known) => known.1 = (known.1 + p).min(1.0),
                    None => outcomes.push((mw, p)),
                }
            }
            Part { outcomes, whole_mw: amounts[0], groups: Vec::new(), starts: false }
        };
        let mut parts: Vec<_> = outcomes_mw.chunks(each).zip(odds.outcomes.chunks(each)).map(part).collect();
        let mut smallest_first: Vec<_> = (0..groups.len()).filter(|&group| odds.groups[group] > 0.0).collect();
        smallest_first.sort_by_key(|&group| groups[group].len());
        for group in smallest_first {
            for &unit in &groups[group] {
                if !parts[unit].groups.contains(&group) {
                    parts[unit].groups.push(group);
                }
            }
        }
        // A small group is finished before a larger one goes on, which keeps few of them open at once.
        let mut parts: Vec<_> = parts.into_iter().map(Some).collect();
        let (mut ordered, mut seen) = (Vec::new(), vec![false; groups.len()]);
        for first in 0..parts.len() {
            let (mut waiting, start) = (std::collections::BTreeSet::from([(0, 0, first)]), ordered.len());
            while let Some((_, _, unit)) = waiting.pop_first() {
                let Some(mut part) = parts[unit].take() else { continue };
                for &group in part.groups.iter().filter(|&&group| !std::mem::replace(&mut seen[group], true)) {
                    waiting.extend(groups[group].iter().map(|&other| (groups[group].len(), ordered.len(), other)));
                }
                if !part.outcomes.is_empty() || (part.whole_mw > 0.0 && !part.groups.is_empty()) {
                    part.starts = ordered.len() == start;
                    ordered.push(part);
                }
            }
        }
        let steps = ordered.iter().map(|part| part.outcomes.len()).sum::<usize>() + 2 * groups.len();
        let taken = |units: &Vec<usize>| (units.iter().map(|&unit| outcomes_mw[unit * each]).sum(), units.len() as f64);
        Self { parts: ordered, groups: odds.groups.clone(), taken: groups.iter().map(taken).collect(), steps }
    }

    pub fn amounts(&self) -> impl Iterator<Item = f64> {
        let own = self.parts.iter().flat_map(|part| part.outcomes.iter().map(|outcome| outcome.0));
        own.chain(self.parts.iter().filter(|part| !part.groups.is_empty()).map(|part| part.whole_mw))
    }

    /// A part's outcomes, and roughly its share of its groups'.
    pub fn outcomes_with_groups(&self, index: usize) -> impl Iterator<Item = (f64, f64)> {
        let part = &self.parts[index];
        let shares = part.groups.iter().map(|&group| (self.taken[group].0, self.groups[group] / self.taken[group].1));
        part.outcomes.iter().copied().chain(shares)
    }

    pub fn most_mw(&self) -> f64 {
        let with_group = |part: &Part| if part.groups.is_empty() { 0.0 } else { part.whole_mw };
        self.parts.iter().map(|part| part.outcomes.iter().fold(with_group(part), |most, own| most.max(own.0))).sum()
    }

    /// With the highest in mean rank first, and the units that groups tie together kept together.
    ///
    /// Groups that overlap go last, when the sum has grown smooth and costs least.
    pub fn ranked(&self, rank: impl Fn(&Part) -> f64) -> Self {
        let mean = |tied: &[Part]| tied.iter().map(&rank).sum::<f64>() / tied.len() as f64;
        let overlap = |tied: &[Part]| tied.iter().filter(|part| part.groups.len() > 1).count().min(FEW_SETS);
        let tied = self.parts.chunk_by(|_, next| !next.starts);
        let mut all: Vec<_> = tied.map(|tied| ((overlap(tied), mean(tied)), tied)).collect();
        all.sort_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
        Self {
            parts: all.into_iter().flat_map(|entry| entry.1.to_vec()).collect(),
            groups: self.groups.clone(),
            taken: self.taken.clone(),
            ..*self
        }
    }

    /// The sum, and the chance that a group trips which it takes not to. That is about `slack` or less.
    ///
    /// None once it has mixed more than `budget` cells.
    pub fn sweep<S: Sum>(&self, start: S, slack: f64, budget: f64, control: &Control) -> Result<Option<(S, f64)>> {
        let mut last = vec![None; self.groups.len()];
        for (index, part) in self.parts.iter().enumerate() {
            part.groups.iter().for_each(|&group| last[group] = Some(index));
        }
        let (mut opened, least) = (vec![false; last.len()], slack / (8 * last.len() + 1) as f64);
        let mut sets = BTreeMap::from([(Vec::new(), Branch { sum: start, mw: 0.0, chance: 1.0 })]);
        let (mut left_out, mut work) = (0.0, 0.0);
        for (index, part) in self.parts.iter().enumerate() {
            control.check()?;
            for &group in part.groups.iter().filter(|&&group| !std::mem::replace(&mut opened[group], true)) {
                left_out += split(&mut sets, group, self.groups[group], least);
            }
            for (tripped, branch) in &mut sets {
                if tripped.iter().any(|group| part.groups.contains(group)) {
                    branch.mw += part.whole_mw;
                } else if !part.outcomes.is_empty() {
                    branch.sum.add(&part.outcomes);
                    work += (branch.sum.size() * part.outcomes.len()) as f64;
                }
            }
            if part.groups.iter().any(|&group| last[group] == Some(index)) {
                sets = joined(sets, |group| last[group] != Some(index));
            }
            if work > budget {
                return Ok(None);
            }
            while index % 4 == 3 && sets.values().next().is_some_and(|first| first.sum.can_thin(index + 1)) {
                sets.values_mut().for_each(|branch| branch.sum.thin());
            }
        }
        Ok(sets.into_values().next().map(|branch| (branch.settled().sum, left_out)))
    }
}

pub(super) fn chance_of_none(outcomes: &[(f64, f64)]) -> f64 {
    (1.0 - outcomes.iter().map(|outcome| outcome.1).sum::<f64>()).max(0.0)
}

impl<S: Sum> Branch<S> {
    fn settled(mut self) -> Self {
        if self.mw > 0.0 {
            self.sum.add(&[(std::mem::take(&mut self.mw), 1.0)]);
        }
        self
    }
}

type Sets<S> = BTreeMap<Vec<usize>, Branch<S>>;

/// Each set becomes one with the group and one without. Returns the chance of those that are not worth keeping.
///
/// Their chance stays with the set without the group, so that the whole is still a distribution.
fn split<S: Sum>(sets: &mut Sets<S>, group: usize, p: f64, least: f64) -> f64 {
    let size = sets.values().map(|branch| branch.sum.size()).sum::<usize>() / sets.len() + 1;
    let room = (MOST_CELLS / size).clamp(4, MOST_SETS).saturating_sub(sets.len());
    let is_crowded = sets.len() >= FEW_SETS;
    let least = if is_crowded { least } else { 0.0 };
    let mut likeliest: Vec<_> = sets.iter_mut().collect();
    likeliest.sort_by(|a, b| b.1.chance.total_cmp(&a.1.chance));
    let (mut new, mut left_out) = (Vec::new(), 0.0);
    for (tripped, branch) in likeliest {
        let chance = branch.chance * p;
        if chance > least && (new.len() < room || tripped.is_empty()) {
            let mut sum = branch.sum.clone();
            // Where many groups are open, the sets of several are most of the work and little of the risk.
            if is_crowded && !tripped.is_empty() && chance < 1e-6 {
                (0..5).for_each(|_| sum.thin());
            }
            new.push(([&tripped[..], &[group]].concat(), Branch { sum, mw: branch.mw, chance }));
            branch.chance *= 1.0 - p;
        } else {
            left_out += chance;
        }
    }
    sets.extend(new);
    left_out
}

/// Merges the sets that differ only in groups that are no longer open.
fn joined<S: Sum>(sets: Sets<S>, is_open: impl Fn(usize) -> bool) -> Sets<S> {
    let mut merged = Sets::new();
    for (mut tripped, mut branch) in sets {
        tripped.retain(|&group| is_open(group));
        if let Some(other) = merged.remove(&tripped) {
            let (mut low, high) = if other.mw <= branch.mw { (other, branch) } else { (branch, other) };
            low.chance += high.chance;
            if high.chance > 0.0 {
                low.sum.mix(&high.sum, high.mw - low.mw, high.chance / low.chance);
            }
            branch = low;
        }
        merged.insert(tripped, branch);
    }
    merged
}
