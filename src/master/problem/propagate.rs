//! Finite bounds that rows imply for variables that state none, by interval arithmetic.

use std::collections::BTreeMap;

use crate::model::{Constraint, Expression, Model};
use crate::numerics::Interval;
use crate::numerics::interval::ranges_left_by_others;

pub fn stated_bounds(model: &Model) -> Vec<Interval> {
    model.variables.iter().map(|v| Interval::new(v.lower, v.upper)).collect()
}

/// Contains every value of the expression in the box.
pub fn enclose(expression: &Expression, bounds: &[Interval]) -> Interval {
    let own: Interval = univariate_terms(expression).iter().map(|term| term.range(bounds)).sum();
    own + cross_terms(expression, bounds)
}

/// Replaces infinite bounds by implied ones until no more are found. Returns whether any was.
pub fn close_bounds<'a>(rows: impl Iterator<Item = &'a Constraint> + Clone, bounds: &mut [Interval]) -> bool {
    let mut passes = 0;
    while rows.clone().filter(|row| close_by_row(row, bounds)).count() > 0 {
        passes += 1;
    }
    passes > 0
}

/// Takes from `implied` the sides that `bounds` lacks. They never cross: whether a model is infeasible
/// is not for the last digit of a bound to decide.
pub fn close(bounds: &mut Interval, implied: Interval) -> bool {
    let before = *bounds;
    if bounds.lower.is_infinite() && implied.lower.is_finite() {
        bounds.lower = implied.lower.min(bounds.upper);
    }
    if bounds.upper.is_infinite() && implied.upper.is_finite() {
        bounds.upper = implied.upper.max(bounds.lower);
    }
    *bounds != before
}

fn close_by_row(row: &Constraint, bounds: &mut [Interval]) -> bool {
    if row.body.variables().all(|j| bounds[j].is_bounded()) {
        return false;
    }
    let terms = univariate_terms(&row.body);
    let ranges: Vec<Interval> = terms.iter().map(|term| term.range(bounds)).collect();
    let sides = Interval::new(row.lower, row.upper) - cross_terms(&row.body, bounds);
    let mut closed = false;
    for (term, left) in terms.iter().zip(ranges_left_by_others(&ranges, sides)) {
        closed |= close(&mut bounds[term.variable], term.preimage(left));
    }
    closed
}

/// a·x + c·x² = c·((x + s)² − s²), with s = a/2c.
struct Univariate {
    variable: usize,
    a: f64,
    c: f64,
}

impl Univariate {
    fn shift(&self) -> Interval {
        Interval::point(self.a).over(self.c) * 0.5
    }

    fn range(&self, bounds: &[Interval]) -> Interval {
        let x = bounds[self.variable];
        if self.c == 0.0 {
            x * self.a
        } else {
            ((x + self.shift()).square() - self.shift().square()) * self.c
        }
    }

    /// Contains every x at which the term lies in `values`.
    fn preimage(&self, values: Interval) -> Interval {
        if self.c == 0.0 {
            return values.over(self.a);
        }
        let radius = (values.over(self.c) + self.shift().square()).sqrt().upper;
        Interval::new(-radius, radius) - self.shift()
    }
}

fn univariate_terms(expression: &Expression) -> Vec<Univariate> {
    let mut terms: BTreeMap<_, _> = expression.linear.iter().map(|&(j, a)| (j, (a, 0.0))).collect();
    for &(j, _, c) in expression.quadratic.iter().filter(|(i, j, _)| i == j) {
        terms.entry(j).or_default().1 = c;
    }
    terms.into_iter().map(|(variable, (a, c))| Univariate { variable, a, c }).collect()
}

/// The constant and the products of distinct variables.
fn cross_terms(expression: &Expression, bounds: &[Interval]) -> Interval {
    let products = expression.quadratic.iter().filter(|(i, j, _)| i != j);
    products.map(|&(i, j, c)| bounds[i] * bounds[j] * c).sum::<Interval>() + expression.constant
}
