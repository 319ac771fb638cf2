//! Where a job runs, and how it is stopped.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use crate::{Error, Result, pool};

const POLL_INTERVAL: Duration = Duration::from_millis(25);

/// Work estimated at more nanoseconds than this repays waking the pool.
pub(crate) const LARGE_NS: f64 = 400_000.0;

/// Small work runs on the calling thread. Large work goes to the pool, while the calling thread asks `poll`
/// whether to stop: Python delivers Ctrl-C to no other thread.
#[derive(Default)]
pub struct Control<'a> {
    stopped: AtomicBool,
    poll: Option<&'a (dyn Fn() -> bool + Sync)>,
}

impl<'a> Control<'a> {
    /// `poll` returns true to stop the job. It is only ever called on the calling thread.
    pub fn new(poll: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { stopped: AtomicBool::new(false), poll: Some(poll) }
    }

    /// Cheap enough to call every few microseconds, from any thread.
    pub fn check(&self) -> Result<()> {
        if self.stopped.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// For a job of many short steps, which never waits long enough on the pool to be asked. Call it between them.
    pub fn poll(&self) -> Result<()> {
        if rayon::current_thread_index().is_none() && self.check().is_ok() && self.poll.is_some_and(|stop| stop()) {
            self.stopped.store(true, Ordering::Relaxed);
        }
        self.check()
    }

    /// Runs a job in the pool, where rayon's parallel iterators may be used. It should call [`Self::check`].
    pub fn in_pool<T: Send>(&self, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        if rayon::current_thread_index().is_some() {
            return job();
        }
        let (sender, receiver) = mpsc::sync_channel(1);
        pool::with(|workers| {
            workers.in_place_scope(|scope| {
                scope.spawn(move |_| drop(sender.send(job())));
                loop {
                    match receiver.recv_timeout(POLL_INTERVAL) {
                        Ok(result) => return self.check().and(result),
                        // The job panicked, and the scope passes that on as it ends.
                        Err(RecvTimeoutError::Disconnected) => return Err(Error::Interrupted),
                        Err(RecvTimeoutError::Timeout) => drop(self.poll()),
                    }
                }
            })
        })
    }

    /// Runs a job that needs no second thread: here if it is short, else in the pool so that it can be stopped.
    pub(crate) fn run<T: Send>(&self, cost_ns: f64, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        if cost_ns < 50.0 * LARGE_NS { job() } else { self.in_pool(job) }
    }

    /// Both results, side by side if the work is large.
    pub(crate) fn both<T: Send>(&self, cost_ns: f64, job: impl Fn(bool) -> Result<T> + Sync) -> Result<(T, T)> {
        if cost_ns < LARGE_NS {
            return Ok((job(false)?, job(true)?));
        }
        self.in_pool(|| {
            let (first, second) = rayon::join(|| job(false), || job(true));
            Ok((first?, second?))
        })
    }

    /// `job` of each index below `count`, in order, side by side if the work is large.
    pub fn each<T: Send>(&self, cost_ns: f64, count: usize, job: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
        use rayon::prelude::*;
        let checked = |index| self.check().and_then(|()| job(index));
        if cost_ns < LARGE_NS {
            return (0..count).map(checked).collect();
        }
        // Short runs, because neighbouring jobs can differ in cost a thousandfold.
        self.in_pool(|| (0..count).into_par_iter().with_max_len(1 + count / 256).map(checked).collect())
    }
}
