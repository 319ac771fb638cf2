//! An envelope that gives up half its nodes whenever the tail has grown smooth enough to spare them.
//!
//! The bound holds whatever the nodes; only its width rests on that judgement.

use super::sweep::Sum;
use crate::convolve::envelope::{Envelope, ROUNDING, raise};
use crate::vector;

/// Nodes where the tail is still 1.
const LEFT: usize = 3;
const FEWEST: usize = 64;

/// When to thin.
pub(super) struct Thinning {
    /// The share by which the final tail falls in a MW. A part of this one counts the more, the further right it is.
    pub slope: f64,
    /// For each number of parts done, by what share of the weighted area thinning may raise the line.
    pub allowed: Vec<f64>,
}

#[derive(Clone)]
pub(super) struct Line<'a> {
    sign: f64,
    /// The last but one stands on the threshold, and the last carries the line on.
    nodes: Vec<f64>,
    per_mw: f64,
    thinning: &'a Thinning,
}

impl<'a> Line<'a> {
    pub fn new(envelope: Envelope, thinning: &'a Thinning) -> Self {
        let Envelope { sign, nodes, per_mw } = envelope;
        let mut line = Self { sign, nodes: [&[sign; LEFT][..], &nodes, &[0.0]].concat(), per_mw, thinning };
        line.carry_on();
        line
    }

    fn carry_on(&mut self) {
        if let [.., before, top, beyond] = &mut self.nodes[..] {
            *beyond = 2.0 * *top - *before;
        }
    }

    fn own(&self) -> &[f64] {
        &self.nodes[LEFT..self.nodes.len() - 1]
    }

    /// The bound on the tail, so far of the way from the first node to the threshold.
    pub fn at(&self, share: f64) -> f64 {
        self.sign * self.own()[((self.own().len() - 1) as f64 * share) as usize]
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
        let (count, cells) = (self.own().len(), mw * self.per_mw);
        let whole = (cells as usize).min(count + 1);
        let flat = whole.saturating_sub(1);
        let (level, sloping) = self.nodes[LEFT..LEFT + count].split_at_mut(flat);
        vector::blend_constant(level, self.sign + 2.0 * ROUNDING, share);
        level.iter_mut().for_each(|node| *node += ROUNDING * node.abs());
        vector::mix_envelope_into(sloping, &other.nodes[LEFT + flat - whole - 2..], cells.fract(), share, ROUNDING);
        self.carry_on();
    }

    fn size(&self) -> usize {
        self.nodes.len()
    }

    fn can_thin(&self, done: usize) -> bool {
        let allowed = self.thinning.allowed[done];
        if allowed == 0.0 || self.own().len() < 2 * FEWEST {
            return false;
        }
        let fall = libm::exp(-2.0 * self.thinning.slope / self.per_mw);
        let (mut weight, mut area, mut raised) = (1.0, 0.0, 0.0);
        for (node, excess) in self.halved() {
            (area, raised, weight) = (area + weight * node.abs(), raised + weight * excess, weight * fall);
        }
        raised <= allowed * (area + weight / (1.0 - fall))
    }

    fn thin(&mut self) {
        let (mut nodes, excesses): (Vec<f64>, Vec<f64>) = self.halved().unzip();
        raise(&mut nodes, &excesses);
        nodes.reverse();
        *self = Self::new(Envelope { sign: self.sign, nodes, per_mw: self.per_mw / 2.0 }, self.thinning);
    }
}
