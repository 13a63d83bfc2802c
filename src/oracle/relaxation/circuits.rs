//! The dense systems of equations among a relaxation's rows, each with its circuits.

use super::Relaxation;
use crate::numerics::circuits::{self, Equation, MOST_COLUMNS, System};
use crate::numerics::lp::Row;
use crate::oracle::components::components;
use crate::oracle::enclosure::FAR;
use crate::oracle::problem::DATA_TOLERANCE;

pub struct Circuits {
    systems: Vec<System>,
    /// For each column, the system that holds it.
    holders: Vec<Option<usize>>,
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
            if !circuits::are_worth_finding(members.len(), own.len(), entries) {
                return None;
            }
            let equation = |&r: &usize| {
                let mut coefficients = vec![0.0; own.len()];
                self.rows[r].for_each(&self.forms, |j, a| coefficients[own.partition_point(|&k| k < j)] = a);
                Equation { coefficients, sides: self.rows[r].sides }
            };
            let system: Vec<Equation> = members.iter().map(equation).collect();
            let sizes: Vec<f64> = own.iter().map(|&j| self.bounds[j].magnitude()).collect();
            let sums = circuits::circuits(&system, &sizes);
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
        size_of_val(&self.holders[..]) + self.systems.iter().map(System::memory).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::model::Expression;
    use crate::numerics::Interval;
    use crate::oracle::monitor::Monitor;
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
        propagator.run(&relaxation, &Monitor::default()).unwrap();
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
