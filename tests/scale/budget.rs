//! A deadline that passes after a number of looks at it. The solver looks once in each interior-point iteration,
//! each few milliseconds' worth of pivots and each node, so the count is a measure of work on any machine.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use copocut::numerics::{Deadline, Interrupt};

#[derive(Debug)]
struct Budget(AtomicUsize);

impl Interrupt for Budget {
    fn is_raised(&self) -> bool {
        self.0.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_err()
    }
}

pub fn looks(count: usize) -> Deadline {
    Deadline::default().or_when(Arc::new(Budget(AtomicUsize::new(count))))
}
