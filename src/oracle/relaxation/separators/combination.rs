//! A sum of multiples of rows, with every coefficient enclosed: its rounding, and the noise in the data.

use super::knapsack::Item;
use crate::model::written::noise_in;
use crate::numerics::Interval;
use crate::numerics::interval::sum_error;
use crate::numerics::lp::{Forms, Row};

/// Σ aⱼ·zⱼ + Σ weight·slack ∈ side.
pub struct Combination {
    coefficients: Vec<Interval>,
    listed: Vec<bool>,
    support: Vec<usize>,
    pub slacks: Vec<Item>,
    pub side: Interval,
}

impl Combination {
    pub fn new(columns: usize) -> Self {
        let (coefficients, listed) = (vec![Interval::ZERO; columns], vec![false; columns]);
        Self { coefficients, listed, support: Vec::new(), slacks: Vec::new(), side: Interval::ZERO }
    }

    pub fn clear(&mut self) {
        self.support.drain(..).for_each(|j| (self.coefficients[j], self.listed[j]) = (Interval::ZERO, false));
        self.slacks.clear();
        self.side = Interval::ZERO;
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.clear();
        other.terms().for_each(|(j, a)| self.add_term(j, a));
        self.slacks.clone_from(&other.slacks);
        self.side = other.side;
    }

    pub fn coefficient(&self, column: usize) -> Interval {
        self.coefficients[column]
    }

    pub fn terms(&self) -> impl Iterator<Item = (usize, Interval)> + Clone {
        self.support.iter().map(|&j| (j, self.coefficients[j])).filter(|term| term.1 != Interval::ZERO)
    }

    /// Terms below this are what cancellation leaves.
    pub fn noise(&self) -> f64 {
        1e-10 * self.terms().fold(0.0, |largest: f64, (_, a)| largest.max(a.magnitude()))
    }

    /// Adds y·activity on the left alone.
    pub fn add_terms(&mut self, y: f64, row: &Row, forms: &Forms) {
        // A product is exact if its factors have no more than 53 bits together.
        let spare_bits = |value: f64| value.to_bits().trailing_zeros().min(52);
        row.for_each_factored(forms, |j, factor, a| {
            let product = y * factor * a;
            let is_exact = factor == 1.0 && noise_in(a) == 0.0 && spare_bits(a) + spare_bits(y) > 52;
            let error = if is_exact { 0.0 } else { sum_error(0, product.abs()) };
            self.add_term(j, Interval::new(product - error, product + error));
        });
    }

    fn add_term(&mut self, column: usize, a: Interval) {
        if !std::mem::replace(&mut self.listed[column], true) {
            self.support.push(column);
        }
        self.coefficients[column] += a;
    }
}
