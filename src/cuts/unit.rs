//! The unit of a block's objective. Tolerances are relative to max(unit, |value|), so that a model whose costs are
//! all small is solved as exactly as the same model in larger numbers.

use crate::model::Expression;
use crate::numerics::interval::power_of_two;
use crate::oracle::Oracle;

/// Smaller units would bring the squares of costs near underflow.
const SMALLEST: f64 = 1e-60;

/// An objective has the unit 1 if up to this many terms of its median size
const TERMS_COUNTED: usize = 64;
/// add up to this much.
const ORDINARY: f64 = 0.25;

/// A power of two: 1 for an ordinary objective, and the size of the median term for a small one. Each variable counts
/// for its likely magnitude, or for 1 if that is less. Neither a few penalties nor a few tie-breaks sway the median.
pub fn objective_scale(objective: &Expression, oracle: &Oracle) -> f64 {
    let size = |j: usize| oracle.reach(j).magnitude().min(1.0);
    let varies = |j: usize| !oracle.reach(j).is_point();
    let linear = objective.linear.iter().filter(|term| varies(term.0)).map(|&(j, a)| a.abs() * size(j));
    let products = objective.quadratic.iter().filter(|term| varies(term.0) || varies(term.1));
    let products = products.map(|&(i, j, c)| c.abs() * size(i) * size(j));
    let mut terms: Vec<f64> = linear.chain(products).filter(|&term| term > 0.0).collect();
    let Some(last) = terms.len().checked_sub(1) else { return 1.0 };
    let median = *terms.select_nth_unstable_by(last / 2, f64::total_cmp).1;
    let is_ordinary = median * terms.len().min(TERMS_COUNTED) as f64 >= ORDINARY;
    if is_ordinary { 1.0 } else { power_of_two(median.max(SMALLEST)) }
}
