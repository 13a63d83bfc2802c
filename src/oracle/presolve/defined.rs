//! Substitutes variables that one row defines, such as the `objvar` of modelling systems.
//!
//! The objective then shows its own curvature, and the row remains only to state the variable's bounds.

use crate::model::Expression;
use crate::numerics::Interval;
use crate::oracle::problem::Problem;
use crate::oracle::problem::enclosure::{Enclosure, FAR};

const MANY_VARIABLES: usize = 200;
/// Each variable that is tried takes a pass over its row, so a row longer than that gets this many tries.
const TRIES_OF_A_LONG_ROW: usize = 8;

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

    let appearances = problem.linear_appearances();
    // For each variable, the rows that still hold it.
    let mut counts: Vec<usize> = appearances.iter().map(Vec::len).collect();
    let (mut dropped, mut tries) = (vec![false; problem.rows.len()], vec![0; problem.rows.len()]);
    let mut definitions = Vec::new();
    let mut waiting: Vec<usize> = (0..problem.len()).collect();
    // Free variables go first, for they take their rows with them.
    waiting.sort_by_key(|&j| stated[j] == Interval::REALS);
    while let Some(j) = waiting.pop() {
        if counts[j] != 1 || !eligible(j) || problem.integer[j] || problem.bounds[j].is_point() {
            continue;
        }
        let Some(&(r, a)) = appearances[j].iter().find(|&&(r, _)| !dropped[r]) else { continue };
        let row = &mut problem.rows[r];
        let Some(side) = defining_side(row.sides, row.equality, a, slopes[j], stated[j]) else { continue };
        // Where the variable's bounds keep a linear row anyway, nothing is gained in a large problem.
        let pointless = row.body.is_linear() && stated[j] != Interval::REALS && slopes.len() > MANY_VARIABLES;
        let is_long = row.body.linear.len() + row.body.quadratic.len() > MANY_VARIABLES;
        if pointless || (is_long && tries[r] == TRIES_OF_A_LONG_ROW) {
            continue;
        }
        tries[r] += 1;
        let largest = row.body.linear.iter().fold(0.0, |largest: f64, term| largest.max(term.1.abs()));
        // cⱼ·zⱼ = factor·(rest − side). A rounded coefficient is harmless only on a short range.
        let factor = -slopes[j].over(a);
        let harmless = |&(k, b): &(usize, f64)| {
            k == j || problem.bounds[k].magnitude() <= FAR || (slopes[k] + factor * b).is_point()
        };
        if a.abs() < 1e-9 * largest || !row.body.linear.iter().all(harmless) {
            continue;
        }

        row.body.linear.retain(|&(k, _)| k != j);
        row.body.linear.iter().for_each(|&(k, b)| slopes[k] += factor * b);
        objective.quadratic.extend(row.body.quadratic.iter().map(|&(i, k, c)| (i, k, factor * c)));
        objective.constant += -(factor * side);
        slopes[j] = Interval::ZERO;
        counts[j] = 0;
        definitions.push(Definition {
            variable: j,
            coefficient: a,
            side: side.middle(),
            rest: row.body.clone(),
        });

        (row.sides, row.equality) = (side - stated[j] * a, false);
        if row.sides == Interval::REALS {
            dropped[r] = true;
            for (k, _) in std::mem::take(&mut row.body).linear {
                counts[k] -= 1;
                waiting.extend((counts[k] == 1).then_some(k));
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
