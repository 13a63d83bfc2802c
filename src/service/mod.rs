//! Sessions, their store, and the workers that answer calls on them.
//!
//! [`Service`] takes and returns the types of [`wire`](crate::wire), and knows nothing of HTTP. It needs a
//! Tokio runtime.

mod calls;
mod error;
mod manage;
mod memory;
mod metrics;
mod offload;
mod pool;
mod precondition;
mod registry;
mod round;
mod session;
mod settings;
mod slot;
mod store;
mod summary;
mod upkeep;
mod warnings;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;

pub use calls::{Solve, Step};
pub use error::Error;
pub(crate) use error::{Code, Result, quoted};
pub use manage::Saved;
pub(crate) use offload::offload;
pub use precondition::Precondition;
pub use round::Round;
pub use settings::Settings;
pub use store::Store;

use memory::Ledger;
use pool::Pool;
use registry::Registry;

/// Less than a supervisor waits, so that it learns the cause.
const READY_WITHIN: Duration = Duration::from_secs(2);

pub struct Service {
    settings: Settings,
    pool: Pool,
    ledger: Arc<Ledger>,
    registry: Arc<Registry>,
    /// One permit for each master that may run.
    solves: Arc<Semaphore>,
}

impl Service {
    /// Starts the workers. They end when the service is dropped.
    pub fn new(settings: Settings, store: Store) -> std::io::Result<Self> {
        let pool = Pool::start(settings.workers, settings.max_queue)?;
        let ledger = Arc::new(Ledger::new(settings.memory_budget));
        let registry = Arc::new(Registry::new(store, ledger.clone(), &settings));
        let solves = Arc::new(Semaphore::new(calls::SOLVES_PER_WORKER * settings.workers));
        Ok(Self { settings, pool, ledger, registry, solves })
    }

    /// A service with the default limits whose sessions last only as long as it does.
    pub fn in_memory(workers: usize) -> std::io::Result<Self> {
        Self::new(Settings { workers, ..Settings::default() }, Store::in_memory())
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Refuses new work, and has the calls in progress answer with what they have.
    pub fn stop(&self) {
        self.pool.drain();
    }

    /// Whether a call would be taken now, and if not, why.
    pub async fn ready(&self) -> Result<()> {
        self.pool.accepting()?;
        self.registry.store().within(READY_WITHIN).probe().await
    }
}
