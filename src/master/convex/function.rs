//! A quadratic function with a proof of its convexity: xᵀHx ≥ ‖Fx‖² + Σ κⱼxⱼ² for every x.
//!
//! κ answers for all rounding, and for a matrix that is semidefinite only up to its last digits.

use crate::model::Expression;
use crate::numerics::Interval;
use crate::numerics::squares::{SparseVector, Squares, Symmetric};

/// If it can, κ keeps this share of H's diagonal, which bounds a free variable.
const KEPT: f64 = 1e-7;

pub struct ConvexFunction {
    pub expression: Expression,
    /// The rows of F.
    pub factor: Vec<SparseVector>,
    /// (j, κⱼ)
    pub curvature: SparseVector,
}

impl ConvexFunction {
    /// `None` if the expression is not convex.
    pub fn new(expression: Expression) -> Option<Self> {
        let mut variables: Vec<usize> = expression.quadratic.iter().flat_map(|&(i, j, _)| [i, j]).collect();
        if variables.is_empty() {
            return Some(Self { expression, factor: vec![], curvature: vec![] });
        }
        variables.sort_unstable();
        variables.dedup();
        let form = Symmetric::new(&variables, &expression.quadratic, 1.0).without_work_limit();
        let whole = form.diagonal();
        let squares = |share: f64| form.squares(&whole.iter().map(|entry| share * entry).collect::<Vec<_>>());
        let Squares { forms: mut factor, mut diagonal, .. } = squares(KEPT).or_else(|| squares(0.0))?;
        // A cone program sees F alone, so the squares of single variables become rows of it.
        for (k, rest) in diagonal.iter_mut().enumerate().filter(|(k, rest)| **rest > 10.0 * KEPT * whole[*k])
        {
            let root = (*rest * (1.0 - KEPT)).sqrt();
            factor.push(vec![(k, root)]);
            *rest = (Interval::point(*rest) - Interval::point(root).square()).lower;
        }
        factor.iter_mut().flatten().for_each(|(k, _)| *k = variables[*k]);
        Some(Self { expression, factor, curvature: variables.into_iter().zip(diagonal).collect() })
    }
}
