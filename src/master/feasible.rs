//! When a point counts as feasible: in the model's own units, which a big M does not stretch.

use crate::model::{Constraint, Model, Variable};
use crate::numerics::Interval;

/// A row may be missed by this much, or by this share of its largest coefficient if that is below one.
pub(super) const FEASIBLE: f64 = 1e-6;
/// And by this share of the terms that a solver has computed: those of continuous variables off their bounds.
const COMPUTED: f64 = 1e-9;
/// And by this share of all its terms, for the rounding of their sum.
const ROUNDING: f64 = 1e-14;

/// Moves every variable into its bounds, and integers onto whole numbers.
pub(super) fn snap(model: &Model, z: &mut [f64]) {
    for (value, variable) in z.iter_mut().zip(&model.variables) {
        let whole = if variable.is_integer() { value.round() + 0.0 } else { *value };
        *value = Interval::new(variable.lower, variable.upper).clamp(whole);
    }
}

/// Whether a point that has been snapped satisfies the model.
pub(super) fn satisfies(model: &Model, z: &[f64]) -> bool {
    let is_allowed = |(variable, value): (&Variable, &f64)| {
        value.is_finite() && (!variable.is_integer() || (value - value.round()).abs() <= FEASIBLE)
    };
    model.variables.iter().zip(z).all(is_allowed)
        && model.constraints.iter().all(|row| excess(model, row, z) == 0.0)
}

/// By how much a row is missed, beyond its tolerance.
pub(super) fn excess(model: &Model, row: &Constraint, z: &[f64]) -> f64 {
    let (value, size) = row.body.value_and_size(z);
    if (row.lower..=row.upper).contains(&value) {
        return 0.0;
    }
    let is_computed = |j: usize| {
        let variable = &model.variables[j];
        !variable.is_integer() && variable.lower < z[j] && z[j] < variable.upper
    };
    let linear = row.body.linear.iter().map(|&(j, a)| (a, a * z[j], is_computed(j)));
    let products =
        row.body.quadratic.iter().map(|&(i, j, c)| (c, c * z[i] * z[j], is_computed(i) || is_computed(j)));
    let (mut largest, mut computed) = (0.0_f64, 0.0);
    for (coefficient, term, is_computed) in linear.chain(products) {
        largest = largest.max(coefficient.abs());
        computed += if is_computed { term.abs() } else { 0.0 };
    }
    let tolerance = FEASIBLE * largest.min(1.0) + COMPUTED * computed + ROUNDING * size;
    let excess = (row.lower - value).max(value - row.upper) - tolerance;
    if excess.is_nan() { f64::INFINITY } else { excess.max(0.0) }
}
