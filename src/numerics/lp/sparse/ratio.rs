//! Which variable enters: Harris's ratio test, passing over those that can flip to their other bound.

use super::{Machinery, Place, Sparse};
use crate::numerics::simd::{larger, smaller};

/// No pivot is smaller than this share of the largest entry in its row.
const SMALLEST_PIVOT: f64 = 1e-10;
/// A pivot this much smaller than one that it would flip is passed over for that one.
const WEAK: f64 = 1e-2;

/// Where a multiplier reaches zero.
#[derive(Clone, Copy)]
pub struct Breakpoint {
    pub variable: usize,
    /// |α|, and |d| / |α|.
    pull: f64,
    ratio: f64,
}

impl Sparse {
    /// For a leaving variable that must move by `sign`·`excess`. Leaves the variables to flip in `breakpoints`.
    pub(super) fn ratio_test(
        &self,
        sign: f64,
        excess: f64,
        tolerance: f64,
        work: &mut Machinery,
    ) -> Option<usize> {
        let points = &mut work.breakpoints;
        points.clear();
        let mut size = 1.0;
        for (variable, alpha) in work.alpha.iter() {
            let place = self.places[variable];
            let way = if place == Place::Resting { -sign * alpha.signum() } else { place.way() };
            let pull = -sign * alpha * way;
            if pull > SMALLEST_PIVOT {
                size = larger(pull, size);
                points.push(Breakpoint {
                    variable,
                    pull,
                    ratio: larger(self.duals[variable] * way, 0.0) / pull,
                });
            }
        }
        points.retain(|point| point.pull > SMALLEST_PIVOT * size);
        let relief = |point: &Breakpoint| point.pull * self.state.span(self.state.bounds[point.variable]);
        let first = points[self.harris(points)?];
        if relief(&first) >= excess {
            points.clear();
            return Some(first.variable);
        }

        // Nothing beyond a variable that can remove the whole violation matters.
        let reach = |point: &Breakpoint| point.ratio + self.state.dual_tolerance / point.pull;
        let limit =
            points.iter().filter(|point| relief(point) >= excess).map(reach).fold(f64::INFINITY, smaller);
        points.retain(|point| point.ratio <= limit);
        points.sort_unstable_by(|a, b| a.ratio.total_cmp(&b.ratio).then(a.pull.total_cmp(&b.pull)));
        let mut left = excess;
        let flipped = points.iter().position(|point| {
            left -= relief(point);
            left <= tolerance
        })?;
        let mut chosen = flipped + self.harris(&points[flipped..])?;
        let strongest = points[..flipped].iter().map(|point| point.pull).fold(0.0, larger);
        if points[chosen].pull < WEAK * strongest {
            chosen = points[..flipped].iter().rposition(|point| point.pull >= WEAK * strongest)?;
        }
        let entering = points[chosen].variable;
        points.truncate(flipped.min(chosen));
        Some(entering)
    }

    /// Of the multipliers that reach zero first, within the tolerance, the one with the largest pivot.
    #[inline(always)]
    fn harris(&self, points: &[Breakpoint]) -> Option<usize> {
        let reach = points.iter().map(|point| point.ratio + self.state.dual_tolerance / point.pull);
        let limit = reach.fold(f64::INFINITY, smaller);
        let eligible = points.iter().enumerate().filter(|(_, point)| point.ratio <= limit);
        eligible.max_by(|a, b| a.1.pull.total_cmp(&b.1.pull)).map(|(k, _)| k)
    }
}
