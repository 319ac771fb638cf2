//! The chance that a run of units holds the first failure, in constant time.

/// For a run of units: `hit` sums, over its units, the chance that this one is the first to fail times that
/// unit's payoff; `miss` is the chance that none fails.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run {
    pub hit: f64,
    pub miss: f64,
}

impl Run {
    const EMPTY: Self = Self { hit: 0.0, miss: 1.0 };

    fn then(self, next: Self) -> Self {
        Self { hit: self.hit + self.miss * next.hit, miss: self.miss * next.miss }
    }
}

/// A disjoint sparse table. Differences of prefix sums would be simpler, but would lose a probability of
/// 1e-30 that stands beside one of 1e-3.
pub(super) struct Ranges {
    len: usize,
    /// Level `k` holds, for each unit, the run from it to the middle of its block of `2 << k` units.
    levels: Vec<Run>,
}

impl Ranges {
    pub fn new(single: impl ExactSizeIterator<Item = Run>) -> Self {
        let len = single.len();
        let depth = len.max(2).next_power_of_two().ilog2() as usize;
        let mut levels = Vec::with_capacity(len * depth);
        levels.extend(single);
        for level in 1..depth {
            levels.extend_from_within(..len);
            for block in levels[level * len..].chunks_mut(2 << level) {
                let (left, right) = block.split_at_mut(block.len().min(1 << level));
                for index in (1..left.len()).rev() {
                    left[index - 1] = left[index - 1].then(left[index]);
                }
                for index in 1..right.len() {
                    right[index] = right[index - 1].then(right[index]);
                }
            }
        }
        Self { len, levels }
    }

    /// The run `start..end`.
    #[inline]
    pub fn get(&self, start: usize, end: usize) -> Run {
        if end <= start + 1 {
            return if end <= start { Run::EMPTY } else { self.levels[start] };
        }
        let row = (start ^ (end - 1)).ilog2() as usize * self.len;
        self.levels[row + start].then(self.levels[row + end - 1])
    }
}
