//! The one form of objectives, rows and cuts: constant + Σ a·zᵢ + Σ c·zᵢ·zⱼ, with no hidden ½ or 2.

use super::written::total;

/// A quadratic function of a model's variables.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Expression {
    pub constant: f64,
    /// (i, a) stands for a·zᵢ.
    pub linear: Vec<(usize, f64)>,
    /// (i, j, c) stands for c·zᵢ·zⱼ.
    pub quadratic: Vec<(usize, usize, f64)>,
}

impl Expression {
    pub fn constant(constant: f64) -> Self {
        Self { constant, ..Self::default() }
    }

    /// The same function with its terms sorted, i ≤ j, repeats added up and zeros gone.
    #[must_use]
    pub fn normalised(mut self) -> Self {
        add_up(&mut self.linear, |term| term.0, |term| &mut term.1);
        for (i, j, _) in &mut self.quadratic {
            (*i, *j) = ((*i).min(*j), (*i).max(*j));
        }
        add_up(&mut self.quadratic, |term| (term.0, term.1), |term| &mut term.2);
        self
    }

    #[must_use]
    pub fn scaled(mut self, factor: f64) -> Self {
        self.constant *= factor;
        self.linear.iter_mut().for_each(|(_, a)| *a *= factor);
        self.quadratic.iter_mut().for_each(|(_, _, c)| *c *= factor);
        self
    }

    /// The same function of variables with other indices, normalised.
    #[must_use]
    pub fn renamed(mut self, index: impl Fn(usize) -> usize) -> Self {
        self.linear.iter_mut().for_each(|(i, _)| *i = index(*i));
        self.quadratic.iter_mut().for_each(|(i, j, _)| (*i, *j) = (index(*i), index(*j)));
        self.normalised()
    }

    pub fn is_constant(&self) -> bool {
        self.linear.is_empty() && self.quadratic.is_empty()
    }

    pub fn is_linear(&self) -> bool {
        self.quadratic.is_empty()
    }

    /// The linear coefficient of a variable, in an expression that is normalised.
    pub fn coefficient(&self, variable: usize) -> f64 {
        self.linear.binary_search_by_key(&variable, |&(i, _)| i).map_or(0.0, |k| self.linear[k].1)
    }

    /// The value of each term at a point.
    pub fn terms<'a>(&'a self, z: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let linear = self.linear.iter().map(|&(i, a)| a * z[i]);
        let quadratic = self.quadratic.iter().map(|&(i, j, c)| c * z[i] * z[j]);
        std::iter::once(self.constant).chain(linear).chain(quadratic)
    }

    pub fn value(&self, z: &[f64]) -> f64 {
        self.terms(z).sum()
    }

    /// The scale against which an error in `value` is judged: Σ |term|, and at least 1.
    pub fn size(&self, z: &[f64]) -> f64 {
        self.value_and_size(z).1.max(1.0)
    }

    /// The value, and Σ |term|.
    pub fn value_and_size(&self, z: &[f64]) -> (f64, f64) {
        self.terms(z).fold((0.0, 0.0), |(value, size), term| (value + term, size + term.abs()))
    }

    /// The bytes that the terms take.
    pub fn memory(&self) -> usize {
        size_of_val(&self.linear[..]) + size_of_val(&self.quadratic[..])
    }

    /// Every variable that appears, once for each appearance.
    pub fn variables(&self) -> impl Iterator<Item = usize> + '_ {
        let in_products = self.quadratic.iter().flat_map(|&(i, j, _)| [i, j]);
        self.linear.iter().map(|&(i, _)| i).chain(in_products)
    }
}

/// Sorts the terms, and leaves one for each key, unless its coefficient is 0.
fn add_up<T, K: Ord>(terms: &mut Vec<T>, key: impl Fn(&T) -> K, coefficient: impl Fn(&mut T) -> &mut f64) {
    terms.sort_by_key(&key);
    for repeats in terms.chunk_by_mut(|a, b| key(a) == key(b)).filter(|repeats| repeats.len() > 1) {
        let sum = total(repeats.iter_mut().map(|term| std::mem::take(coefficient(term))));
        *coefficient(&mut repeats[0]) = sum;
    }
    terms.retain_mut(|term| *coefficient(term) != 0.0);
}
