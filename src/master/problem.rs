//! An instance in the one form that the methods know: min f(x) + Σ weight·φ(x), with positive weights.
//!
//! What the master or any block says about a first-stage variable holds in the whole problem, so every
//! block is told it too: bounds, integrality, and the master's rows on its variables. That makes its
//! cuts stronger, and lets a variable be bounded in one place only.

use std::collections::HashMap;

use super::error::SolveError;
use super::propagate::{close, close_bounds, stated_bounds};
use crate::model::{Block, Constraint, Expression, Instance, Model, Sense, Variable, VariableKind};

#[derive(Clone)]
pub(super) struct Problem {
    /// The sense in which the instance was stated.
    pub sense: Sense,
    /// Has a variable for every first-stage name.
    pub master: Model,
    pub blocks: Vec<Block>,
    /// For each block, the master's index of each of its first-stage variables.
    pub links: Vec<Vec<usize>>,
    /// For each variable of the master, the number of blocks that have it.
    pub sharing: Vec<usize>,
}

impl Problem {
    pub fn new(Instance { blocks, master }: Instance) -> Result<Self, SolveError> {
        let sense = master.as_ref().unwrap_or(&blocks.first().ok_or(SolveError::NoBlocks)?.model).sense;
        let mut master = minimising(master.unwrap_or_default());
        let blocks: Vec<_> =
            blocks.into_iter().map(|block| weighted(block, sense)).collect::<Result<_, _>>()?;
        let links = link(&mut master, &blocks);
        let mut sharing = vec![0; master.variables.len()];
        links.iter().flatten().for_each(|&j| sharing[j] += 1);

        let mut problem = Self { sense, master, blocks, links, sharing };
        problem.share_bounds();
        problem.share_rows();
        Ok(problem)
    }

    /// The same feasible set with no objective. A positive lower bound on it proves that set empty.
    pub fn without_objective(&self) -> Self {
        let mut problem = self.clone();
        problem.master.objective = Expression::default();
        for block in &mut problem.blocks {
            (block.model.objective, block.weight) = (Expression::default(), 1.0);
        }
        problem
    }

    pub fn name(&self, variable: usize) -> &str {
        &self.master.variables[variable].name
    }

    /// A block's own part of a point of the master.
    pub fn part(&self, block: usize, x: &[f64]) -> Vec<f64> {
        self.links[block].iter().map(|&j| x[j]).collect()
    }

    pub fn set_part(&self, block: usize, x: &mut [f64], part: &[f64]) {
        self.links[block].iter().zip(part).for_each(|(&j, &value)| x[j] = value);
    }

    /// Whether the block can change its point without any other block having to.
    pub fn is_private(&self, block: usize) -> bool {
        self.links[block].iter().all(|&j| self.sharing[j] == 1)
    }

    fn share_bounds(&mut self) {
        let mut bounds = stated_bounds(&self.master);
        let mut progress = true;
        while progress {
            progress = false;
            close_bounds(self.master.constraints.iter(), &mut bounds);
            for (block, links) in self.blocks.iter().zip(&self.links) {
                if links.iter().all(|&j| bounds[j].is_bounded()) {
                    continue;
                }
                let pairs = || block.first_stage.iter().zip(links);
                let mut own = stated_bounds(&block.model);
                pairs().for_each(|(&i, &j)| own[i] = bounds[j]);
                close_bounds(block.model.constraints.iter(), &mut own);
                pairs().for_each(|(&i, &j)| progress |= close(&mut bounds[j], own[i]));
            }
        }
        for (variable, bounds) in self.master.variables.iter_mut().zip(bounds) {
            (variable.lower, variable.upper) = (bounds.lower, bounds.upper);
        }
        for (block, links) in self.blocks.iter_mut().zip(&self.links) {
            for (&i, &j) in block.first_stage.iter().zip(links) {
                block.model.variables[i] = self.master.variables[j].clone();
            }
        }
    }

    fn share_rows(&mut self) {
        for (block, links) in self.blocks.iter_mut().zip(&self.links) {
            let own: HashMap<usize, usize> =
                links.iter().copied().zip(block.first_stage.iter().copied()).collect();
            for row in self
                .master
                .constraints
                .iter()
                .filter(|row| row.body.variables().all(|j| own.contains_key(&j)))
            {
                let body = Expression {
                    constant: row.body.constant,
                    linear: row.body.linear.iter().map(|&(j, a)| (own[&j], a)).collect(),
                    quadratic: row.body.quadratic.iter().map(|&(i, j, c)| (own[&i], own[&j], c)).collect(),
                };
                let row = Constraint { name: None, body: body.normalised(), ..*row };
                let implies = |known: &Constraint| {
                    known.body == row.body && known.lower >= row.lower && known.upper <= row.upper
                };
                if !block.model.constraints.iter().any(implies) {
                    block.model.constraints.push(row);
                }
            }
        }
    }
}

fn minimising(model: Model) -> Model {
    Model { objective: model.objective.scaled(model.sense.sign()), sense: Sense::Min, ..model }
}

/// A block of weight zero still limits x, so it stays, at no cost.
fn weighted(mut block: Block, sense: Sense) -> Result<Block, SolveError> {
    if block.weight == 0.0 || block.model.objective == Expression::default() {
        (block.model.objective, block.weight) = (Expression::default(), 1.0);
    } else if block.model.sense != sense {
        return Err(SolveError::OpposedSense { block: block.name });
    }
    Ok(Block { model: minimising(block.model), ..block })
}

/// Finds or adds each first-stage variable in the master, with the strictest of its declarations.
fn link(master: &mut Model, blocks: &[Block]) -> Vec<Vec<usize>> {
    let mut index: HashMap<_, _> = master.variables.iter().map(|v| v.name.clone()).zip(0..).collect();
    let mut merge = |variable: &Variable| {
        let j = *index.entry(variable.name.clone()).or_insert(master.variables.len());
        match master.variables.get_mut(j) {
            None => master.variables.push(variable.clone()),
            Some(known) => {
                (known.lower, known.upper) =
                    (known.lower.max(variable.lower), known.upper.min(variable.upper));
                if known.kind == VariableKind::Continuous {
                    known.kind = variable.kind;
                }
            }
        }
        j
    };
    blocks
        .iter()
        .map(|block| block.first_stage.iter().map(|&i| merge(&block.model.variables[i])).collect())
        .collect()
}
