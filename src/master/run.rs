//! The state that the bounding methods and the search share.

use super::convex::{ConvexMaster, CutSum, Multiplier};
use super::error::{Halt, SolveError};
use super::problem::Problem;
use super::record::Record;
use super::session::Session;
use crate::numerics::Interval;
use crate::numerics::conic::{ConicProgram, Failure, Solution};

pub(super) struct Run<'a, 'r> {
    pub problem: &'a Problem,
    pub master: &'a ConvexMaster,
    pub session: Session<'a>,
    pub record: &'a mut Record<'r>,
    /// Relative to max(1, |objective|).
    pub tolerance: f64,
}

/// A solution of the convexified problem, in which each block takes a mixture of its points.
#[derive(Clone)]
pub(super) struct Mixture {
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
pub(super) enum Alone {
    Solved { x: Vec<f64>, multipliers: Vec<Multiplier> },
    Empty { proven: bool },
}

impl Run<'_, '_> {
    pub fn is_optimal(&self) -> bool {
        self.record.is_closed_by(self.record.bound, self.tolerance)
    }

    pub fn waited(&self) -> f64 {
        self.session.waited.as_secs_f64()
    }

    /// Solves a program that began as the master's. The inner error is `Infeasible` or `Numerical`.
    pub fn solve(
        &self,
        program: &ConicProgram,
        tolerance: Option<f64>,
    ) -> Result<Result<Solution, Failure>, Halt> {
        match program.solve(&self.session.deadline, tolerance) {
            Err(Failure::TimeLimit) => Err(Halt::Deadline),
            Err(Failure::Unbounded(ray)) => {
                let free = (0..self.session.bounds.len()).filter(|&j| !self.session.bounds[j].is_bounded());
                match free.max_by(|&i, &j| ray[i].abs().total_cmp(&ray[j].abs())) {
                    Some(j) => {
                        Err(SolveError::UnboundedMaster { variable: self.problem.name(j).to_owned() }.into())
                    }
                    None => Ok(Err(Failure::Numerical)),
                }
            }
            outcome => Ok(outcome),
        }
    }

    /// min f(x) + Σ cost·xⱼ over the master's rows and a box.
    pub fn solve_alone(
        &self,
        costs: impl Iterator<Item = (usize, f64)>,
        bounds: &[Interval],
    ) -> Result<Alone, Halt> {
        let (mut program, placement) = self.master.program(bounds);
        costs.for_each(|(j, cost)| program.add_cost(j, cost));
        Ok(match self.solve(&program, None)? {
            Ok(Solution { x, duals, .. }) => Alone::Solved { x, multipliers: placement.multipliers(&duals) },
            Err(Failure::Infeasible(ray)) => {
                let no_cuts = CutSum::new(bounds.len());
                Alone::Empty { proven: self.master.is_empty(&no_cuts, &placement.multipliers(&ray), bounds) }
            }
            Err(_) => Alone::Empty { proven: false },
        })
    }
}
