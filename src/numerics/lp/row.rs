//! Rows of a linear program, small enough to be made on the spot and copied with the basis.

use super::form::PARTIAL;
use super::{Form, Forms};
use crate::numerics::Interval;
use crate::numerics::simd::{Aligned, larger};

/// sides.lower ≤ (up to three terms) + factor·form ≤ sides.upper.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    pub sides: Interval,
    /// Those that are not in use are 0.
    coefficients: [f64; 3],
    columns: [u32; 3],
    form: Form,
    factor: f64,
}

impl Row {
    #[inline(always)]
    pub fn short<const N: usize>(terms: [(usize, f64); N], sides: Interval) -> Self {
        const { assert!(N <= 3) };
        let term = |k: usize| terms.get(k).copied().unwrap_or_default();
        Self {
            sides,
            coefficients: std::array::from_fn(|k| term(k).1),
            columns: std::array::from_fn(|k| term(k).0 as u32),
            form: Form::ZERO,
            factor: 0.0,
        }
    }

    pub fn of(form: Form, sides: Interval) -> Self {
        Self::short([], sides).plus(1.0, form)
    }

    #[must_use]
    #[inline(always)]
    pub fn plus(self, factor: f64, form: Form) -> Self {
        Self { factor, form, ..self }
    }

    pub fn form(&self) -> Form {
        self.form
    }

    /// The column of the first term that is not part of the form.
    #[inline(always)]
    pub fn leading_column(&self) -> Option<usize> {
        (self.coefficients[0] != 0.0).then_some(self.columns[0] as usize)
    }

    /// Visits each coefficient as the two factors whose exact product it is.
    #[inline(always)]
    pub fn for_each_factored(&self, forms: &Forms, mut visit: impl FnMut(usize, f64, f64)) {
        for (&j, &a) in self.columns.iter().zip(&self.coefficients) {
            if a != 0.0 {
                visit(j as usize, 1.0, a);
            }
        }
        for (j, a) in forms.entries(self.form) {
            visit(j, self.factor, a);
        }
    }

    #[inline(always)]
    pub fn for_each(&self, forms: &Forms, mut visit: impl FnMut(usize, f64)) {
        self.for_each_factored(
            forms,
            #[inline(always)]
            |j, factor, a| visit(j, factor * a),
        );
    }

    #[inline(always)]
    pub(super) fn activity(&self, forms: &Forms, x: &Aligned) -> f64 {
        self.sum(forms, x, |term| term)
    }

    /// How far `activity` is outside the sides.
    #[inline(always)]
    pub(super) fn excess(&self, activity: f64) -> f64 {
        larger(self.sides.lower - activity, activity - self.sides.upper)
    }

    /// Σ f(aⱼ·xⱼ), for an f with f(a·b) = f(a)·f(b).
    #[inline(always)]
    pub(super) fn sum(&self, forms: &Forms, x: &Aligned, f: impl Fn(f64) -> f64) -> f64 {
        let term = |k: usize| f(self.coefficients[k] * x[self.columns[k] as usize]);
        let short = term(0) + term(1) + term(2);
        if self.form == Form::ZERO { short } else { short + f(self.factor) * forms.sum(self.form, x, &f) }
    }

    #[inline(always)]
    pub(super) fn squared_norm(&self, forms: &Forms) -> f64 {
        let [a, b, c] = self.coefficients;
        a * a + b * b + c * c + self.factor * self.factor * forms.squared_norm(self.form)
    }

    /// Takes y·row from `sums`, and adds its absolute values to `sizes`.
    #[inline(always)]
    pub(super) fn subtract(&self, y: f64, forms: &Forms, sums: &mut [f64], sizes: &mut [f64]) {
        for (&j, &a) in self.columns.iter().zip(&self.coefficients) {
            if a != 0.0 {
                sizes[j as usize] += (y * a).abs() + PARTIAL * sums[j as usize].abs();
                sums[j as usize] -= y * a;
            }
        }
        if self.form != Form::ZERO {
            forms.subtract(y * self.factor, self.form, sums, sizes);
        }
    }
}
