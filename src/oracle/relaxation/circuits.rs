//! Sums of equations in which as many columns cancel as can: the circuits of the system.
//!
//! Propagation takes a row at a time, and so learns little from dense equations on the same columns. Over
//! all circuits it finds the least box that holds the system's solutions, as 2n linear programs would.

use std::collections::HashSet;
use std::iter::repeat;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Relaxation;
use crate::numerics::interval::{above, below, sum_error};
use crate::numerics::lp::Row;
use crate::numerics::simd::{self, Aligned};
use crate::numerics::{Interval, Matrix};
use crate::oracle::components::components;
use crate::oracle::enclosure::FAR;
use crate::oracle::problem::DATA_TOLERANCE;

/// A support is a set of bits.
const MOST_COLUMNS: usize = u64::BITS as usize;
/// The walk takes the cube of the rows, and more of them than columns depend on each other.
const MOST_ROWS: usize = MOST_COLUMNS;
/// The share of its entries that a system must have. In a sparser one, the rows are much like its circuits.
const LEAST_DENSITY: f64 = 0.5;
/// Circuits kept for each column, and the bases visited in search of each.
const PER_COLUMN: usize = 8;
const BASES_PER_CIRCUIT: usize = 2;
/// As shares of the largest entry in a row: the least pivot, and what counts as cancelled.
const LEAST_PIVOT: f64 = 1e-3;
const CANCELLED: f64 = 1e-11;

pub struct Circuits {
    systems: Vec<System>,
    /// For each column, the system that holds it.
    holders: Vec<Option<usize>>,
}

/// The circuits of one connected set of equations.
pub struct System {
    columns: Vec<usize>,
    /// For each column, its coefficient a in every circuit, |a| and 1/a.
    coefficients: Matrix,
    sizes: Matrix,
    reciprocals: Matrix,
    /// With every column at 0. The radius allows for the rounding of a sweep too.
    start: Activities,
}

/// Over a box, each circuit's activity less its side is within `radius` of `middle`.
#[derive(Default)]
pub struct Activities {
    middle: Aligned,
    radius: Aligned,
}

/// Σ aⱼ·zⱼ ∈ sides, over the columns of a system.
struct Equation {
    coefficients: Vec<f64>,
    sides: Interval,
}

impl Relaxation {
    pub(super) fn find_circuits(&self) -> Circuits {
        let columns = |row: &Row| self.forms.entries(row.form()).map(|(j, _)| j);
        let suits = |row: &&Row| {
            row.sides.width() <= DATA_TOLERANCE
                && (3..=MOST_COLUMNS).contains(&columns(row).len())
                && columns(row).all(|j| self.bounds[j].magnitude() <= FAR)
        };
        let rows: Vec<&Row> = self.rows.iter().filter(suits).collect();
        let links =
            rows.iter().flat_map(|row| columns(row).zip(columns(row).skip(1)).map(|(i, j)| (i, j, 1.0)));
        let systems = components(&links.collect::<Vec<_>>()).into_iter().map(|system| system.variables);
        let circuits = |own: Vec<usize>| {
            let mut members: Vec<usize> = own.iter().flat_map(|&j| self.rows_with(j)).collect();
            members.retain(|&r| suits(&&self.rows[r]));
            let entries = members.len();
            members.sort_unstable();
            members.dedup();
            if !(2..=MOST_ROWS).contains(&members.len())
                || (entries as f64) < LEAST_DENSITY * (members.len() * own.len()) as f64
            {
                return None;
            }
            let equation = |&r: &usize| {
                let mut coefficients = vec![0.0; own.len()];
                self.rows[r].for_each(&self.forms, |j, a| coefficients[own.partition_point(|&k| k < j)] = a);
                Equation { coefficients, sides: self.rows[r].sides }
            };
            let system: Vec<Equation> = members.iter().map(equation).collect();
            let sizes: Vec<f64> = own.iter().map(|&j| self.bounds[j].magnitude()).collect();
            let sums = walk(&system).into_iter().map(|multipliers| sum(&system, &multipliers, &sizes));
            let sums: Vec<Equation> = sums.collect();
            (!sums.is_empty()).then(|| System::new(own, &sums))
        };
        let systems: Vec<System> =
            systems.filter(|own| own.len() <= MOST_COLUMNS).filter_map(circuits).collect();
        let mut holders = vec![None; if systems.is_empty() { 0 } else { self.bounds.len() }];
        for (k, system) in systems.iter().enumerate() {
            system.columns.iter().for_each(|&j| holders[j] = Some(k));
        }
        Circuits { systems, holders }
    }
}

impl Circuits {
    pub fn is_empty(&self) -> bool {
        self.systems.is_empty()
    }

    /// The systems that hold one of these columns, each once.
    pub fn holding(&self, columns: &[usize], found: &mut Vec<usize>) -> impl Iterator<Item = &System> {
        found.clear();
        found.extend(columns.iter().filter_map(|&j| self.holders[j]));
        found.sort_unstable();
        found.dedup();
        found.iter().map(|&k| &self.systems[k])
    }

    pub fn memory(&self) -> usize {
        let one = |system: &System| (3 * system.columns.len() + 2) * system.start.middle.memory();
        size_of_val(&self.holders[..]) + self.systems.iter().map(one).sum::<usize>()
    }
}

/// The multipliers of distinct circuits: the rows of the tableaus along a random walk through the bases.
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
    fn new(columns: Vec<usize>, circuits: &[Equation]) -> Self {
        let by_column = |entry: fn(f64) -> f64| {
            let mut matrix = Matrix::default();
            matrix.reset(columns.len(), circuits.len());
            for j in 0..columns.len() {
                let coefficients = circuits.iter().map(|circuit| circuit.coefficients[j]).chain(repeat(0.0));
                matrix.row_mut(j).iter_mut().zip(coefficients).for_each(|(target, a)| *target = entry(a));
            }
            matrix
        };
        let mut start =
            Activities { middle: Aligned::zeros(circuits.len()), radius: Aligned::zeros(circuits.len()) };
        for (k, circuit) in circuits.iter().enumerate() {
            (start.middle[k], start.radius[k]) = (-circuit.sides.middle(), 0.5 * circuit.sides.width());
        }
        Self {
            coefficients: by_column(|a| a),
            sizes: by_column(f64::abs),
            reciprocals: by_column(|a| if a == 0.0 { f64::NAN } else { a.recip() }),
            columns,
            start,
        }
    }

    /// Adds to `narrower` the columns whose range the circuits cut, each with what is left. That may be empty.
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Expression;
    use crate::oracle::problem::{Constraint, Problem};
    use crate::oracle::relaxation::Propagator;

    const SIDE: i64 = 3;

    fn propagated(rows: &[(Vec<i64>, i64)], with_circuits: bool) -> Vec<Interval> {
        let n = rows[0].0.len();
        let row = |(coefficients, side): &(Vec<i64>, i64)| {
            let linear = coefficients.iter().map(|&a| a as f64 / 10.0).enumerate().collect();
            Constraint::new(
                Expression { linear, ..Expression::default() },
                Interval::point(*side as f64 / 10.0),
                true,
            )
        };
        let whole = Interval::new(0.0, SIDE as f64);
        let (bounds, integer, rows) = (vec![whole; n], vec![false; n], rows.iter().map(row).collect());
        let mut relaxation = Relaxation::new(&Problem { bounds, integer, rows, ..Problem::default() }, &[]);
        relaxation.circuits = with_circuits.then(|| relaxation.find_circuits());
        let mut propagator = Propagator::default();
        propagator.start(&relaxation, &relaxation.bounds);
        propagator.restrict(&relaxation, 0, Interval::new(1.0, 2.0)).unwrap();
        propagator.run(&relaxation).unwrap();
        propagator.bounds
    }

    #[test]
    fn equations_in_tenths_keep_every_solution_in_a_smaller_box() {
        let (mut random, mut widths) = (ChaCha8Rng::seed_from_u64(1), [0.0; 2]);
        for _ in 0..200 {
            let (n, m) = (random.random_range(4..=6), random.random_range(2..=4));
            let known: Vec<i64> =
                (0..n).map(|j| random.random_range(if j == 0 { 1..=2 } else { 0..=SIDE })).collect();
            let value = |row: &[i64], z: &[i64]| row.iter().zip(z).map(|(a, z)| a * z).sum::<i64>();
            let mut rows: Vec<Vec<i64>> =
                (0..m).map(|_| (0..n).map(|_| random.random_range(5..15)).collect()).collect();
            rows.push(rows[0].iter().zip(&rows[1]).map(|(a, b)| a + b).collect());
            let rows: Vec<_> =
                rows.into_iter().map(|row| (value(&row, &known), row)).map(|(b, a)| (a, b)).collect();

            let boxes = [false, true].map(|with_circuits| propagated(&rows, with_circuits));
            for code in 0..(SIDE + 1).pow(n) {
                let z: Vec<i64> = (0..n).map(|j| code / (SIDE + 1).pow(j) % (SIDE + 1)).collect();
                if (1..=2).contains(&z[0]) && rows.iter().all(|(row, side)| value(row, &z) == *side) {
                    assert!(
                        z.iter().zip(&boxes[1]).all(|(&z, range)| range.contains(z as f64)),
                        "{rows:?} {z:?}"
                    );
                }
            }
            (0..2).for_each(|k| widths[k] += boxes[k].iter().map(|range| range.width()).sum::<f64>());
        }
        assert!(widths[1] < widths[0], "{widths:?}");
    }

    #[test]
    fn a_system_of_very_many_equations_is_left_to_its_rows() {
        let rows: Vec<_> = (0..200).map(|k| (vec![100 + k, 200, 300 - k], 600)).collect();
        assert_eq!(propagated(&rows, true), propagated(&rows, false));
    }

    /// The solutions are (t, 3 − 2t, t), of which t ∈ [1, 1.5] is in the box.
    #[test]
    fn the_box_of_a_line_is_exact() {
        let found = propagated(&[(vec![10, 11, 12], 33), (vec![12, 11, 10], 33)], true);
        for (range, (lower, upper)) in found.iter().zip([(1.0, 1.5), (0.0, 1.0), (1.0, 1.5)]) {
            assert!((range.lower - lower).abs() + (range.upper - upper).abs() < 1e-9, "{found:?}");
        }
    }
}
