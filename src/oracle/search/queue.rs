//! The node queue, and the memory rule of every search.
//!
//! As the open nodes grow, they first free what they can rebuild. Then the search goes depth first. Then the
//! oldest nodes of the dive lose their warm starts, and keep only the bounds in which they differ.

use std::cmp::Ordering;
use std::collections::{BinaryHeap, VecDeque};

use super::{Node, NodeData};
use crate::numerics::Interval;

/// Bytes of open nodes beyond which a new one is released.
const RELEASE_BYTES: usize = 24 << 20;
/// Best-first search has room for this many nodes, within these limits in bytes.
const BEST_FIRST_NODES: usize = 1_000;
const LEAST_BEST_FIRST_BYTES: usize = 128 << 20;
const MOST_BEST_FIRST_BYTES: usize = 320 << 20;
/// The further bytes that the warm starts of a dive may take.
const DIVE_BYTES: usize = 64 << 20;
/// Open nodes that a worker gets for one epoch, at most.
const NODES_PER_EPOCH: usize = 256;

pub struct Queue<D> {
    heap: BinaryHeap<Ranked<D>>,
    /// Taken before the heap.
    dive: Dive<D>,
    /// The dives of other workers between epochs. Each goes on with its own, so that no more dives are under
    /// way than there are workers.
    parked: Vec<Dive<D>>,
    bytes: usize,
}

/// A stack of nodes, the newest last.
struct Dive<D> {
    /// The oldest. Each holds the (column, range) pairs that turn its box into that of the node before it.
    packed: Vec<Node<Vec<(usize, Interval)>>>,
    /// The box of the last of those.
    packed_box: Vec<Interval>,
    nodes: VecDeque<Node<D>>,
    bytes: usize,
}

impl<D: NodeData> Queue<D> {
    pub fn new() -> Self {
        Self { heap: BinaryHeap::new(), dive: Dive::new(), parked: Vec::new(), bytes: 0 }
    }

    /// Adds a node by its bound, as long as there is room for best-first search.
    pub fn push(&mut self, mut node: Node<D>) {
        if self.bytes > best_first_bytes(&node) {
            return self.push_next(node);
        }
        if self.bytes > RELEASE_BYTES {
            node.data.release();
        }
        self.bytes += node.memory();
        self.heap.push(Ranked(node));
    }

    /// Adds the node that `pop` gives next.
    pub fn push_next(&mut self, node: Node<D>) {
        let (others, most) = (self.bytes - self.dive.bytes, best_first_bytes(&node) + DIVE_BYTES);
        self.dive.push(node);
        while others + self.dive.bytes > most && self.dive.nodes.len() > 2 {
            self.dive.pack_oldest();
        }
        self.bytes = others + self.dive.bytes;
    }

    /// `rebuild` makes the data of a node that has kept only its box.
    pub fn pop(&mut self, rebuild: impl FnOnce(Vec<Interval>) -> D) -> Option<Node<D>> {
        if self.dive.is_empty()
            && let Some(parked) = self.parked.pop()
        {
            self.dive = parked;
        }
        let others = self.bytes - self.dive.bytes;
        let node = self.dive.pop(rebuild);
        self.bytes = others + self.dive.bytes;
        node.or_else(|| Some(self.heap.pop()?.0).inspect(|node| self.bytes -= node.memory()))
    }

    /// Deals the best nodes in turn to itself and to so many new queues, which count their bytes from the same total.
    pub fn deal(&mut self, others: usize) -> Vec<Self> {
        let count = self.heap.len().min((others + 1) * NODES_PER_EPOCH);
        let best: Vec<_> = std::iter::from_fn(|| self.heap.pop()).take(count).collect();
        let mut shares: Vec<Self> = (0..others).map(|_| Self { bytes: self.bytes, ..Self::new() }).collect();
        for (share, dive) in shares.iter_mut().zip(std::iter::from_fn(|| self.parked.pop())) {
            self.bytes -= dive.bytes;
            share.dive = dive;
        }
        for (k, node) in best.into_iter().enumerate() {
            match shares.get_mut(k % (others + 1)) {
                Some(share) => {
                    self.bytes -= node.0.memory();
                    share.heap.push(node);
                }
                None => self.heap.push(node),
            }
        }
        shares
    }

    pub fn take_back(&mut self, share: Self) {
        self.bytes += share.heap.iter().map(|node| node.0.memory()).sum::<usize>() + share.dive.bytes;
        self.heap.extend(share.heap);
        self.parked.extend(Some(share.dive).filter(|dive| !dive.is_empty()));
    }

    /// The nodes that [`Self::deal`] can give out.
    pub fn ranked_len(&self) -> usize {
        self.heap.len()
    }

    pub fn len(&self) -> usize {
        self.heap.len() + self.dives().map(|dive| dive.bounds().count()).sum::<usize>()
    }

    /// The nodes of the current dive. Their size must stay as it is.
    pub fn dive(&mut self) -> impl Iterator<Item = &mut Node<D>> {
        self.dive.nodes.iter_mut()
    }

    pub fn is_diving(&self) -> bool {
        !self.dive.is_empty()
    }

    pub fn least_bound(&self) -> f64 {
        let best = self.heap.peek().map_or(f64::INFINITY, |node| node.0.bound);
        self.dives().flat_map(Dive::bounds).fold(best, f64::min)
    }

    pub fn memory(&self) -> usize {
        self.bytes
    }

    fn dives(&self) -> impl Iterator<Item = &Dive<D>> {
        self.parked.iter().chain([&self.dive])
    }
}

fn best_first_bytes<D: NodeData>(node: &Node<D>) -> usize {
    (BEST_FIRST_NODES * node.memory()).clamp(LEAST_BEST_FIRST_BYTES, MOST_BEST_FIRST_BYTES)
}

impl<D: NodeData> Dive<D> {
    fn new() -> Self {
        Self { packed: Vec::new(), packed_box: Vec::new(), nodes: VecDeque::new(), bytes: 0 }
    }

    fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.packed.is_empty()
    }

    fn bounds(&self) -> impl Iterator<Item = f64> {
        self.packed.iter().map(|node| node.bound).chain(self.nodes.iter().map(|node| node.bound))
    }

    fn push(&mut self, node: Node<D>) {
        self.bytes += node.memory();
        self.nodes.push_back(node);
    }

    fn pack_oldest(&mut self) {
        let Some(node) = self.nodes.pop_front() else { return };
        let earlier = std::mem::replace(&mut self.packed_box, node.data.bounds().to_vec());
        let changes: Vec<_> =
            earlier.into_iter().enumerate().filter(|&(j, range)| range != self.packed_box[j]).collect();
        self.bytes = self.bytes + size_of_val(&changes[..]) - node.memory();
        self.packed.push(Node { bound: node.bound, depth: node.depth, data: changes.to_vec() });
    }

    fn pop(&mut self, rebuild: impl FnOnce(Vec<Interval>) -> D) -> Option<Node<D>> {
        if let Some(node) = self.nodes.pop_back() {
            self.bytes -= node.memory();
            return Some(node);
        }
        let Node { bound, depth, data: changes } = self.packed.pop()?;
        let data = rebuild(self.packed_box.clone());
        changes.iter().for_each(|&(j, range)| self.packed_box[j] = range);
        self.bytes -= size_of_val(&changes[..]);
        Some(Node { bound, depth, data })
    }
}

/// The least bound ranks highest, and of equal ones the deepest.
struct Ranked<D>(Node<D>);

impl<D> Ord for Ranked<D> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.bound.total_cmp(&self.0.bound).then(self.0.depth.cmp(&other.0.depth))
    }
}

impl<D> PartialOrd for Ranked<D> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<D> PartialEq for Ranked<D> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<D> Eq for Ranked<D> {}

#[cfg(test)]
mod tests {
    use super::*;

    /// A box that claims a warm start of 1 MiB.
    struct Heavy(Vec<Interval>);

    impl NodeData for Heavy {
        fn bounds(&self) -> &[Interval] {
            &self.0
        }

        fn memory(&self) -> usize {
            1 << 20
        }
    }

    #[test]
    fn a_deep_dive_stays_within_the_budget_and_gives_back_every_box() {
        let fixed_up_to =
            |depth: u32| Vec::from_iter((0..1_000).map(|j| Interval::new(0.0, f64::from(j >= depth))));
        let mut queue = Queue::new();
        for depth in 0..1_000 {
            queue.push(Node { bound: -f64::from(depth), depth, data: Heavy(fixed_up_to(depth)) });
            assert!(queue.memory() <= 384 << 20, "{} bytes at depth {depth}", queue.memory());
        }
        let mut rebuilt = 0;
        for depth in (0..1_000).rev() {
            assert_eq!(queue.least_bound(), -f64::from(depth));
            let rebuild = |bounds| {
                rebuilt += 1;
                Heavy(bounds)
            };
            let node = queue.pop(rebuild).unwrap();
            assert_eq!((node.depth, node.data.0), (depth, fixed_up_to(depth)));
        }
        assert!(rebuilt > 600 && queue.memory() == 0, "{rebuilt}");
    }
}
