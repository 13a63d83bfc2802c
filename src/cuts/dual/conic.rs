//! The restricted dual where it is no linear program: with the penalty ε·‖slope‖₂, or with W ⪰ 0.
//!
//! Clarabel solves it over the few points that matter. A failure there costs strength alone.

use nalgebra::DMatrix;

use super::restricted::{Optimum, Restricted};
use crate::numerics::Deadline;
use crate::numerics::conic::{Affine, ConicProgram};

/// max ν + weightsᵀa − (ε·‖slope‖ if there are no weights), subject to ν − ε·‖slope‖ ≥ floor.
#[derive(Clone, Copy)]
pub struct Cones<'a> {
    pub epsilon: f64,
    pub convex: bool,
    pub weights: Option<&'a [f64]>,
    pub floor: f64,
}

impl Restricted {
    /// Starts from the points lowest under `near`, and adds those violated. Also returns the relief.
    pub fn solve_conic(
        &self,
        cones: Cones,
        near: &[f64],
        deadline: &Deadline,
    ) -> Option<(Optimum, Vec<f64>)> {
        let mut chosen: Vec<usize> = Vec::new();
        let (mut coefficients, mut height) = (near.to_vec(), f64::INFINITY);
        let mut solved = None;
        loop {
            let of_ray = |room: f64| {
                if room < -1e-9 * self.unit || height.is_infinite() { f64::MIN } else { f64::INFINITY }
            };
            let rooms = self.rooms(&coefficients);
            let heights = rooms
                .iter()
                .zip(&self.sources)
                .map(|(&room, source)| if source.is_some() { room } else { of_ray(room) })
                .zip(0..);
            let mut violated: Vec<(f64, usize)> =
                heights.filter(|&(h, p)| h < height - 1e-9 * self.unit && !chosen.contains(&p)).collect();
            if violated.is_empty() {
                return solved;
            }
            violated.sort_by(|a, b| a.0.total_cmp(&b.0));
            chosen.extend(violated.iter().take(40 + 6 * near.len()).map(|&(_, p)| p));
            let (optimum, relief) = self.solve_over(&chosen, cones, deadline)?;
            (coefficients, height) = (optimum.coefficients.clone(), optimum.height);
            solved = Some((optimum, relief));
        }
    }

    fn solve_over(&self, points: &[usize], cones: Cones, deadline: &Deadline) -> Option<(Optimum, Vec<f64>)> {
        let (family, n) = (&self.family, self.family.len());
        let mut program = ConicProgram::new();
        for (k, range) in self.ranges.iter().enumerate() {
            program.variable(cones.weights.map_or(0.0, |weights| -weights[k]));
            program.bound(k, range.lower / self.unit, range.upper / self.unit);
        }
        let height = program.variable(-1.0);
        let below = |&p: &usize| {
            let point = f64::from(self.sources[p].is_some());
            let terms =
                self.features.row(p)[..n].iter().enumerate().map(|(k, f)| (k, -f)).chain([(height, -point)]);
            program.nonnegative(Affine::new((self.costs[p] - point * self.origin) / self.unit, terms))
        };
        let rows: Vec<_> = points.iter().map(below).collect();

        let mut above_floor = Affine::new((self.origin - cones.floor) / self.unit, [(height, 1.0)]);
        let slope_cone = (cones.epsilon > 0.0).then(|| {
            let penalty = program.variable(if cones.weights.is_some() { 0.0 } else { 1.0 });
            above_floor.terms.push((penalty, -1.0));
            let slopes = family
                .scales
                .iter()
                .enumerate()
                .map(|(i, scale)| Affine::new(0.0, [(i, cones.epsilon / scale)]));
            program.second_order(Affine::variable(penalty), slopes)
        });
        if cones.floor.is_finite() {
            program.nonnegative(above_floor);
        }
        let axes = self.coupled_axes();
        if cones.convex && !axes.is_empty() {
            program.semidefinite(axes.len(), |i, j| match self.position(axes[i], axes[j]) {
                Some(k) => Affine::new(0.0, [(k, if i == j { 1.0 } else { 0.5 })]),
                None => Affine::constant(0.0),
            });
        }

        let solution = program.solve(deadline, Some(1e-10)).ok()?;
        let support = points
            .iter()
            .zip(rows)
            .map(|(&p, row)| (p, solution.duals.row(row)))
            .filter(|atom| atom.1 > 1e-10);
        let relief = slope_cone.map_or(Vec::new(), |cone| {
            let direction = &solution.duals.vector(&cone)[1..];
            let length = direction.iter().map(|u| u * u).sum::<f64>().sqrt().max(1.0);
            direction
                .iter()
                .zip(&family.scales)
                .map(|(u, scale)| cones.epsilon * u / length / scale)
                .collect()
        });
        let coefficients =
            self.ranges.iter().zip(&solution.x).map(|(range, a)| range.clamp(a * self.unit)).collect();
        let height = self.origin + solution.x[height] * self.unit;
        Some((Optimum { height, coefficients, support: support.collect() }, relief))
    }

    /// Raises the diagonal until W is semidefinite with a margin for rounding, within the caps.
    pub fn make_convex(&self, coefficients: &mut [f64]) {
        let halved = |i: usize, j: usize, k: usize| coefficients[k] * if i == j { 1.0 } else { 0.5 };
        let entry = |i: usize, j: usize| self.position(i, j).map_or(0.0, |k| halved(i, j, k));
        let mut axes = self.coupled_axes();
        let all = axes.clone();
        axes.retain(|&i| all.iter().any(|&j| j != i && entry(i, j) != 0.0));
        let w = DMatrix::from_fn(axes.len(), axes.len(), |i, j| entry(axes[i], axes[j]));
        let shift =
            if axes.is_empty() { 0.0 } else { (1e-10 * w.amax() - w.symmetric_eigenvalues().min()).max(0.0) };
        // Written out, a square of a linear form is semidefinite only up to rounding.
        let of_ridges = &coefficients[self.family.dimension() + self.family.pairs.len()..];
        let margin = 1e-12 * of_ridges.iter().sum::<f64>();
        let mut excess: f64 = 1.0;
        for (k, (i, _)) in (self.family.dimension()..).zip(&self.family.pairs).filter(|(_, (i, j))| i == j) {
            coefficients[k] = (coefficients[k] + if axes.contains(i) { shift } else { 0.0 }).max(margin);
            excess = excess.max(coefficients[k] / self.ranges[k].upper);
        }
        if excess > 1.0 {
            coefficients[self.family.dimension()..]
                .iter_mut()
                .for_each(|a| *a /= excess * (1.0 + f64::EPSILON));
        }
    }

    /// The axes that are in a product with another. For the rest, W ⪰ 0 is a sign.
    pub(super) fn coupled_axes(&self) -> Vec<usize> {
        let mut axes: Vec<usize> =
            self.family.pairs.iter().filter(|(i, j)| i != j).flat_map(|&(i, j)| [i, j]).collect();
        axes.sort_unstable();
        axes.dedup();
        axes
    }

    /// Of the coefficient of dᵢ·dⱼ.
    fn position(&self, i: usize, j: usize) -> Option<usize> {
        Some(
            self.family.dimension()
                + self.family.pairs.iter().position(|&pair| pair == (i.min(j), i.max(j)))?,
        )
    }
}
