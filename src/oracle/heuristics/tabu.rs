//! Tabu search for a problem in integers alone, which may leave the feasible set and come back elsewhere.
//!
//! The objective counts as one more row, which asks for a better point. Each step moves one variable of a violated
//! row, and rows that stay violated gain weight, as in Lin, Zou and Cai's Local-MIP. A row counts by the share
//! of its violation that a move removes, so its scale does not matter.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::model::Expression;
use crate::numerics::simd::larger;
use crate::numerics::{Deadline, Interval};
use crate::oracle::problem::enclosure::FAR;
use crate::oracle::problem::{Constraint, POINT_TOLERANCE, Problem};

/// A search takes some steps for each variable, so beyond this many a dive finds points sooner.
const MOST_VARIABLES: usize = 300;
const MOST_STEPS_PER_VARIABLE: usize = 30;
/// The entries of a row that one step looks at.
const MOST_CANDIDATES: usize = 50;
/// The steps for which a move is not undone.
const TENURES: Range<usize> = 1..7;
/// What the objective gains in weight, where a row gains 1.
const URGE: f64 = 0.4;

/// A variable's part in a function: moving it by t adds t·(slope + t·bend).
#[derive(Clone, Copy)]
struct Entry {
    row: usize,
    variable: usize,
    slope: f64,
    bend: f64,
}

#[derive(Clone, Copy)]
struct Row {
    /// With the tolerance.
    sides: Interval,
    value: f64,
    weight: f64,
}

/// The rows are followed by the objective.
pub struct Tabu {
    /// By rows, with the first of each.
    entries: Vec<Entry>,
    starts: Vec<usize>,
    /// Each variable's entries, and (entry, c) for those whose slope grows by c with it.
    own: Vec<Vec<usize>>,
    coupled: Vec<Vec<(usize, f64)>>,
    rows: Vec<Row>,
    violated: Vec<usize>,
    /// The step from which each variable may go down again, and up.
    tabu: Vec<[usize; 2]>,
    random: ChaCha8Rng,
}

impl Default for Tabu {
    fn default() -> Self {
        let (entries, starts, own, coupled, rows, violated, tabu) = Default::default();
        Self { entries, starts, own, coupled, rows, violated, tabu, random: ChaCha8Rng::seed_from_u64(0) }
    }
}

impl Tabu {
    /// Where all rows are linear, the tree finds points sooner.
    pub fn suits(problem: &Problem) -> bool {
        let has_products = problem.rows.iter().any(|row| !row.body.is_linear());
        has_products && problem.len() <= MOST_VARIABLES && !problem.integer.contains(&false)
    }

    /// The best feasible point on a search from `z`, which is snapped. It ends after `patience` steps for each
    /// variable without one that is better by `precision`.
    pub fn run(
        &mut self,
        problem: &Problem,
        objective: &Expression,
        mut z: Vec<f64>,
        fixed: &[usize],
        (precision, patience): (f64, usize),
        deadline: &Deadline,
    ) -> Option<Vec<f64>> {
        self.start(problem, objective, &z);
        fixed.iter().for_each(|&j| self.tabu[j] = [usize::MAX; 2]);
        let (goal, patience) = (problem.rows.len(), patience * z.len());
        let (mut best, mut last) = (None, patience);
        for step in 0..MOST_STEPS_PER_VARIABLE * z.len() {
            if self.violated.is_empty() {
                if problem.is_feasible(&z) {
                    (best, last) = (Some(z.clone()), step + patience);
                }
                let Row { value, ref mut sides, .. } = self.rows[goal];
                sides.upper = (value - precision - 1e-12 * value.abs()).next_down();
                self.violated.push(goal);
            }
            if step >= last || (step % 64 == 63 && deadline.passed()) {
                break;
            }
            let (score, chosen) = self.best_move(problem, &z, step);
            if score <= 0.0 {
                self.violated.iter().for_each(|&r| self.rows[r].weight += if r == goal { URGE } else { 1.0 });
            }
            if let Some((j, change)) = chosen {
                z[j] += change;
                self.shift(j, change);
                self.tabu[j][usize::from(change < 0.0)] = step + self.random.random_range(TENURES);
            }
        }
        best
    }

    /// Gives each function an entry for each of its variables, with its slope at `z`.
    fn start(&mut self, problem: &Problem, objective: &Expression, z: &[f64]) {
        self.own.resize_with(z.len(), Vec::new);
        self.own.iter_mut().for_each(Vec::clear);
        self.coupled.resize_with(z.len(), Vec::new);
        self.coupled.iter_mut().for_each(Vec::clear);
        (self.tabu, self.starts) = (vec![[0; 2]; z.len()], vec![0]);
        self.entries.clear();
        self.rows.clear();
        let widened = |row: &Constraint| {
            let tolerance = 0.5 * POINT_TOLERANCE * row.unit;
            Interval::new(row.sides.lower - tolerance, row.sides.upper + tolerance)
        };
        let rows = problem.rows.iter().map(|row| (&row.body, widened(row)));
        for (function, sides) in rows.chain([(objective, Interval::REALS)]) {
            for &(j, a) in &function.linear {
                let k = self.entry(j);
                self.entries[k].slope = a;
            }
            for (own, other, c) in function.quadratic.iter().flat_map(|&(i, j, c)| [(i, j, c), (j, i, c)]) {
                let k = self.entry(own);
                self.entries[k].slope += c * z[other];
                self.entries[k].bend += if own == other { 0.5 * c } else { 0.0 };
                self.coupled[other].push((k, c));
            }
            self.rows.push(Row { sides, value: function.value(z), weight: 1.0 });
            self.starts.push(self.entries.len());
        }
        self.violated.clear();
        self.violated.extend((0..self.rows.len()).filter(|&r| self.rows[r].excess(0.0) > 0.0));
    }

    /// A variable's entry in the row that is being added, made if it is new.
    fn entry(&mut self, variable: usize) -> usize {
        let row = self.rows.len();
        self.own[variable].last().copied().filter(|&k| k >= self.starts[row]).unwrap_or_else(|| {
            self.own[variable].push(self.entries.len());
            self.entries.push(Entry { row, variable, slope: 0.0, bend: 0.0 });
            self.entries.len() - 1
        })
    }

    /// (score, (variable, change)) of the best move that helps one violated row: by 1, or by as much as it needs.
    fn best_move(&mut self, problem: &Problem, z: &[f64], step: usize) -> (f64, Option<(usize, f64)>) {
        let r = self.violated[self.random.random_range(0..self.violated.len())];
        let (row, entries) = (self.rows[r], &self.entries[self.starts[r]..self.starts[r + 1]]);
        let (wanted, mut best) = (row.sides.clamp(row.value) - row.value, (f64::NEG_INFINITY, None));
        // The first of equals wins, so the first is drawn.
        let (before, after) = entries.split_at(self.random.random_range(0..=entries.len()));
        for &Entry { variable: j, slope, bend, .. } in after.iter().chain(before).take(MOST_CANDIDATES) {
            let range = problem.bounds[j];
            // A factor whose partner is 0 gains nothing yet, but opens the way.
            let rises = if slope == 0.0 { z[j] < range.upper } else { wanted * slope > 0.0 };
            let (sign, room) = if rises { (1.0, range.upper - z[j]) } else { (-1.0, z[j] - range.lower) };
            if room < 1.0 || self.tabu[j][usize::from(rises)] > step || (sign * slope + bend) * wanted < 0.0 {
                continue;
            }
            let needed = (wanted / slope).abs().min(room).min(FAR);
            for length in [1.0].into_iter().chain((needed > 1.0 && slope != 0.0).then(|| needed.ceil())) {
                let score = self.score(j, sign * length);
                if score > best.0 {
                    best = (score, Some((j, sign * length)));
                }
            }
        }
        best
    }

    /// Each row gives its weight for coming to hold, and again for the share of its violation that goes.
    #[inline(always)]
    fn score(&self, j: usize, change: f64) -> f64 {
        let gain = |&k: &usize| {
            let Entry { row, slope, bend, .. } = self.entries[k];
            let row = self.rows[row];
            let (before, after) = (row.excess(0.0), row.excess(change * (slope + change * bend)));
            let holds = f64::from(after == 0.0) - f64::from(before == 0.0);
            row.weight * (holds + (before - after) / (larger(before, after) + 1e-100))
        };
        self.own[j].iter().map(gain).sum()
    }

    fn shift(&mut self, j: usize, change: f64) {
        for &k in &self.own[j] {
            let Entry { row: r, slope, bend, .. } = self.entries[k];
            let fixed = self.rows[r].excess(0.0) == 0.0;
            self.rows[r].value += change * (slope + change * bend);
            if fixed && self.rows[r].excess(0.0) > 0.0 {
                self.violated.push(r);
            }
        }
        self.violated.retain(|&r| self.rows[r].excess(0.0) > 0.0);
        self.coupled[j].iter().for_each(|&(k, c)| self.entries[k].slope += c * change);
    }
}

impl Row {
    /// By how much it would be violated after this change in its value.
    #[inline(always)]
    fn excess(self, change: f64) -> f64 {
        larger(larger(self.sides.lower - (self.value + change), self.value + change - self.sides.upper), 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two patterns, each cut z₀ or z₁ times, must yield 17 long pieces and 11 short ones from bars of 10.
    /// The patterns are (z₂, z₃) and (z₄, z₅).
    #[test]
    fn from_an_infeasible_start_it_reaches_the_best_point_of_a_cutting_problem() {
        let row = |linear: &[(usize, f64)], quadratic: &[(usize, usize, f64)], lower: f64, upper: f64| {
            let body = Expression { constant: 0.0, linear: linear.into(), quadratic: quadratic.into() };
            Constraint::new(body, Interval::new(lower, upper), false)
        };
        let problem = Problem {
            bounds: [12.0, 12.0, 3.0, 3.0, 3.0, 3.0].map(|upper| Interval::new(0.0, upper)).into(),
            integer: vec![true; 6],
            rows: vec![
                row(&[(2, 4.0), (3, 3.0)], &[], 0.0, 10.0),
                row(&[(4, 4.0), (5, 3.0)], &[], 0.0, 10.0),
                row(&[], &[(0, 2, 1.0), (1, 4, 1.0)], 17.0, f64::INFINITY),
                row(&[], &[(0, 3, 1.0), (1, 5, 1.0)], 11.0, f64::INFINITY),
            ],
            implications: Vec::new(),
        };
        let objective = Expression { linear: vec![(0, 1.0), (1, 1.1)], ..Expression::default() };
        let points = (0..13 * 13 * 256)
            .map(|k| [k % 13, k / 13 % 13, k / 169 % 4, k / 676 % 4, k / 2704 % 4, k / 10816].map(f64::from));
        let least = points
            .filter(|z| problem.is_feasible(z))
            .map(|z| objective.value(&z))
            .fold(f64::INFINITY, f64::min);

        let (mut walk, mut values) = (Tabu::default(), Vec::new());
        for _ in 0..20 {
            let found = walk.run(&problem, &objective, vec![0.0; 6], &[], (1e-6, 10), &Deadline::default());
            assert!(found.iter().all(|z| problem.is_feasible(z) && z.iter().all(|z| z.fract() == 0.0)));
            values.extend(found.map(|z| objective.value(&z)));
        }
        assert!(values.len() >= 15 && values.contains(&least), "{values:?} for {least}");
        let fixed = walk.run(
            &problem,
            &objective,
            vec![12.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            &[0],
            (1e-6, 30),
            &Deadline::default(),
        );
        assert_eq!(fixed.map(|z| z[0]), Some(12.0));
    }
}
