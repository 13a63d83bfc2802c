//! An instance in the one form that the methods know: min f(x) + Σ weight·φ(x), with positive weights, no risk
//! measure, and a convex master in scaled units. What is not convex in the master becomes one more block.

mod joint;
mod linking;
pub mod propagate;
mod scaling;
mod sizes;

use std::collections::HashMap;
use std::sync::Arc;

use self::joint::{Joint, renumbered};
use self::linking::Linked;
use self::propagate::{close_bounds, enclose, stated_bounds};
use self::scaling::Scaling;
pub use self::sizes::typical_sizes;
use super::convex::{ConvexMaster, is_convex, is_convex_row};
use super::error::SolveError;
use super::options::Options;
use crate::model::{Block, Constraint, Expression, Instance, Model, Sense, Variable, VariableKind};
use crate::numerics::Interval;

pub struct Problem {
    /// The sense in which the instance was stated.
    pub sense: Sense,
    /// Scaled. It has a variable for every first-stage name.
    pub master: Model,
    /// The same in the user's units, in which feasibility is judged.
    pub stated_master: Model,
    pub scaling: Scaling,
    pub convex: ConvexMaster,
    /// Whether every φ is convex, so that a cut is exact and no box makes it stronger.
    pub has_convex_blocks: bool,
    /// Whether every variable that a block shares is binary.
    pub has_binary_links: bool,
    /// In their own units.
    pub blocks: Vec<Arc<Block>>,
    /// For each block, the master's index of each of its first-stage variables.
    pub links: Vec<Vec<usize>>,
    /// For each variable of the master, the number of blocks that have it.
    pub sharing: Vec<usize>,
    /// For each block, how many of its rows are its own. The master's follow them.
    own_rows: Vec<usize>,
}

impl Problem {
    pub fn new(instance: Instance, options: &Options) -> Result<Self, SolveError> {
        let Instance { blocks, master, .. } = without_risk(instance)?;
        let sense = master.as_ref().unwrap_or(&blocks.first().ok_or(SolveError::NoBlocks)?.model).sense;
        let mut master = minimising(master.unwrap_or_default());
        let mut blocks: Vec<_> =
            blocks.into_iter().map(|block| weighted(block, sense)).collect::<Result<_, _>>()?;
        blocks.extend(split_master(&mut master, &blocks));
        let own_rows = blocks.iter().map(|block| block.model.constraints.len()).collect();
        let mut linked = Linked::new(master, blocks);
        // The rows that are left are convex within these bounds.
        let widest = stated_bounds(&linked.master);
        let index = index_by_name(&linked.master, "bounds", options.bounds.keys())?;
        for (j, &(lower, upper)) in index.into_iter().zip(options.bounds.values()) {
            let variable = &mut linked.master.variables[j];
            (variable.lower, variable.upper) = (variable.lower.max(lower), variable.upper.min(upper));
        }
        linked.share_bounds();

        let has_convex_recourse = linked.blocks.iter().all(has_convex_recourse);
        // A master that branches keeps x whole by itself, so blocks that are otherwise convex are left so.
        if options.prove && has_convex_recourse {
            let variables = linked.blocks.iter_mut().flat_map(|block| &mut block.model.variables);
            variables.for_each(|variable| variable.kind = VariableKind::Continuous);
        }
        let is_continuous = |block: &Block| !block.model.variables.iter().any(Variable::is_integer);
        let has_convex_blocks = has_convex_recourse && linked.blocks.iter().all(is_continuous);
        let has_binary_links = linked
            .links
            .iter()
            .flatten()
            .map(|&j| &linked.master.variables[j])
            .all(|variable| variable.is_integer() && variable.lower > -0.5 && variable.upper < 1.5);
        if !has_convex_blocks {
            // Affine cuts are exact on binaries, and would not be on the variables that come with the integers.
            if options.prove && !has_binary_links {
                linked.share_integers();
            }
            linked.share_rows();
        }

        let (sharing, Linked { master: stated_master, blocks, links }) = (linked.sharing(), linked);
        let blocks: Vec<_> = blocks.into_iter().map(Arc::new).collect();
        let scaling = Scaling::new(&stated_master, &blocks, &links);
        let master = scaling.model(&stated_master);
        let widest: Vec<_> =
            widest.iter().zip(&scaling.variables).map(|(range, &scale)| range.over(scale)).collect();
        let convex = ConvexMaster::new(&master, &widest)
            .ok_or_else(|| SolveError::Method("the master's numbers are too far apart in size".into()))?;
        Ok(Self {
            sense,
            master,
            stated_master,
            scaling,
            convex,
            has_convex_blocks,
            has_binary_links,
            blocks,
            links,
            sharing,
            own_rows,
        })
    }

    pub fn name(&self, variable: usize) -> &str {
        &self.master.variables[variable].name
    }

    pub fn has_integers(&self) -> bool {
        self.master.variables.iter().any(Variable::is_integer)
    }

    /// What a relative tolerance on this value of the objective is multiplied by.
    pub fn size(&self, value: f64) -> f64 {
        value.abs().max(self.scaling.unit)
    }

    /// The same for a value of one block's φ.
    pub fn block_size(&self, value: f64) -> f64 {
        value.abs().max(self.scaling.block_unit)
    }

    /// Whether a point that has been snapped satisfies the master as the user stated it.
    pub fn admits(&self, x: &[f64]) -> bool {
        self.stated_master.is_feasible(&self.scaling.stated(x))
    }

    /// A block's own part of a point of the master.
    pub fn part(&self, block: usize, x: &[f64]) -> Vec<f64> {
        self.links[block].iter().map(|&j| x[j]).collect()
    }

    pub fn set_part(&self, block: usize, x: &mut [f64], part: &[f64]) {
        self.links[block].iter().zip(part).for_each(|(&j, &value)| x[j] = value);
    }

    /// Gives a point of a block the first stage x.
    pub fn impose(&self, block: usize, x: &[f64], point: &mut [f64]) {
        self.pairs(block).for_each(|(i, j)| point[i] = x[j] * self.scaling.variables[j]);
    }

    /// The block's index and the master's, of each of the block's first-stage variables.
    pub fn pairs(&self, block: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.blocks[block].first_stage.iter().copied().zip(self.links[block].iter().copied())
    }

    /// Whether the block can change its point without any other block having to.
    pub fn is_private(&self, block: usize) -> bool {
        self.links[block].iter().all(|&j| self.sharing[j] == 1)
    }

    /// The whole problem as one model in the user's units, and the index in it of each variable of each block.
    pub fn extensive_form(&self) -> (Model, Vec<Vec<usize>>) {
        let mut joint = Joint::new(&self.stated_master);
        for ((block, links), &rows) in self.blocks.iter().zip(&self.links).zip(&self.own_rows) {
            joint.add(block, links, block.weight, rows);
        }
        joint.finish()
    }
}

/// The master's index of each of the names that an option gives.
pub fn index_by_name<'a>(
    master: &Model,
    option: &'static str,
    names: impl Iterator<Item = &'a String>,
) -> Result<Vec<usize>, SolveError> {
    let index: HashMap<_, _> = master.variables.iter().map(|variable| &variable.name).zip(0..).collect();
    let unknown = |name: &String| SolveError::UnknownVariable { option, name: name.clone() };
    names.map(|name| index.get(name).copied().ok_or_else(|| unknown(name))).collect()
}

pub fn is_linear(model: &Model) -> bool {
    model.objective.is_linear() && model.constraints.iter().all(|row| row.body.is_linear())
}

/// The best threshold of a risk measure is the cost of some block, so it gets their range as its bounds.
fn without_risk(instance: Instance) -> Result<Instance, SolveError> {
    let range_of_cost = |block: &Block| {
        let mut bounds = stated_bounds(&block.model);
        close_bounds(block.model.constraints.iter(), &mut bounds);
        enclose(&block.model.objective, &bounds)
    };
    let costs = instance.risk.and_then(|_| instance.blocks.iter().map(range_of_cost).reduce(Interval::hull));
    let mut neutral = instance.risk_neutral().map_err(|error| SolveError::Risk(error.to_string()))?;
    if let (Some(master), Some(j), Some(costs)) = (&mut neutral.instance.master, neutral.threshold, costs) {
        (master.variables[j].lower, master.variables[j].upper) = (costs.lower, costs.upper);
    }
    Ok(neutral.instance)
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
fn split_master(master: &mut Model, blocks: &[Block]) -> Option<Block> {
    let bounds = stated_bounds(master);
    let rows: Vec<_> = master.constraints.extract_if(.., |row| !is_convex_row(row, &bounds)).collect();
    let mut objective = Expression::default();
    if !is_convex(&master.objective) {
        objective.quadratic = std::mem::take(&mut master.objective.quadratic);
    }
    let mut used: Vec<usize> =
        rows.iter().flat_map(|row| row.body.variables()).chain(objective.variables()).collect();
    if used.is_empty() {
        return None;
    }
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
    Some(Block::new(name, (0..used.len()).collect(), 1.0, model))
}
