//! The worker threads. rayon's global pool hangs in a forked child, so these are tied to the process id.
//!
//! Each caller has a pool to itself. On a shared one, a control loop's call would wait for a long study to end.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arc_swap::ArcSwapOption;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Error, Result};

struct Pool {
    process: u32,
    workers: ThreadPool,
}

// Not a mutex: a fork could catch one locked, with no thread left to unlock it.
static IDLE: [ArcSwapOption<Pool>; 4] = [const { ArcSwapOption::const_empty() }; 4];
static THREADS: AtomicUsize = AtomicUsize::new(0);

/// Sets how many threads a large job uses; 0 means one for each core.
pub fn set_threads(count: usize) {
    THREADS.store(count, Ordering::Relaxed);
}

pub fn threads() -> usize {
    match THREADS.load(Ordering::Relaxed) {
        0 => {
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            set_threads(cores);
            cores
        }
        count => count,
    }
}

/// Lends a pool that no other caller is using.
pub(crate) fn with<T>(job: impl FnOnce(&ThreadPool) -> Result<T>) -> Result<T> {
    let pool = take()?;
    let result = job(&pool.workers);
    // If every slot is full, the pool that is pushed out of the last one ends its threads.
    let spare = IDLE.iter().try_fold(pool, |pool, slot| slot.swap(Some(pool)));
    spare.into_iter().for_each(retire);
    result
}

fn take() -> Result<Arc<Pool>> {
    let (process, count) = (std::process::id(), threads());
    for pool in IDLE.iter().filter_map(|slot| slot.swap(None)) {
        if pool.process == process && pool.workers.current_num_threads() == count {
            return Ok(pool);
        }
        retire(pool);
    }
    let workers = ThreadPoolBuilder::new()
        .num_threads(count)
        .thread_name(|index| format!("spinrisk-{index}"))
        .build()
        .map_err(|error| Error::Threads(error.to_string()))?;
    Ok(Arc::new(Pool { process, workers }))
}

fn retire(pool: Arc<Pool>) {
    if pool.process != std::process::id() {
        // Its threads stayed in the parent, and dropping it would try to wake them.
        std::mem::forget(pool);
    }
}
