//! The unit of a block's objective. Tolerances are relative to max(unit, |value|), so that a model whose costs are
//! all small is solved as exactly as the same model in larger numbers.

use crate::model::Expression;
use crate::numerics::interval::power_of_two;
use crate::oracle::Oracle;

/// Smaller units would bring the squares of costs near underflow.
const SMALLEST: f64 = 1e-60;

/// A power of two, at most 1: the size of the median term, where each variable counts for its likely magnitude or
/// for 1 if that is less. The median is swayed neither by a few penalties nor by a few tie-breaking costs.
pub fn objective_scale(objective: &Expression, oracle: &Oracle) -> f64 {
    let size = |j: usize| oracle.reach(j).magnitude().min(1.0);
    let varies = |j: usize| !oracle.reach(j).is_point();
    let linear = objective.linear.iter().filter(|term| varies(term.0)).map(|&(j, a)| a.abs() * size(j));
    let products = objective.quadratic.iter().filter(|term| varies(term.0) || varies(term.1));
    let products = products.map(|&(i, j, c)| c.abs() * size(i) * size(j));
    let mut terms: Vec<f64> = linear.chain(products).filter(|&term| term > 0.0).collect();
    let Some(last) = terms.len().checked_sub(1) else { return 1.0 };
    power_of_two(terms.select_nth_unstable_by(last / 2, f64::total_cmp).1.clamp(SMALLEST, 1.0))
}
