//! Changes to a proven cut that can only lower it: directed rounding, and the removal of negligible terms.
//!
//! `range` gives, for a variable, an interval outside which the cut promises nothing.

use std::collections::BTreeMap;

use crate::model::Expression;
use crate::model::written::noise_in;
use crate::numerics::Interval;

/// A term is dust if its effect is below this share of the largest term's,
const DUST: f64 = 1e-9;
/// and mere rounding below this share.
const ROUNDING: f64 = 2e-14;

/// A range with the room that the noise in its written ends needs.
pub fn as_meant(range: Interval) -> Interval {
    range + Interval::new(-noise_in(range.lower), noise_in(range.upper))
}

fn product_range(i: usize, j: usize, range: &impl Fn(usize) -> Interval) -> Interval {
    if i == j { range(i).square() } else { range(i) * range(j) }
}

/// At most Σ factor·expression. Its constant is −∞ if a coefficient is no float and its term has no bound.
pub fn weighted_sum<'a>(
    terms: impl IntoIterator<Item = (f64, &'a Expression)>,
    range: impl Fn(usize) -> Interval,
) -> Expression {
    let mut constant = Interval::ZERO;
    let (mut linear, mut quadratic) = (BTreeMap::<_, Interval>::new(), BTreeMap::<_, Interval>::new());
    for (factor, expression) in terms {
        let factor = Interval::point(factor);
        constant += factor * expression.constant;
        expression.linear.iter().for_each(|&(j, a)| *linear.entry(j).or_default() += factor * a);
        for &(i, j, c) in &expression.quadratic {
            *quadratic.entry((i.min(j), i.max(j))).or_default() += factor * c;
        }
    }
    let mut rounded = |exact: Interval, range: Interval| {
        let chosen = match (range.lower.is_finite(), range.upper.is_finite()) {
            (true, true) if exact.contains(0.0) => 0.0,
            (true, false) => exact.lower,
            (false, true) => exact.upper,
            _ => exact.middle(),
        };
        constant += (exact + -chosen) * range;
        chosen
    };
    let linear = linear.into_iter().map(|(j, a)| (j, rounded(a, range(j)))).collect();
    let product = |((i, j), c)| (i, j, rounded(c, product_range(i, j, &range)));
    let quadratic = quadratic.into_iter().map(product).collect();
    Expression { constant: constant.lower, linear, quadratic }.normalised()
}

/// Moves the terms that would only trouble an LP solver into the constant, at a cost of `allowed` at the point `at`.
/// `size` gives a variable's likely magnitude. Products stay, since a convex cut needs them all.
pub fn without_dust(
    mut cut: Expression,
    at: impl Fn(usize) -> f64,
    (range, size): (impl Fn(usize) -> Interval, impl Fn(usize) -> f64),
    allowed: f64,
) -> Expression {
    let linear = cut.linear.iter().map(|&(j, a)| a * size(j));
    let effects = linear.chain(cut.quadratic.iter().map(|&(i, j, c)| c * size(i) * size(j)));
    let largest = effects.fold(allowed, |largest, effect| largest.max(effect.abs()));
    let terms = cut.linear.len() + cut.quadratic.len();
    let allowed = (allowed / terms as f64).max(ROUNDING * largest);

    let mut constant = Interval::point(cut.constant);
    let mut stays = |a: &mut f64, size: f64, value: f64, range: &dyn Fn() -> Interval| {
        if a.abs() * size > DUST * largest {
            return true;
        }
        // A term that falls without limit cannot go, so it is made large enough to be no mere rounding.
        for instead in [0.0, a.abs().max(ROUNDING * largest / size).copysign(*a)] {
            let least = (range() * (Interval::point(*a) + -instead)).lower;
            if (*a - instead) * value - least <= allowed {
                (*a, constant) = (instead, constant + least);
                break;
            }
        }
        *a != 0.0
    };
    cut.linear.retain_mut(|(j, a)| stays(a, size(*j), at(*j), &|| range(*j)));
    if cut.quadratic.iter().all(|&(i, j, _)| i == j) {
        cut.quadratic
            .retain_mut(|(j, _, c)| stays(c, size(*j).powi(2), at(*j).powi(2), &|| range(*j).square()));
    }
    Expression { constant: constant.lower, ..cut }
}
