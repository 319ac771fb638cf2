//! The distinct sums below a ceiling. It is exact for any amounts, and short when the units are few.

use super::sweep::Sum;
use crate::convolve::grid::noise_mw;
use crate::{NEGLIGIBLE, Spread};

#[derive(Clone)]
pub(super) struct List {
    /// (MW, probability), rising in MW.
    pub sums: Vec<(f64, f64)>,
    ceiling_mw: f64,
    /// The probability of the ceiling or more.
    reached: f64,
    negligible: f64,
    pub lost: f64,
}

impl List {
    pub fn new(ceiling_mw: f64, negligible: f64) -> Self {
        Self { sums: vec![(0.0, 1.0)], ceiling_mw, reached: 0.0, negligible: negligible.max(NEGLIGIBLE), lost: 0.0 }
    }

    /// With the base of the spread added.
    pub fn tail(&self, spread: &Spread, threshold: f64) -> f64 {
        let mut base_tail = spread.base_tail();
        self.reached + self.sums.iter().rev().map(|&(mw, p)| p * base_tail(threshold - mw)).sum::<f64>()
    }
}

impl Sum for List {
    fn mix(&mut self, other: &Self, mw: f64, share: f64) {
        let (below, over) = other.sums.split_at(other.sums.partition_point(|sum| sum.0 + mw < self.ceiling_mw));
        self.reached =
            (1.0 - share) * self.reached + share * (other.reached + over.iter().map(|sum| sum.1).sum::<f64>());
        self.lost = (1.0 - share) * self.lost + share * other.lost;
        let room = Vec::with_capacity(self.sums.len() + below.len());
        let mut stays =
            std::mem::replace(&mut self.sums, room).into_iter().map(|(at, p)| (at, p * (1.0 - share))).peekable();
        let mut moves = below.iter().map(|&(at, p)| (at + mw, p * share)).peekable();
        while let Some((at, p)) =
            stays.next_if(|own| moves.peek().is_none_or(|next| own.0 <= next.0)).or_else(|| moves.next())
        {
            match self.sums.last_mut() {
                Some(last) if at - last.0 <= noise_mw(at) => last.1 += p,
                _ if p <= self.negligible => self.lost += p,
                _ => self.sums.push((at, p)),
            }
        }
    }

    fn size(&self) -> usize {
        self.sums.len()
    }
}
