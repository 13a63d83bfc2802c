//! Each block's decisions at the best first stage, in the block as the user stated it.

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;

use super::blocks::{Allowance, BlockSolver, Trial};
use super::error::Halt;
use super::options::Options;
use super::problem::Problem;
use super::record::Incumbent;
use super::report::Solution;
use crate::cuts::Status;
use crate::model::{Block, Instance, Model};
use crate::numerics::Deadline;

/// The time for solving blocks again once the solve is over.
const OVERTIME: Duration = Duration::from_secs(30);

pub(super) struct Stated {
    /// Each block's variables and objective. Only those that must be solved again have their rows.
    blocks: Vec<Arc<Block>>,
    /// The blocks whose own cost the whole problem may not count: at weight 0, or outside a risk measure's tail.
    uncounted: Vec<usize>,
}

impl Stated {
    pub fn new(instance: &Instance) -> Self {
        let is_counted = |block: &Block| instance.risk.is_none() && block.weight > 0.0;
        let kept = |block: &Block| {
            let Model { sense, variables, objective, constraints } = &block.model;
            let constraints = if is_counted(block) { vec![] } else { constraints.clone() };
            let model = Model {
                sense: *sense,
                variables: variables.clone(),
                objective: objective.clone(),
                constraints,
            };
            Arc::new(Block::new(block.name.clone(), block.first_stage.clone(), block.weight, model))
        };
        let uncounted = (0..instance.blocks.len()).filter(|&b| !is_counted(&instance.blocks[b])).collect();
        Self { blocks: instance.blocks.iter().map(kept).collect(), uncounted }
    }

    /// The incumbent's points, without the variables that the solve has added.
    pub fn points(&self, problem: &Problem, best: &Incumbent) -> Vec<Vec<f64>> {
        let point = |(b, block): (usize, &Arc<Block>)| {
            let mut point = best.points[b].to_vec();
            problem.impose(b, &best.x, &mut point);
            point.truncate(block.model.variables.len());
            point
        };
        self.blocks.iter().enumerate().map(point).collect()
    }

    /// Replaces the points of the uncounted blocks by their best ones. Returns whether each is proven so.
    pub fn optimise(
        &self,
        points: &mut [Vec<f64>],
        solver: &mut dyn BlockSolver,
        options: &Options,
    ) -> Result<bool, Halt> {
        if self.uncounted.is_empty() {
            return Ok(true);
        }
        let solve = Deadline::after(OVERTIME).or_when(options.interrupt.clone());
        let (time, tolerance) = (Allowance { round: OVERTIME / 2, solve }, 0.1 * options.tolerance);
        let blocks: Vec<_> = self.uncounted.iter().map(|&b| self.blocks[b].clone()).collect();
        solver.load(&blocks, &time.solve)?;
        let trial = |&b: &usize| Trial {
            x: self.blocks[b].first_stage.iter().map(|&i| points[b][i]).collect(),
            tolerance,
        };
        let minima = solver.evaluate(self.uncounted.iter().map(trial).enumerate().collect(), &time)?;
        let is_proven = minima.iter().all(|minimum| minimum.status == Status::Optimal);
        for (&b, minimum) in self.uncounted.iter().zip(minima) {
            let (block, Some(mut point)) = (&self.blocks[b], minimum.point) else { continue };
            block.first_stage.iter().for_each(|&i| point[i] = points[b][i]);
            let cost = |point: &[f64]| block.model.sense.sign() * block.model.objective.value(point);
            if block.model.is_feasible(&point) && cost(&point) < cost(&points[b]) {
                points[b] = point;
            }
        }
        Ok(is_proven)
    }

    pub fn named(&self, points: Vec<Vec<f64>>) -> IndexMap<String, Solution> {
        let solution = |(block, point): (&Arc<Block>, Vec<f64>)| {
            let (value, point) = (block.model.objective.value(&point), named(&block.model, point));
            (block.name.clone(), Solution { value, point })
        };
        self.blocks.iter().zip(points).map(solution).collect()
    }
}

/// A point by name, without the variables that a reformulation has added to the user's model.
pub(super) fn named(model: &Model, point: Vec<f64>) -> IndexMap<String, f64> {
    let own = model.variables.iter().zip(point).filter(|(variable, _)| !Model::is_auxiliary(&variable.name));
    own.map(|(variable, value)| (variable.name.clone(), value)).collect()
}
