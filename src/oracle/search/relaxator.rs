//! What a relaxation gives the driver, and what it may do to the search at one node.

use super::Incumbent;
use crate::numerics::{Deadline, Interval};
use crate::oracle::monitor::{Inference, Monitor, Part};
use crate::oracle::problem::stationarity::Stationarity;
use crate::oracle::problem::{Infeasible, Objective, Problem};

/// A way to bound a box and to split it. Each worker has its own.
pub trait Relaxator: Send + Sized {
    const PART: Part;
    const SELECTION: Selection;
    /// A node's box and warm start.
    type Data: NodeData;
    /// What all workers read, and the search does not own.
    type Shared: Sync;

    /// The data of a node that has no parent to start from.
    fn cold_start(
        &mut self,
        bounds: Vec<Interval>,
        objective: &Objective,
        shared: &Self::Shared,
    ) -> Self::Data;

    /// Takes a node whose bound is below the cutoff. Whatever part of its box is in no node that it returns must
    /// have been dropped through `cx`.
    fn process(
        &mut self,
        node: Node<Self::Data>,
        shared: &Self::Shared,
        cx: &mut Context,
    ) -> Step<Self::Data>;

    /// Raises the bound of a node that a depth-first search leaves open when it pauses.
    fn bound_open_node(&mut self, _: &mut Node<Self::Data>, _: &mut Context) {}

    /// One for another worker, which [`Self::join`] takes back after an epoch of so many nodes.
    fn fork(&mut self) -> Self;

    fn join(&mut self, _worker: Self, _nodes: u64) {}

    /// In bytes.
    fn memory(&self) -> usize;
}

/// The rule that picks the next node.
#[derive(PartialEq)]
pub enum Selection {
    BestBound,
    /// The preferred child, except at every multiple of this depth.
    Plunging(u32),
    DepthFirst,
}

pub enum Step<D> {
    /// The children that are open, the preferred one last.
    Branched([Option<Node<D>>; 2]),
    /// The node is unfinished, and the search must stop for now.
    Paused(Node<D>),
}

impl<D> Step<D> {
    pub const PRUNED: Self = Self::Branched([None, None]);
}

#[derive(Clone)]
pub struct Node<D> {
    /// A proven dual bound.
    pub bound: f64,
    pub depth: u32,
    pub data: D,
}

pub trait NodeData: Send {
    fn bounds(&self) -> &[Interval];

    /// In bytes, on the heap.
    fn memory(&self) -> usize;

    /// Frees what it can rebuild cheaply.
    fn release(&mut self) {}
}

impl<D: NodeData> Node<D> {
    pub(super) fn memory(&self) -> usize {
        size_of::<Self>() + self.data.memory()
    }
}

/// The data of a node that holds no LP.
#[derive(Clone)]
pub struct BoxData<W = Vec<f64>> {
    pub bounds: Vec<Interval>,
    pub warm_start: W,
}

impl NodeData for BoxData {
    fn bounds(&self) -> &[Interval] {
        &self.bounds
    }

    fn memory(&self) -> usize {
        size_of_val(&self.bounds[..]) + size_of_val(&self.warm_start[..])
    }
}

pub struct Split {
    pub variable: usize,
    /// Those that may hold a point below the cutoff, the preferred one last.
    pub ranges: [Option<Interval>; 2],
}

#[derive(Clone, Copy)]
pub(super) struct Tally {
    pub nodes: u64,
    /// In the unit of [`crate::numerics::lp::Workspace::spent`], about 12 ns.
    pub work: usize,
    /// The least dual bound of all that has been pruned or cut off.
    pub pruned_bound: f64,
}

/// The search, as a relaxator sees it.
pub struct Context<'a> {
    pub problem: &'a Problem,
    pub stationarity: &'a Stationarity,
    pub monitor: &'a Monitor,
    pub deadline: &'a Deadline,
    pub incumbent: &'a mut Incumbent,
    /// The node continues a dive.
    pub is_diving: bool,
    pub(super) part: Part,
    pub(super) tally: &'a mut Tally,
    pub(super) last_work: usize,
}

impl Context<'_> {
    /// Those that have been counted so far.
    pub fn nodes(&self) -> u64 {
        self.tally.nodes
    }

    /// Once for each box whose relaxation is solved, those of strong branching included.
    pub fn count_node(&mut self) {
        self.tally.nodes += 1;
        self.monitor.count(self.part);
    }

    pub fn spend(&mut self, work: usize) {
        self.tally.work += work;
    }

    /// For a node so expensive that it must stop halfway.
    pub fn should_pause(&self) -> bool {
        self.tally.work > self.last_work || self.incumbent.is_violated() || self.deadline.passed()
    }

    pub fn pruned_bound(&self) -> f64 {
        self.tally.pruned_bound
    }

    /// Takes a proven bound on the node's box. Returns whether the node stays open.
    #[inline(always)]
    pub fn raise_bound<D: NodeData>(&mut self, node: &mut Node<D>, bound: f64) -> bool {
        let (within, rounded) = (node.data.bounds(), self.incumbent.round_up(bound));
        self.monitor.record(self.part, Inference::Bound { within, bound: rounded });
        if rounded > bound && self.monitor.call(Part::Integrality).is_some() {
            let prunes = bound < self.incumbent.cutoff && rounded >= self.incumbent.cutoff;
            prunes.then(|| self.monitor.succeed(Part::Integrality));
        }
        node.bound = node.bound.max(rounded);
        node.bound < self.incumbent.cutoff
    }

    /// Drops a node at its bound. If that is below the cutoff, the search stalls there.
    pub fn prune<D: NodeData>(&mut self, node: &Node<D>) {
        self.monitor.record(self.part, Inference::Prune { within: node.data.bounds(), bound: node.bound });
        self.lower_pruned_bound(node.bound);
    }

    /// Drops a box that is infeasible, but for what has been cut off.
    pub fn prune_infeasible(&mut self, within: &[Interval]) {
        self.monitor.record(self.part, Inference::Prune { within, bound: self.tally.pruned_bound });
    }

    /// Says that a part of a box has been dropped for lying above the cutoff.
    #[inline(always)]
    pub fn cut_off(&mut self) {
        self.lower_pruned_bound(self.incumbent.cutoff);
    }

    /// Says that the ranges cover the box, but for what has been cut off.
    pub fn record_branching(&self, within: &[Interval], variable: usize, ranges: [Option<Interval>; 2]) {
        let cutoff = self.tally.pruned_bound;
        self.monitor.record(self.part, Inference::Branch { within, variable, ranges, cutoff });
    }

    /// Ends the work on a node that is infeasible, or has no split and is pruned at its bound, or is split.
    pub fn conclude<W: Clone>(
        &mut self,
        node: Node<BoxData<W>>,
        split: Result<Option<Split>, Infeasible>,
    ) -> Step<BoxData<W>>
    where
        BoxData<W>: NodeData,
    {
        let Ok(Some(Split { variable, ranges })) = split else {
            if split.is_ok() {
                self.prune(&node)
            } else {
                self.prune_infeasible(&node.data.bounds)
            }
            return Step::PRUNED;
        };
        self.record_branching(&node.data.bounds, variable, ranges);
        let child = |mut node: Node<BoxData<W>>, range| {
            (node.data.bounds[variable], node.depth) = (range, node.depth + 1);
            node
        };
        Step::Branched([
            ranges[0].map(|range| child(node.clone(), range)),
            ranges[1].map(|range| child(node, range)),
        ])
    }

    /// Runs a trial of strong branching, whose prunings do not count yet. Returns also their least bound, which
    /// [`Self::lower_pruned_bound`] must get if the trial's children are kept.
    pub fn trial<T>(&mut self, trial: impl FnOnce(&mut Self) -> T) -> (T, f64) {
        let before = std::mem::replace(&mut self.tally.pruned_bound, f64::INFINITY);
        (trial(self), std::mem::replace(&mut self.tally.pruned_bound, before))
    }

    #[inline(always)]
    pub fn lower_pruned_bound(&mut self, bound: f64) {
        self.tally.pruned_bound = self.tally.pruned_bound.min(bound);
    }
}
