//! Each family of cuts against every point of small models, on both engines.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::model::Expression;
use crate::oracle::problem::{Constraint, Objective, Problem, as_meant};

/// Coefficients are in tenths. Continuous variables have whole vertices, or are sampled at whole values.
struct Case {
    problem: Problem,
    objective: Expression,
    random: ChaCha8Rng,
}

impl Case {
    fn new(seed: u64, ranges: &[(f64, bool)]) -> Self {
        let (bounds, integer) =
            ranges.iter().map(|&(upper, integer)| (Interval::new(0.0, upper), integer)).unzip();
        let problem = Problem { bounds, integer, ..Problem::default() };
        Self { problem, objective: Expression::default(), random: ChaCha8Rng::seed_from_u64(seed) }
    }

    fn tenths(&mut self, least: i32, most: i32) -> f64 {
        f64::from(self.random.random_range(least..=most)) / 10.0
    }

    fn row(&mut self, lower: f64, linear: Vec<(usize, f64)>, upper: f64) {
        let body = Expression { linear, ..Expression::default() }.normalised();
        self.problem.rows.push(Constraint::new(body, as_meant(Interval::new(lower, upper)), lower == upper));
    }

    /// Binaries, general integers and continuous variables, under rows of mixed signs.
    fn knapsacks(seed: u64) -> Self {
        let mut case = Self::new(
            seed,
            &[[(1.0, true); 6].as_slice(), &[(3.0, true), (2.0, false), (2.0, false)]].concat(),
        );
        for length in [6, 9, 9] {
            let (linear, side) =
                ((0..length).map(|j| (j, case.tenths(-8, 30))).collect(), case.tenths(25, 60));
            case.row(f64::NEG_INFINITY, linear, side);
        }
        case.row(f64::NEG_INFINITY, vec![(7, 1.0), (0, -2.7)], 0.0);
        case.objective.linear = (0..9).map(|j| (j, case.tenths(-30, -1))).collect();
        case
    }

    /// Three periods of (made, stock, set-up). In the second, the set-up is written as its opposite.
    fn lots(seed: u64) -> Self {
        let mut case = Self::new(seed, &[(5.0, false), (3.0, false), (1.0, true)].repeat(3));
        for made in [0, 3, 6] {
            let (demand, setup, holding) =
                (case.tenths(0, 20).round(), case.tenths(10, 60), case.tenths(1, 20));
            let carried = (made > 0).then(|| (made - 2, 0.3));
            case.row(
                0.3 * demand,
                [(made, 0.3), (made + 1, -0.3)].into_iter().chain(carried).collect(),
                0.3 * demand,
            );
            let sign = if made == 3 { -1.0 } else { 1.0 };
            case.row(
                f64::NEG_INFINITY,
                vec![(made, 1.0), (made + 2, -5.3 * sign)],
                if made == 3 { 5.3 } else { 0.0 },
            );
            case.objective.linear.extend([(made + 1, holding), (made + 2, sign * setup)]);
        }
        case
    }

    /// A cut of a ring with one chord, which has no triangle.
    fn ring(seed: u64) -> Self {
        let mut case = Self::new(seed, &[(1.0, false), (2.0, false), (1.0, true)].repeat(3));
        for (i, j) in (0..9).map(|i| (i, (i + 1) % 9)).chain([(0, 4)]) {
            let (weight, [a, b]) = (case.tenths(-10, 30), [i, j].map(|k| case.problem.bounds[k].upper / 2.0));
            case.objective.quadratic.push((i, j, weight));
            case.objective.linear.extend([(i, -weight * b), (j, -weight * a)]);
        }
        case.objective = case.objective.normalised();
        case
    }

    fn points(&self) -> Vec<Vec<f64>> {
        let mut points = self.problem.bounds.iter().fold(vec![Vec::new()], |points, range| {
            let values = (0..=range.upper as u8).map(f64::from);
            points.iter().flat_map(|point| values.clone().map(move |z| [&point[..], &[z]].concat())).collect()
        });
        points.retain(|z| self.problem.rows.iter().all(|row| row.violation(z) <= 1e-13));
        points
    }

    fn solved(&self, sparse: bool, solver: &mut Solver) -> (Relaxation, Lp) {
        let relaxation = Relaxation::new(&self.problem, &self.objective.quadratic);
        let bounds = relaxation.bounds.clone();
        let mut lp = if sparse { Lp::sparse(bounds, &relaxation.rows) } else { Lp::dense(bounds) };
        let objective = Objective { expression: self.objective.clone(), error: 0.0, strict: Vec::new() };
        relaxation.set_objective(&mut lp, &objective, 1e-9, &mut solver.work);
        solver.solve(&relaxation, &mut lp, Effort::up_to(f64::INFINITY, |_| 0.0), &Deadline::default());
        (relaxation, lp)
    }
}

fn assert_holds(row: &Row, relaxation: &Relaxation, points: &[Vec<f64>], seed: u64) {
    for z in points {
        let z = relaxation.lift(z);
        let mut activity = 0.0;
        row.for_each(&relaxation.forms, |j, a| activity += a * z[j]);
        assert!((row.sides.clamp(activity) - activity).abs() <= 1e-14, "seed {seed}: {activity} at {z:?}");
    }
}

/// Every cut that `family` finds at the root must hold. Returns in how many of 40 models it found one.
fn models_cut(
    case: fn(u64) -> Case,
    family: impl Fn(&Site, &mut [Combination; 2]) -> Vec<knapsack::Knapsack>,
) -> usize {
    let is_cut = |&seed: &u64| {
        let case = case(seed);
        let (mut relaxation, lp) = case.solved(seed % 2 == 0, &mut Solver::default());
        let (x, points) = (lp.x().to_vec(), case.points());
        let (site, mut sums) = (Site::new(&relaxation, &x), [0; 2].map(|_| Combination::new(x.len())));
        let knapsacks = family(&site, &mut sums);
        let cuts: Vec<Cut> = knapsacks.iter().filter_map(|cut| site.cut(cut, &mut sums[0])).collect();
        for cut in &cuts {
            let row = Row::of(
                relaxation.forms.add(cut.entries.clone()),
                Interval::new(f64::NEG_INFINITY, cut.side),
            );
            assert_holds(&row, &relaxation, &points, seed);
        }
        !cuts.is_empty()
    };
    (0..40).filter(is_cut).count()
}

#[test]
fn mir_cuts_hold() {
    for case in [Case::knapsacks, Case::lots] {
        let cut = models_cut(case, |site, [sum, spare]| {
            site.tight_rows().filter_map(|r| site.round_rows(r, sum, spare)).collect()
        });
        assert!(cut >= 20, "{cut}");
    }
}

#[test]
fn paths_hold() {
    let cut = models_cut(Case::lots, |site, [sum, _]| {
        site.tight_rows().filter_map(|r| site.path(r, 1.0, sum)).collect()
    });
    assert!(cut >= 20, "{cut}");
}

/// Later rounds build on earlier cuts. On a ring, odd cycles alone close the gap.
#[test]
fn rounds_of_cuts_hold_and_close_most_gaps() {
    for case in [Case::knapsacks, Case::lots, Case::ring] {
        let (mut before, mut after) = (0.0, 0.0);
        for seed in 0..20 {
            let (case, mut solver) = (case(seed), Solver::default());
            let (points, (mut relaxation, mut lp)) = (case.points(), case.solved(seed % 2 == 0, &mut solver));
            let least = points.iter().map(|z| case.objective.value(z)).fold(f64::INFINITY, f64::min);
            before += least - lp.value();
            relaxation.separate(
                Cuts::All,
                &mut lp,
                f64::INFINITY,
                &mut solver,
                &Monitor::default(),
                &Deadline::default(),
            );
            after += least - lp.value();
            relaxation.cuts.rows().iter().for_each(|row| assert_holds(row, &relaxation, &points, seed));
        }
        assert!(after < 0.6 * before, "{after} of {before} is left");
    }
}
