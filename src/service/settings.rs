//! What an operator chooses.

use std::num::NonZero;
use std::time::Duration;

use crate::formats::Limits;

#[derive(Clone, Debug)]
pub struct Settings {
    /// Threads that solve blocks.
    pub workers: usize,
    /// Requests that may wait for a worker.
    pub max_queue: usize,
    pub max_sessions: usize,
    /// The longest `time_limit` that a request may ask for.
    pub max_time_limit: Duration,
    /// Bytes of models and warm state kept between calls.
    pub memory_budget: usize,
    pub limits: Limits,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            workers: std::thread::available_parallelism().map_or(1, NonZero::get),
            max_queue: 256,
            max_sessions: 10_000,
            max_time_limit: Duration::from_secs(24 * 3600),
            memory_budget: 1 << 30,
            limits: Limits::default(),
        }
    }
}
