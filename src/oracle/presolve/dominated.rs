//! Bounds for linear variables that F leaves unbounded, beyond which nothing is to be gained.
//!
//! Once a variable is so large that every row which it helps holds whatever the others do, a larger
//! value only costs. Cutting those values off keeps φ and its domain. A first-stage variable may be
//! cut off if no row ever stops it: φ is then affine beyond that point, and cuts are restricted to match.

use crate::model::Expression;
use crate::numerics::{Deadline, Interval};
use crate::oracle::Infeasible;
use crate::oracle::enclosure::range;
use crate::oracle::problem::Problem;

pub fn bound(problem: &mut Problem, cost: &Expression, is_first_stage: &[bool]) -> Result<(), Infeasible> {
    let appearances = problem.linear_appearances();
    let mut changed = false;
    // The first stage goes first, since its argument is about F itself.
    for first_stage in [true, false] {
        loop {
            let mut progress = false;
            for j in (0..problem.len()).filter(|&j| is_first_stage[j] == first_stage) {
                for sign in [1.0, -1.0] {
                    // In the mirror image sign·z, the open side is the upper one.
                    let mirrored = problem.bounds[j] * sign;
                    let stopped =
                        |&(r, a): &(usize, f64)| (problem.rows[r].sides * (a * sign)).upper.is_finite();
                    let barred = if first_stage {
                        appearances[j].iter().any(stopped)
                    } else {
                        sign * cost.coefficient(j) < 0.0
                    };
                    if mirrored.upper.is_finite() || barred {
                        continue;
                    }
                    if let Some(limit) = enough(problem, j, sign, &appearances[j]) {
                        problem.bounds[j] = Interval::new(mirrored.lower, limit) * sign;
                        progress = true;
                    }
                }
            }
            changed |= progress;
            if !progress {
                break;
            }
        }
    }
    if changed { super::implied::tighten(problem, &[], &Deadline::default()) } else { Ok(()) }
}

/// A value of sign·zⱼ to which any higher one can be lowered without breaking a row.
fn enough(problem: &Problem, j: usize, sign: f64, appearances: &[(usize, f64)]) -> Option<f64> {
    let mut limit = (problem.bounds[j] * sign).lower;
    for &(r, a) in appearances {
        let row = &problem.rows[r];
        let side = if a * sign > 0.0 { row.sides.lower } else { row.sides.upper };
        if side.is_finite() {
            let needed = (-range(&row.body, &problem.bounds, Some(j)) + side).over(a * sign).upper;
            limit = limit.max(needed);
        }
    }
    let limit = if limit == f64::NEG_INFINITY { 0.0 } else { limit };
    (limit < 1e20).then(|| if problem.integer[j] { limit.ceil() } else { limit })
}
