//! The cuts among which one is chosen: ν + Σ aₖ·fₖ(x), where each feature fₖ vanishes at x̄.
//!
//! With d = (x − x̄)/scale, the features are dᵢ and some dᵢ·dⱼ. So ν is the cut's value at x̄, and a cap on a
//! coefficient is a cap on the gradient there, or on the curvature.

use crate::cuts::CutType;
use crate::cuts::domain::Moments;
use crate::cuts::region::{Axis, Region};
use crate::model::Expression;
use crate::numerics::Interval;
use crate::numerics::interval::power_of_two;

/// Written out, a curved cut is a difference of terms W·x̄², which beyond this size round away the tolerance.
const LARGEST_TERM: f64 = 1e9;

#[derive(Clone)]
pub struct Family {
    pub cut_type: CutType,
    pub x: Vec<f64>,
    variables: Vec<usize>,
    /// Powers of two, so that a slope at its limit is there exactly.
    pub scales: Vec<f64>,
    /// The slopes that unbounded variables allow.
    slopes: Vec<Interval>,
    /// The axes (i, j), i ≤ j, of the curved features, which follow the slopes.
    pub pairs: Vec<(usize, usize)>,
}

/// A limit on the size of the slopes, or of the curvatures.
#[derive(Clone, Copy)]
pub enum Cap {
    /// In the model's units.
    Stated(f64),
    /// On the scaled coefficient, so the same share of every variable's range.
    Scaled(f64),
}

#[derive(Clone, Copy)]
pub struct Caps {
    pub slope: Cap,
    pub curvature: Cap,
}

impl Cap {
    fn on(self, scale: f64) -> f64 {
        match self {
            Self::Stated(cap) => cap * scale,
            Self::Scaled(cap) => cap,
        }
    }
}

impl Family {
    pub fn affine(region: &Region, cut_type: CutType, x: &[f64]) -> Self {
        let scale = |axis: &Axis| {
            power_of_two(if axis.pinned { axis.reach.magnitude().max(1.0) } else { axis.reach.width() })
        };
        let with_cost = cut_type == CutType::Optimality;
        Self {
            cut_type,
            x: x.to_vec(),
            variables: region.first_stage(),
            scales: region.axes.iter().map(scale).collect(),
            slopes: region.axes.iter().map(|axis| region.oracle.slopes(axis.variable, with_cost)).collect(),
            pairs: Vec::new(),
        }
    }

    /// Adds the squares, which suffice to reach φ(x̄). That of a binary is linear on the integers.
    #[must_use]
    pub fn with_squares(mut self, region: &Region) -> Self {
        let redundant = |i: usize| {
            let axis = &region.axes[i];
            axis.integer
                && axis.reach.width() <= 1.0
                && (self.x[i] - self.x[i].round()).abs() <= region.nearness()
        };
        let squares = (0..self.x.len()).filter(|&i| region.can_curve(&region.axes[i]) && !redundant(i));
        self.pairs = squares.map(|i| (i, i)).collect();
        self
    }

    pub fn dimension(&self) -> usize {
        self.x.len()
    }

    pub fn len(&self) -> usize {
        self.x.len() + self.pairs.len()
    }

    /// Of a point with a value for every variable.
    pub fn write_features(&self, point: &[f64], features: &mut [f64]) {
        for (i, &variable) in self.variables.iter().enumerate() {
            features[i] = (point[variable] - self.x[i]) / self.scales[i];
        }
        for (k, &(i, j)) in self.pairs.iter().enumerate() {
            features[self.x.len() + k] = features[i] * features[j];
        }
    }

    pub fn mean_features(&self, moments: &Moments) -> Vec<f64> {
        let mean = |i: usize| (moments.mean[i] - self.x[i]) / self.scales[i];
        let product = |&(i, j): &(usize, usize)| {
            mean(i) * mean(j) + moments.covariance[(i, j)] / (self.scales[i] * self.scales[j])
        };
        (0..self.x.len()).map(mean).chain(self.pairs.iter().map(product)).collect()
    }

    /// The range of each coefficient. A slope that a ray demands overrides the cap.
    pub fn ranges(&self, caps: Caps) -> Vec<Interval> {
        let slope = |(slopes, &scale): (&Interval, &f64)| {
            let (allowed, cap) = (*slopes * scale, caps.slope.on(scale));
            Interval::new(allowed.clamp(-cap), allowed.clamp(cap))
        };
        let curvature = |&(i, j): &(usize, usize)| {
            let cap = caps.curvature.on(self.scales[i] * self.scales[j]);
            let sane = LARGEST_TERM * (self.scales[i] * self.scales[j] / (self.x[i] * self.x[j])).abs();
            Interval::new(-1.0, 1.0)
                * if matches!(caps.curvature, Cap::Scaled(_)) { cap.min(sane.max(1e-3 * cap)) } else { cap }
        };
        self.slopes.iter().zip(&self.scales).map(slope).chain(self.pairs.iter().map(curvature)).collect()
    }

    /// Whether `value` is a limit that a ray sets on coefficient `k`, which no wider cap would move.
    pub fn is_ray_limit(&self, k: usize, value: f64) -> bool {
        self.slopes
            .get(k)
            .is_some_and(|slopes| [slopes.lower, slopes.upper].contains(&(value / self.scales[k])))
    }

    /// Σ aₖ·fₖ(x) in the model's variables.
    pub fn shape(&self, coefficients: &[f64]) -> Expression {
        let mut linear: Vec<f64> =
            coefficients.iter().zip(&self.scales).map(|(a, scale)| a / scale).collect();
        let mut shape = Expression::constant(-linear.iter().zip(&self.x).map(|(g, x)| g * x).sum::<f64>());
        for (&(i, j), a) in self.pairs.iter().zip(&coefficients[self.x.len()..]) {
            let w = a / (self.scales[i] * self.scales[j]);
            shape.quadratic.push((self.variables[i], self.variables[j], w));
            linear[i] -= w * self.x[j];
            linear[j] -= w * self.x[i];
            shape.constant += w * self.x[i] * self.x[j];
        }
        shape.linear = self.variables.iter().copied().zip(linear).collect();
        shape.normalised()
    }

    /// The coefficients of an affine function's slope.
    pub fn coefficients_of(&self, affine: &Expression) -> Vec<f64> {
        let slopes = self
            .variables
            .iter()
            .zip(&self.scales)
            .map(|(&variable, scale)| affine.coefficient(variable) * scale);
        slopes.chain(self.pairs.iter().map(|_| 0.0)).collect()
    }

    /// ‖gradient at x̄‖₂ in the model's units.
    pub fn slope_norm(&self, coefficients: &[f64]) -> f64 {
        coefficients.iter().zip(&self.scales).map(|(a, scale)| (a / scale).powi(2)).sum::<f64>().sqrt()
    }
}
