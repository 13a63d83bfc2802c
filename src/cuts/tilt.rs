//! The test of a shape that is level with a ray of F, where the last digit of a slope decides.
//!
//! Such a shape is turned about x̄, by as little as will do, so that it falls away along every ray.

use super::CutType;
use super::axis::Axis;
use super::proof::Verdict;
use super::region::Region;
use crate::model::Expression;
use crate::numerics::Deadline;
use crate::oracle::{Goal, Recession};

/// As shares of each slope.
const TILTS: [f64; 3] = [1e-12, 1e-10, 1e-8];
/// A shape that rises along a ray by more than this share is not level with it, but wrong.
const NEARLY_LEVEL: f64 = 1e-7;
/// How far a slope is overdone to bring out the ray that it is level with.
const PROBE: f64 = 1e-3;

/// Slopes at x̄, each with the size against which a change in it is judged.
struct Gradient {
    slopes: Vec<f64>,
    units: Vec<f64>,
    with_cost: bool,
}

impl Region {
    /// [`Region::test`], on a shape that may be tilted about `x`.
    pub fn test_about(
        &mut self,
        x: &[f64],
        cut_type: CutType,
        shape: &Expression,
        goal: Goal,
        deadline: &Deadline,
    ) -> Verdict {
        let known_rays = self.rays.len();
        let mut verdict = self.test(cut_type, shape, goal, deadline);
        if verdict.margin > f64::NEG_INFINITY || self.axes.iter().all(|axis| axis.range.is_bounded()) {
            return verdict;
        }
        let gradient = self.gradient(x, cut_type, shape);
        if self.rays.len() == known_rays {
            self.probe_rays(x, cut_type, shape, &gradient, deadline);
        }
        for tilt in TILTS {
            let wrong = |ray: &Recession| gradient.excess(ray, &gradient.slopes, -NEARLY_LEVEL) > 0.0;
            if verdict.margin > f64::NEG_INFINITY
                || self.rays[known_rays..].iter().any(wrong)
                || deadline.passed()
            {
                break;
            }
            let tilted = self.turned(shape, x, &gradient.changes(&self.axes, &self.rays, tilt));
            verdict = self.test(cut_type, &tilted, goal, deadline);
        }
        verdict
    }

    fn gradient(&self, x: &[f64], cut_type: CutType, shape: &Expression) -> Gradient {
        let with_cost = cut_type == CutType::Optimality;
        let slopes: Vec<f64> = self.axes.iter().map(|axis| shape.coefficient(axis.variable)).collect();
        let height = if with_cost { self.spread(x).size } else { self.unit_length() };
        let unit = |((axis, &x), slope): ((&Axis, &f64), &f64)| match axis.range.is_bounded()
            || axis.slopes(with_cost).is_point()
        {
            true => 0.0,
            false => slope.abs().max(height / axis.scale(x)),
        };
        Gradient { units: self.axes.iter().zip(x).zip(&slopes).map(unit).collect(), slopes, with_cost }
    }

    /// A variable with one end shows the safe way to tilt. A free one does not, so its rays are looked for.
    fn probe_rays(
        &mut self,
        x: &[f64],
        cut_type: CutType,
        shape: &Expression,
        gradient: &Gradient,
        deadline: &Deadline,
    ) {
        for k in (0..x.len()).filter(|&k| gradient.units[k] > 0.0) {
            let is_free = self.axes[k].range.lower.is_infinite() && self.axes[k].range.upper.is_infinite();
            for sign in [1.0, -1.0].into_iter().filter(|_| is_free && !deadline.passed()) {
                let mut changes = vec![0.0; x.len()];
                changes[k] = sign * PROBE * gradient.units[k];
                let goal = Goal { most_nodes: 1, ..Goal::within(1e-6) };
                self.test(cut_type, &self.turned(shape, x, &changes), goal, deadline);
            }
        }
    }

    /// shape + Σ changeₖ·(xₖ − x̄ₖ)
    fn turned(&self, shape: &Expression, x: &[f64], changes: &[f64]) -> Expression {
        let mut turned = shape.clone();
        turned.constant -= changes.iter().zip(x).map(|(change, x)| change * x).sum::<f64>();
        turned.linear.extend(self.axes.iter().zip(changes).map(|(axis, &change)| (axis.variable, change)));
        turned.normalised()
    }
}

impl Gradient {
    /// By how much these slopes fail to fall away along a ray by the share `tilt`.
    fn excess(&self, ray: &Recession, slopes: &[f64], tilt: f64) -> f64 {
        let rise = |((d, slope), unit): ((&f64, &f64), &f64)| d * slope + tilt * unit * d.abs();
        ray.direction.iter().zip(slopes).zip(&self.units).map(rise).sum::<f64>()
            - if self.with_cost { ray.cost.slope } else { 0.0 }
    }

    fn changes(&self, axes: &[Axis], rays: &[Recession], tilt: f64) -> Vec<f64> {
        let way = |axis: &Axis| {
            f64::from(axis.range.lower.is_infinite()) - f64::from(axis.range.upper.is_infinite())
        };
        let mut slopes: Vec<f64> = axes
            .iter()
            .zip(&self.slopes)
            .zip(&self.units)
            .map(|((axis, slope), unit)| slope + way(axis) * tilt * unit)
            .collect();
        for ray in rays.iter().chain(rays) {
            let excess = self.excess(ray, &slopes, tilt);
            let length: f64 = ray.direction.iter().zip(&self.units).map(|(d, unit)| (d * unit).powi(2)).sum();
            if excess > 0.0 && self.excess(ray, &slopes, -NEARLY_LEVEL) <= 0.0 && length > 0.0 {
                for ((slope, d), unit) in slopes.iter_mut().zip(&ray.direction).zip(&self.units) {
                    *slope -= excess * d * unit * unit / length;
                }
            }
        }
        slopes.iter().zip(&self.slopes).map(|(new, old)| new - old).collect()
    }
}
