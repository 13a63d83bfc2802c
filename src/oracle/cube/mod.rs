//! The bound of a dense quadratic over a box with no rows, with the best diagonal shift in every node.
//!
//! That bound is Shor's, and in low rank it takes a few microseconds. Only a box that is closed needs a proof:
//! vectors whose value is below the cutoff show that no shift would close it.

mod quadratic;
mod shor;
#[cfg(test)]
mod tests;

use self::quadratic::Quadratic;
use self::shor::Shor;
use super::Infeasible;
use super::enclosure::FAR;
use super::frontier::Frontier;
use super::incumbent::Incumbent;
use super::light::{Bounder, Context, Node, Split};
use super::problem::{Objective, Problem};
use super::tree::Values;
use crate::model::Expression;
use crate::numerics::simd;

const ORDERS: std::ops::RangeInclusive<usize> = 6..=100;
/// With fewer, McCormick's rows and odd cycles are the better bound.
const PRODUCTS_PER_VARIABLE: usize = 2;
/// The fewest sweeps before a box is split and the most, at the root and below it.
const SWEEPS: [(usize, usize); 2] = [(15, 200), (2, 30)];
/// The vectors are rounded to a point in the first nodes and then in one of so many.
const ROUNDINGS: (u64, u64) = (4, 16);
/// A tabu search follows at the root, at this node, and then whenever the tree has doubled.
const SECOND_TABU_SEARCH: u64 = 32;
/// How far from the middle towards the vectors' mean a continuous range is split.
const PULL: f64 = 0.3;

pub fn suits(problem: &Problem, objective: &Expression) -> bool {
    problem.rows.is_empty()
        && ORDERS.contains(&problem.len())
        && objective.quadratic.len() >= PRODUCTS_PER_VARIABLE * problem.len()
        && problem.bounds.iter().all(|range| range.magnitude() <= FAR)
}

/// A node starts from a vector for each variable, and last for the constant 1.
pub struct Cube {
    quadratic: Quadratic,
    shor: Shor,
}

impl Bounder for Cube {
    fn another(&self) -> Box<dyn Bounder> {
        Box::new(Self { quadratic: self.quadratic.clone(), shor: Shor::new(self.quadratic.parabolas.len()) })
    }

    fn first_start(&self) -> Vec<f64> {
        self.shor.first_vectors().into_flattened()
    }

    fn examine(&mut self, node: &mut Node, cx: &mut Context) -> Result<Option<Split>, Infeasible> {
        simd::widest(
            #[inline(always)]
            || {
                self.enter(node)?;
                let mut is_due = cx.nodes <= ROUNDINGS.0 || cx.nodes.is_multiple_of(ROUNDINGS.1);
                while !self.closes(node, cx) {
                    if !(is_due || self.shor.is_nearly_a_point()) || !self.round(cx.incumbent, cx.nodes) {
                        return Ok(self.split(node));
                    }
                    is_due = false;
                }
                Ok(None)
            },
        )
    }

    fn proves_open_boxes(&self) -> bool {
        false
    }

    fn prove_last_boxes(&mut self, frontier: &mut Frontier<Node>, incumbent: &Incumbent) {
        for node in frontier.dive() {
            let bound = self.enter(node).map_or(f64::INFINITY, |()| incumbent.raise(self.shor.best_bound()));
            node.bound = node.bound.max(bound);
        }
    }

    fn spent(&self) -> usize {
        self.shor.spent
    }

    fn memory(&self) -> usize {
        4 * self.quadratic.memory()
    }
}

impl Cube {
    pub fn new(problem: &Problem, objective: &Objective) -> Self {
        Self { quadratic: Quadratic::new(problem, objective), shor: Shor::new(problem.len()) }
    }

    #[inline(always)]
    fn enter(&mut self, node: &mut Node) -> Result<(), Infeasible> {
        self.quadratic.narrow(&mut node.bounds)?;
        self.shor.start(&self.quadratic, &node.bounds, node.start.as_chunks().0);
        Ok(())
    }

    /// Sweeps until the box is closed, or the vectors show that it cannot be.
    #[inline(always)]
    fn closes(&mut self, node: &mut Node, cx: &Context) -> bool {
        let (enough, (fewest, most)) = (cx.incumbent.enough(), SWEEPS[usize::from(cx.nodes > 1)]);
        let (mut value, mut next_proof) = (f64::INFINITY, 0);
        for sweep in 1..=most {
            let before = std::mem::replace(&mut value, self.shor.sweep());
            if value < enough && sweep >= fewest {
                break;
            }
            // A proof is worth a try once the value moves by less than its lead.
            if sweep >= next_proof && (before - value).abs() < value - enough {
                let bound = cx.incumbent.raise(self.shor.bound_above(enough));
                if bound >= cx.incumbent.cutoff {
                    node.bound = bound;
                    return true;
                }
                next_proof = sweep + 1 + sweep / 3;
            }
        }
        false
    }

    /// Returns whether it lowered the cutoff.
    #[inline(always)]
    fn round(&mut self, incumbent: &mut Incumbent, nodes: u64) -> bool {
        let (mut z, cutoff, precision) =
            (self.shor.point(&self.quadratic), incumbent.cutoff, 1e-4 * incumbent.goal.gap);
        self.quadratic.descend(&mut z, precision);
        if nodes == 1 || (nodes >= SECOND_TABU_SEARCH && nodes.is_power_of_two()) {
            self.quadratic.wander(&mut z);
            self.quadratic.descend(&mut z, precision);
        }
        incumbent.offer(z) && incumbent.cutoff < cutoff
    }

    #[inline(always)]
    fn split(&mut self, node: &mut Node) -> Option<Split> {
        self.shor.store(node.start.as_chunks_mut().0);
        let Some((variable, lean)) = self.shor.most_blamed() else {
            node.bound = node.bound.max(self.shor.best_bound());
            return None;
        };
        let range = node.bounds[variable];
        let values = self.quadratic.values(variable, range);
        let pull = if values == Values::Whole { 1.0 } else { PULL };
        let [lower, upper] = values
            .split(range, range.middle() + pull * lean.clamp(-1.0, 1.0) * 0.5 * range.width())
            .map(Some);
        Some(Split { variable, parts: if lean > 0.0 { [lower, upper] } else { [upper, lower] } })
    }
}
