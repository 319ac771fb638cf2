//! The worker threads. rayon's global pool hangs in a forked child, so this one is tied to the process id.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arc_swap::ArcSwapOption;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Error, Result};

pub(crate) struct Pool {
    process: u32,
    pub workers: ThreadPool,
}

// Not a mutex: a fork could catch one locked, with no thread left to unlock it.
static POOL: ArcSwapOption<Pool> = ArcSwapOption::const_empty();
static THREADS: AtomicUsize = AtomicUsize::new(0);

/// Sets how many threads large jobs use; 0 means one for each core.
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

pub(crate) fn current() -> Result<Arc<Pool>> {
    let (process, count) = (std::process::id(), threads());
    if let Some(pool) = POOL.load_full() {
        if pool.process != process {
            // Its threads stayed in the parent, and dropping it would try to wake them.
            std::mem::forget(pool);
        } else if pool.workers.current_num_threads() == count {
            return Ok(pool);
        }
    }
    let workers = ThreadPoolBuilder::new()
        .num_threads(count)
        .thread_name(|index| format!("spinrisk-{index}"))
        .build()
        .map_err(|error| Error::Threads(error.to_string()))?;
    let pool = Arc::new(Pool { process, workers });
    POOL.store(Some(Arc::clone(&pool)));
    Ok(pool)
}
