//! The feasible points known for each block: columns for the bound, and material for the search.

use std::sync::Arc;

use super::problem::Problem;
use crate::model::feasibility::FEASIBLE;
use crate::numerics::Interval;

/// Points this close in every coordinate are one column.
const SAME: f64 = 1e-11;

/// A point (x, y) of a block, so φ(x) ≤ cost. `x` and `cost` are scaled.
#[derive(Clone)]
pub struct Column {
    pub x: Vec<f64>,
    pub cost: f64,
    /// Every variable, in the block's own units.
    pub point: Arc<[f64]>,
    /// Whether `/evaluate` has found nothing cheaper at x. The witness of a rough call may be far from that.
    pub is_evaluated: bool,
}

impl Column {
    /// `None` unless the point satisfies the block's model. The solver's word is not taken for it.
    pub fn checked(problem: &Problem, block: usize, mut point: Vec<f64>) -> Option<Self> {
        let (model, scaling) = (&problem.blocks[block].model, &problem.scaling);
        model.snap(&mut point);
        model.is_feasible(&point).then(|| Self {
            x: problem.pairs(block).map(|(i, j)| point[i] / scaling.variables[j]).collect(),
            cost: model.objective.value(&point) / scaling.objective,
            point: point.into(),
            is_evaluated: false,
        })
    }

    /// The same for the point with its first stage set to x.
    pub fn at(problem: &Problem, block: usize, x: &[f64], mut point: Vec<f64>) -> Option<Self> {
        problem.impose(block, x, &mut point);
        Self::checked(problem, block, point)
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
pub struct Pool(Vec<Column>);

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

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
