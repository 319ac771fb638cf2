//! Counts the nodes of a walk against a budget that its threads share.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::Control;

const BATCH: u64 = 1024;

pub(super) struct Budget<'a> {
    limit: u64,
    spent: AtomicU64,
    control: &'a Control<'a>,
}

impl<'a> Budget<'a> {
    pub fn new(limit: f64, control: &'a Control<'a>) -> Self {
        Self { limit: limit as u64, spent: AtomicU64::new(0), control }
    }

    pub fn meter(&self) -> Meter<'_> {
        Meter { budget: self, unreported: 0, batch: BATCH.min(self.limit), halted: self.exceeded() }
    }

    pub fn spent(&self) -> f64 {
        self.spent.load(Ordering::Relaxed) as f64
    }

    /// Once every meter is dropped, this is true just when the whole walk has more nodes than the limit,
    /// whatever the number of threads.
    pub fn exceeded(&self) -> bool {
        self.spent.load(Ordering::Relaxed) > self.limit
    }
}

/// One thread's share of the count.
pub(super) struct Meter<'a> {
    budget: &'a Budget<'a>,
    unreported: u64,
    batch: u64,
    /// The budget is gone or the job was stopped: unwind, and discard the result.
    pub halted: bool,
}

impl Meter<'_> {
    #[inline]
    pub fn count(&mut self, nodes: usize) {
        self.unreported += nodes as u64;
        if self.unreported > self.batch {
            self.report();
        }
    }

    #[cold]
    fn report(&mut self) {
        self.budget.spent.fetch_add(std::mem::take(&mut self.unreported), Ordering::Relaxed);
        self.halted = self.budget.exceeded() || self.budget.control.check().is_err();
    }
}

impl Drop for Meter<'_> {
    fn drop(&mut self) {
        self.report();
    }
}
