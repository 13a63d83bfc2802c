//! The open nodes: lowest bound first, within a memory budget.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::numerics::lp::Lp;

/// Beyond this many bytes a waiting node gives up its tableau, and rebuilds it when its turn comes.
const BYTES_WITH_TABLEAUS: usize = 24 << 20;
/// Beyond what this many sparse nodes take, within these limits, the search goes depth first, which takes hardly any more.
const NODES_BEST_FIRST: usize = 1_000;
const BYTES_BEST_FIRST: (usize, usize) = (128 << 20, 384 << 20);

/// A box whose relaxation has been solved.
pub struct Node {
    /// Proven.
    pub bound: f64,
    pub depth: u32,
    pub lp: Lp,
}

impl Ord for Node {
    fn cmp(&self, other: &Self) -> Ordering {
        other.bound.total_cmp(&self.bound).then(self.depth.cmp(&other.depth))
    }
}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Node {}

#[derive(Default)]
pub struct Frontier {
    heap: BinaryHeap<Node>,
    /// Taken before the heap, newest first.
    stack: Vec<Node>,
    /// The stacks of borrowed workers between their shifts. Each goes on with its own, so that no more
    /// dives are under way than there are workers.
    parked: Vec<Vec<Node>>,
    bytes: usize,
}

impl Frontier {
    pub fn push(&mut self, mut node: Node) {
        let (least, most) = BYTES_BEST_FIRST;
        let room = if node.lp.holds_its_rows() {
            (NODES_BEST_FIRST * node.lp.memory()).clamp(least, most)
        } else {
            least
        };
        if self.bytes > room {
            return self.push_next(node);
        }
        if self.bytes > BYTES_WITH_TABLEAUS {
            node.lp.release();
        }
        self.bytes += node.lp.memory();
        self.heap.push(node);
    }

    /// Adds the node that `pop` gives next.
    pub fn push_next(&mut self, node: Node) {
        self.bytes += node.lp.memory();
        self.stack.push(node);
    }

    pub fn pop(&mut self) -> Option<Node> {
        if self.stack.is_empty() {
            self.stack = self.parked.pop().unwrap_or_default();
        }
        let node = self.stack.pop().or_else(|| self.heap.pop())?;
        self.bytes -= node.lp.memory();
        Some(node)
    }

    /// Deals the best nodes in turn to itself and to so many others, which count their bytes from the same total.
    pub fn hand_out(&mut self, others: usize, most_each: usize) -> Vec<Self> {
        let count = self.heap.len().min((others + 1) * most_each);
        let best: Vec<Node> = std::iter::from_fn(|| self.heap.pop()).take(count).collect();
        let mut parts: Vec<Self> =
            (0..others).map(|_| Self { bytes: self.bytes, ..Self::default() }).collect();
        for (part, stack) in parts.iter_mut().zip(std::iter::from_fn(|| self.parked.pop())) {
            self.bytes -= memory(&stack);
            part.stack = stack;
        }
        for (k, node) in best.into_iter().enumerate() {
            match parts.get_mut(k % (others + 1)) {
                Some(part) => {
                    self.bytes -= node.lp.memory();
                    part.heap.push(node);
                }
                None => self.heap.push(node),
            }
        }
        parts
    }

    pub fn take_back(&mut self, part: Self) {
        self.bytes += memory(&part.heap) + memory(&part.stack);
        self.heap.extend(part.heap);
        self.parked.extend(Some(part.stack).filter(|stack| !stack.is_empty()));
    }

    /// Those that could be handed out.
    pub fn spare_nodes(&self) -> usize {
        self.heap.len()
    }

    pub fn is_diving(&self) -> bool {
        !self.stack.is_empty()
    }

    pub fn lowest_bound(&self) -> f64 {
        let dives = self.stack.iter().chain(self.parked.iter().flatten());
        dives.chain(self.heap.peek()).fold(f64::INFINITY, |lowest, node| lowest.min(node.bound))
    }

    pub fn memory(&self) -> usize {
        self.bytes
    }
}

fn memory<'a>(nodes: impl IntoIterator<Item = &'a Node>) -> usize {
    nodes.into_iter().map(|node| node.lp.memory()).sum()
}
