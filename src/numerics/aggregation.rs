//! Row aggregations of minimal support: sums of equations in which as many columns cancel as can.
//!
//! Propagation takes a row at a time, and so learns little from dense equations on the same columns. Over
//! all aggregations it finds the least box that holds the system's solutions, as 2n linear programs would.

use std::collections::HashSet;
use std::iter::repeat;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::interval::{above, below, sum_error};
use super::simd::{self, Aligned};
use super::{Interval, Matrix};

/// A support is a set of bits.
const MOST_COLUMNS: usize = u64::BITS as usize;
/// The walk takes the cube of the rows, and more of them than columns depend on each other.
const MOST_ROWS: usize = MOST_COLUMNS;
/// The share of its entries that a system must have. In a sparser one, the rows are much like its aggregations.
const LEAST_DENSITY: f64 = 0.5;
/// Aggregations kept for each column, and the bases visited in search of each.
const PER_COLUMN: usize = 8;
const BASES_PER_CIRCUIT: usize = 2;
/// As shares of the largest entry in a row: the least pivot, and what counts as cancelled.
const LEAST_PIVOT: f64 = 1e-3;
const CANCELLED: f64 = 1e-11;

/// Rows on the same columns, all of which one sweep of vector instructions propagates.
pub struct System {
    pub columns: Vec<usize>,
    /// For each column, its coefficient a in every aggregation, |a| and 1/a.
    coefficients: Matrix,
    sizes: Matrix,
    reciprocals: Matrix,
    /// With every column at 0. The radius allows for the rounding of a sweep too.
    start: Activities,
}

/// Over a box, each aggregation's activity less its side is within `radius` of `middle`.
#[derive(Default)]
pub struct Activities {
    middle: Aligned,
    radius: Aligned,
}

/// Σ aⱼ·zⱼ ∈ sides, over the columns of a system.
pub struct Equation {
    pub coefficients: Vec<f64>,
    pub sides: Interval,
}

impl Equation {
    /// The same with room for the rounding of a sweep, as long as each |zⱼ| is within its size.
    pub fn widened(&self, sizes: &[f64]) -> Self {
        sum(std::slice::from_ref(self), &[1.0], sizes)
    }
}

/// Whether a system with so many rows, columns and entries is small and dense enough for its aggregations to pay.
pub fn are_worth_finding(rows: usize, columns: usize, entries: usize) -> bool {
    (2..=MOST_ROWS).contains(&rows)
        && columns <= MOST_COLUMNS
        && entries as f64 >= LEAST_DENSITY * (rows * columns) as f64
}

/// They hold wherever the system does, as long as each |zⱼ| is within its size.
pub fn aggregations(system: &[Equation], sizes: &[f64]) -> Vec<Equation> {
    walk(system).iter().map(|multipliers| sum(system, multipliers, sizes)).collect()
}

/// The multipliers of distinct aggregations: the rows of the tableaus along a random walk through the bases.
fn walk(system: &[Equation]) -> Vec<Vec<f64>> {
    let (m, n) = (system.len(), system[0].coefficients.len());
    let with_multipliers = |(i, row): (usize, &Equation)| {
        row.coefficients.iter().copied().chain((0..m).map(|k| f64::from(k == i))).collect()
    };
    let mut tableau: Vec<Vec<f64>> = system.iter().enumerate().map(with_multipliers).collect();
    let largest = |row: &[f64]| row.iter().fold(0.0, |largest: f64, a| largest.max(a.abs()));
    let (mut random, mut seen, mut found) = (ChaCha8Rng::seed_from_u64(0), HashSet::new(), Vec::new());
    let most = PER_COLUMN * n;
    for step in 0..m + BASES_PER_CIRCUIT * most {
        let leaving = std::mem::take(&mut tableau[step % m]);
        let (first, least) = (random.random_range(0..n), LEAST_PIVOT * largest(&leaving[..n]));
        if let Some(j) = (first..n).chain(0..first).find(|&j| leaving[j].abs() > least) {
            for row in tableau.iter_mut().filter(|row| !row.is_empty()) {
                let factor = row[j] / leaving[j];
                row.iter_mut().zip(&leaving).for_each(|(entry, a)| *entry -= factor * a);
            }
        }
        tableau[step % m] = leaving;
        // The first m steps make a basis, and every m more a quite different one.
        for row in tableau.iter().filter(|_| step % m == m - 1) {
            let noise = CANCELLED * largest(row);
            let support: u64 = (0..n).map(|j| u64::from(row[j].abs() > noise) << j).sum();
            if support != 0 && seen.insert(support) {
                found.push(row[n..].to_vec());
            }
        }
        if found.len() >= most {
            break;
        }
    }
    found
}

/// The sum holds wherever the system does, for any multipliers, as long as each |zⱼ| is within its size.
fn sum(system: &[Equation], multipliers: &[f64], sizes: &[f64]) -> Equation {
    let sides: Interval = system.iter().zip(multipliers).map(|(row, &y)| row.sides * y).sum();
    let (mut size, mut dropped) = (sides.magnitude(), 0.0);
    let coefficient = |(j, reach): (usize, &f64)| {
        let terms = system.iter().zip(multipliers).map(|(row, y)| y * row.coefficients[j]);
        let (a, parts) = terms.fold((0.0, 0.0), |(a, parts), term| (a + term, parts + term.abs()));
        let cancels = a.abs() <= CANCELLED * parts + 1e-100;
        size += parts * reach;
        dropped += if cancels { a.abs() * reach } else { 0.0 };
        if cancels { 0.0 } else { a }
    };
    let coefficients = sizes.iter().enumerate().map(coefficient).collect();
    let error = 2.0 * (dropped + sum_error(system.len() + 2 * sizes.len(), size));
    Equation { coefficients, sides: sides + Interval::new(-error, error) }
}

impl System {
    /// The sides must allow for the rounding of a sweep, as those of [`aggregations`] and [`Equation::widened`] do.
    pub fn new(columns: Vec<usize>, aggregations: &[Equation]) -> Self {
        let by_column = |entry: fn(f64) -> f64| {
            let mut matrix = Matrix::zeros(columns.len(), aggregations.len());
            for j in 0..columns.len() {
                let coefficients =
                    aggregations.iter().map(|aggregation| aggregation.coefficients[j]).chain(repeat(0.0));
                matrix.row_mut(j).iter_mut().zip(coefficients).for_each(|(target, a)| *target = entry(a));
            }
            matrix
        };
        let mut start = Activities {
            middle: Aligned::zeros(aggregations.len()),
            radius: Aligned::zeros(aggregations.len()),
        };
        for (k, aggregation) in aggregations.iter().enumerate() {
            (start.middle[k], start.radius[k]) =
                (-aggregation.sides.middle(), 0.5 * aggregation.sides.width());
        }
        Self {
            coefficients: by_column(|a| a),
            sizes: by_column(f64::abs),
            reciprocals: by_column(|a| if a == 0.0 { f64::NAN } else { a.recip() }),
            columns,
            start,
        }
    }

    pub fn memory(&self) -> usize {
        (3 * self.columns.len() + 2) * self.start.middle.memory()
    }

    /// Adds to `narrower` the columns whose range the aggregations cut, each with what is left. That may be empty.
    pub fn sweep(
        &self,
        bounds: &[Interval],
        activities: &mut Activities,
        narrower: &mut Vec<(usize, Interval)>,
    ) {
        let Activities { middle, radius } = activities;
        middle.copy_from(&self.start.middle);
        radius.copy_from(&self.start.radius);
        simd::widest(
            #[inline(always)]
            || {
                for (k, &j) in self.columns.iter().enumerate() {
                    simd::add_multiple(
                        middle,
                        0.5 * (bounds[j].lower + bounds[j].upper),
                        self.coefficients.row(k),
                    );
                    simd::add_multiple(radius, 0.5 * bounds[j].width(), self.sizes.row(k));
                }
                // zⱼ is within radius/|a| − middle/a of its lower end, and radius/|a| + middle/a of its upper.
                for (k, &j) in self.columns.iter().enumerate().filter(|&(_, &j)| !bounds[j].is_point()) {
                    let (old, reciprocals) = (bounds[j], self.reciprocals.row(k));
                    let [up, down] = simd::least_pair(middle, radius, reciprocals, |m, r, inverse| {
                        [r * inverse.abs() - m * inverse, r * inverse.abs() + m * inverse]
                    });
                    if up.min(down) < old.width() {
                        narrower.push((j, Interval::new(below(old.upper - down), above(old.lower + up))));
                    }
                }
            },
        );
    }
}
