//! The cuts among which one is chosen: ν + Σ aₖ·fₖ(x), where each feature fₖ vanishes at x̄.
//!
//! With d = (x − x̄)/scale, the features are dᵢ, some dᵢ·dⱼ and some (vᵀd)². So ν is the cut's value at x̄, and a cap on a
//! coefficient is a cap on the gradient there, or on the curvature.

use crate::cuts::CutType;
use crate::cuts::axis::Axis;
use crate::cuts::moments::Moments;
use crate::cuts::region::Region;
use crate::model::Expression;
use crate::numerics::Interval;
use crate::oracle::Recession;

/// Written out, a curved cut is a difference of terms W·x̄², which beyond this size round away the tolerance.
const LARGEST_TERM: f64 = 1e9;
/// A ray counts as much as a point this many scales out along it.
const ALONG_RAY: f64 = 1024.0;

/// (axis, entry), ascending, of unit length.
pub type Ridge = Vec<(usize, f64)>;

#[derive(Clone)]
pub struct Family {
    pub cut_type: CutType,
    pub x: Vec<f64>,
    variables: Vec<usize>,
    pub scales: Vec<f64>,
    /// The slopes that unbounded variables allow.
    slopes: Vec<Interval>,
    /// For each variable, the most that its square can have. No bound stops a loose one from outgrowing q.
    most_curvature: Vec<f64>,
    /// The axes (i, j), i ≤ j, of the curved features, which follow the slopes.
    pub pairs: Vec<(usize, usize)>,
    /// Unit vectors v, whose features (vᵀd)² come last.
    pub ridges: Vec<Ridge>,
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
        let with_cost = cut_type == CutType::Optimality;
        let most_curvature = |axis: &Axis| {
            let own =
                region.cost.quadratic.iter().filter(|&&(i, j, _)| i == axis.variable || j == axis.variable);
            match own.take(if axis.loose { 2 } else { 0 }).collect::<Vec<_>>()[..] {
                _ if !axis.loose => f64::INFINITY,
                [&(i, j, c)] if i == j && with_cost => (0.99 * c).max(0.0),
                _ => 0.0,
            }
        };
        Self {
            cut_type,
            x: x.to_vec(),
            variables: region.first_stage(),
            scales: region.axes.iter().zip(x).map(|(axis, &x)| axis.scale(x)).collect(),
            slopes: region.axes.iter().map(|axis| axis.slopes(with_cost)).collect(),
            most_curvature: region.axes.iter().map(most_curvature).collect(),
            pairs: Vec::new(),
            ridges: Vec::new(),
        }
    }

    /// Adds the squares, which suffice to reach φ(x̄). That of a binary is linear on the integers.
    #[must_use]
    pub fn with_squares(mut self, region: &Region, convex: bool) -> Self {
        let redundant = |i: usize| {
            let axis = &region.axes[i];
            axis.integer
                && axis.reach.width() <= 1.0
                && (self.x[i] - self.x[i].round()).abs() <= region.nearness()
        };
        let squares = (0..self.x.len()).filter(|&i| region.axes[i].can_curve() && !redundant(i));
        self.pairs = squares.filter(|&i| !convex || self.most_curvature[i] > 0.0).map(|i| (i, i)).collect();
        // A cut that curves down stays below any ray, whatever its slope.
        self.pairs.iter().filter(|_| !convex).for_each(|&(i, _)| self.slopes[i] = Interval::REALS);
        self
    }

    pub fn dimension(&self) -> usize {
        self.x.len()
    }

    pub fn len(&self) -> usize {
        self.x.len() + self.pairs.len() + self.ridges.len()
    }

    /// Of a point with a value for every variable.
    pub fn write_features(&self, point: &[f64], features: &mut [f64]) {
        for (i, &variable) in self.variables.iter().enumerate() {
            features[i] = (point[variable] - self.x[i]) / self.scales[i];
        }
        self.write_curved_features(features);
    }

    /// Returns the ray's cost. No cut can rise faster than that.
    pub fn write_ray_features(&self, ray: &Recession, features: &mut [f64]) -> f64 {
        let longest = ray
            .direction
            .iter()
            .zip(&self.scales)
            .fold(0.0, |longest: f64, (d, scale)| longest.max(d.abs() / scale));
        let t = ALONG_RAY / longest;
        features
            .iter_mut()
            .zip(ray.direction.iter().zip(&self.scales))
            .for_each(|(f, (d, scale))| *f = t * d / scale);
        self.write_curved_features(features);
        if self.cut_type == CutType::Optimality { t * (ray.cost.slope + t * ray.cost.bend) } else { 0.0 }
    }

    fn write_curved_features(&self, features: &mut [f64]) {
        let (d, curved) = features.split_at_mut(self.x.len());
        let squares =
            self.ridges.iter().map(|ridge| ridge.iter().map(|&(i, v)| v * d[i]).sum::<f64>().powi(2));
        let values = self.pairs.iter().map(|&(i, j)| d[i] * d[j]).chain(squares);
        curved.iter_mut().zip(values).for_each(|(feature, value)| *feature = value);
    }

    pub fn mean_features(&self, moments: &Moments) -> Vec<f64> {
        let mean = |i: usize| (moments.mean[i] - self.x[i]) / self.scales[i];
        let product = |&(i, j): &(usize, usize)| {
            mean(i) * mean(j) + moments.covariance[(i, j)] / (self.scales[i] * self.scales[j])
        };
        let square = |ridge: &Ridge| terms_of(ridge).map(|(pair, weight)| weight * product(&pair)).sum();
        (0..self.x.len())
            .map(mean)
            .chain(self.pairs.iter().map(product))
            .chain(self.ridges.iter().map(square))
            .collect()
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
            let cap =
                if matches!(caps.curvature, Cap::Scaled(_)) { cap.min(sane.max(1e-3 * cap)) } else { cap };
            Interval::new(-cap, cap.min(self.most_curvature[i] * self.scales[i] * self.scales[j]))
        };
        let along = |ridge: &Ridge| {
            ridge.iter().map(|&(i, _)| curvature(&(i, i))).fold(Interval::REALS, Interval::intersect)
        };
        self.slopes
            .iter()
            .zip(&self.scales)
            .map(slope)
            .chain(self.pairs.iter().map(curvature))
            .chain(self.ridges.iter().map(along))
            .collect()
    }

    /// Whether `value` is a limit that a ray sets on coefficient `k`, which no wider cap would move.
    pub fn is_ray_limit(&self, k: usize, value: f64) -> bool {
        match self.slopes.get(k) {
            Some(slopes) => [slopes.lower, slopes.upper].contains(&(value / self.scales[k])),
            None => {
                let (i, j) = self.pairs[k - self.x.len()];
                value == self.most_curvature[i] * self.scales[i] * self.scales[j]
            }
        }
    }

    /// Σ aₖ·fₖ(x) in the model's variables.
    pub fn shape(&self, coefficients: &[f64]) -> Expression {
        let mut linear: Vec<f64> =
            coefficients.iter().zip(&self.scales).map(|(a, scale)| a / scale).collect();
        let mut shape = Expression::constant(-linear.iter().zip(&self.x).map(|(g, x)| g * x).sum::<f64>());
        let (of_pairs, of_ridges) = coefficients[self.x.len()..].split_at(self.pairs.len());
        let ridges = self.ridges.iter().zip(of_ridges).filter(|(_, a)| **a != 0.0);
        let spread =
            ridges.flat_map(|(ridge, a)| terms_of(ridge).map(move |(pair, weight)| (pair, a * weight)));
        for ((i, j), a) in self.pairs.iter().copied().zip(of_pairs.iter().copied()).chain(spread) {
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
        slopes.chain((self.x.len()..self.len()).map(|_| 0.0)).collect()
    }

    /// ‖gradient at x̄‖₂ in the model's units.
    pub fn slope_norm(&self, coefficients: &[f64]) -> f64 {
        coefficients.iter().zip(&self.scales).map(|(a, scale)| (a / scale).powi(2)).sum::<f64>().sqrt()
    }
}

/// The products dᵢ·dⱼ in (vᵀd)², with their weights.
fn terms_of(ridge: &Ridge) -> impl Iterator<Item = ((usize, usize), f64)> {
    let row = |(k, &(i, a)): (usize, &(usize, f64))| {
        ridge[k..].iter().map(move |&(j, b)| ((i, j), a * b * if i == j { 1.0 } else { 2.0 }))
    };
    ridge.iter().enumerate().flat_map(row)
}
