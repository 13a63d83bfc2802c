//! What "on average over the domain" means: the first two moments of x, spread evenly over it.
//!
//! A low-discrepancy sample of the box is moved onto the domain by local search. A cut then gains
//! nothing by being high where φ is infinite. The sample also gives the pool points all over φ's graph.

use super::CutType;
use super::axis::Axis;
use super::moments::Moments;
use super::region::Region;
use crate::model::Expression;
use crate::numerics::Deadline;

/// Sample points: this many, and some more for each of the first few variables.
const SAMPLES: usize = 12;
const SAMPLES_PER_VARIABLE: usize = 6;

impl Region {
    /// The pool must have a point.
    pub fn domain_moments(&mut self, deadline: &Deadline) -> Moments {
        if let Some(moments) = &self.moments {
            return moments.clone();
        }
        let count = SAMPLES + SAMPLES_PER_VARIABLE * self.axes.len().min(10);
        let (mut points, mut moved) = (Vec::new(), false);
        for x in sample(&self.axes, count) {
            let point = self.point_near(&x, deadline);
            moved |= self.distance(&point, &x) > 1e-12;
            points.push(self.axes.iter().map(|axis| point[axis.variable]).collect());
            self.learn(point, CutType::Optimality, deadline);
        }
        let moments = if moved { Moments::of(&points) } else { Moments::of_box(&self.axes) };
        self.moments = (!deadline.passed()).then(|| moments.clone());
        moments
    }

    /// A cheap feasible point with this first stage if local search finds one, and else a near one.
    pub fn point_near(&mut self, x: &[f64], deadline: &Deadline) -> Vec<f64> {
        let nearest = self.nearest_to(x);
        for &index in nearest.iter().take(3).take_while(|_| !deadline.passed()) {
            let start = self.with_first_stage(self.pool[index].values.clone(), x);
            if let Some(point) = self.complete(&start, deadline) {
                return point;
            }
        }
        let fallback = self.pool[nearest[0]].values.clone();
        self.project(&fallback, x, deadline).unwrap_or(fallback)
    }

    /// Local search on the distance from `x`, which is −shape for shape = −Σ ((x' − x)/width)².
    fn project(&mut self, start: &[f64], x: &[f64], deadline: &Deadline) -> Option<Vec<f64>> {
        let mut shape = Expression::default();
        for (axis, &x) in self.axes.iter().zip(x).filter(|(axis, _)| axis.can_curve()) {
            let weight = axis.reach.width().powi(-2);
            shape.constant -= weight * x * x;
            shape.linear.push((axis.variable, 2.0 * weight * x));
            shape.quadratic.push((axis.variable, axis.variable, -weight));
        }
        let objective = (!deadline.passed()).then(|| self.oracle.objective(false, &shape.normalised()))?;
        let point = self.oracle.descend(&objective, start, &[], 1e-9, deadline)?;
        Some(self.complete(&point, deadline).unwrap_or(point))
    }
}

/// Roberts's additive sequence, whose steps are the powers of the root of gⁿ⁺¹ = g + 1.
fn sample(axes: &[Axis], count: usize) -> Vec<Vec<f64>> {
    let root = (0..40).fold(2.0, |g: f64, _| (1.0 + g).powf((axes.len() as f64 + 1.0).max(2.0).recip()));
    let coordinate = |i: usize, k: usize, axis: &Axis| {
        let share = (0.5 + (i * 37 % 1009) as f64 * root.powi(-1 - k as i32)).fract();
        match axis.integer {
            true => (axis.reach.lower + share * (axis.reach.width() + 1.0)).floor(),
            false => axis.reach.lower + share * axis.reach.width(),
        }
    };
    (0..count).map(|i| axes.iter().enumerate().map(|(k, axis)| coordinate(i, k, axis)).collect()).collect()
}
