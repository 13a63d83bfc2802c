//! The coordinates of the lift: z = (1, t), where t = (x − lower)/width lies in the unit box.
//!
//! A quadratic function of x is then zᵀMz for a symmetric M, and so a linear function of Y = zzᵀ.

use std::collections::BTreeMap;

use crate::model::Expression;
use crate::model::feasibility::FEASIBLE;
use crate::numerics::Interval;

/// (i, j, Mᵢⱼ) for both triangles, without the constant's entry.
pub type Entries = Vec<(usize, usize, f64)>;

pub struct Frame {
    pub bounds: Vec<Interval>,
    pub units: Vec<f64>,
}

impl Frame {
    pub fn new(bounds: &[Interval]) -> Self {
        // A range that only rounding has left would give its variable's squares enormous coefficients.
        let units =
            bounds.iter().map(|range| if range.width() > FEASIBLE { range.width() } else { 1.0 }).collect();
        Self { bounds: bounds.to_vec(), units }
    }

    /// z for some of the variables.
    pub fn lift(&self, variables: impl Iterator<Item = usize>, x: &[f64]) -> Vec<f64> {
        let t = variables.zip(x).map(|(j, x)| (x - self.bounds[j].lower) / self.units[j]);
        std::iter::once(1.0).chain(t).collect()
    }

    pub fn lower(&self, variable: usize, t: f64) -> f64 {
        self.bounds[variable].lower + self.units[variable] * t
    }

    /// The expression's value at t = 0, and the rest of it.
    pub fn matrix(&self, expression: &Expression) -> (f64, Entries) {
        let corner: Vec<f64> = self.bounds.iter().map(|range| range.lower).collect();
        let mut entries = BTreeMap::new();
        let mut add = |i: usize, j: usize, coefficient: f64| {
            *entries.entry((i, j)).or_insert(0.0) += 0.5 * coefficient;
            *entries.entry((j, i)).or_insert(0.0) += 0.5 * coefficient;
        };
        expression.linear.iter().for_each(|&(j, a)| add(0, j + 1, a * self.units[j]));
        for &(i, j, c) in &expression.quadratic {
            add(i + 1, j + 1, c * self.units[i] * self.units[j]);
            add(0, i + 1, c * corner[j] * self.units[i]);
            add(0, j + 1, c * corner[i] * self.units[j]);
        }
        (expression.value(&corner), entries.into_iter().map(|((i, j), entry)| (i, j, entry)).collect())
    }

    /// zᵀMz less a constant, where z has only the given variables.
    pub fn expression(&self, variables: &[usize], entry: impl Fn(usize, usize) -> f64) -> Expression {
        let mut expression = Expression::default();
        for (p, &i) in variables.iter().enumerate() {
            let mut slope = 2.0 * entry(0, p + 1) / self.units[i];
            for (q, &j) in variables.iter().enumerate() {
                let c = entry(p + 1, q + 1) / (self.units[i] * self.units[j]);
                slope -= 2.0 * c * self.bounds[j].lower;
                if q >= p {
                    expression.quadratic.push((i, j, if q == p { c } else { 2.0 * c }));
                }
            }
            expression.linear.push((i, slope));
        }
        expression.normalised()
    }
}
