//! Writes quadratic functions as linear ones in new columns.
//!
//! A convex form becomes a sum of squares of linear forms, which tangents make exact without
//! branching. Any other gets a column for each product, unless those are too many: then it is made
//! convex by adding squares, and only those are relaxed. A form that is convex in its unbounded variables
//! becomes squares and a Schur complement in the bounded ones, since no product of unbounded factors has a bound.

use std::collections::hash_map::Entry;
use std::mem::take;

use nalgebra::DMatrix;

use super::Relaxation;
use super::perspective::with_large_diagonal;
use super::term::{Shape, Sides, Term};
use crate::model::Expression;
use crate::numerics::Interval;
use crate::numerics::interval::{power_of_two, sum_error};
use crate::numerics::lp::Row;
use crate::numerics::squares::{DENSE_ORDER, Squares, Symmetric, largest_shift};
use crate::oracle::problem::components::{Component, components};
use crate::oracle::problem::enclosure::{Enclosure, FAR, product_range};
use crate::oracle::problem::{Constraint, Problem};

/// More products than this in one connected form, and more than a few for each variable, are too many.
const MANY_PRODUCTS: usize = 700;
const PRODUCTS_PER_VARIABLE: usize = 7;
/// The same where there are no rows, whose products would make a column for each product pay.
const MANY_PRODUCTS_WITHOUT_ROWS: usize = 150;
/// With fewer variables, a column for each product costs hardly more than the squares.
const FULL_FROM: usize = 6;
/// The share of an unbounded variable's square that stays out of the factor, so that rounding leaves some curvature.
/// The relaxation loses it, so a form in more than a hundred variables keeps less, down to a hundredth.
const MARGIN: f64 = 1e-11;

pub fn is_dense(component: &Component, rows: usize) -> bool {
    let many = if rows == 0 { MANY_PRODUCTS_WITHOUT_ROWS } else { MANY_PRODUCTS };
    component.terms.len() > many.max(PRODUCTS_PER_VARIABLE * component.variables.len())
}

/// Whether a form has nearly all its products, and no integer or equation would tighten their columns.
fn is_full_and_free(component: &Component, problem: &Problem) -> bool {
    let n = component.variables.len();
    n >= FULL_FROM
        && 2 * component.terms.len() > n * n
        && component.variables.iter().all(|&j| !problem.integer[j])
        && problem.rows.iter().all(|row| !row.equality)
}

impl Relaxation {
    pub(super) fn lift_row(&mut self, row: &Constraint, problem: &Problem) {
        if row.body.is_linear() {
            return self.rows.push(Row::of(self.forms.add(row.body.linear.iter().copied()), row.sides));
        }
        let (lower, upper) = (row.sides.lower, row.sides.upper);
        if lower.is_finite() && upper.is_finite() && row.body.quadratic.len() <= MANY_PRODUCTS {
            let mut sum = linear_part(&row.body, 1.0);
            for &(i, j, c) in &row.body.quadratic {
                sum.linear.push((self.product(i, j, Sides::BOTH, problem), Interval::point(c)));
            }
            let row = self.row(sum, row.sides);
            return self.rows.push(row);
        }
        for (sign, limit) in [(1.0, upper), (-1.0, -lower)] {
            if limit.is_finite() {
                let row =
                    match self.lift_cone(&Expression { constant: -limit, ..row.body.clone().scaled(sign) }) {
                        Some(sum) => self.row(sum, Interval::new(f64::NEG_INFINITY, 0.0)),
                        None => {
                            let sum = self.lift_from_below(&row.body, sign, problem);
                            self.row(sum, Interval::new(f64::NEG_INFINITY, limit))
                        }
                    };
                self.rows.push(row);
            }
        }
    }

    /// A linear function of the columns that is at most sign·expression wherever they have their true values.
    /// Its only quadratic terms are slight positive squares of unbounded variables, which may be dropped.
    pub(super) fn lift_from_below(
        &mut self,
        expression: &Expression,
        sign: f64,
        problem: &Problem,
    ) -> Enclosure {
        let mut sum = linear_part(expression, sign);
        for component in components(&expression.quadratic) {
            match self.squares_of(&component, sign, problem) {
                Some(squares) => self.add_squares(&mut sum, &component.variables, &squares, problem),
                None => match self.schur_complement(&component, sign) {
                    Some((squares, complement)) => {
                        self.add_squares(&mut sum, &component.variables, &squares, problem);
                        let rest = self.lift_from_below(&complement, 1.0, problem);
                        sum.constant += rest.constant;
                        sum.linear.extend(rest.linear);
                    }
                    None => component
                        .terms
                        .iter()
                        .for_each(|&(i, j, c)| self.add_product(&mut sum, i, j, sign * c, problem)),
                },
            }
        }
        sum
    }

    fn add_product(&mut self, sum: &mut Enclosure, i: usize, j: usize, c: f64, problem: &Problem) {
        sum.linear
            .push((self.product(i, j, Sides { low: c > 0.0, high: c < 0.0 }, problem), Interval::point(c)));
    }

    /// None where products are the better relaxation.
    fn squares_of(&self, component: &Component, sign: f64, problem: &Problem) -> Option<Squares> {
        let variables = &component.variables;
        if variables.len() == 1 {
            return None;
        }
        let all_binary = variables.iter().all(|&j| problem.is_binary(j));
        let own = if all_binary { None } else { self.convex_squares(component, sign) };
        if variables.len() > DENSE_ORDER || variables.iter().any(|&j| self.is_far(j)) {
            return own;
        }
        if own.is_some() && variables.iter().all(|&j| self.switches[j].is_some()) {
            return with_large_diagonal(&component.matrix(sign)).or(own);
        }
        // Where the rows need a secant on every square anyway, moving the most of a form there gains.
        let has_secant = |&j: &usize| {
            self.products.get(&(j, j)).is_some_and(|t| self.terms[t - problem.len()].harmful.high)
        };
        let full = component.terms.len() > 4 * variables.len();
        let free = (own.is_some() || full) && variables.iter().all(has_secant);
        let shifted = free
            || (own.is_none()
                && (is_dense(component, problem.rows.len()) || is_full_and_free(component, problem)));
        if shifted { Some(self.shifted_squares(component, sign)) } else { own }
    }

    /// A secant errs the more the wider its range, so the shift of a wide variable counts for more.
    fn shifted_squares(&self, component: &Component, sign: f64) -> Squares {
        let q = component.matrix(sign);
        let roots: Vec<f64> =
            component.variables.iter().map(|&j| (self.bounds[j].width() + 1e-3).sqrt()).collect();
        let weighted = DMatrix::from_fn(q.nrows(), q.nrows(), |i, j| q[(i, j)] * roots[i] * roots[j]);
        let shift: Vec<f64> =
            largest_shift(&weighted).iter().zip(&roots).map(|(d, root)| d / (root * root)).collect();
        Squares::new(&q, &shift)
    }

    fn is_far(&self, j: usize) -> bool {
        self.bounds[j].magnitude() > FAR
    }

    /// The squares of a convex form.
    pub(super) fn convex_squares(&self, component: &Component, sign: f64) -> Option<Squares> {
        let Component { variables, terms } = component;
        let q = component.has_diagonal(sign).then(|| Symmetric::new(variables, terms, sign))?;
        self.eliminate(&q, variables, &vec![false; variables.len()])
    }

    /// Of a form that is convex in its unbounded variables: squares that hold them all, and the form in the others
    /// that is left. As many variables as can be go into the squares, where they need no branching.
    fn schur_complement(&self, component: &Component, sign: f64) -> Option<(Squares, Expression)> {
        let Component { variables, terms } = component;
        let has_far = variables.len() > 1 && variables.iter().any(|&j| self.is_far(j));
        let q = has_far.then(|| Symmetric::new(variables, terms, sign))?;
        let unsquared: Vec<bool> = q.diagonal().iter().map(|&d| d <= 0.0).collect();
        let bounded: Vec<bool> = variables.iter().map(|&j| !self.is_far(j)).collect();
        if unsquared.iter().zip(&bounded).any(|(&unsquared, &bounded)| unsquared && !bounded) {
            return None;
        }
        let mut choices = [unsquared, bounded].into_iter().filter(|kept| kept.contains(&true));
        let (mut squares, kept) =
            choices.find_map(|kept| Some((self.eliminate(&q, variables, &kept)?, kept)))?;
        let mut quadratic = take(&mut squares.products);
        quadratic
            .extend((0..kept.len()).filter(|&k| kept[k]).map(|k| (k, k, take(&mut squares.diagonal[k]))));
        quadratic.iter_mut().for_each(|(i, j, _)| (*i, *j) = (variables[*i], variables[*j]));
        Some((squares, Expression { quadratic, ..Expression::default() }.normalised()))
    }

    /// [`Symmetric::squares_keeping`], such that rounding leaves no negative square on a far range.
    fn eliminate(&self, q: &Symmetric, variables: &[usize], kept: &[bool]) -> Option<Squares> {
        let (n, mut margin) = (variables.len(), vec![0.0; variables.len()]);
        let far: Vec<usize> = (0..n).filter(|&k| self.is_far(variables[k])).collect();
        if far.is_empty() {
            return q.squares_keeping(&margin, kept);
        }
        let (diagonal, norms) = (q.diagonal(), q.column_norms());
        far.iter().for_each(|&k| margin[k] = MARGIN * (100.0 / n as f64).clamp(0.01, 1.0) * diagonal[k]);
        let definite =
            q.squares_keeping(&margin, kept).filter(|own| far.iter().all(|&k| own.diagonal[k] >= 0.0));
        let mut squares = definite.or_else(|| q.squares_keeping(&vec![0.0; n], kept))?;
        // A singular form is flat along its null space, as its author wrote it, whatever rounding leaves.
        for k in far {
            if (-sum_error(4 * n.min(DENSE_ORDER), 8.0 * norms[k])..0.0).contains(&squares.diagonal[k]) {
                squares.diagonal[k] = 0.0;
            }
        }
        Some(squares)
    }

    fn add_squares(
        &mut self,
        sum: &mut Enclosure,
        variables: &[usize],
        squares: &Squares,
        problem: &Problem,
    ) {
        // For each variable, the largest coefficient of a square that holds it.
        let mut largest = vec![0.0_f64; variables.len()];
        for entries in &squares.forms {
            let scale = power_of_two(squared_norm(entries).sqrt());
            let form = self.forms.add(entries.iter().map(|&(k, f)| (variables[k], f / scale)));
            let range: Interval = self.forms.entries(form).map(|(j, f)| self.bounds[j] * f).sum();
            let column =
                self.add_term(Shape::FormSquare(form), range.square(), Sides { low: true, high: false });
            sum.linear.push((column, Interval::point(scale * scale)));
            entries.iter().for_each(|&(k, _)| largest[k] = largest[k].max(scale * scale));
        }
        for ((&j, &d), largest) in variables.iter().zip(&squares.diagonal).zip(largest) {
            // What rounding leaves is a constant's worth, unless the box is vast.
            let least = (self.bounds[j].square() * d).lower;
            let is_term = d.abs() > 1e-9 * largest || least < -(1e-12 * largest).max(1e-9);
            let curvature = match d > 0.0 && self.is_far(j) {
                true if is_term => MARGIN * d,
                true => d,
                false => 0.0,
            };
            sum.quadratic.extend((curvature > 0.0).then_some((j, j, Interval::point(curvature))));
            if is_term {
                self.add_product(sum, j, j, (Interval::point(d) + -curvature).lower, problem);
            } else if curvature == 0.0 {
                sum.constant += Interval::point(least);
            }
        }
    }

    /// The column of zᵢ·zⱼ, made if it is new. The square of a binary is the binary.
    pub(super) fn product(&mut self, i: usize, j: usize, harmful: Sides, problem: &Problem) -> usize {
        if i == j && problem.is_binary(i) {
            return i;
        }
        let next = self.bounds.len();
        match self.products.entry((i.min(j), i.max(j))) {
            Entry::Occupied(known) => {
                let term = &mut self.terms[known.get() - problem.len()];
                term.harmful.include(harmful);
                term.guarded.include(harmful);
                term.column
            }
            Entry::Vacant(unknown) => {
                unknown.insert(next);
                let shape = if i == j { Shape::Square(i) } else { Shape::Product(i, j) };
                self.add_term(shape, product_range(i, j, &self.bounds), harmful)
            }
        }
    }

    pub(super) fn add_term(&mut self, shape: Shape, range: Interval, harmful: Sides) -> usize {
        let column = self.bounds.len();
        self.bounds.push(range);
        self.terms.push(Term { column, shape, harmful, guarded: harmful });
        column
    }
}

fn linear_part(expression: &Expression, sign: f64) -> Enclosure {
    let linear = expression.linear.iter().map(|&(j, a)| (j, Interval::point(sign * a))).collect();
    Enclosure { linear, ..Enclosure::default() }
}

pub(super) fn squared_norm(entries: &[(usize, f64)]) -> f64 {
    entries.iter().map(|(_, f)| f * f).sum()
}
