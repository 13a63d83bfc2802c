//! Spatial branch-and-bound over any [`Relaxator`]: a proven dual bound on an objective over F, and the points met
//! on the way. A search can be paused after any node, and resumed in a later call.

mod goal;
mod incumbent;
mod queue;
mod relaxator;

use std::sync::Arc;
use std::time::Instant;

pub use goal::{Goal, Outcome};
pub use incumbent::Incumbent;
pub use relaxator::{BoxData, Context, Node, NodeData, Relaxator, Selection, Split, Step};

use self::queue::Queue;
use self::relaxator::Tally;
use super::monitor::{Inference, Monitor, Part, Slice};
use super::problem::integrality::Integrality;
use super::problem::stationarity::Stationarity;
use super::problem::{Objective, Problem};
use crate::numerics::{Deadline, Lease};

/// A search borrows one worker for each so much work that it has done, about 3 ms,
const WORK_PER_WORKER: usize = 250_000;
/// for each so many open nodes, or fewer if they are that much work,
const OPEN_NODES_PER_WORKER: usize = 8;
/// and for each so many nodes that its limit still allows.
const NODES_LEFT_PER_WORKER: u64 = 40;

/// What every step of a solve is given.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub problem: &'a Problem,
    pub monitor: &'a Monitor,
    pub deadline: &'a Deadline,
}

/// When a time slice ends, if the deadline does not come first.
#[derive(Clone, Copy)]
pub struct Limits {
    pub nodes: u64,
    pub work: usize,
    /// Another relaxation takes over if this one stalls. If not, the search goes on to prove the bound it can.
    pub has_fallback: bool,
}

pub struct Search<R: Relaxator> {
    pub relaxator: R,
    incumbent: Incumbent,
    stationarity: Arc<Stationarity>,
    queue: Queue<R::Data>,
    tally: Tally,
}

impl<R: Relaxator> Search<R> {
    pub fn new(relaxator: R, root: R::Data, objective: &Objective, goal: Goal, scope: Scope) -> Self {
        let Scope { problem, monitor, .. } = scope;
        let stationarity =
            Stationarity::new(problem, &objective.expression, monitor.is_on(Part::Stationarity));
        let is_whole = |j| monitor.is_on(Part::Integrality) && stationarity.is_whole(j, problem);
        let incumbent =
            Incumbent::new(objective, goal, Integrality::of(objective, &problem.bounds, is_whole));
        let mut queue = Queue::new();
        queue.push_next(Node { bound: f64::NEG_INFINITY, depth: 0, data: root });
        let tally = Tally { nodes: 0, work: 0, pruned_bound: f64::INFINITY };
        Self { relaxator, incumbent, stationarity: Arc::new(stationarity), queue, tally }
    }

    /// Takes on a new goal. Returns false if the search cannot serve it, or is for another objective.
    pub fn resume(&mut self, objective: &Objective, goal: Goal) -> bool {
        self.incumbent.resume(objective, goal)
    }

    /// One time slice. The root is processed whatever the limits.
    pub fn run(&mut self, limits: Limits, shared: &R::Shared, scope: Scope) -> Outcome {
        let _timer = scope.monitor.time(R::PART);
        let (start, first_node) = (Instant::now(), self.tally.nodes);
        let mut last_node = first_node.saturating_add(limits.nodes);
        let last_work = self.tally.work.saturating_add(limits.work);
        let mut goes_on = first_node > 0 || self.step(last_work, shared, scope);
        while goes_on
            && self.tally.nodes < last_node
            && self.tally.work <= last_work
            && !(limits.has_fallback && self.is_stalled())
            && !scope.deadline.passed()
        {
            match scope.deadline.borrow_workers(self.useful_workers(last_node)) {
                Some(lease) => {
                    self.run_epoch(&lease, last_node, last_work, shared, scope);
                    goes_on = !self.is_exhausted();
                }
                None => goes_on = self.step(last_work, shared, scope),
            }
            // A little more work after the first violating point often finds a much better one.
            if self.incumbent.is_violated() {
                last_node = last_node.min(self.tally.nodes + self.tally.nodes / 5 + 4);
            }
        }
        if R::SELECTION == Selection::DepthFirst && !self.incumbent.is_violated() {
            let (relaxator, queue, mut cx) = self.parts(last_work, scope);
            queue.dive().for_each(|node| relaxator.bound_open_node(node, &mut cx));
        }
        let outcome = Outcome {
            dual_bound: self.dual_bound(),
            primal_bound: self.incumbent.value,
            points: std::mem::take(&mut self.incumbent.points),
            ray: self.incumbent.ray.clone(),
            culprit: None,
            complete: self.is_exhausted() && !(limits.has_fallback && self.is_stalled()),
            nodes: self.tally.nodes - first_node,
        };
        self.log(&outcome, start, scope);
        outcome
    }

    /// Proven. +∞ if F is empty.
    pub fn dual_bound(&self) -> f64 {
        if self.incumbent.ray.is_some() {
            f64::NEG_INFINITY
        } else {
            self.queue.least_bound().min(self.tally.pruned_bound)
        }
    }

    pub fn objective(&self) -> &Objective {
        &self.incumbent.objective
    }

    /// Whether a box that could not be split, or whose bound could not be proven, keeps it from its goal.
    pub fn is_stalled(&self) -> bool {
        self.tally.pruned_bound < self.incumbent.target
    }

    pub fn nodes(&self) -> u64 {
        self.tally.nodes
    }

    pub fn work(&self) -> usize {
        self.tally.work
    }

    pub fn memory(&self) -> usize {
        self.relaxator.memory() + self.queue.memory() + 3 * self.incumbent.objective.expression.memory()
    }

    fn is_exhausted(&self) -> bool {
        self.queue.least_bound() >= self.incumbent.cutoff
    }

    /// Processes the next node. Returns whether there may be another to process now.
    fn step(&mut self, last_work: usize, shared: &R::Shared, scope: Scope) -> bool {
        let (relaxator, queue, mut cx) = self.parts(last_work, scope);
        let rebuild = |bounds| relaxator.cold_start(bounds, &cx.incumbent.objective, shared);
        let Some(node) = queue.pop(rebuild) else { return false };
        if node.bound >= cx.incumbent.cutoff && cx.nodes() > 0 {
            cx.prune(&node);
            return self.queue.is_diving() || !self.is_exhausted();
        }
        let children = match relaxator.process(node, shared, &mut cx) {
            Step::Branched(children) => children,
            Step::Paused(node) => {
                queue.push(node);
                return false;
            }
        };
        for (child, is_preferred) in children.into_iter().zip([false, true]) {
            match (child, R::SELECTION) {
                (None, _) => {}
                (Some(child), Selection::DepthFirst) => queue.push_next(child),
                (Some(child), Selection::Plunging(length)) if is_preferred && child.depth % length != 0 => {
                    queue.push_next(child);
                }
                (Some(child), _) => queue.push(child),
            }
        }
        self.settle_for_pruned_bound();
        true
    }

    /// Once one box has been pruned below the cutoff, proving more of the others is in vain. Without any bound,
    /// though, the search still looks for a point.
    fn settle_for_pruned_bound(&mut self) {
        if self.tally.pruned_bound.is_finite() || self.incumbent.best.is_some() {
            self.incumbent.cutoff = self.incumbent.cutoff.min(self.tally.pruned_bound);
        }
    }

    fn parts<'a>(
        &'a mut self,
        last_work: usize,
        scope: Scope<'a>,
    ) -> (&'a mut R, &'a mut Queue<R::Data>, Context<'a>) {
        let (Self { relaxator, incumbent, stationarity, queue, tally }, Scope { problem, monitor, deadline }) =
            (self, scope);
        let (part, is_diving) = (R::PART, queue.is_diving());
        (
            relaxator,
            queue,
            Context {
                problem,
                stationarity,
                monitor,
                deadline,
                incumbent,
                is_diving,
                part,
                tally,
                last_work,
            },
        )
    }

    /// How many more workers the search could keep busy.
    fn useful_workers(&self, last_node: u64) -> usize {
        let Tally { nodes, work, .. } = self.tally;
        if work < WORK_PER_WORKER || self.incumbent.is_violated() {
            return 0;
        }
        let nodes_each = (WORK_PER_WORKER * nodes as usize / work).clamp(1, OPEN_NODES_PER_WORKER);
        let by_nodes = (self.queue.ranked_len().saturating_sub(1) / nodes_each) as u64;
        (work / WORK_PER_WORKER).min(by_nodes.min((last_node - nodes) / NODES_LEFT_PER_WORKER) as usize)
    }

    /// One epoch in parallel: each worker searches some of the best open nodes, and then all is merged.
    fn run_epoch(
        &mut self,
        lease: &Lease,
        last_node: u64,
        last_work: usize,
        shared: &R::Shared,
        scope: Scope,
    ) {
        let (Scope { problem, monitor, deadline }, first_node) = (scope, self.tally.nodes);
        let fork = |queue| {
            let (incumbent, stationarity) = (self.incumbent.clone(), self.stationarity.clone());
            Self { relaxator: self.relaxator.fork(), incumbent, stationarity, queue, tally: self.tally }
        };
        let mut workers: Vec<Self> = self.queue.deal(lease.workers).into_iter().map(fork).collect();
        let mut monitors: Vec<Monitor> = (0..=lease.workers).map(|_| monitor.fork()).collect();
        let last_node = first_node + lease.share_of(last_node - first_node);
        let mut searches = std::iter::once(&mut *self).chain(&mut workers).zip(&mut monitors);
        let leader = searches.next().expect("the search itself comes first");
        let _pause = monitor.pause();
        lease.run(leader, searches, |(search, monitor)| {
            let _timer = monitor.time(R::PART);
            search.step(last_work, shared, Scope { problem, monitor, deadline })
                && search.tally.nodes < last_node
                && !search.incumbent.is_violated()
                && !deadline.passed()
        });
        monitors.iter().for_each(|worker| monitor.join(worker));
        for Self { relaxator, incumbent, queue, tally, .. } in workers {
            self.relaxator.join(relaxator, tally.nodes - first_node);
            self.queue.take_back(queue);
            incumbent.points.into_iter().for_each(|z| _ = self.incumbent.offer(z));
            incumbent.ray.into_iter().for_each(|ray| self.incumbent.offer_ray(ray));
            self.tally.nodes += tally.nodes - first_node;
            self.tally.pruned_bound = self.tally.pruned_bound.min(tally.pruned_bound);
        }
        self.settle_for_pruned_bound();
    }

    fn log(&self, outcome: &Outcome, start: Instant, Scope { problem, monitor, .. }: Scope) {
        monitor.record(R::PART, Inference::Bound { within: &problem.bounds, bound: outcome.dual_bound });
        monitor.write(|log| {
            let status = match () {
                () if outcome.ray.is_some() => "unbounded",
                () if outcome.dual_bound >= self.incumbent.target => "closed",
                () if self.incumbent.is_violated() => "violating point",
                () if self.is_stalled() => "stalled",
                () => "paused",
            };
            log.counters_mut(R::PART).wins += u64::from(status == "closed");
            log.add_slice(Slice {
                solve: log.solves,
                relaxation: R::PART,
                nodes: outcome.nodes,
                open_nodes: if outcome.complete { 0 } else { self.queue.len() },
                dual_bound: outcome.dual_bound,
                primal_bound: self.incumbent.value.min(self.incumbent.goal.target),
                time: start.elapsed(),
                status,
            });
        });
    }
}
