//! Which buses hang together.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::Line;

pub(crate) struct Islands {
    of_bus: Vec<u16>,
    /// Each island's share of the load.
    pub load_share: Vec<f64>,
}

impl Islands {
    pub fn new(buses: usize, joined: impl Iterator<Item = (usize, usize)>, load_share: &[f64]) -> Self {
        let mut forest = Forest::new(buses);
        joined.for_each(|(from, to)| _ = forest.join(from, to));
        let mut islands = Self { of_bus: Vec::with_capacity(buses), load_share: Vec::new() };
        for bus in 0..buses {
            // A parent is an earlier bus, which has its island already.
            let parent = usize::from(forest.parent[bus]);
            let island = if parent == bus { islands.count() } else { islands.of(parent) };
            islands.load_share.resize(islands.count().max(island + 1), 0.0);
            islands.load_share[island] += load_share.get(bus).unwrap_or(&0.0);
            islands.of_bus.push(island as u16);
        }
        islands
    }

    pub fn of(&self, bus: usize) -> usize {
        usize::from(self.of_bus[bus])
    }

    pub fn count(&self) -> usize {
        self.load_share.len()
    }
}

struct Forest {
    parent: Vec<u16>,
}

impl Forest {
    fn new(buses: usize) -> Self {
        Self { parent: (0..buses as u16).collect() }
    }

    fn root(&mut self, mut bus: usize) -> usize {
        while usize::from(self.parent[bus]) != bus {
            self.parent[bus] = self.parent[usize::from(self.parent[bus])];
            bus = usize::from(self.parent[bus]);
        }
        bus
    }

    /// Whether they were apart.
    fn join(&mut self, from: usize, to: usize) -> bool {
        let (from, to) = (self.root(from), self.root(to));
        self.parent[from.max(to)] = from.min(to) as u16;
        from != to
    }
}

/// Each loop of a spanning forest gets a random word, and each line the exclusive or of the loops that it lies on.
///
/// Every loop crosses a cut an even number of times, so the marks of a cut cancel. Lines whose marks are independent
/// therefore split nothing, for certain.
pub(crate) fn loop_marks(buses: usize, lines: &[Line]) -> Vec<u64> {
    let (mut forest, mut random) = (Forest::new(buses), ChaCha8Rng::seed_from_u64(0));
    let (mut marks, mut at_bus) = (vec![0; lines.len()], vec![0u64; buses]);
    // For each bus: how many lines of the forest it has, and the exclusive or of their numbers.
    let mut tree = vec![(0usize, 0usize); buses];
    for (index, line) in lines.iter().enumerate().filter(|(_, line)| line.conducts()) {
        let in_forest = forest.join(line.from, line.to);
        marks[index] = if in_forest { 0 } else { random.next_u64() };
        for bus in [line.from, line.to] {
            at_bus[bus] ^= marks[index];
            if in_forest {
                tree[bus] = (tree[bus].0 + 1, tree[bus].1 ^ index);
            }
        }
    }
    for mut leaf in 0..buses {
        while tree[leaf].0 == 1 {
            let index = tree[leaf].1;
            let other = lines[index].from + lines[index].to - leaf;
            marks[index] = at_bus[leaf];
            at_bus[other] ^= at_bus[leaf];
            (tree[leaf].0, tree[other]) = (0, (tree[other].0 - 1, tree[other].1 ^ index));
            leaf = other;
        }
    }
    marks
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(0), ..Default::default() })]

        #[test]
        fn marks_cancel_just_where_two_outages_split(ends in prop::collection::vec((0..8usize, 0..8usize), 2..14)) {
            let line = |&(from, to)| Line { from, to, gain: 1.0, own_unknown: None, irregular: false };
            let marks = loop_marks(8, &ends.iter().map(line).collect::<Vec<_>>());
            let islands = |skipped: usize| {
                let mut label: Vec<usize> = (0..8).collect();
                for &(from, to) in &ends[skipped..] {
                    let (old, new) = (label[from], label[to]);
                    label.iter_mut().filter(|own| **own == old).for_each(|own| *own = new);
                }
                (0..8).filter(|bus| label.contains(bus)).count()
            };
            prop_assert_eq!(Islands::new(8, ends.iter().copied(), &[]).count(), islands(0));
            prop_assert_eq!(marks[0] == 0, islands(1) > islands(0));
            prop_assert_eq!(marks[1] == 0 || marks[1] == marks[0], islands(2) > islands(1));
        }
    }
}
