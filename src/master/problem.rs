//! An instance in the one form that the methods know: min f(x) + Σ weight·φ(x), with positive weights.
//!
//! What the master or any block says about a first-stage variable holds in the whole problem, so every
//! block is told it too: bounds, integrality, and the master's rows on its variables. That makes its
//! cuts stronger, and lets a variable be bounded in one place only. What is not convex in the master
//! becomes one more block.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::convex::{ConvexMaster, is_convex, is_convex_row};
use super::error::SolveError;
use super::propagate::{close, close_bounds, stated_bounds};
use crate::model::{Block, Constraint, Expression, Instance, Model, Sense, Variable, VariableKind};

pub(super) struct Problem {
    /// The sense in which the instance was stated.
    pub sense: Sense,
    /// Has a variable for every first-stage name.
    pub master: Model,
    pub convex: ConvexMaster,
    /// Whether every φ is convex, so that a cut is exact and no box makes it stronger.
    pub has_convex_blocks: bool,
    pub blocks: Vec<Block>,
    /// For each block, the master's index of each of its first-stage variables.
    pub links: Vec<Vec<usize>>,
    /// For each variable of the master, the number of blocks that have it.
    pub sharing: Vec<usize>,
}

impl Problem {
    /// A master that `branches` keeps x whole by itself, so blocks that are otherwise convex are left so.
    pub fn new(Instance { blocks, master, .. }: Instance, branches: bool) -> Result<Self, SolveError> {
        let sense = master.as_ref().unwrap_or(&blocks.first().ok_or(SolveError::NoBlocks)?.model).sense;
        let mut master = minimising(master.unwrap_or_default());
        let mut blocks: Vec<_> =
            blocks.into_iter().map(|block| weighted(block, sense)).collect::<Result<_, _>>()?;
        let (convex, rest) = split_master(&mut master, &blocks);
        blocks.extend(rest);
        let links = link(&mut master, &blocks);
        let mut sharing = vec![0; master.variables.len()];
        links.iter().flatten().for_each(|&j| sharing[j] += 1);

        let mut problem = Self { sense, master, convex, has_convex_blocks: false, blocks, links, sharing };
        problem.share_bounds();
        if branches && problem.blocks.iter().all(has_convex_recourse) {
            let variables = problem.blocks.iter_mut().flat_map(|block| &mut block.model.variables);
            variables.for_each(|variable| variable.kind = VariableKind::Continuous);
        }
        let is_continuous = |block: &Block| !block.model.variables.iter().any(Variable::is_integer);
        problem.has_convex_blocks = problem.blocks.iter().all(|b| is_continuous(b) && has_convex_recourse(b));
        if !problem.has_convex_blocks {
            if branches {
                problem.share_integers();
            }
            problem.share_rows();
        }
        Ok(problem)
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

    /// Gives each block the master's own variables that rows tie to its first stage, if an integer is among
    /// them: the set-up that a quantity needs, say. The envelopes then take in what the master relaxes.
    fn share_integers(&mut self) {
        let (master, is_own) = (&self.master, self.sharing.iter().map(|&n| n == 0).collect::<Vec<_>>());
        let mut rows_of = vec![vec![]; is_own.len()];
        for row in master.constraints.iter().filter(|row| row.body.variables().any(|j| is_own[j])) {
            row.body.variables().for_each(|j| rows_of[j].push(&row.body));
        }
        for (block, links) in self.blocks.iter_mut().zip(&mut self.links) {
            let known: HashSet<usize> = links.iter().copied().collect();
            let (mut tied, mut open) = (BTreeSet::new(), links.clone());
            while let Some(j) = open.pop() {
                for row in
                    rows_of[j].iter().filter(|row| row.variables().all(|i| is_own[i] || known.contains(&i)))
                {
                    open.extend(row.variables().filter(|&i| is_own[i] && tied.insert(i)));
                }
            }
            let variables = || tied.iter().map(|&j| &master.variables[j]);
            let names: HashSet<&str> = block.model.variables.iter().map(|v| v.name.as_str()).collect();
            // The block should not double in size, and a name may be taken by its second stage.
            if variables().any(Variable::is_integer)
                && tied.len() <= names.len()
                && variables().all(|variable| !names.contains(variable.name.as_str()))
            {
                block.first_stage.extend((block.model.variables.len()..).take(tied.len()));
                block.model.variables.extend(variables().cloned());
                links.extend(&tied);
                tied.iter().for_each(|&j| self.sharing[j] += 1);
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
                let row = Constraint { name: None, body: renumbered(&row.body, |j| own[&j]), ..*row };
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

/// Whether the block is convex once its first stage is taken as continuous.
fn has_convex_recourse(block: &Block) -> bool {
    let (model, bounds) = (&block.model, stated_bounds(&block.model));
    let integers = |indices: &mut dyn Iterator<Item = usize>| {
        indices.filter(|&i| model.variables[i].is_integer()).count()
    };
    integers(&mut (0..bounds.len())) == integers(&mut block.first_stage.iter().copied())
        && is_convex(&model.objective)
        && model.constraints.iter().all(|row| is_convex_row(row, &bounds))
}

/// Leaves the convex part in the master, and returns the rest as a block with no second stage.
fn split_master(master: &mut Model, blocks: &[Block]) -> (ConvexMaster, Option<Block>) {
    if let Some(convex) = ConvexMaster::new(master) {
        return (convex, None);
    }
    let bounds = stated_bounds(master);
    let rows: Vec<_> = master.constraints.extract_if(.., |row| !is_convex_row(row, &bounds)).collect();
    let mut objective = Expression::default();
    if !is_convex(&master.objective) {
        objective.quadratic = std::mem::take(&mut master.objective.quadratic);
    }
    let mut used: Vec<usize> =
        rows.iter().flat_map(|row| row.body.variables()).chain(objective.variables()).collect();
    used.sort_unstable();
    used.dedup();
    let own = |j: usize| used.partition_point(|&other| other < j);
    let model = Model {
        sense: Sense::Min,
        variables: used.iter().map(|&j| master.variables[j].clone()).collect(),
        objective: renumbered(&objective, own),
        constraints: rows
            .into_iter()
            .map(|row| Constraint { body: renumbered(&row.body, own), ..row })
            .collect(),
    };
    let mut name = "master".to_owned();
    while blocks.iter().any(|block| block.name == name) {
        name.push('_');
    }
    let block = Block { name, first_stage: (0..used.len()).collect(), weight: 1.0, model };
    (split_master(master, blocks).0, Some(block))
}

fn renumbered(expression: &Expression, index: impl Fn(usize) -> usize) -> Expression {
    let linear = expression.linear.iter().map(|&(j, a)| (index(j), a)).collect();
    let quadratic = expression.quadratic.iter().map(|&(i, j, c)| (index(i), index(j), c)).collect();
    Expression { constant: expression.constant, linear, quadratic }.normalised()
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
