//! What the schedule tells a turn that has begun.

use std::sync::Condvar;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

/// A later one overrides an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Signal {
    Run,
    /// Give up the worker and sleep, in the middle of the work. Nothing is lost.
    Suspend,
    /// End the turn with a valid answer. A solve that cannot resume, such as an interior-point one, is lost.
    Stop,
}

/// Read at any time, but changed only under the pool's lock.
#[derive(Debug, Default)]
pub(super) struct Control {
    signal: AtomicU8,
    /// A suspended turn waits here.
    pub changed: Condvar,
}

impl Control {
    pub fn signal(&self) -> Signal {
        [Signal::Run, Signal::Suspend, Signal::Stop][usize::from(self.signal.load(Relaxed))]
    }

    /// False if the turn already had this signal or a stronger one.
    pub fn raise(&self, signal: Signal) -> bool {
        let is_new = self.signal.fetch_max(signal as u8, Relaxed) < signal as u8;
        self.changed.notify_all();
        is_new
    }

    /// Takes back `Suspend`, but not `Stop`.
    pub fn resume(&self) {
        let _ = self.signal.compare_exchange(Signal::Suspend as u8, Signal::Run as u8, Relaxed, Relaxed);
        self.changed.notify_all();
    }
}
