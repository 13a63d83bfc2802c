//! Shor's SDP relaxation of a box QP: a dense quadratic over a box, with no rows.
//!
//! It is the best diagonal perturbation of the objective, and in low rank a node takes a few microseconds. Only a
//! node that is pruned needs a proof: vectors whose value is below the cutoff show that no perturbation would prune it.

mod quadratic;
mod shor;

use self::quadratic::Quadratic;
use self::shor::Shor;
use super::Fit;
use crate::model::Expression;
use crate::numerics::{Interval, simd};
use crate::oracle::monitor::Part;
use crate::oracle::problem::enclosure::FAR;
use crate::oracle::problem::values::Values;
use crate::oracle::problem::{Infeasible, Objective, Problem};
use crate::oracle::search::{BoxData, Context, Node, Relaxator, Selection, Split, Step};

/// In variables.
const ORDERS: std::ops::RangeInclusive<usize> = 6..=100;
/// With fewer, McCormick's rows and odd cycles are the better bound.
const PRODUCTS_PER_VARIABLE: usize = 3;
/// The fewest sweeps before a box is split and the most, at the root and below it.
const ROOT_SWEEPS: [usize; 2] = [15, 200];
const NODE_SWEEPS: [usize; 2] = [2, 30];
/// The vectors are rounded to a point in so many first nodes, and then in one node of so many.
const FIRST_ROUNDINGS: u64 = 4;
const NODES_PER_ROUNDING: u64 = 16;
/// Tabu search follows at the root, at this node, and then whenever the tree has doubled.
const SECOND_TABU_SEARCH: u64 = 32;
/// The share of the way from the middle to the vectors' mean at which a continuous range is split.
const PULL: f64 = 0.3;

pub fn fit(problem: &Problem, objective: &Expression) -> Fit {
    let n = problem.len();
    let applies = problem.rows.is_empty()
        && n <= *ORDERS.end()
        && problem.bounds.iter().all(|range| range.magnitude() <= FAR);
    Fit::of(applies, || ORDERS.contains(&n) && objective.quadratic.len() >= PRODUCTS_PER_VARIABLE * n)
}

/// A node's warm start is a vector for each variable, and a last one for the constant 1.
pub struct SdpBox {
    quadratic: Quadratic,
    shor: Shor,
}

impl Relaxator for SdpBox {
    const PART: Part = Part::SdpBox;
    /// Open nodes have no proven bound by which to rank them.
    const SELECTION: Selection = Selection::DepthFirst;
    type Data = BoxData;
    type Shared = ();

    fn cold_start(&mut self, bounds: Vec<Interval>, _: &Objective, (): &()) -> BoxData {
        BoxData { bounds, warm_start: self.shor.first_vectors().into_flattened() }
    }

    fn process(&mut self, mut node: Node<BoxData>, (): &(), cx: &mut Context) -> Step<BoxData> {
        cx.count_node();
        let split = simd::widest(
            #[inline(always)]
            || {
                self.enter(&mut node.data, cx)?;
                let mut is_due =
                    cx.nodes() <= FIRST_ROUNDINGS || cx.nodes().is_multiple_of(NODES_PER_ROUNDING);
                while !self.prunes(&mut node, cx) {
                    if !(is_due || self.shor.is_nearly_a_point()) || !self.round(cx) {
                        return Ok(self.split(&mut node, cx));
                    }
                    is_due = false;
                }
                Ok(None)
            },
        );
        cx.spend(std::mem::take(&mut self.shor.spent));
        cx.conclude(node, split)
    }

    fn bound_open_node(&mut self, node: &mut Node<BoxData>, cx: &mut Context) {
        let bound = self.enter(&mut node.data, cx).map_or(f64::INFINITY, |()| self.shor.best_bound());
        cx.raise_bound(node, bound);
        cx.spend(std::mem::take(&mut self.shor.spent));
    }

    fn fork(&mut self) -> Self {
        Self { quadratic: self.quadratic.clone(), shor: Shor::new(self.quadratic.parabolas.len()) }
    }

    fn memory(&self) -> usize {
        4 * self.quadratic.memory()
    }
}

impl SdpBox {
    pub fn new(problem: &Problem, objective: &Objective) -> Self {
        Self { quadratic: Quadratic::new(problem, objective), shor: Shor::new(problem.len()) }
    }

    /// Propagates the box, and states the relaxation over it.
    #[inline(always)]
    fn enter(
        &mut self,
        BoxData { bounds, warm_start }: &mut BoxData,
        cx: &Context,
    ) -> Result<(), Infeasible> {
        self.quadratic.centre_on(bounds);
        cx.monitor.propagate(
            Part::Stationarity,
            bounds,
            f64::INFINITY,
            #[inline(always)]
            |bounds| self.quadratic.propagate(bounds),
        )?;
        self.shor.start(&self.quadratic, bounds, warm_start.as_chunks().0);
        Ok(())
    }

    /// Sweeps until the node's bound reaches the cutoff, or the vectors show that it cannot.
    #[inline(always)]
    fn prunes(&mut self, node: &mut Node<BoxData>, cx: &mut Context) -> bool {
        let (enough, [fewest, most]) =
            (cx.incumbent.pruning_value(), if node.depth == 0 { ROOT_SWEEPS } else { NODE_SWEEPS });
        let (mut value, mut next_proof) = (f64::INFINITY, 0);
        for sweep in 1..=most {
            let before = std::mem::replace(&mut value, self.shor.sweep());
            if value < enough && sweep >= fewest {
                break;
            }
            // A proof is worth a try once the value moves by less than its lead.
            if sweep >= next_proof && (before - value).abs() < value - enough {
                if !cx.raise_bound(node, self.shor.bound_above(enough)) {
                    return true;
                }
                next_proof = sweep + 1 + sweep / 3;
            }
        }
        false
    }

    /// Rounds the vectors to a point and improves that. Returns whether it lowered the cutoff.
    #[inline(always)]
    fn round(&mut self, cx: &mut Context) -> bool {
        let (mut z, nodes) = (self.shor.point(&self.quadratic), cx.nodes());
        let (cutoff, precision) = (cx.incumbent.cutoff, 1e-4 * cx.incumbent.goal.gap);
        self.quadratic.descend(&mut z, precision);
        let is_due = nodes == 1 || (nodes >= SECOND_TABU_SEARCH && nodes.is_power_of_two());
        if is_due && let Some(_timer) = cx.monitor.call(Part::Tabu) {
            self.quadratic.tabu_search(&mut z);
            self.quadratic.descend(&mut z, precision);
            cx.monitor.succeed(Part::Tabu);
        }
        cx.incumbent.offer(z) && cx.incumbent.cutoff < cutoff
    }

    /// None if the box is too small, and then the node gets its best bound.
    #[inline(always)]
    fn split(&mut self, node: &mut Node<BoxData>, cx: &mut Context) -> Option<Split> {
        self.shor.store(node.data.warm_start.as_chunks_mut().0);
        let Some((variable, lean)) = self.shor.branching_variable() else {
            cx.raise_bound(node, self.shor.best_bound());
            return None;
        };
        let range = node.data.bounds[variable];
        let values = self.quadratic.values(variable, range);
        let pull = if values == Values::Whole { 1.0 } else { PULL };
        let [lower, upper] = values
            .split(range, range.middle() + pull * lean.clamp(-1.0, 1.0) * 0.5 * range.width())
            .map(Some);
        Some(Split { variable, ranges: if lean > 0.0 { [lower, upper] } else { [upper, lower] } })
    }
}
