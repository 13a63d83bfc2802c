//! Counts what all blocks keep between calls, against one budget.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

pub(super) struct Ledger {
    budget: usize,
    bytes: AtomicUsize,
    accounts: AtomicUsize,
}

impl Ledger {
    pub fn new(budget: usize) -> Self {
        Self { budget, bytes: AtomicUsize::new(0), accounts: AtomicUsize::new(0) }
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    /// Idle sessions leave from here on, so that those in use have room to grow.
    pub fn is_crowded(&self) -> bool {
        self.bytes() > self.budget / 4 * 3
    }

    /// The warm state that one block may keep: any amount, or an equal share once the budget is passed.
    pub fn allowance(&self) -> Option<usize> {
        (self.bytes() > self.budget).then(|| self.budget / self.accounts.load(Relaxed).max(1))
    }
}

/// One block's part of the total, given back when it is dropped.
pub(super) struct Account {
    ledger: Arc<Ledger>,
    bytes: AtomicUsize,
}

impl Account {
    pub fn open(ledger: &Arc<Ledger>) -> Self {
        ledger.accounts.fetch_add(1, Relaxed);
        Self { ledger: ledger.clone(), bytes: AtomicUsize::new(0) }
    }

    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    pub fn set(&self, bytes: usize) {
        // The difference wraps where it is negative, and so does the sum.
        self.ledger.bytes.fetch_add(bytes.wrapping_sub(self.bytes.swap(bytes, Relaxed)), Relaxed);
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.set(0);
        self.ledger.accounts.fetch_sub(1, Relaxed);
    }
}
