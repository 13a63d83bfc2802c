//! The state that the bounding methods and the search share.

use super::convex::Multiplier;
use super::error::{Halt, SolveError};
use super::feasible::{satisfies, snap};
use super::problem::Problem;
use super::record::Record;
use super::session::Session;
use crate::numerics::Interval;
use crate::numerics::conic::{ConicProgram, Failure, Solution};

pub(super) struct Run<'a, 'r> {
    pub problem: &'a Problem,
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

    /// Counts a round of the proven bound, which began when the solve had `waited` so long.
    pub fn count_round(&mut self, waited: f64) {
        self.record.service_seconds += self.waited() - waited;
        self.record.rounds += 1;
    }

    /// Offers x as the incumbent, if it suits the master and every block has a checked point of some cost there.
    pub fn offer_costs(&mut self, x: &[f64], costs: impl Iterator<Item = Option<f64>>) {
        let (master, mut snapped) = (&self.problem.master, x.to_vec());
        snap(master, &mut snapped);
        let weighted = self.problem.blocks.iter().zip(costs).map(|(block, cost)| Some(block.weight * cost?));
        if let Some(costs) = weighted.sum::<Option<f64>>().filter(|_| snapped == x && satisfies(master, x)) {
            self.record.offer(snapped, master.objective.value(x) + costs, self.tolerance);
        }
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
