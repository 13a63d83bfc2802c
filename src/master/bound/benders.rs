//! Algorithm 1 of Gabl and Bomze, with nothing added: a master over x and one θ for each block proposes
//! a point, and each block answers with the optimality or feasibility cut that is best there.

use super::Outcome;
use crate::master::convex::CutSum;
use crate::master::error::Halt;
use crate::master::run::{Mixture, Run};
use crate::model::Expression;
use crate::numerics::Interval;
use crate::numerics::conic::{Affine, Duals, Failure, Row};

/// A feasibility cut is a distance. A point nearer than this is within the cone solver's own error.
const NEAR: f64 = 1e-6;

pub struct Benders {
    /// Proven.
    pub bound: f64,
    /// The latest point, and the support of each block's cut there.
    pub mixture: Option<Mixture>,
    epsilon: f64,
    /// For each block, cuts ≤ θ.
    optimality: Vec<Vec<Affine>>,
    /// Cuts ≤ 0.
    feasibility: Vec<Affine>,
    /// The next x and θ, once every block has a first cut.
    point: Option<(Vec<f64>, Vec<f64>)>,
}

impl Benders {
    pub fn new(run: &Run, epsilon: f64) -> Self {
        let optimality = vec![vec![]; run.problem.blocks.len()];
        Self {
            bound: f64::NEG_INFINITY,
            mixture: None,
            epsilon,
            optimality,
            feasibility: vec![],
            point: None,
        }
    }

    pub fn round(&mut self, run: &mut Run, tolerance: f64) -> Result<Outcome, Halt> {
        let Some((x, theta)) = self.point.clone() else { return self.start(run) };
        let problem = run.problem;
        let weighted = problem.blocks.iter().zip(&theta);
        let value =
            problem.master.objective.value(&x) + weighted.clone().map(|(b, t)| b.weight * t).sum::<f64>();
        let size: f64 = weighted.map(|(block, theta)| block.weight * theta.abs().max(1.0)).sum();
        let precision = (0.5 * tolerance * value.abs().max(1.0) / size).clamp(1e-8, 1e-2);

        let answers = run.session.separate(&x, &theta, self.epsilon, precision)?;
        let timed_out = answers.iter().any(|answer| answer.timed_out);
        // The first point is not the master's, so that nothing cuts it off proves nothing.
        let (known, is_first) = (self.count(), self.mixture.is_none());
        let mut support = vec![];
        for ((answer, cuts), theta) in answers.into_iter().zip(&mut self.optimality).zip(theta) {
            let regularised = |cut: &Affine| cut.value(&x) - self.epsilon * norm(cut);
            // Against the cuts themselves too, since θ satisfies them only within a tolerance.
            let theta = cuts.iter().map(|cut| cut.value(&x)).fold(theta, f64::max);
            let floor = theta + precision * theta.abs().max(1.0);
            cuts.extend(answer.optimality.into_iter().filter(|cut| regularised(cut) > floor));
            let slack = self.feasibility.iter().map(|cut| cut.value(&x)).fold(0.0, f64::max);
            self.feasibility
                .extend(answer.feasibility.into_iter().filter(|cut| cut.value(&x) > slack + NEAR));
            support.push(answer.support);
        }
        self.mixture = Some(Mixture::new(x, support));
        if self.count() > known || is_first {
            self.solve_master(run)
        } else if timed_out {
            run.session.be_more_patient();
            Ok(Outcome::Rising)
        } else {
            Ok(Outcome::Converged)
        }
    }

    /// Bounds each θ by its block's global minimum, and starts from the minimisers.
    fn start(&mut self, run: &mut Run) -> Result<Outcome, Halt> {
        let nothing = (0..self.optimality.len()).map(|block| (block, Expression::default()));
        let floors = run.session.price(nothing, None, run.tolerance)?;
        if let Some(unknown) = floors.iter().find(|floor| !floor.margin.is_finite()) {
            run.session.be_more_patient();
            return Ok(if unknown.timed_out { Outcome::Rising } else { Outcome::Stalled });
        }
        self.optimality = floors.iter().map(|floor| vec![Affine::constant(floor.margin)]).collect();
        let outcome = self.solve_master(run)?;
        if let Some((x, _)) = &mut self.point {
            let mut start = x.clone();
            for (block, pool) in run.session.pools.iter().enumerate() {
                pool.columns()
                    .iter()
                    .take(1)
                    .for_each(|column| run.problem.set_part(block, &mut start, &column.x));
            }
            *x = start;
        }
        Ok(outcome)
    }

    fn solve_master(&mut self, run: &Run) -> Result<Outcome, Halt> {
        let bounds = &run.session.bounds;
        let (mut program, placement) = run.master.program(bounds);
        let mut optimality_rows: Vec<Vec<Row>> = vec![];
        for (block, cuts) in run.problem.blocks.iter().zip(&self.optimality) {
            let theta = program.variable(block.weight);
            optimality_rows.push(
                cuts.iter().map(|cut| program.nonnegative(Affine::variable(theta) - cut.clone())).collect(),
            );
        }
        let feasibility_rows: Vec<_> =
            self.feasibility.iter().map(|cut| program.nonnegative(-cut.clone())).collect();
        let feasibility_sum = |duals: &Duals| {
            let mut sum = CutSum::new(bounds.len());
            for (cut, &row) in self.feasibility.iter().zip(&feasibility_rows) {
                sum.add(Interval::point(duals.row(row).max(0.0)), cut);
            }
            sum
        };

        let solution = match run.solve(&program, None)? {
            Ok(solution) => solution,
            Err(Failure::Infeasible(ray))
                if run.master.is_empty(&feasibility_sum(&ray), &placement.multipliers(&ray), bounds) =>
            {
                return Ok(Outcome::Empty);
            }
            Err(_) => return Ok(Outcome::Stalled),
        };
        let mut sum = feasibility_sum(&solution.duals);
        for ((block, cuts), rows) in run.problem.blocks.iter().zip(&self.optimality).zip(&optimality_rows) {
            let duals: Vec<f64> = rows.iter().map(|&row| solution.duals.row(row)).collect();
            cuts.iter()
                .zip(convex_weights(&duals))
                .for_each(|(cut, share)| sum.add(share * block.weight, cut));
        }
        let (x, theta) = solution.x.split_at(bounds.len());
        self.bound =
            self.bound.max(run.master.lower_bound(&sum, &placement.multipliers(&solution.duals), x, bounds));
        self.point = Some((x.to_vec(), theta.to_vec()));
        Ok(Outcome::Rising)
    }

    fn count(&self) -> usize {
        self.feasibility.len() + self.optimality.iter().map(Vec::len).sum::<usize>()
    }
}

fn norm(cut: &Affine) -> f64 {
    cut.terms.iter().map(|(_, a)| a * a).sum::<f64>().sqrt()
}

/// Encloses weights in proportion to `duals` that are not negative and add up to exactly one.
fn convex_weights(duals: &[f64]) -> impl Iterator<Item = Interval> {
    let positive = duals.iter().map(|dual| Interval::point(dual.max(1e-100)));
    let total: Interval = positive.clone().sum();
    positive.map(move |dual| dual.over(total.upper).hull(dual.over(total.lower)))
}
