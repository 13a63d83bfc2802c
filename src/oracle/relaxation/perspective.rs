//! Frangioni and Gentile's perspective: a variable z that a binary y switches off has z² = z²/y.
//!
//! That ratio is convex too, and higher wherever y is fractional.

use nalgebra::DMatrix;

use super::Relaxation;
use super::term::{Ratio, Shape};
use crate::numerics::squares::{Squares, largest_shift};
use crate::oracle::monitor::{Monitor, Part};
use crate::oracle::problem::Problem;

/// For each variable, a binary at whose 0 it is 0.
pub fn switches(problem: &Problem) -> Vec<Option<usize>> {
    let mut switches = vec![None; problem.len()];
    for row in problem.rows.iter().filter(|row| row.body.is_linear()) {
        let [first, second] = row.body.linear[..] else { continue };
        for ((z, a), (y, _)) in [(first, second), (second, first)] {
            let is_off = problem.bounds[z].lower == 0.0 && (row.sides * a.signum()).upper <= 0.0;
            if is_off && problem.is_binary(y) && !problem.integer[z] {
                switches[z] = Some(y);
            }
        }
    }
    switches
}

/// A convex form with as much as can be on its diagonal, where the perspective reaches it.
pub fn with_large_diagonal(q: &DMatrix<f64>) -> Option<Squares> {
    let (largest, least) = (largest_shift(q), q.symmetric_eigenvalues().min());
    let toward_largest = |share: f64| {
        let shift: Vec<f64> =
            largest.iter().map(|d| (share * d + (1.0 - share) * 0.99 * least).max(0.0)).collect();
        Squares::if_convex(q, &shift)
    };
    (least > 1e-6 * q.amax()).then(|| [1.0, 0.7, 0.3, 0.0].into_iter().find_map(toward_largest))?
}

impl Relaxation {
    /// Of each square that is only ever held up.
    pub(super) fn take_perspectives(&mut self, monitor: &Monitor) {
        for term in self.terms.iter_mut().filter(|term| !term.guarded.high) {
            if let Shape::Square(z) = term.shape
                && let Some(over) = self.switches[z]
                && let Some(_timer) = monitor.call(Part::Perspective)
            {
                monitor.succeed(Part::Perspective);
                term.shape = Shape::Ratio(Ratio { form: self.forms.add([(z, 1.0)]), offset: 0.0, over });
            }
        }
    }
}
