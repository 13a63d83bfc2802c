//! When work must stop: at an instant, or as soon as another thread says so. And who may help until then.

use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::{Crew, Lease};

/// Another thread's say over a piece of work.
pub trait Interrupt: Debug + Send + Sync {
    /// Whether the work must stop. It may first block the caller, while other work has the core.
    fn is_raised(&self) -> bool;
}

impl Interrupt for AtomicBool {
    fn is_raised(&self) -> bool {
        self.load(Ordering::Relaxed)
    }
}

/// The default never passes.
#[derive(Clone, Debug, Default)]
pub struct Deadline {
    at: Option<Instant>,
    interrupt: Option<Arc<dyn Interrupt>>,
    crew: Option<Arc<Crew>>,
}

impl Deadline {
    pub fn at(instant: Instant) -> Self {
        Self { at: Some(instant), ..Self::default() }
    }

    pub fn after(duration: Duration) -> Self {
        Self { at: Instant::now().checked_add(duration), ..Self::default() }
    }

    /// The same deadline, which also passes once `interrupt` is raised.
    #[must_use]
    pub fn or_when(self, interrupt: Arc<dyn Interrupt>) -> Self {
        Self { interrupt: Some(interrupt), ..self }
    }

    /// The same deadline, for work that may borrow from this crew.
    #[must_use]
    pub fn with_crew(self, crew: Arc<Crew>) -> Self {
        Self { crew: Some(crew), ..self }
    }

    pub fn borrow_workers(&self, most: usize) -> Option<Lease<'_>> {
        self.crew.as_ref()?.lend(most)
    }

    /// A deadline that passes when `share` of the remaining time is gone.
    #[must_use]
    pub fn share(&self, share: f64) -> Self {
        let now = Instant::now();
        let at = self.at.map(|at| now + at.saturating_duration_since(now).mul_f64(share));
        Self { at, ..self.clone() }
    }

    /// The same deadline, which also passes after `duration`.
    #[must_use]
    pub fn at_most(&self, duration: Duration) -> Self {
        Self { at: self.at.into_iter().chain(Instant::now().checked_add(duration)).min(), ..self.clone() }
    }

    pub fn is_nearer_than(&self, duration: Duration) -> bool {
        self.at.is_some_and(|at| at.saturating_duration_since(Instant::now()) < duration)
    }

    pub fn passed(&self) -> bool {
        self.interrupt.as_ref().is_some_and(|interrupt| interrupt.is_raised())
            || self.at.is_some_and(|at| Instant::now() >= at)
    }
}
