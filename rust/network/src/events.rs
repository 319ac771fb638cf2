//! Independent outages in a fixed order. A family of states is one state, with any of the later outages besides.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::Rng;

use crate::Ids;

pub(crate) struct Events {
    pub ids: Vec<u16>,
    pub probability: Vec<f64>,
    /// `none[i]` is the chance that none from `i` on happens.
    pub none: Vec<f64>,
    /// One less that, without the cancellation.
    pub any: Vec<f64>,
    /// The greatest probability from `i` on.
    pub greatest: Vec<f64>,
}

pub(crate) fn uniform(random: &mut ChaCha8Rng) -> f64 {
    (random.next_u64() >> 11) as f64 / (1u64 << 53) as f64
}

impl Events {
    /// Of those that can happen, the highest in rank first.
    pub fn new(probability: impl Iterator<Item = f64>, rank: impl Fn(usize) -> f64) -> Self {
        let mut events: Vec<_> = probability.enumerate().filter(|event| event.1 > 0.0).collect();
        events.sort_by(|a, b| rank(b.0).total_cmp(&rank(a.0)));
        let (mut none, mut any) = (vec![1.0; events.len() + 1], vec![0.0; events.len() + 1]);
        let mut greatest = any.clone();
        for (index, &(_, p)) in events.iter().enumerate().rev() {
            (none[index], any[index]) = ((1.0 - p) * none[index + 1], p + (1.0 - p) * any[index + 1]);
            greatest[index] = p.max(greatest[index + 1]);
        }
        let (ids, probability) = events.into_iter().map(|(id, p)| (id as u16, p)).unzip();
        Self { ids, probability, none, any, greatest }
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    /// Adds those from `next` on that happen, given that one does if `some`.
    pub fn draw(&self, mut next: usize, mut some: bool, random: &mut ChaCha8Rng, into: &mut Ids) {
        let mut end = self.len();
        // The last one to happen is before i with the chance none[i], so one number finds it by bisection.
        while next < end {
            let rest = self.none[end];
            if rest < 1e-3 {
                break;
            }
            let total = self.any[next] - self.any[end];
            let chance = self.any[end] + uniform(random) * if some { total } else { rest };
            let count = self.any[next..end].partition_point(|&any| any > chance);
            if count == 0 {
                return;
            }
            end = next + count - 1;
            into.push(self.ids[end]);
            some = false;
        }
        // Where outages are so common that the chances above lose their digits, each is drawn alone.
        while next < end {
            if uniform(random) < self.probability[next] {
                into.push(self.ids[next]);
            }
            next += 1;
        }
    }
}
