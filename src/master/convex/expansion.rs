//! A separable quadratic that lies below a sum of convex functions, in interval arithmetic.

use super::cut::Cut;
use super::function::ConvexFunction;
use crate::numerics::Interval;

/// value + Σ slopeⱼ·dⱼ + curvatureⱼ·dⱼ², which is at most some function at `centre` + d.
#[derive(Clone)]
pub struct Expansion<'a> {
    centre: &'a [f64],
    value: Interval,
    pub slope: Vec<Interval>,
    pub curvature: Vec<Interval>,
}

impl<'a> Expansion<'a> {
    pub fn zero(centre: &'a [f64]) -> Self {
        let zeros = vec![Interval::ZERO; centre.len()];
        Self { centre, value: Interval::ZERO, slope: zeros.clone(), curvature: zeros }
    }

    pub fn add_cut(&mut self, cut: &Cut, weight: Interval) {
        let at_centre: Interval = cut.slope.iter().map(|&(j, a)| a * self.centre[j]).sum();
        self.value += (at_centre + cut.constant) * weight;
        cut.slope.iter().for_each(|&(j, a)| self.slope[j] += a * weight);
    }

    /// Adds weight·(function − limit). Only a linear function may have a negative weight.
    pub fn add(&mut self, function: &ConvexFunction, limit: f64, weight: f64, tangent: &[f64]) {
        let (x, weight) = (self.centre, Interval::point(weight));
        self.value += weight * function.expression.constant - weight * limit;
        for &(j, a) in &function.expression.linear {
            self.value += weight * a * x[j];
            self.slope[j] += weight * a;
        }
        for &(i, j, c) in &function.expression.quadratic {
            let c = weight * c;
            let along_i = c * x[j];
            self.value += along_i * x[i];
            self.slope[i] += along_i;
            self.slope[j] += c * x[i];
        }
        function.curvature.iter().for_each(|&(j, curvature)| self.curvature[j] += weight * curvature);
        // Each square of ‖Fd‖² is at least 2v·Fd − v², for any v.
        for (row, u) in function.factor.iter().zip(tangent) {
            let v = u - row.iter().map(|&(j, entry)| entry * x[j]).sum::<f64>();
            self.value += -(weight * v * v);
            row.iter().for_each(|&(j, entry)| self.slope[j] += weight * v * entry * 2.0);
        }
    }

    /// At most the minimum over a box, and never NaN.
    pub fn minimum(&self, bounds: &[Interval]) -> f64 {
        let least = |j: usize| {
            let (step, slope, curvature) =
                (bounds[j] + -self.centre[j], self.slope[j], self.curvature[j].lower);
            let in_box = (slope * step + step.square() * curvature).lower;
            let anywhere =
                if curvature > 0.0 { (slope.square().over(curvature) * -0.25).lower } else { in_box };
            Interval::point(in_box.max(anywhere))
        };
        if !self.value.is_bounded() || !self.slope.iter().all(|slope| slope.is_bounded()) {
            return f64::NEG_INFINITY;
        }
        ((0..bounds.len()).map(least).sum::<Interval>() + self.value).lower.max(f64::NEG_INFINITY)
    }

    /// At most the minimum over that part of the box in which `leader` moves the way of `sign`, and at
    /// least as far as every other of the `free` variables.
    pub fn minimum_led_by(&self, leader: usize, sign: f64, free: &[usize], bounds: &[Interval]) -> f64 {
        let others = free.iter().filter(|&&j| j != leader);
        let against: Interval = others.map(|&j| Interval::point(self.slope[j].magnitude())).sum();
        let is_rising = (self.slope[leader] * sign).lower >= against.upper;
        if !is_rising || free.iter().any(|&j| self.curvature[j].lower < 0.0) {
            return f64::NEG_INFINITY;
        }
        let mut bounds = bounds.to_vec();
        free.iter().for_each(|&j| bounds[j] = Interval::point(self.centre[j]));
        self.minimum(&bounds)
    }
}
