//! The state that the bounding methods and the search share.

use super::convex::Multiplier;
use super::error::Halt;
use super::extensive::Extensive;
use super::pool::Column;
use super::problem::Problem;
use super::record::{Incumbent, Record};
use super::session::Session;
use crate::numerics::Interval;
use crate::numerics::conic::{ConicProgram, Failure, Solution};

/// A scaled bound beyond this is 10,000 times the variable's typical size or more, and so stands in for none.
pub const FAR: f64 = 1e6;

pub fn is_near(range: Interval) -> bool {
    range.magnitude() <= FAR
}

pub struct Run<'a, 'r> {
    pub problem: &'a Problem,
    pub session: Session<'a>,
    pub record: &'a mut Record<'r>,
    pub extensive: Extensive,
    /// Relative to [`Problem::size`].
    pub tolerance: f64,
}

/// A solution of the convexified problem, in which each block takes a mixture of its points.
#[derive(Clone)]
pub struct Mixture {
    pub x: Vec<f64>,
    /// For each block, columns and their weights, the heaviest first.
    pub support: Vec<Vec<(usize, f64)>>,
}

impl Mixture {
    pub fn new(x: Vec<f64>, mut support: Vec<Vec<(usize, f64)>>) -> Self {
        for columns in &mut support {
            // An interior-point solver gives every column some weight.
            columns.retain(|&(_, weight)| weight > 1e-5);
            columns.sort_by(|a, b| b.1.total_cmp(&a.1));
        }
        Self { x, support }
    }
}

/// The master solved with one fixed cut for each block.
pub enum Alone {
    Solved { x: Vec<f64>, multipliers: Vec<Multiplier> },
    Empty { proven: bool },
}

impl Run<'_, '_> {
    pub fn is_optimal(&self) -> bool {
        self.record.is_optimal()
    }

    pub fn waited(&self) -> f64 {
        self.session.waited.as_secs_f64()
    }

    /// Counts a round of the proven bound, which began when the solve had `waited` so long.
    pub fn count_round(&mut self, waited: f64) {
        self.record.service_seconds += self.waited() - waited;
        self.record.rounds += 1;
    }

    /// Offers x as the incumbent, if it suits the master and every block has a column there.
    pub fn offer<'c>(
        &mut self,
        x: &[f64],
        columns: impl Iterator<Item = Option<&'c Column>>,
    ) -> Result<(), Halt> {
        let (problem, mut snapped) = (self.problem, x.to_vec());
        problem.master.snap(&mut snapped);
        let columns: Option<Vec<_>> = columns.collect();
        let Some(columns) = columns.filter(|_| snapped == x && problem.admits(x)) else { return Ok(()) };
        let costs: f64 =
            problem.blocks.iter().zip(&columns).map(|(block, column)| block.weight * column.cost).sum();
        let points = columns.iter().map(|column| column.point.clone()).collect();
        self.record.offer(Incumbent { x: snapped, value: problem.master.objective.value(x) + costs, points })
    }

    /// The same with the columns that the blocks' pools have at x.
    pub fn offer_known(&mut self, x: &[f64]) -> Result<(), Halt> {
        let columns: Vec<_> =
            (0..self.problem.blocks.len()).map(|block| self.session.known(block, x).cloned()).collect();
        self.offer(x, columns.iter().map(Option::as_ref))
    }

    /// Names the variable without near bounds that has gone furthest at x, or moves most along it.
    pub fn diverging(&self, x: &[f64]) -> Option<Halt> {
        let open = (0..self.session.bounds.len()).filter(|&j| !is_near(self.session.bounds[j]));
        open.max_by(|&i, &j| x[i].abs().total_cmp(&x[j].abs())).map(Halt::Diverging)
    }

    /// The squared distance of a block's first stage from its part of x, in the variables' units.
    pub fn distance(&self, block: usize, part: &[f64], x: &[f64]) -> f64 {
        let offset = |(&j, value): (&usize, &f64)| ((value - x[j]) / self.session.unit(j)).powi(2);
        self.problem.links[block].iter().zip(part).map(offset).sum()
    }

    /// Solves a program that began as the master's. The inner error is `Infeasible` or `Numerical`.
    pub fn solve(
        &self,
        program: &ConicProgram,
        tolerance: Option<f64>,
    ) -> Result<Result<Solution, Failure>, Halt> {
        match program.solve(&self.session.deadline, tolerance) {
            Err(Failure::TimeLimit) => Err(Halt::Deadline),
            Err(Failure::Unbounded(ray)) => self.diverging(&ray).map_or(Ok(Err(Failure::Numerical)), Err),
            outcome => Ok(outcome),
        }
    }

    /// min f(x) + Σ cost·xⱼ over the master's rows and a box.
    pub fn solve_alone(
        &self,
        costs: impl Iterator<Item = (usize, f64)>,
        bounds: &[Interval],
    ) -> Result<Alone, Halt> {
        let (mut program, placement) = self.problem.convex.program(bounds);
        costs.for_each(|(j, cost)| program.add_cost(j, cost));
        Ok(match self.solve(&program, None)? {
            Ok(Solution { x, duals, .. }) => Alone::Solved { x, multipliers: placement.multipliers(&duals) },
            Err(Failure::Infeasible(ray)) => Alone::Empty {
                proven: self.problem.convex.is_empty(&[], &placement.multipliers(&ray), bounds),
            },
            Err(_) => Alone::Empty { proven: false },
        })
    }
}
