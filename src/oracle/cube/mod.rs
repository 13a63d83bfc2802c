//! Branch-and-bound for a dense quadratic over a box with no rows, with the best diagonal shift in every node.
//!
//! That bound is Shor's, and in low rank it takes a few microseconds. Only a box that is closed needs a proof:
//! vectors whose value is below the cutoff show that no shift would close it.

mod quadratic;
mod shor;
#[cfg(test)]
mod tests;

use self::quadratic::Quadratic;
use self::shor::{Shor, Vector};
use super::enclosure::FAR;
use super::incumbent::Incumbent;
use super::problem::{Objective, Problem};
use super::tree::{Goal, Stationarity, Values};
use crate::model::Expression;
use crate::numerics::{Deadline, Interval, simd};

const ORDERS: std::ops::RangeInclusive<usize> = 6..=100;
/// With fewer, McCormick's rows and odd cycles are the better bound.
const PRODUCTS_PER_VARIABLE: usize = 2;
/// The fewest sweeps before a box is split and the most, at the root and below it.
const SWEEPS: [(usize, usize); 2] = [(15, 200), (2, 30)];
/// The vectors are rounded to a point in the first nodes and then in one of so many.
const ROUNDINGS: (u64, u64) = (4, 16);
/// How far from the middle towards the vectors' mean a continuous range is split.
const PULL: f64 = 0.3;
const NODES_BETWEEN_LOOKS_AT_THE_CLOCK: u64 = 16;

pub fn suits(problem: &Problem, objective: &Expression) -> bool {
    problem.rows.is_empty()
        && ORDERS.contains(&problem.len())
        && objective.quadratic.len() >= PRODUCTS_PER_VARIABLE * problem.len()
        && problem.bounds.iter().all(|range| range.magnitude() <= FAR)
}

#[derive(Clone)]
struct Node {
    /// Proven.
    bound: f64,
    bounds: Vec<Interval>,
    /// Of each variable, and last of the constant 1.
    vectors: Vec<Vector>,
}

/// It goes depth first, and can be put aside at any node and taken up again.
pub struct Tree {
    pub incumbent: Incumbent,
    quadratic: Quadratic,
    shor: Shor,
    open: Vec<Node>,
    /// The lowest bound of all that has been closed.
    floor: f64,
    pub nodes: u64,
}

impl Tree {
    pub fn new(problem: &Problem, objective: &Objective, goal: Goal) -> Self {
        let shor = Shor::new(problem.len());
        let root =
            Node { bound: f64::NEG_INFINITY, bounds: problem.bounds.clone(), vectors: shor.first_vectors() };
        Self {
            incumbent: Incumbent::new(
                problem,
                objective,
                goal,
                &Stationarity::new(problem, &objective.expression),
            ),
            quadratic: Quadratic::new(problem, objective),
            shor,
            open: vec![root],
            floor: f64::INFINITY,
            nodes: 0,
        }
    }

    /// Proven.
    pub fn lower_bound(&self) -> f64 {
        self.open.iter().fold(self.floor, |lowest, node| lowest.min(node.bound))
    }

    pub fn is_complete(&self) -> bool {
        self.lower_bound() >= self.incumbent.cutoff
    }

    /// Whether a box too small to split has kept the bound down.
    pub fn is_stuck(&self) -> bool {
        self.floor < self.incumbent.cutoff
    }

    /// As [`crate::numerics::lp::Workspace::spent`] counts.
    pub fn spent(&self) -> usize {
        self.shor.spent
    }

    pub fn memory(&self) -> usize {
        let node = |node: &Node| size_of_val(&node.bounds[..]) + size_of_val(&node.vectors[..]);
        4 * self.quadratic.memory() + self.open.iter().map(node).sum::<usize>()
    }

    /// Works until the goal is reached, the node count is `last_node`, `spent` is past `last_work`, or the
    /// deadline passes. The root is searched in any case.
    pub fn run(&mut self, mut last_node: u64, last_work: usize, deadline: &Deadline) {
        simd::widest(
            #[inline(always)]
            || {
                while let Some(node) = self.open.pop() {
                    self.step(node);
                    if self.incumbent.is_refuted() {
                        // A little more work often finds a much better point.
                        last_node = last_node.min(self.nodes + self.nodes / 5 + 4);
                    }
                    let is_late = self.nodes % NODES_BETWEEN_LOOKS_AT_THE_CLOCK == 1 && deadline.passed();
                    if self.nodes >= last_node || self.spent() > last_work || self.is_stuck() || is_late {
                        break;
                    }
                }
            },
        );
    }

    /// Gives each open box the best bound that it can have, which the search itself has no use for.
    pub fn bound_open_boxes(&mut self) {
        let Self { incumbent, quadratic, shor, open, .. } = self;
        open.retain_mut(|node| {
            let Ok(()) = quadratic.narrow(&mut node.bounds) else { return false };
            shor.start(quadratic, &node.bounds, &node.vectors);
            node.bound = node.bound.max(incumbent.raise(shor.best_bound()));
            true
        });
    }

    #[inline(always)]
    fn step(&mut self, mut node: Node) {
        self.nodes += 1;
        if self.quadratic.narrow(&mut node.bounds).is_err() {
            return;
        }
        self.shor.start(&self.quadratic, &node.bounds, &node.vectors);
        let mut is_due = self.nodes <= ROUNDINGS.0 || self.nodes.is_multiple_of(ROUNDINGS.1);
        while !self.closes() {
            if !(is_due || self.shor.is_nearly_a_point()) || !self.round() {
                self.shor.store(&mut node.vectors);
                return self.split(node);
            }
            is_due = false;
        }
    }

    /// Sweeps until the box is closed, or the vectors show that it cannot be.
    #[inline(always)]
    fn closes(&mut self) -> bool {
        let (enough, (fewest, most)) = (self.incumbent.enough(), SWEEPS[usize::from(self.nodes > 1)]);
        let (mut value, mut next_proof) = (f64::INFINITY, 0);
        for sweep in 1..=most {
            let before = std::mem::replace(&mut value, self.shor.sweep());
            if value < enough && sweep >= fewest {
                break;
            }
            // A proof is worth a try once the value moves by less than its lead.
            if sweep >= next_proof && (before - value).abs() < value - enough {
                let bound = self.incumbent.raise(self.shor.bound_above(enough));
                if bound >= self.incumbent.cutoff {
                    self.floor = self.floor.min(bound);
                    return true;
                }
                next_proof = sweep + 1 + sweep / 3;
            }
        }
        false
    }

    /// Returns whether it lowered the cutoff.
    #[inline(always)]
    fn round(&mut self) -> bool {
        let (mut z, cutoff) = (self.shor.point(&self.quadratic), self.incumbent.cutoff);
        self.quadratic.descend(&mut z, 1e-4 * self.incumbent.goal.gap);
        self.incumbent.offer(z) && self.incumbent.cutoff < cutoff
    }

    #[inline(always)]
    fn split(&mut self, mut node: Node) {
        let Some((j, lean)) = self.shor.most_blamed() else {
            return self.floor = self.floor.min(node.bound.max(self.shor.best_bound()));
        };
        let range = node.bounds[j];
        let values = self.quadratic.values(j, range);
        let pull = if values == Values::Whole { 1.0 } else { PULL };
        let parts = values.split(range, range.middle() + pull * lean.clamp(-1.0, 1.0) * 0.5 * range.width());
        let mut later = node.clone();
        let first = usize::from(lean > 0.0);
        (node.bounds[j], later.bounds[j]) = (parts[first], parts[1 - first]);
        self.open.extend([later, node]);
    }
}
