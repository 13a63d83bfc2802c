//! The open nodes: lowest bound first, within a memory budget.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// Beyond this many bytes a waiting node gives up its tableau, and rebuilds it when its turn comes.
const BYTES_WITH_TABLEAUS: usize = 24 << 20;
/// Beyond what this many sparse nodes take, within these limits, the search goes depth first, which takes hardly any more.
const NODES_BEST_FIRST: usize = 1_000;
const BYTES_BEST_FIRST: (usize, usize) = (128 << 20, 384 << 20);
/// A search borrows a worker for each so much work that it has done, about 3 ms, for each so many open nodes, and
/// for each so many that it may still take.
const WORK_PER_WORKER: usize = 250_000;
const OPEN_NODES_PER_WORKER: usize = 8;
const NODES_LEFT_PER_WORKER: u64 = 40;
/// Enough to last a shift.
const MOST_NODES_HANDED_OUT: usize = 256;

/// A box that waits for its turn.
pub trait Open {
    /// Its proven bound, and its depth.
    fn rank(&self) -> (f64, u32);

    fn memory(&self) -> usize;

    /// Whether its size is that of a large sparse program.
    fn is_sparse(&self) -> bool {
        false
    }

    /// Frees what it can rebuild.
    fn release(&mut self) {}
}

/// The lowest bound is the greatest, and of equal ones the deepest.
struct Ranked<N>(N);

impl<N: Open> Ord for Ranked<N> {
    fn cmp(&self, other: &Self) -> Ordering {
        let (own, other) = (self.0.rank(), other.0.rank());
        other.0.total_cmp(&own.0).then(own.1.cmp(&other.1))
    }
}

impl<N: Open> PartialOrd for Ranked<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<N: Open> PartialEq for Ranked<N> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<N: Open> Eq for Ranked<N> {}

pub struct Frontier<N> {
    heap: BinaryHeap<Ranked<N>>,
    /// Taken before the heap, newest first.
    stack: Vec<N>,
    /// The stacks of borrowed workers between their shifts. Each goes on with its own, so that no more
    /// dives are under way than there are workers.
    parked: Vec<Vec<N>>,
    bytes: usize,
}

impl<N: Open> Frontier<N> {
    pub fn new() -> Self {
        Self { heap: BinaryHeap::new(), stack: Vec::new(), parked: Vec::new(), bytes: 0 }
    }

    pub fn push(&mut self, mut node: N) {
        let (least, most) = BYTES_BEST_FIRST;
        let room =
            if node.is_sparse() { (NODES_BEST_FIRST * node.memory()).clamp(least, most) } else { least };
        if self.bytes > room {
            return self.push_next(node);
        }
        if self.bytes > BYTES_WITH_TABLEAUS {
            node.release();
        }
        self.bytes += node.memory();
        self.heap.push(Ranked(node));
    }

    /// Adds the node that `pop` gives next.
    pub fn push_next(&mut self, node: N) {
        self.bytes += node.memory();
        self.stack.push(node);
    }

    pub fn pop(&mut self) -> Option<N> {
        if self.stack.is_empty() {
            self.stack = self.parked.pop().unwrap_or_default();
        }
        let node = self.stack.pop().or_else(|| Some(self.heap.pop()?.0))?;
        self.bytes -= node.memory();
        Some(node)
    }

    /// Deals the best nodes in turn to itself and to so many others, which count their bytes from the same total.
    pub fn hand_out(&mut self, others: usize) -> Vec<Self> {
        let count = self.heap.len().min((others + 1) * MOST_NODES_HANDED_OUT);
        let best: Vec<N> = std::iter::from_fn(|| Some(self.heap.pop()?.0)).take(count).collect();
        let mut parts: Vec<Self> = (0..others).map(|_| Self { bytes: self.bytes, ..Self::new() }).collect();
        for (part, stack) in parts.iter_mut().zip(std::iter::from_fn(|| self.parked.pop())) {
            self.bytes -= memory(&stack);
            part.stack = stack;
        }
        for (k, node) in best.into_iter().enumerate() {
            match parts.get_mut(k % (others + 1)) {
                Some(part) => {
                    self.bytes -= node.memory();
                    part.heap.push(Ranked(node));
                }
                None => self.heap.push(Ranked(node)),
            }
        }
        parts
    }

    pub fn take_back(&mut self, part: Self) {
        self.bytes += memory(part.heap.iter().map(|ranked| &ranked.0)) + memory(&part.stack);
        self.heap.extend(part.heap);
        self.parked.extend(Some(part.stack).filter(|stack| !stack.is_empty()));
    }

    /// The workers that a search could keep busy.
    pub fn room_for_workers(&self, spent: usize, nodes_left: u64) -> usize {
        let by_nodes =
            (nodes_left / NODES_LEFT_PER_WORKER).min((self.heap.len() / OPEN_NODES_PER_WORKER) as u64);
        (spent / WORK_PER_WORKER).min(by_nodes as usize)
    }

    /// The nodes that `push_next` has added. Their size must stay as it is.
    pub fn dive(&mut self) -> &mut [N] {
        &mut self.stack
    }

    pub fn is_diving(&self) -> bool {
        !self.stack.is_empty()
    }

    pub fn lowest_bound(&self) -> f64 {
        let dives = self.stack.iter().chain(self.parked.iter().flatten());
        dives
            .chain(self.heap.peek().map(|ranked| &ranked.0))
            .fold(f64::INFINITY, |lowest, node| lowest.min(node.rank().0))
    }

    pub fn memory(&self) -> usize {
        self.bytes
    }
}

fn memory<'a, N: Open + 'a>(nodes: impl IntoIterator<Item = &'a N>) -> usize {
    nodes.into_iter().map(N::memory).sum()
}
