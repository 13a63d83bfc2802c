//! A lower bound that holds whatever the cone solver's error (after Neumaier and Shcherbina).
//!
//! At every feasible x the whole objective is at least L(x) = f(x) + Σ cuts + Σ μ·(row − limit). Around
//! any x̂, convexity gives L(x̂ + d) ≥ L(x̂) + Σ gⱼdⱼ + κⱼdⱼ², whose minimum over a box separates. Good
//! multipliers leave g ≈ 0 and so lose nothing; bad ones lose strength, never validity.

use super::function::ConvexFunction;
use super::{ConvexMaster, Multiplier};
use crate::master::propagate::close_bounds;
use crate::model::Constraint;
use crate::numerics::Interval;
use crate::numerics::conic::Affine;

/// An interior-point solver leaves about this much on a row whose multiplier is zero.
const NOISE: f64 = 1e-7;

/// An affine function of x that is at most Σ weight·φ(x) at every feasible x.
pub struct CutSum {
    constant: Interval,
    slope: Vec<Interval>,
}

impl CutSum {
    pub fn new(variables: usize) -> Self {
        Self { constant: Interval::ZERO, slope: vec![Interval::ZERO; variables] }
    }

    pub fn add(&mut self, factor: Interval, cut: &Affine) {
        self.constant += factor * cut.constant;
        cut.terms.iter().for_each(|&(j, a)| self.slope[j] += factor * a);
    }

    fn range(&self, bounds: impl Iterator<Item = Interval>) -> Interval {
        self.slope.iter().zip(bounds).map(|(&slope, x)| slope * x).sum::<Interval>() + self.constant
    }
}

impl ConvexMaster {
    /// At most the minimum of f + cuts over the rows and the box. −∞ if a variable that matters is unbounded.
    pub fn lower_bound(
        &self,
        cuts: &CutSum,
        multipliers: &[Multiplier],
        x: &[f64],
        bounds: &[Interval],
    ) -> f64 {
        let mut lagrangian = Expansion::new(cuts, x);
        lagrangian.add(&self.objective, 1.0, &[]);
        if bounds.iter().all(|range| range.is_bounded()) || !lagrangian.value.is_bounded() {
            return self.minimum(&lagrangian, multipliers, bounds);
        }
        // Either the minimum is above `ceiling`, or f is low enough there to bound more variables.
        let ceiling = lagrangian.value.upper + lagrangian.value.magnitude().max(1.0);
        let upper = (Interval::point(ceiling) - cuts.range(bounds.iter().copied())).upper;
        let body = self.objective.expression.clone();
        let low_enough = Constraint { name: None, body, lower: f64::NEG_INFINITY, upper };
        let mut bounds = bounds.to_vec();
        close_bounds(self.constraints.iter().chain([&low_enough]), &mut bounds);
        self.minimum(&lagrangian, multipliers, &bounds).min(ceiling)
    }

    /// Whether the multipliers prove that no x in the box satisfies the rows and has cuts ≤ 0.
    pub fn is_empty(&self, cuts: &CutSum, multipliers: &[Multiplier], bounds: &[Interval]) -> bool {
        let x: Vec<f64> = bounds.iter().map(|range| range.clamp(0.0)).collect();
        self.minimum(&Expansion::new(cuts, &x), multipliers, bounds) > 0.0
    }

    fn minimum(&self, function: &Expansion, multipliers: &[Multiplier], bounds: &[Interval]) -> f64 {
        let ignoring = |noise: f64| {
            let mut lagrangian = function.clone();
            for (row, Multiplier { weight, tangent }) in self.rows.iter().zip(multipliers) {
                if *weight > noise || (row.is_equation && *weight < -noise) {
                    lagrangian.add(&row.body, *weight, tangent);
                    lagrangian.value += Interval::point(-row.limit) * *weight;
                }
            }
            lagrangian.minimum(bounds)
        };
        // Noise is fatal where it gives a slope to an unbounded variable. `max` also discards a NaN.
        ignoring(0.0).max(ignoring(NOISE)).max(f64::NEG_INFINITY)
    }
}

/// value + Σ slopeⱼ·dⱼ + curvatureⱼ·dⱼ², which is at most some function at `centre` + d.
#[derive(Clone)]
struct Expansion<'a> {
    centre: &'a [f64],
    value: Interval,
    slope: Vec<Interval>,
    curvature: Vec<Interval>,
}

impl<'a> Expansion<'a> {
    fn new(cuts: &CutSum, centre: &'a [f64]) -> Self {
        let value = cuts.range(centre.iter().map(|&x| Interval::point(x)));
        Self { centre, value, slope: cuts.slope.clone(), curvature: vec![Interval::ZERO; centre.len()] }
    }

    /// Adds weight·function. Only a linear function may have a negative weight.
    fn add(&mut self, function: &ConvexFunction, weight: f64, tangent: &[f64]) {
        let (x, weight) = (self.centre, Interval::point(weight));
        self.value += weight * function.expression.constant;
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

    fn minimum(&self, bounds: &[Interval]) -> f64 {
        let least = |j: usize| {
            let (step, slope, curvature) =
                (bounds[j] + -self.centre[j], self.slope[j], self.curvature[j].lower);
            let in_box = (slope * step + step.square() * curvature).lower;
            let anywhere =
                if curvature > 0.0 { (slope.square().over(curvature) * -0.25).lower } else { in_box };
            Interval::point(in_box.max(anywhere))
        };
        ((0..bounds.len()).map(least).sum::<Interval>() + self.value).lower
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::master::propagate::stated_bounds;
    use crate::model::{Expression, Model, Variable, VariableKind};

    /// min (x − y)² − x − y subject to x² + xy + y² ≤ 3 has the value −2 at (1, 1), with multiplier 1/3.
    #[test]
    fn wrong_multipliers_and_points_never_raise_the_bound() {
        let free = |name: &str| Variable {
            name: name.into(),
            lower: -9.0,
            upper: 9.0,
            kind: VariableKind::Continuous,
        };
        let form = |cross, linear| Expression {
            constant: 0.0,
            linear,
            quadratic: vec![(0, 0, 1.0), (0, 1, cross), (1, 1, 1.0)],
        };
        let model = Model {
            variables: vec![free("x"), free("y")],
            objective: form(-2.0, vec![(0, -1.0), (1, -1.0)]),
            constraints: vec![Constraint {
                name: None,
                body: form(1.0, vec![]),
                lower: f64::NEG_INFINITY,
                upper: 3.0,
            }],
            ..Model::default()
        };
        let (master, bounds) = (ConvexMaster::new(&model).unwrap(), stated_bounds(&model));
        let exact: Vec<f64> =
            master.rows[0].body.factor.iter().map(|row| row.iter().map(|term| term.1).sum()).collect();
        let mut random = ChaCha8Rng::seed_from_u64(1);
        for digits in (0..16).cycle().take(1600) {
            let size = 0.1_f64.powi(digits);
            let mut near = |value: f64| value + size * random.random_range(-1.0..1.0);
            let multiplier =
                Multiplier { weight: near(1.0 / 3.0), tangent: exact.iter().map(|&u| near(u)).collect() };
            let bound = master.lower_bound(&CutSum::new(2), &[multiplier], &[near(1.0), near(1.0)], &bounds);
            assert!(bound <= -2.0 && bound >= -2.0 - 1e-8 - 300.0 * size, "{bound} with errors of {size}");
        }
    }
}
