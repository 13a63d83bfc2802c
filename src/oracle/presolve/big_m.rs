//! Makes each big M as small as the bounds allow, which keeps the integer points and tightens the rest.
//!
//! If Σ a·z ≤ b has the most activity H, a term of an integer with |a| > H − b frees the row as soon as
//! it leaves its worst value. A coefficient of H − b does the same.

use crate::numerics::Interval;
use crate::oracle::problem::{Constraint, Problem, as_meant};

pub fn shrink(problem: &mut Problem) {
    let Problem { bounds, integer, rows, .. } = problem;
    for row in rows.iter_mut().filter(|row| row.body.is_linear() && !row.sides.is_bounded()) {
        if row.body.linear.iter().any(|&(j, _)| integer[j]) {
            shrink_row(row, bounds, integer);
        }
    }
}

fn shrink_row(row: &mut Constraint, bounds: &[Interval], integer: &[bool]) {
    let sign = if row.sides.upper.is_finite() { 1.0 } else { -1.0 };
    let most =
        |&(j, a): &(usize, f64)| Interval::point((bounds[j] * as_meant(Interval::point(sign * a))).upper);
    let mut side = Interval::point((row.sides * sign).upper);
    let excess = (row.body.linear.iter().map(most).sum::<Interval>() - side).upper;
    if !(excess > 0.0 && excess.is_finite()) {
        return;
    }
    for (j, a) in row.body.linear.iter_mut().filter(|(j, a)| integer[*j] && a.abs() > 1.001 * excess) {
        // Noise in a coefficient is no reason to make it vanish.
        let smaller = excess.max(1e-12 * a.abs()).copysign(*a);
        let worst = if sign * *a > 0.0 { bounds[*j].upper } else { bounds[*j].lower };
        side += (Interval::point(smaller) - as_meant(Interval::point(*a))) * (sign * worst);
        *a = smaller;
    }
    row.sides = Interval::new(f64::NEG_INFINITY, side.upper) * sign;
}
