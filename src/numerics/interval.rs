//! Interval arithmetic, rounded outward. A result that is exact stays a single point.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use crate::model::written::NOISE;

/// The reals from `lower` to `upper`. Either end may be infinite.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval {
    pub lower: f64,
    pub upper: f64,
}

/// Below this, the rounding error of a product may itself underflow.
const UNDERFLOW: f64 = 1e-280;

/// `rounded`, or the float below it unless the true value is known not to be lower.
fn step_down(rounded: f64, true_minus_rounded: f64) -> f64 {
    if true_minus_rounded >= 0.0 { rounded } else { rounded.next_down() }
}

fn add_down(a: f64, b: f64) -> f64 {
    let sum = a + b;
    if a.is_infinite() || b.is_infinite() {
        return if sum.is_nan() { f64::NEG_INFINITY } else { sum };
    }
    // Knuth's two-sum gives the rounding error exactly.
    let from_b = sum - a;
    step_down(sum, (a - (sum - from_b)) + (b - from_b))
}

/// Here 0·∞ = 0, since an infinite end is never attained.
fn mul_down(a: f64, b: f64) -> f64 {
    let product = a * b;
    if a == 0.0 || b == 0.0 {
        0.0
    } else if a.is_infinite() || b.is_infinite() {
        product
    } else if product.abs() < UNDERFLOW {
        product.next_down()
    } else {
        step_down(product, a.mul_add(b, -product))
    }
}

fn div_down(a: f64, b: f64) -> f64 {
    let quotient = a / b;
    if a == 0.0 || b.is_infinite() {
        0.0
    } else if a.is_infinite() {
        quotient
    } else if a.abs() < UNDERFLOW {
        quotient.next_down()
    } else {
        step_down(quotient, (-quotient).mul_add(b, a) * b.signum())
    }
}

impl Interval {
    pub const ZERO: Self = Self::point(0.0);
    pub const REALS: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);

    pub const fn new(lower: f64, upper: f64) -> Self {
        Self { lower, upper }
    }

    pub const fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    pub fn is_empty(self) -> bool {
        self.lower > self.upper
    }

    pub fn is_point(self) -> bool {
        self.lower == self.upper
    }

    pub fn is_bounded(self) -> bool {
        self.lower.is_finite() && self.upper.is_finite()
    }

    pub fn contains(self, value: f64) -> bool {
        self.lower <= value && value <= self.upper
    }

    /// Rounded to nearest, like `middle`.
    pub fn width(self) -> f64 {
        self.upper - self.lower
    }

    pub fn middle(self) -> f64 {
        self.lower.midpoint(self.upper)
    }

    /// The largest absolute value.
    pub fn magnitude(self) -> f64 {
        self.lower.abs().max(self.upper.abs())
    }

    /// The member nearest to `value`.
    pub fn clamp(self, value: f64) -> f64 {
        value.max(self.lower).min(self.upper)
    }

    #[must_use]
    pub fn intersect(self, other: Self) -> Self {
        Self::new(self.lower.max(other.lower), self.upper.min(other.upper))
    }

    #[must_use]
    pub fn hull(self, other: Self) -> Self {
        match (self.is_empty(), other.is_empty()) {
            (true, _) => other,
            (_, true) => self,
            _ => Self::new(self.lower.min(other.lower), self.upper.max(other.upper)),
        }
    }

    #[must_use]
    pub fn square(self) -> Self {
        let (least, most) = (self.clamp(0.0).abs(), self.magnitude());
        Self::new(mul_down(least, least).max(0.0), -mul_down(-most, most))
    }

    /// The roots of the members that are not negative.
    #[must_use]
    pub fn sqrt(self) -> Self {
        let around = |value: f64| {
            let root = value.max(0.0).sqrt();
            let exact = root.is_infinite() || Self::point(root).square() == Self::point(value.max(0.0));
            if exact { Self::point(root) } else { Self::new(root.next_down(), root.next_up()) }
        };
        Self::new(around(self.lower).lower, around(self.upper).upper)
    }

    /// The quotient by a number other than zero.
    #[must_use]
    pub fn over(self, divisor: f64) -> Self {
        let (low, high) = if divisor > 0.0 { (self.lower, self.upper) } else { (self.upper, self.lower) };
        Self::new(div_down(low, divisor), -div_down(-high, divisor))
    }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(add_down(self.lower, other.lower), -add_down(-self.upper, -other.upper))
    }
}

impl Add<f64> for Interval {
    type Output = Self;

    fn add(self, value: f64) -> Self {
        self + Self::point(value)
    }
}

impl AddAssign for Interval {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Neg for Interval {
    type Output = Self;

    fn neg(self) -> Self {
        Self::new(-self.upper, -self.lower)
    }
}

impl Sub for Interval {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul<f64> for Interval {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        let (low, high) = if factor >= 0.0 { (self.lower, self.upper) } else { (self.upper, self.lower) };
        Self::new(mul_down(low, factor), -mul_down(-high, factor))
    }
}

impl Mul for Interval {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        if other.is_point() { self * other.lower } else { (self * other.lower).hull(self * other.upper) }
    }
}

/// By an interval that does not hold zero.
impl Div for Interval {
    type Output = Self;

    fn div(self, divisor: Self) -> Self {
        self.over(divisor.lower).hull(self.over(divisor.upper))
    }
}

impl Sum for Interval {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

/// Below the true result of the one or two operations that gave `value`. For loops too hot for `Interval`.
#[inline(always)]
pub fn below(value: f64) -> f64 {
    value * (1.0 - (4.0 * f64::EPSILON).copysign(value))
}

/// The mirror image of [`below`].
#[inline(always)]
pub fn above(value: f64) -> f64 {
    -below(-value)
}

/// A bound on the error of a sum of `count` products whose absolute values add up to `size`: its
/// rounding, and the noise in the data that it came from.
#[inline(always)]
pub fn sum_error(count: usize, size: f64) -> f64 {
    ((count + 4) as f64 * f64::EPSILON + NOISE) * size
}

/// The kernel of row propagation. Given the range of each term of a sum that lies within `sides`, it gives the
/// range that the other terms leave to each. No range is taken out of a sum again, so any may be huge or infinite.
pub fn ranges_left_by_others(terms: &[Interval], sides: Interval) -> impl Iterator<Item = Interval> {
    let mut later = vec![Interval::ZERO; terms.len()];
    (1..terms.len()).rev().for_each(|k| later[k - 1] = later[k] + terms[k]);
    let mut earlier = Interval::ZERO;
    terms.iter().zip(later).map(move |(&own, later)| {
        let left = sides - (earlier + later);
        earlier += own;
        left
    })
}

/// The power of two nearest to a positive number. Scaling by it rounds nothing.
pub fn power_of_two(value: f64) -> f64 {
    value.log2().round().clamp(-200.0, 200.0).exp2()
}
