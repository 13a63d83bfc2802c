//! The feasible points known for each block: columns for the bound, and material for the search.

use super::feasible::{FEASIBLE, satisfies, snap};
use crate::model::Block;
use crate::numerics::Interval;

/// Points this close in every coordinate are one column.
const SAME: f64 = 1e-11;

/// A point (x, y) of a block, so φ(x) ≤ cost.
#[derive(Clone)]
pub(super) struct Column {
    pub x: Vec<f64>,
    pub cost: f64,
    /// Every variable, rounded: enough for a local search to start from.
    pub point: Box<[f32]>,
    /// Whether `/evaluate` has found nothing cheaper at x. The witness of a rough call may be far from that.
    pub is_evaluated: bool,
}

impl Column {
    /// `None` unless the point satisfies the block's model. The service's word is not taken for it.
    pub fn checked(block: &Block, mut point: Vec<f64>) -> Option<Self> {
        snap(&block.model, &mut point);
        satisfies(&block.model, &point).then(|| Self {
            x: block.first_stage.iter().map(|&i| point[i]).collect(),
            cost: block.model.objective.value(&point),
            point: point.iter().map(|&value| value as f32).collect(),
            is_evaluated: false,
        })
    }

    /// cost − pricesᵀx
    pub fn reduced_cost(&self, prices: &[f64]) -> f64 {
        self.cost - dot(prices, &self.x)
    }

    pub fn lies_in(&self, links: &[usize], bounds: &[Interval]) -> bool {
        links
            .iter()
            .zip(&self.x)
            .all(|(&j, &x)| (bounds[j].clamp(x) - x).abs() <= 0.01 * FEASIBLE * x.abs().max(1.0))
    }
}

/// A column keeps its index for good.
#[derive(Clone, Default)]
pub(super) struct Pool(Vec<Column>);

impl Pool {
    pub fn columns(&self) -> &[Column] {
        &self.0
    }

    pub fn find(&self, x: &[f64]) -> Option<usize> {
        self.0.iter().position(|column| column.x.iter().zip(x).all(|(a, b)| (a - b).abs() <= SAME))
    }

    /// Returns the index of the column at this x, which is the cheaper of the old and the new.
    pub fn insert(&mut self, column: Column) -> usize {
        let Some(k) = self.find(&column.x) else {
            self.0.push(column);
            return self.0.len() - 1;
        };
        let is_evaluated = column.is_evaluated || self.0[k].is_evaluated;
        if column.cost < self.0[k].cost {
            self.0[k] = column;
        }
        self.0[k].is_evaluated = is_evaluated;
        k
    }
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
