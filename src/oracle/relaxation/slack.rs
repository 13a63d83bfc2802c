//! What a proof leaves unused: the slack of each square's rows, as a function of the square's own root.
//!
//! The objective exceeds the bound by at least Σ y·slack over the active rows and bounds. At a true point, the
//! slack of a secant is (z − l)·(u − z) and that of a tangent (z − a)². Their least values raise the bound, and
//! the room under the cutoff limits z far more than a reduced cost alone does.

use super::{Relaxation, Shape};
use crate::numerics::Interval;
use crate::numerics::interval::{above, below, sum_error};
use crate::numerics::lp::{Form, Lp, Workspace};
use crate::numerics::simd::{larger, smaller};
use crate::oracle::slack::Slack;

/// The buffer of one proof after another.
#[derive(Default)]
pub struct Slacks {
    of_terms: Vec<Slack>,
    /// (variable, its slack less the least value, a bound on the rounding in that)
    of_variables: Vec<(usize, Slack, f64)>,
}

impl Slacks {
    /// Right after `lp` has proven `bound`. Returns a higher one, and shrinks `bounds`, which lie within its box,
    /// to where the objective can be below `cutoff`.
    pub fn improve(
        &mut self,
        relaxation: &Relaxation,
        (lp, work): (&Lp, &Workspace),
        mut bound: f64,
        cutoff: f64,
        bounds: &mut [Interval],
    ) -> f64 {
        let Some(reduced_cost) = work.reduced_costs().filter(|_| relaxation.has_squares && bound < cutoff)
        else {
            return bound;
        };
        self.take_rows(relaxation, lp);
        self.of_variables.clear();
        // r·(x − the end at which that is least), with the r that rounding leaves certain.
        let at_its_bound = |j: usize| {
            let (Interval { lower, upper }, range) = (reduced_cost(j), lp.bounds()[j]);
            let r = smaller(larger(lower, 0.0), upper);
            (r, if r == 0.0 { 0.0 } else { -smaller(r * range.lower, r * range.upper) })
        };
        for (term, slack) in relaxation.terms.iter().zip(&mut self.of_terms) {
            let (curve, of_square) = at_its_bound(term.column);
            let (variable, range) = match term.shape {
                _ if slack.curve == 0.0 && curve == 0.0 => continue,
                Shape::Square(i) => (Some(i), lp.bounds()[i]),
                Shape::FormSquare(_) => {
                    let most = above(lp.bounds()[term.column].upper.sqrt());
                    (None, Interval::new(-most, most))
                }
                Shape::Product(..) | Shape::Ratio(_) => continue,
            };
            let (slope, of_root) = variable.map_or((0.0, 0.0), at_its_bound);
            slack.add([curve, 0.0, of_square]);
            slack.add([0.0, slope, of_root]);
            let (most, [curve, slope, constant]) = (range.magnitude(), slack.sizes);
            let error = sum_error(lp.bounds().len(), (curve * most + slope) * most + constant);
            if error.is_finite() {
                let least = larger(slack.at(slack.lowest_in(range)) - error, 0.0);
                (bound, slack.constant) = (larger(below(bound + least), bound), slack.constant - least);
                self.of_variables.extend(variable.map(|i| (i, *slack, error)));
            }
        }
        let room = above(cutoff - bound);
        for &(i, slack, error) in &self.of_variables {
            bounds[i] = slack.within(bounds[i], room, error);
        }
        bound
    }

    /// Of the active rows that hold nothing but a square and its root.
    fn take_rows(&mut self, relaxation: &Relaxation, lp: &Lp) {
        self.of_terms.clear();
        self.of_terms.resize(relaxation.terms.len(), Slack::default());
        lp.for_each_active_row(|row, y| {
            let Some(k) = row.leading_column().and_then(|t| t.checked_sub(relaxation.variables())) else {
                return;
            };
            let slope = match (relaxation.terms[k].shape, row.terms()) {
                (Shape::Square(i), ([(_, 1.0), (j, slope), (_, 0.0)], (Form::ZERO, _))) if i == j => slope,
                (Shape::FormSquare(own), ([(_, 1.0), (_, 0.0), (_, 0.0)], (form, slope))) if form == own => {
                    slope
                }
                _ => return,
            };
            let side = smaller(y * row.sides.lower, y * row.sides.upper);
            if side.is_finite() {
                self.of_terms[k].add([y, y * slope, -side]);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::model::Expression;
    use crate::numerics::Deadline;
    use crate::oracle::problem::{Constraint, Objective, Problem};
    use crate::oracle::relaxation::{Effort, Solver};

    /// A convex form in z₀ and z₁, a square of either sign in z₂, and a row that ties all three.
    fn draw(random: &mut ChaCha8Rng) -> (Problem, Objective) {
        let mut linear = || (0..3).map(|j| (j, random.random_range(-2.0..2.0))).collect();
        let (cost, row) =
            (linear(), Expression { linear: linear(), quadratic: vec![(0, 0, -1.0)], constant: 0.0 });
        let quadratic = vec![(0, 0, 1.0), (0, 1, 1.0), (1, 1, 2.0), (2, 2, random.random_range(-2.0..1.0))];
        let problem = Problem {
            bounds: vec![Interval::new(-1.0, 1.0); 3],
            integer: vec![false; 3],
            rows: vec![Constraint::new(row, Interval::new(f64::NEG_INFINITY, -0.3), false)],
            implications: Vec::new(),
        };
        (
            problem,
            Objective {
                expression: Expression { constant: 0.0, linear: cost, quadratic },
                error: 0.0,
                strict: Vec::new(),
            },
        )
    }

    #[test]
    fn no_point_of_a_grid_is_below_the_bound_or_cut_off_under_the_cutoff() {
        let (mut random, mut raised, mut shrunk) = (ChaCha8Rng::seed_from_u64(0), 0, 0);
        for round in 0..60 {
            let (problem, objective) = draw(&mut random);
            let relaxation = Relaxation::new(&problem, &objective.expression.quadratic);
            let (mut lp, mut solver) = (relaxation.program(), Solver::default());
            relaxation.set_objective(&mut lp, &objective, 1e-9, &mut solver.work);
            solver.solve(&relaxation, &mut lp, Effort::up_to(f64::INFINITY, |_| 0.05), &Deadline::default());
            let (cutoff, mut bounds) = (lp.value() + random.random_range(0.05..0.6), lp.bounds().to_vec());
            let plain =
                lp.tighten_by_reduced_costs(cutoff, &mut bounds, &[], &relaxation.forms, &mut solver.work);
            let before = bounds.clone();
            let bound =
                Slacks::default().improve(&relaxation, (&lp, &solver.work), plain, cutoff, &mut bounds);
            (raised, shrunk) =
                (raised + usize::from(bound > plain + 1e-4), shrunk + usize::from(bounds != before));

            let grid = (0..21 * 21 * 21)
                .map(|k| [k % 21, k / 21 % 21, k / 441].map(|step| f64::from(step) / 10.0 - 1.0));
            for z in grid.filter(|z| problem.rows[0].violation(z) == 0.0) {
                let value = objective.expression.value(&z);
                let is_kept = z.iter().zip(&bounds).all(|(&z, range)| range.contains(z));
                assert!(value >= bound && (is_kept || value > cutoff), "round {round}: {z:?}");
            }
        }
        assert!(raised >= 10 && shrunk >= 10, "{raised}, {shrunk}");
    }
}
