//! The threads that `-mcnf-threads` asks for. They start once, and serve every function.

use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::{Arc, Mutex, PoisonError};

/// `None` for one thread, or if the system refuses more. The caller then does the work itself.
pub fn pool(threads: usize) -> Option<Arc<ThreadPool>> {
    static POOLS: Mutex<Vec<(usize, Option<Arc<ThreadPool>>)>> = Mutex::new(Vec::new());
    if threads <= 1 {
        return None;
    }
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, pool)) = pools.iter().find(|&&(size, _)| size == threads) {
        return pool.clone();
    }
    let builder = ThreadPoolBuilder::new().num_threads(threads).thread_name(|index| format!("mcnf-{index}"));
    let pool = builder.build().ok().map(Arc::new);
    pools.push((threads, pool.clone()));
    pool
}
