//! Bounds for second-stage linear variables that F leaves unbounded, beyond which nothing is to be gained.
//!
//! Once a variable is so large that every row which it helps holds whatever the others do, a larger
//! value only costs. Cutting those values off keeps φ and its domain.

use crate::model::Expression;
use crate::numerics::{Deadline, Interval};
use crate::oracle::problem::enclosure::range;
use crate::oracle::problem::{Infeasible, Problem, as_meant};

const MOST_PASSES: usize = 8;
/// Each variable of a row takes a pass over it, so a longer one is left alone.
const LONGEST_ROW: usize = 200;

pub fn bound(
    problem: &mut Problem,
    cost: &Expression,
    eligible: impl Fn(usize) -> bool,
    deadline: &Deadline,
) -> Result<(), Infeasible> {
    let appearances = problem.linear_appearances();
    for pass in 0..=MOST_PASSES {
        let mut progress = false;
        for j in (0..problem.len()).filter(|&j| eligible(j) && pass < MOST_PASSES) {
            for sign in [1.0, -1.0] {
                // In the mirror image sign·z, the open side is the upper one.
                let mirrored = problem.bounds[j] * sign;
                if mirrored.upper.is_infinite()
                    && sign * cost.coefficient(j) >= 0.0
                    && let Some(limit) = enough(problem, j, sign, &appearances[j])
                {
                    problem.bounds[j] = Interval::new(mirrored.lower, limit) * sign;
                    progress = true;
                }
            }
        }
        if !progress {
            return if pass > 0 { super::implied::tighten(problem, &[], deadline) } else { Ok(()) };
        }
    }
    Ok(())
}

/// A value of sign·zⱼ to which any higher one can be lowered without breaking a row.
fn enough(problem: &Problem, j: usize, sign: f64, appearances: &[(usize, f64)]) -> Option<f64> {
    let mut limit = (problem.bounds[j] * sign).lower;
    for &(r, a) in appearances {
        let row = &problem.rows[r];
        let side = if a * sign > 0.0 { row.sides.lower } else { row.sides.upper };
        if side.is_finite() {
            let short = row.body.linear.len() + row.body.quadratic.len() <= LONGEST_ROW;
            let others = short.then(|| range(&row.body, &problem.bounds, Some(j)))?;
            limit = limit.max(as_meant((-others + side).over(a * sign)).upper);
        }
    }
    let limit = if limit == f64::NEG_INFINITY { 0.0 } else { limit };
    (limit < 1e20).then(|| if problem.integer[j] { limit.ceil() } else { limit })
}
