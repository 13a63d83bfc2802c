//! Expressions with interval coefficients: how a model is rewritten without trusting a rounded number.

use crate::model::Expression;
use crate::model::written::NOISE;
use crate::numerics::Interval;

/// Where variables are about 1, a range beyond this is as good as none.
pub const FAR: f64 = 1e4;

/// Terms may repeat, and add up.
#[derive(Clone, Default)]
pub struct Enclosure {
    pub constant: Interval,
    pub linear: Vec<(usize, Interval)>,
    pub quadratic: Vec<(usize, usize, Interval)>,
}

impl Enclosure {
    pub fn add(&mut self, factor: Interval, expression: &Expression) {
        self.constant += factor * expression.constant;
        self.linear.extend(expression.linear.iter().map(|&(j, a)| (j, factor * a)));
        self.quadratic.extend(expression.quadratic.iter().map(|&(i, j, c)| (i, j, factor * c)));
    }

    /// Rounds the coefficients. Returns also what that takes away, over the box.
    ///
    /// Every proof allows for noise in a coefficient, so on a far range a rounding within it is not charged.
    pub fn round(mut self, bounds: &[Interval]) -> (Expression, Interval) {
        let mut error = Interval::ZERO;
        let mut rounded = |coefficient: Interval, range: &dyn Fn() -> Interval| {
            if coefficient.is_point() {
                return coefficient.lower;
            }
            let (range, middle) =
                (range(), if coefficient.contains(0.0) { 0.0 } else { coefficient.middle() });
            if range.magnitude() <= FAR || coefficient.width() > 0.25 * NOISE * middle.abs() {
                error += (coefficient + -middle) * range;
            }
            middle
        };
        let mut expression = Expression::constant(rounded(self.constant, &|| Interval::point(1.0)));

        self.linear.sort_by_key(|&(j, _)| j);
        for terms in self.linear.chunk_by(|a, b| a.0 == b.0) {
            let j = terms[0].0;
            let sum = terms[1..].iter().fold(terms[0].1, |sum, term| sum + term.1);
            expression.linear.push((j, rounded(sum, &|| bounds[j])));
        }
        let pair = |&(i, j, _): &(usize, usize, Interval)| (i.min(j), i.max(j));
        self.quadratic.sort_by_key(pair);
        for terms in self.quadratic.chunk_by(|a, b| pair(a) == pair(b)) {
            let (i, j) = pair(&terms[0]);
            let sum = terms[1..].iter().fold(terms[0].2, |sum, term| sum + term.2);
            expression.quadratic.push((i, j, rounded(sum, &|| product_range(i, j, bounds))));
        }
        expression.linear.retain(|&(_, a)| a != 0.0);
        expression.quadratic.retain(|&(_, _, c)| c != 0.0);
        (expression, error)
    }
}

pub fn product_range(i: usize, j: usize, bounds: &[Interval]) -> Interval {
    if i == j { bounds[i].square() } else { bounds[i] * bounds[j] }
}

/// The values of the terms that do not hold the variable `without`, over a box.
pub fn range(expression: &Expression, bounds: &[Interval], without: Option<usize>) -> Interval {
    let kept = |j: usize| Some(j) != without;
    let linear = expression.linear.iter().filter(|t| kept(t.0)).map(|&(j, a)| bounds[j] * a);
    let products = expression.quadratic.iter().filter(|t| kept(t.0) && kept(t.1));
    linear.chain(products.map(|&(i, j, c)| product_range(i, j, bounds) * c)).sum::<Interval>()
        + expression.constant
}
