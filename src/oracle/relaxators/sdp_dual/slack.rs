//! By how much an objective exceeds its bound, as a parabola in one variable, which a cutoff then limits.

use crate::numerics::Interval;
use crate::numerics::interval::above;
use crate::numerics::simd::{larger, smaller};

/// curve·z² + slope·z + constant.
#[derive(Clone, Copy)]
pub struct Slack {
    pub curve: f64,
    pub slope: f64,
    pub constant: f64,
}

impl Slack {
    #[inline(always)]
    pub fn at(&self, z: f64) -> f64 {
        (self.curve * z + self.slope) * z + self.constant
    }

    #[inline(always)]
    pub fn lowest_in(&self, Interval { lower, upper }: Interval) -> f64 {
        match self.curve > 0.0 {
            true => smaller(larger(-0.5 * self.slope / self.curve, lower), upper),
            false if self.at(lower) <= self.at(upper) => lower,
            false => upper,
        }
    }

    /// Holds the part of a range in which it may be at most `room`. A parabola that is below that at one point
    /// and above it at an end crosses it once in between, so a value found there shows all beyond it to be above.
    #[inline(always)]
    pub fn within(&self, range: Interval, room: f64, error: f64) -> Interval {
        let (inner, level) = (self.lowest_in(range), above(room + 2.0 * error));
        let cut_back = |end: f64| {
            if self.at(inner) >= room || self.at(end) <= level {
                return end;
            }
            let (way, rise) = ((end - inner).signum(), 1.001 * (level - self.at(inner)) + error);
            let slope = way * (2.0 * self.curve * inner + self.slope);
            let crossing =
                inner + way * 2.0 * rise / (slope + (slope * slope + 4.0 * self.curve * rise).sqrt());
            if range.contains(crossing) && way * (crossing - inner) > 0.0 && self.at(crossing) > level {
                crossing
            } else {
                end
            }
        };
        Interval::new(cut_back(range.lower), cut_back(range.upper))
    }
}
