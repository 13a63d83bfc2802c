//! Keeps long stretches of reading and writing JSON from stalling other connections.

use tokio::runtime::{Handle, RuntimeFlavor};

/// Runs `work` here. If it is `long`, the runtime first moves its other tasks to another thread, which
/// costs more than a short piece of work does.
pub(crate) fn offload<T>(long: bool, work: impl FnOnce() -> T) -> T {
    let has_threads = |runtime: Handle| runtime.runtime_flavor() == RuntimeFlavor::MultiThread;
    if long && Handle::try_current().is_ok_and(has_threads) {
        tokio::task::block_in_place(work)
    } else {
        work()
    }
}
