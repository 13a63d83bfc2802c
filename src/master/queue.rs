//! The open nodes of a tree, of which the one with the lowest bound leaves first.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

pub struct Queue<N>(BinaryHeap<Entry<N>>);

struct Entry<N>(f64, N);

impl<N> Queue<N> {
    pub fn push(&mut self, bound: f64, node: N) {
        self.0.push(Entry(bound, node));
    }

    pub fn pop(&mut self) -> Option<N> {
        self.0.pop().map(|entry| entry.1)
    }

    /// Infinite if no node is open.
    pub fn lowest_bound(&self) -> f64 {
        self.0.peek().map_or(f64::INFINITY, |entry| entry.0)
    }
}

impl<N> Default for Queue<N> {
    fn default() -> Self {
        Self(BinaryHeap::new())
    }
}

impl<N> Ord for Entry<N> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.total_cmp(&self.0)
    }
}

impl<N> PartialOrd for Entry<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<N> PartialEq for Entry<N> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<N> Eq for Entry<N> {}
