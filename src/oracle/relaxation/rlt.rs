//! RLT rows, after Sherali and Adams: products of a linear row with a variable's bound.
//!
//! (b − aᵀz)·(zₖ − l) ≥ 0 is linear in the columns of zⱼ·zₖ, and for an equality (b − aᵀz)·zₖ = 0.
//! They tie together products that McCormick's rows treat one by one.

use super::Relaxation;
use super::term::{Shape, Sides};
use crate::numerics::Interval;
use crate::oracle::problem::enclosure::{Enclosure, FAR};
use crate::oracle::problem::{Constraint, Problem};

/// Coefficients in all such rows together, which bounds the time to look through them.
const MOST_ENTRIES: usize = 20_000;
/// A row that ties a smaller share of a factor's products gains too little for the pivots of a new column.
const PRODUCTS_PER_TIED: usize = 4;

impl Relaxation {
    pub(super) fn add_row_products(&mut self, problem: &Problem) {
        if self.products.is_empty() {
            return;
        }
        let mut partners = vec![Vec::new(); problem.len()];
        for term in &self.terms {
            match term.shape {
                Shape::Square(i) => partners[i].push(i),
                Shape::Product(i, j) => {
                    partners[i].push(j);
                    partners[j].push(i);
                }
                Shape::FormSquare(_) | Shape::Ratio(_) => {}
            }
        }
        let mut new_columns = self.terms.len() + 10;
        let mut entries = 0;
        let usable = |row: &&Constraint| {
            row.body.is_linear() && row.body.linear.iter().all(|&(j, _)| problem.bounds[j].magnitude() <= FAR)
        };
        let mut rows: Vec<&Constraint> = problem.rows.iter().filter(usable).collect();
        rows.sort_by_key(|row| (!row.equality, row.body.linear.len()));
        for row in rows {
            let mut factors: Vec<usize> =
                row.body.linear.iter().flat_map(|&(j, _)| &partners[j]).copied().collect();
            factors.sort_unstable();
            for present in factors.chunk_by(|a, b| a == b) {
                let (k, len) = (present[0], row.body.linear.len());
                let known = |j: usize| {
                    self.products.contains_key(&(j.min(k), j.max(k))) || (j == k && problem.is_binary(k))
                };
                let missing = row.body.linear.iter().filter(|&&(j, _)| !known(j)).count();
                // Only an equality is worth new columns, and no more than it ties together.
                let may_add = row.equality && partners[k].len() <= PRODUCTS_PER_TIED * present.len();
                let worthwhile = missing <= if may_add { present.len().min(new_columns) } else { 0 };
                if worthwhile && entries < MOST_ENTRIES && problem.bounds[k].magnitude() <= FAR {
                    new_columns -= missing;
                    entries += 4 * len;
                    self.multiply(row, k, problem);
                }
            }
        }
    }

    fn multiply(&mut self, row: &Constraint, k: usize, problem: &Problem) {
        let columns: Vec<usize> =
            row.body.linear.iter().map(|&(j, _)| self.product(j, k, Sides::default(), problem)).collect();
        for &column in columns.iter().filter(|&&column| column >= problem.len()) {
            self.terms[column - problem.len()].guarded = Sides::BOTH;
        }
        let Interval { lower, upper } = self.bounds[k];
        // (aᵀz − side)·(zₖ − bound) ∈ sides
        let mut add = |side: Interval, bound: f64, sides: Interval| {
            let mut sum =
                Enclosure { constant: side * bound, linear: vec![(k, -side)], quadratic: Vec::new() };
            for (&(j, a), &column) in row.body.linear.iter().zip(&columns) {
                sum.linear.extend([(column, Interval::point(a)), (j, Interval::point(a) * -bound)]);
            }
            let cut = self.row(sum, sides);
            if row.equality { self.rows.push(cut) } else { self.cuts.keep(cut) }
        };
        if row.equality {
            return add(row.sides, 0.0, Interval::ZERO);
        }
        let positive = Interval::new(0.0, f64::INFINITY);
        for (side, sign) in [(row.sides.lower, 1.0), (row.sides.upper, -1.0)] {
            if side.is_finite() {
                add(Interval::point(side), lower, positive * sign);
                add(Interval::point(side), upper, positive * -sign);
            }
        }
    }
}
