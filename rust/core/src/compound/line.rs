//! An envelope that gives up half its nodes whenever the tail has grown smooth enough to spare them.
//!
//! The bound holds whatever the nodes; only its width rests on that judgement.

use super::sweep::{Sum, chance_of_none};
use super::thinning::Thinning;
use crate::convolve::envelope::{Envelope, ROUNDING, raise};
use crate::dispatched;

/// Nodes where the tail is still 1.
const LEFT: usize = 3;
/// So many nodes stay in the first cache while all outcomes are added to them.
const BLOCK_NODES: usize = 512;
const FEWEST: usize = 128;

#[derive(Clone)]
pub(super) struct Line<'a> {
    sign: f64,
    /// The last but one stands on the threshold, and the last carries the line on.
    nodes: Vec<f64>,
    per_mw: f64,
    thinning: &'a Thinning,
    source: Source,
}

/// A line made ready to be shifted. It is only room to work in, so a copy starts empty.
#[derive(Default)]
struct Source {
    /// Each raised by enough to cover the rounding of any mean that is taken of it.
    nodes: Vec<f64>,
    /// How sharply the line bends down at this node or the one before.
    bends: Vec<f64>,
}

impl Clone for Source {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Source {
    fn fill(&mut self, line: &[f64]) {
        self.nodes.resize(line.len(), 0.0);
        self.bends.resize(line.len(), 0.0);
        prepare(line, &mut self.nodes, &mut self.bends);
    }
}

dispatched! {
    fn prepare(line: &[f64], nodes: &mut [f64], bends: &mut [f64]) {
        let count = line.len() - 3;
        let [a, b, c, d] = [0, 1, 2, 3].map(|first| &line[first..first + count]);
        let greater = |x: f64, y: f64| if x > y { x } else { y };
        nodes[1] = line[1] + ROUNDING;
        let (nodes, bends) = (&mut nodes[2..2 + count], &mut bends[2..2 + count]);
        for i in 0..count {
            let (before, between, after) = (b[i] - a[i], c[i] - b[i], d[i] - c[i]);
            let rounding = ROUNDING * (before.abs() + between.abs() + after.abs());
            bends[i] = greater(greater(before - between, between - after), 0.0) + rounding;
            nodes[i] = c[i] + ROUNDING * c[i].abs();
        }
    }
}

dispatched! {
    /// `own` keeps the share `stays`, and gains the source moved by each number of cells, with its probability.
    ///
    /// A moved line has its corners between the nodes. One that bends down stands above the chord by
    /// `part (1 - part)` times the bend, and the nodes on both sides of it are raised by that much.
    fn take_in(own: &mut [f64], stays: f64, source: &Source, moves: &[(f64, f64)]) {
        for (first, block) in (0..).step_by(BLOCK_NODES).zip(own.chunks_mut(BLOCK_NODES)) {
            // A move from beyond the left end brings the tail of 1.
            let is_level = |cells: f64| cells as usize > first + block.len();
            let level = moves.iter().filter(|one| is_level(one.0)).map(|one| one.1).sum::<f64>() * source.nodes[1];
            let last = first + block.len();
            block.iter_mut().for_each(|node| *node = stays * (*node + ROUNDING * node.abs()) + level);
            for &(cells, p) in moves.iter().filter(|one| one.0 as usize <= last) {
                let (whole, part) = (cells as usize, cells.fract());
                let (flat, sloping) = block.split_at_mut(whole.saturating_sub(first + 1));
                flat.iter_mut().for_each(|node| *node += p * source.nodes[1]);
                let (start, count) = (LEFT + first + flat.len() - whole, sloping.len());
                let [at, before] = [start, start - 1].map(|from| &source.nodes[from..from + count]);
                let (bends, shares) = (&source.bends[start..start + count], [1.0 - part, part, part * (1.0 - part)].map(|share| p * share));
                for i in 0..count {
                    sloping[i] += shares[0] * at[i] + shares[1] * before[i] + shares[2] * bends[i];
                }
            }
        }
    }
}

impl<'a> Line<'a> {
    pub fn new(envelope: Envelope, thinning: &'a Thinning) -> Self {
        let Envelope { sign, nodes, per_mw } = envelope;
        let mut line = Self {
            sign,
            nodes: [&[sign; LEFT][..], &nodes, &[0.0]].concat(),
            per_mw,
            thinning,
            source: Source::default(),
        };
        line.carry_on();
        line
    }

    fn carry_on(&mut self) {
        if let [.., before, top, beyond] = &mut self.nodes[..] {
            *beyond = 2.0 * *top - *before;
        }
    }

    fn take_in(&mut self, outcomes: &[(f64, f64)]) {
        let (stays, end) = (chance_of_none(outcomes), self.nodes.len() - 1);
        let moves: Vec<_> = outcomes.iter().map(|&(mw, p)| (mw * self.per_mw, p)).collect();
        take_in(&mut self.nodes[LEFT..end], stays, &self.source, &moves);
        self.carry_on();
    }

    /// The same line, on the nodes of one that has as many, or a power of two times as many.
    fn on_nodes_of(&self, finer: &Self) -> Vec<f64> {
        let (ratio, top) = ((finer.per_mw / self.per_mw) as usize, self.nodes.len() - 2);
        let at = |back: usize| {
            let [near, far] = [0, 1].map(|more| self.nodes[top.saturating_sub(back / ratio + more)]);
            near + (far - near) * ((back % ratio) as f64 / ratio as f64) + ROUNDING * (near.abs() + far.abs())
        };
        let mut nodes = vec![self.sign; LEFT];
        nodes.extend((0..finer.own().len()).rev().map(at));
        nodes.push(2.0 * nodes[nodes.len() - 1] - nodes[nodes.len() - 2]);
        nodes
    }

    fn own(&self) -> &[f64] {
        &self.nodes[LEFT..self.nodes.len() - 1]
    }

    /// The bound on the tail, so far of the way from the first node to the threshold.
    pub fn at(&self, share: f64) -> f64 {
        self.sign * self.own()[((self.own().len() - 1) as f64 * share) as usize]
    }

    /// The bound at each node, tightened by what the tail is known to do: fall from 1, and never below 0.
    pub fn falling(&self) -> Vec<f64> {
        let mut tails: Vec<_> = self.own().iter().map(|node| (self.sign * node).clamp(0.0, 1.0)).collect();
        tails[0] = 1.0;
        if self.sign > 0.0 {
            (1..tails.len()).for_each(|node| tails[node] = tails[node].min(tails[node - 1]));
        } else {
            (1..tails.len()).rev().for_each(|node| tails[node - 1] = tails[node - 1].max(tails[node]));
        }
        tails
    }

    /// From the threshold leftward: every other node, and how far the next one stands above the chord from it.
    fn halved(&self) -> impl Iterator<Item = (f64, f64)> {
        let top = self.nodes.len() - 2;
        (0..=self.own().len() / 2).map(move |step| {
            let [near, middle, far] = [0, 1, 2].map(|back| self.nodes[(top - 2 * step).saturating_sub(back)]);
            (near, (middle - 0.5 * (near + far)).max(0.0) + ROUNDING * middle.abs())
        })
    }
}

impl Sum for Line<'_> {
    fn mix(&mut self, other: &Self, mw: f64, share: f64) {
        if other.per_mw > self.per_mw {
            (self.nodes, self.per_mw) = (self.on_nodes_of(other), other.per_mw);
        }
        if (other.per_mw, other.nodes.len()) == (self.per_mw, self.nodes.len()) {
            self.source.fill(&other.nodes);
        } else {
            self.source.fill(&other.on_nodes_of(self));
        }
        self.take_in(&[(mw, share)]);
    }

    fn add(&mut self, outcomes: &[(f64, f64)]) {
        self.source.fill(&self.nodes);
        self.take_in(outcomes);
    }

    fn size(&self) -> usize {
        self.nodes.len()
    }

    fn can_thin(&self, done: usize) -> bool {
        self.own().len() >= 2 * FEWEST && self.thinning.allows(self.own(), done)
    }

    fn thin(&mut self) {
        if self.own().len() < 2 * FEWEST {
            return;
        }
        let (mut nodes, excesses): (Vec<f64>, Vec<f64>) = self.halved().unzip();
        raise(&mut nodes, &excesses);
        nodes.reverse();
        *self = Self::new(Envelope { sign: self.sign, nodes, per_mw: self.per_mw / 2.0 }, self.thinning);
    }
}
