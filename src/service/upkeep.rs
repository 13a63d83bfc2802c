//! The background work of a service that is left running.

use std::convert::Infallible;
use std::time::{Duration, Instant};

use super::Service;

const BUDGET_INTERVAL: Duration = Duration::from_millis(500);
const SAVE_INTERVAL: Duration = Duration::from_secs(5);
const SWEEP_INTERVAL: Duration = Duration::from_secs(3600);

/// Saving waits this many times as long as it took, so that it stays a small part of the work.
const SAVE_REST: u32 = 20;

impl Service {
    /// Keeps memory within its budget, saves points and sweeps the store, for as long as it is polled.
    pub async fn upkeep(&self) -> Infallible {
        let budget = async {
            loop {
                tokio::time::sleep(BUDGET_INTERVAL).await;
                self.registry.fit_budget().await;
            }
        };
        let points = async {
            let mut rest = SAVE_INTERVAL;
            loop {
                tokio::time::sleep(rest).await;
                let start = Instant::now();
                self.save_points().await;
                rest = SAVE_INTERVAL.max(start.elapsed() * SAVE_REST);
            }
        };
        let leftovers = async {
            loop {
                self.registry.store().sweep().await;
                tokio::time::sleep(SWEEP_INTERVAL).await;
            }
        };
        tokio::select! { never = budget => never, never = points => never, never = leftovers => never }
    }

    /// Saves the feasible points found since the last time, which makes a restart warm.
    pub async fn save_points(&self) {
        self.registry.save_all_points().await;
    }
}
