//! Branch-and-bound whose nodes hold no linear program, but only a box and a few numbers to start its bound from.

use super::Infeasible;
use super::frontier::{Frontier, Open};
use super::incumbent::Incumbent;
use super::problem::{Objective, Problem};
use super::tree::{Goal, Stationarity};
use crate::numerics::{Deadline, Interval, Loan};

/// About a tenth of a millisecond.
const WORK_BETWEEN_LOOKS_AT_THE_CLOCK: usize = 1 << 13;

#[derive(Clone)]
pub struct Node {
    /// Proven.
    pub bound: f64,
    pub depth: u32,
    pub bounds: Vec<Interval>,
    pub start: Vec<f64>,
}

impl Open for Node {
    fn rank(&self) -> (f64, u32) {
        (self.bound, self.depth)
    }

    fn memory(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.bounds[..]) + size_of_val(&self.start[..])
    }
}

pub struct Split {
    pub variable: usize,
    /// Those that may hold a point below the cutoff, the more likely last.
    pub parts: [Option<Interval>; 2],
}

pub struct Context<'a> {
    pub problem: &'a Problem,
    pub incumbent: &'a mut Incumbent,
    /// Falls to the cutoff when a part of a box is cut off for being above that.
    pub floor: &'a mut f64,
    /// So far, the one at hand included.
    pub nodes: u64,
    pub deadline: &'a Deadline,
}

/// The work at one node.
pub trait Bounder: Send {
    /// For a borrowed worker.
    fn another(&self) -> Box<dyn Bounder>;

    fn first_start(&self) -> Vec<f64>;

    /// Raises the node's bound, cuts off what cannot beat the cutoff, and leaves the start for its children.
    /// Gives no split if the box is closed or too small, and an error if nothing is left of it.
    fn examine(&mut self, node: &mut Node, cx: &mut Context) -> Result<Option<Split>, Infeasible>;

    /// If not, no bound ranks them, and the search goes depth first.
    fn proves_open_boxes(&self) -> bool {
        true
    }

    /// Gives those that a search leaves open the best bound that they can have.
    fn prove_last_boxes(&mut self, _: &mut Frontier<Node>, _: &Incumbent) {}

    /// As [`crate::numerics::lp::Workspace::spent`] counts.
    fn spent(&self) -> usize;

    fn memory(&self) -> usize;
}

/// It can be put aside at any node and taken up again.
pub struct Tree {
    pub incumbent: Incumbent,
    bounder: Box<dyn Bounder>,
    frontier: Frontier<Node>,
    /// The lowest bound of all that has been closed or cut off.
    floor: f64,
    pub nodes: u64,
}

impl Tree {
    pub fn new(bounder: Box<dyn Bounder>, problem: &Problem, objective: &Objective, goal: Goal) -> Self {
        let incumbent =
            Incumbent::new(problem, objective, goal, &Stationarity::new(problem, &objective.expression));
        let (mut frontier, start) = (Frontier::new(), bounder.first_start());
        frontier.push_next(Node {
            bound: f64::NEG_INFINITY,
            depth: 0,
            bounds: problem.bounds.clone(),
            start,
        });
        Self { incumbent, bounder, frontier, floor: f64::INFINITY, nodes: 0 }
    }

    /// Proven.
    pub fn lower_bound(&self) -> f64 {
        self.frontier.lowest_bound().min(self.floor)
    }

    /// Whether a box too small to split has kept the bound down.
    pub fn is_stuck(&self) -> bool {
        self.floor < self.incumbent.cutoff
    }

    pub fn spent(&self) -> usize {
        self.bounder.spent()
    }

    pub fn memory(&self) -> usize {
        self.bounder.memory() + self.frontier.memory()
    }

    /// Works until the goal is reached, the node count is `last_node`, `spent` is past `last_work`, or the
    /// deadline passes. One node is searched in any case.
    pub fn run(&mut self, mut last_node: u64, last_work: usize, problem: &Problem, deadline: &Deadline) {
        let mut goes_on = self.step(problem, deadline);
        while goes_on && self.nodes < last_node && self.spent() <= last_work && !self.is_stuck() {
            goes_on = match deadline
                .borrow_workers(self.frontier.room_for_workers(self.spent(), last_node - self.nodes))
            {
                Some(loan) if !self.incumbent.is_refuted() => self.share(&loan, last_node, problem, deadline),
                _ => self.step(problem, deadline),
            };
            if self.incumbent.is_refuted() {
                last_node = last_node.min(Goal::last_node_if_refuted(self.nodes));
            }
        }
        if !self.incumbent.is_refuted() {
            self.bounder.prove_last_boxes(&mut self.frontier, &self.incumbent);
        }
    }

    /// Each worker takes some of the best open nodes for one shift. Returns whether there is time for more.
    fn share(&mut self, loan: &Loan, last_node: u64, problem: &Problem, deadline: &Deadline) -> bool {
        let (frontiers, nodes) = (self.frontier.hand_out(loan.workers), self.nodes);
        let part = |frontier| Self {
            incumbent: self.incumbent.clone(),
            bounder: self.bounder.another(),
            frontier,
            ..*self
        };
        let mut parts: Vec<Self> = frontiers.into_iter().map(part).collect();
        let last_node = nodes + loan.share_of(last_node - nodes);
        loan.run(&mut *self, parts.iter_mut(), |tree| {
            tree.step(problem, deadline)
                && !tree.incumbent.is_refuted()
                && !tree.is_stuck()
                && tree.nodes < last_node
        });
        for part in parts {
            self.frontier.take_back(part.frontier);
            part.incumbent.points.into_iter().for_each(|z| _ = self.incumbent.offer(z));
            (self.floor, self.nodes) = (self.floor.min(part.floor), self.nodes + part.nodes - nodes);
        }
        !deadline.passed()
    }

    /// Returns whether there may be another node to search, and time for it.
    fn step(&mut self, problem: &Problem, deadline: &Deadline) -> bool {
        let Some(mut node) = self.frontier.pop() else { return false };
        if node.bound >= self.incumbent.cutoff {
            self.floor = self.floor.min(node.bound);
            return self.frontier.lowest_bound() < self.incumbent.cutoff;
        }
        self.nodes += 1;
        let looks = self.spent() / WORK_BETWEEN_LOOKS_AT_THE_CLOCK;
        let mut cx = Context {
            problem,
            incumbent: &mut self.incumbent,
            floor: &mut self.floor,
            nodes: self.nodes,
            deadline,
        };
        match self.bounder.examine(&mut node, &mut cx) {
            Ok(Some(split)) => self.split(node, split),
            Ok(None) => self.floor = self.floor.min(node.bound),
            Err(Infeasible) => {}
        }
        (self.nodes > 1 && self.spent() / WORK_BETWEEN_LOOKS_AT_THE_CLOCK == looks) || !deadline.passed()
    }

    fn split(&mut self, mut node: Node, Split { variable, parts: [first, second] }: Split) {
        node.depth += 1;
        for (mut child, part) in
            [first.map(|part| (node.clone(), part)), second.map(|part| (node, part))].into_iter().flatten()
        {
            child.bounds[variable] = part;
            match self.bounder.proves_open_boxes() {
                true => self.frontier.push(child),
                false => self.frontier.push_next(child),
            }
        }
    }
}
