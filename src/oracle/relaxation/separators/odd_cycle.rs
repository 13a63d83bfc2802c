//! Odd-cycle inequalities on the graph of products, after Padberg, and Barahona and Mahjoub.
//!
//! With each variable mapped to u ∈ [−1, 1], Σ (1 + s·uᵢuⱼ) ≥ 2 around any cycle in which an odd number of
//! the signs s are +1. It holds at the corners, and so all over the cube. These close most of the gap
//! that McCormick's rows leave on a quadratic form.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::numerics::{Deadline, Interval};
use crate::oracle::monitor::{Monitor, Part};
use crate::oracle::problem::enclosure::Enclosure;
use crate::oracle::relaxation::Relaxation;
use crate::oracle::relaxation::term::{Shape, Sides};

const LEAST_VIOLATION: f64 = 1e-3;
const SIGNS: [[f64; 3]; 4] = [[1.0, 1.0, 1.0], [1.0, -1.0, -1.0], [-1.0, 1.0, -1.0], [-1.0, -1.0, 1.0]];
const CUTS_PER_PRODUCT: usize = 2;

#[derive(Clone, Copy)]
struct Edge {
    to: usize,
    column: usize,
    /// uᵢuⱼ, as the relaxation has it.
    product: f64,
}

/// Its violation, and the column and the sign of each edge.
type Cycle = (f64, Vec<(usize, f64)>);

impl Relaxation {
    /// Adds the most violated at `x`, no more than a few on any one product.
    pub(super) fn separate_cycles(&mut self, x: &[f64], monitor: &Monitor, deadline: &Deadline) {
        let graph = self.graph_of_products(x);
        let mut violated = violated_triangles(&graph);
        if violated.len() < graph.iter().filter(|edges| !edges.is_empty()).count() {
            let starts = (0..graph.len()).filter(|&start| graph[start].len() > 1);
            let mut search = Paths { reached: vec![None; 2 * graph.len()], visited: Vec::new() };
            violated.extend(
                starts.take_while(|_| !deadline.passed()).filter_map(|start| search.odd_cycle(&graph, start)),
            );
        }
        violated.sort_by(|a, b| b.0.total_cmp(&a.0));
        violated.dedup_by(|a, b| a.1 == b.1);
        let mut uses = vec![0; self.bounds.len()];
        for (_, cycle) in violated {
            if cycle.iter().all(|&(column, _)| uses[column] < CUTS_PER_PRODUCT) {
                cycle.iter().for_each(|&(column, _)| uses[column] += 1);
                self.add_cycle(&cycle, monitor);
            }
        }
    }

    fn graph_of_products(&self, x: &[f64]) -> Vec<Vec<Edge>> {
        let mut graph = vec![Vec::new(); self.variables()];
        for term in &self.terms {
            let Shape::Product(i, j) = term.shape else { continue };
            let (a, b, column) = (self.bounds[i], self.bounds[j], term.column);
            let centred = x[column] - a.middle() * x[j] - b.middle() * x[i] + a.middle() * b.middle();
            let product = 4.0 * centred / (a.width() * b.width());
            if product.is_finite() {
                graph[i].push(Edge { to: j, column, product });
                graph[j].push(Edge { to: i, column, product });
            }
        }
        graph
    }

    fn add_cycle(&mut self, cycle: &[(usize, f64)], monitor: &Monitor) {
        let mut sum = Enclosure::default();
        for &(column, sign) in cycle {
            let term = &mut self.terms[column - self.integer.len()];
            let Shape::Product(i, j) = term.shape else { return };
            term.guarded = Sides::BOTH;
            // u = slope·z + offset. Any such map is right as long as it keeps u within [−1, 1].
            let [(slope_i, offset_i), (slope_j, offset_j)] = [(i, sign), (j, 1.0)].map(|(k, sign)| {
                let range = self.bounds[k];
                let slope = Interval::point(sign).over((range + -range.middle()).magnitude());
                (slope, slope * -range.middle())
            });
            sum.constant += offset_i * offset_j + 1.0;
            sum.linear.extend([
                (column, slope_i * slope_j),
                (i, slope_i * offset_j),
                (j, slope_j * offset_i),
            ]);
        }
        let cut = self.row(sum, Interval::new(2.0, f64::INFINITY));
        self.add_cut(Part::OddCycle, cut, monitor);
    }
}

fn violated_triangles(graph: &[Vec<Edge>]) -> Vec<Cycle> {
    let (mut violated, mut from_first) = (Vec::new(), vec![None; graph.len()]);
    for (i, edges) in graph.iter().enumerate() {
        edges.iter().for_each(|edge| from_first[edge.to] = Some(edge));
        for first in edges.iter().filter(|edge| edge.to > i) {
            for second in graph[first.to].iter().filter(|edge| edge.to > first.to) {
                let Some(third) = from_first[second.to] else { continue };
                for [a, b, c] in SIGNS {
                    let violation = -1.0 - (a * first.product + b * second.product + c * third.product);
                    if violation > LEAST_VIOLATION {
                        violated.push((
                            violation,
                            vec![(first.column, a), (second.column, b), (third.column, c)],
                        ));
                    }
                }
            }
        }
        edges.iter().for_each(|edge| from_first[edge.to] = None);
    }
    violated
}

/// The length so far, the state before, and the last edge's column and sign.
type Step = (f64, usize, (usize, f64));

/// Dijkstra's search among the states 2·variable + (the parity of the positive signs on the way).
struct Paths {
    reached: Vec<Option<Step>>,
    visited: Vec<usize>,
}

impl Paths {
    /// The shortest through `start`, if it is violated and no triangle.
    fn odd_cycle(&mut self, graph: &[Vec<Edge>], start: usize) -> Option<Cycle> {
        self.visited.drain(..).for_each(|state| self.reached[state] = None);
        let (source, sink) = (2 * start, 2 * start + 1);
        // Lengths are not negative, so their bits are in their order.
        let mut waiting = BinaryHeap::from([Reverse((0_u64, source))]);
        while let Some(Reverse((bits, state))) = waiting.pop().filter(|next| next.0.1 != sink) {
            let length = f64::from_bits(bits);
            if self.reached[state].is_some_and(|known| known.0 < length) {
                continue;
            }
            for (edge, flips) in graph[state / 2].iter().flat_map(|edge| [(edge, 0), (edge, 1)]) {
                let (sign, next) = (2.0 * flips as f64 - 1.0, 2 * edge.to + ((state % 2) ^ flips));
                // A toll on every edge favours short cycles.
                let further = length + (1.0 + sign * edge.product).max(0.0) + LEAST_VIOLATION;
                if next != source && further < self.reached[next].map_or(2.0, |known| known.0) {
                    self.reached[next] = Some((further, state, (edge.column, sign)));
                    self.visited.push(next);
                    waiting.push(Reverse((further.to_bits(), next)));
                }
            }
        }
        let steps = std::iter::successors(self.reached[sink], |step| self.reached[step.1]);
        let mut cycle: Vec<_> = steps.map(|step| step.2).collect();
        cycle.sort_unstable_by_key(|edge| edge.0);
        let is_simple = cycle.windows(2).all(|pair| pair[0].0 != pair[1].0);
        (is_simple && cycle.len() > 3).then_some((2.0 - self.reached[sink]?.0, cycle))
    }
}
