//! When a point counts as feasible, for blocks and masters alike. Tolerances are in the model's own units,
//! which neither a big M nor a large side stretches.

use super::{Constraint, Model, Variable};

/// A row may be missed by this much, or by this share of its largest coefficient if that is below one.
pub const FEASIBLE: f64 = 1e-6;
/// And by this share of the terms that a solver has computed: those of continuous variables off their bounds.
const COMPUTED: f64 = 1e-9;
/// And by this share of all its terms, for the rounding of their sum.
const ROUNDING: f64 = 1e-14;
/// An integer variable this near a whole number is taken at that number. It is GLPK's and Gurobi's default.
pub const INTEGRALITY: f64 = 1e-5;

/// How far a solver may leave a continuous variable from the value that it means. `unit` is at most 1.
pub fn leeway(value: f64, unit: f64) -> f64 {
    FEASIBLE * unit + COMPUTED * value.abs()
}

impl Variable {
    /// The nearest value that the bounds and the type allow.
    pub fn nearest(&self, value: f64) -> f64 {
        let whole = if self.is_integer() { value.round() + 0.0 } else { value };
        whole.max(self.lower).min(self.upper)
    }

    /// The allowed value that a solver means by `value`, if there is one.
    pub fn meant_by(&self, value: f64) -> Option<f64> {
        let width = self.upper - self.lower;
        let unit = if width > 0.0 { width.min(1.0) } else { 1.0 };
        let room = if self.is_integer() { INTEGRALITY } else { leeway(value, unit) };
        let nearest = self.nearest(value);
        let is_whole = !self.is_integer() || (nearest - nearest.round()).abs() <= FEASIBLE;
        (value.is_finite() && (nearest - value).abs() <= room && is_whole).then_some(nearest)
    }
}

impl Model {
    /// Moves every variable into its bounds, and integers onto whole numbers.
    pub fn snap(&self, z: &mut [f64]) {
        z.iter_mut().zip(&self.variables).for_each(|(value, variable)| *value = variable.nearest(*value));
    }

    pub fn is_feasible(&self, z: &[f64]) -> bool {
        z.len() == self.variables.len()
            && self.variables.iter().zip(z).all(|(variable, &value)| variable.meant_by(value).is_some())
            && self.constraints.iter().all(|row| self.excess(row, z) == 0.0)
    }

    /// By how much a row is missed, beyond its tolerance.
    pub fn excess(&self, row: &Constraint, z: &[f64]) -> f64 {
        let (value, size) = row.body.value_and_size(z);
        if (row.lower..=row.upper).contains(&value) {
            return 0.0;
        }
        let is_computed = |j: usize| {
            let variable = &self.variables[j];
            !variable.is_integer() && variable.lower < z[j] && z[j] < variable.upper
        };
        let linear = row.body.linear.iter().map(|&(j, a)| (a, a * z[j], is_computed(j)));
        let products = row.body.quadratic.iter();
        let products = products.map(|&(i, j, c)| (c, c * z[i] * z[j], is_computed(i) || is_computed(j)));
        let (mut largest, mut computed) = (0.0_f64, 0.0);
        for (coefficient, term, is_computed) in linear.chain(products) {
            largest = largest.max(coefficient.abs());
            computed += if is_computed { term.abs() } else { 0.0 };
        }
        let tolerance = leeway(computed, largest.min(1.0)) + ROUNDING * size;
        let excess = (row.lower - value).max(value - row.upper) - tolerance;
        if excess.is_nan() { f64::INFINITY } else { excess.max(0.0) }
    }
}
