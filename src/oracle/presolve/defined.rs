//! Substitutes variables that one row defines, such as the `objvar` of modelling systems.
//!
//! The objective then shows its own curvature, and the row remains only to state the variable's bounds.

use crate::model::Expression;
use crate::numerics::Interval;
use crate::oracle::enclosure::{Enclosure, FAR};
use crate::oracle::problem::Problem;

const MANY_VARIABLES: usize = 200;

/// variable = (side − rest) / coefficient.
pub struct Definition {
    pub variable: usize,
    coefficient: f64,
    side: f64,
    rest: Expression,
}

impl Definition {
    pub fn value(&self, point: &[f64]) -> f64 {
        (self.side - self.rest.value(point)) / self.coefficient
    }

    pub fn memory(&self) -> usize {
        size_of::<Self>() + self.rest.memory()
    }
}

/// Returns the objective without the defined variables, and their definitions in the order made.
pub fn substitute(
    problem: &mut Problem,
    cost: &Expression,
    stated: &[Interval],
    eligible: impl Fn(usize) -> bool,
) -> (Enclosure, Vec<Definition>) {
    let mut slopes = vec![Interval::ZERO; problem.len()];
    cost.linear.iter().for_each(|&(j, a)| slopes[j] = Interval::point(a));
    let mut objective = Enclosure::default();
    objective.add(Interval::point(1.0), &Expression { linear: Vec::new(), ..cost.clone() });

    let mut appearances = problem.linear_appearances();
    let mut definitions = Vec::new();
    let mut waiting: Vec<usize> = (0..problem.len()).collect();
    // Free variables go first, for they take their rows with them.
    waiting.sort_by_key(|&j| stated[j] == Interval::REALS);
    while let Some(j) = waiting.pop() {
        let &[(r, a)] = &appearances[j][..] else { continue };
        if !eligible(j) || problem.integer[j] || problem.bounds[j].is_point() {
            continue;
        }
        let row = &mut problem.rows[r];
        let Some(side) = defining_side(row.sides, row.equality, a, slopes[j], stated[j]) else { continue };
        let largest = row.body.linear.iter().fold(0.0, |largest: f64, term| largest.max(term.1.abs()));
        // cⱼ·zⱼ = factor·(rest − side). A rounded coefficient is harmless only on a short range.
        let factor = -slopes[j].over(a);
        let harmless = |&(k, b): &(usize, f64)| {
            k == j || problem.bounds[k].magnitude() <= FAR || (slopes[k] + factor * b).is_point()
        };
        // Where the variable's bounds keep a linear row anyway, nothing is gained in a large problem.
        let pointless = row.body.is_linear() && stated[j] != Interval::REALS && slopes.len() > MANY_VARIABLES;
        if pointless || a.abs() < 1e-9 * largest || !row.body.linear.iter().all(harmless) {
            continue;
        }

        row.body.linear.retain(|&(k, _)| k != j);
        row.body.linear.iter().for_each(|&(k, b)| slopes[k] += factor * b);
        objective.quadratic.extend(row.body.quadratic.iter().map(|&(i, k, c)| (i, k, factor * c)));
        objective.constant += -(factor * side);
        slopes[j] = Interval::ZERO;
        appearances[j].clear();
        definitions.push(Definition {
            variable: j,
            coefficient: a,
            side: side.middle(),
            rest: row.body.clone(),
        });

        (row.sides, row.equality) = (side - stated[j] * a, false);
        if row.sides == Interval::REALS {
            for (k, _) in std::mem::take(&mut row.body).linear {
                appearances[k].retain(|&(other, _)| other != r);
                waiting.push(k);
            }
        }
    }
    objective.linear.extend(slopes.into_iter().enumerate());
    (objective, definitions)
}

/// The side at which the row is tight: an equality's, or the one that the cost drives the variable against.
fn defining_side(
    sides: Interval,
    equality: bool,
    a: f64,
    slope: Interval,
    stated: Interval,
) -> Option<Interval> {
    if equality {
        return Some(sides);
    }
    let falls = slope.lower > 0.0 && stated.lower == f64::NEG_INFINITY;
    let rises = slope.upper < 0.0 && stated.upper == f64::INFINITY;
    let side = if falls == (a > 0.0) { sides.lower } else { sides.upper };
    ((falls || rises) && side.is_finite()).then_some(Interval::point(side))
}
