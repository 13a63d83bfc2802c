//! Where a constraint rests while it is active: on one of its sides, or on an artificial bound for a far one.

use super::{FEASIBILITY, State};
use crate::numerics::Interval;
use crate::numerics::simd::{larger, smaller};

/// Whether the sides are as good as equal. Presolve widens an equality by the noise in its data.
#[inline(always)]
pub fn is_fixed(sides: Interval) -> bool {
    sides.is_bounded()
        && sides.width() <= 0.1 * FEASIBILITY * smaller(sides.lower.abs(), sides.upper.abs()) + 1e-19
}

impl State {
    /// The sides, with those beyond the horizon moved onto it.
    #[inline(always)]
    pub(super) fn within_horizon(&self, sides: Interval) -> Interval {
        let anchor = smaller(larger(0.0, sides.lower), sides.upper);
        Interval::new(larger(sides.lower, anchor - self.horizon), smaller(sides.upper, anchor + self.horizon))
    }

    /// The way in which a constraint with this multiplier may move, and its activity. The way is +1 from
    /// the lower side, −1 from the upper, 0 if they are equal, and None for both, from between them.
    #[inline(always)]
    pub(super) fn rest(&self, sides: Interval, dual: f64, was_at_lower: bool) -> (Option<f64>, f64) {
        let near = self.within_horizon(sides);
        let at_lower = match (near.lower == sides.lower, near.upper == sides.upper) {
            _ if dual.abs() > self.dual_tolerance => dual > 0.0,
            (true, true) => was_at_lower,
            (false, false) => return (None, 0.0),
            (lower_is_near, _) => lower_is_near,
        };
        let (way, activity) = if at_lower { (1.0, near.lower) } else { (-1.0, near.upper) };
        (Some(if is_fixed(sides) { 0.0 } else { way }), activity)
    }

    /// How far a constraint moves from one side to the other, if both are within the horizon.
    #[inline(always)]
    pub(super) fn span(&self, sides: Interval) -> f64 {
        if self.within_horizon(sides) == sides { sides.width() } else { f64::INFINITY }
    }

    /// Whether a constraint that may move this way rests on a side beyond the horizon, or on its artificial bound.
    #[inline(always)]
    pub(super) fn rests_far(&self, sides: Interval, way: f64) -> bool {
        let near = self.within_horizon(sides);
        (way > 0.0 && near.lower != sides.lower) || (way < 0.0 && near.upper != sides.upper)
    }
}
