//! The current point, as those who look for violated rows see it.

use super::{Forms, Lp, Row, Workspace};
use crate::numerics::Interval;
use crate::numerics::simd::{Aligned, larger, smaller};

pub struct Vertex<'a> {
    pub x: &'a Aligned,
    pub bounds: &'a [Interval],
    pub forms: &'a Forms,
    /// Of each column's range, kept finite.
    pub widths: &'a Aligned,
    units: &'a Aligned,
    feasibility: f64,
    blur: f64,
}

/// A violated row, which may enter the basis. The one farthest from the current point goes first.
#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    pub(super) row: Row,
    /// 1 / ‖coefficients‖₂.
    pub(super) weight: f64,
    pub(super) tolerance: f64,
    /// From the point at which it was found.
    pub distance: f64,
}

impl Lp {
    #[inline(always)]
    pub fn vertex<'a>(&'a self, forms: &'a Forms, work: &'a mut Workspace) -> Vertex<'a> {
        let (state, bounds, widths, units) = (self.state(), self.bounds(), &mut work.widths, &mut work.units);
        if widths.len() != state.cost.len() {
            widths.resize(state.cost.len());
            units.resize(state.cost.len());
        }
        let columns = state.x.iter().zip(bounds);
        for ((width, size), (&x, &bounds)) in widths.iter_mut().zip(units.iter_mut()).zip(columns) {
            (*width, *size) = (smaller(bounds.width(), 1e100), unit(x, bounds));
        }
        Vertex { x: &state.x, bounds, forms, widths, units, feasibility: state.feasibility, blur: state.blur }
    }
}

impl Vertex<'_> {
    /// The row, if it is violated by more than the tolerance.
    #[inline(always)]
    pub fn candidate(&self, row: &Row) -> Option<Candidate> {
        let activity = row.activity(self.forms, self.x);
        let excess = row.excess(activity);
        if excess <= 1e-3 * self.feasibility * activity.abs() {
            return None;
        }
        let tolerance = self.feasibility * row.sum(self.forms, self.units, f64::abs);
        if excess <= tolerance {
            return None;
        }
        let weight = (row.squared_norm(self.forms) + f64::MIN_POSITIVE).sqrt().recip();
        let distance = excess * weight;
        (distance > self.blur).then_some(Candidate { row: *row, weight, tolerance, distance })
    }

    /// Adds those of `rows` that are violated.
    #[inline(always)]
    pub fn gather(&self, rows: &[Row], candidates: &mut Vec<Candidate>) {
        for row in rows {
            if let Some(candidate) = self.candidate(row) {
                candidates.push(candidate);
            }
        }
    }
}

/// The size of a column. It follows the box, so that a search deep in a loose one keeps its precision.
/// A column that is fixed at 0 needs none, and its floor lies above the noise that pivots leave in it.
#[inline(always)]
pub(super) fn unit(x: f64, bounds: Interval) -> f64 {
    let floor = if bounds.is_point() { 1e-4 } else { 1e-9 };
    larger(x.abs(), smaller(larger(-bounds.lower, bounds.upper), 1.0)) + floor
}
