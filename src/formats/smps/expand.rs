//! From the core and the tree to an instance: each node gets a copy of its period's part of the core.
//!
//! A row, cost or bound belongs to the first period that knows all its columns and all its data. So even
//! a first-period row with random data has a meaning: it holds in every block.

use std::collections::{BTreeSet, HashSet};

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::Sample;
use super::core::Core;
use super::datum::Datum;
use super::size::Budget;
use super::stoch::Randomness;
use super::time::Periods;
use super::tree::{Branch, ROOT, Tree};
use crate::formats::builder::Builder;
use crate::formats::construct::Construct;
use crate::formats::decimal;
use crate::formats::error::{Quoted, Result, unsupported};
use crate::formats::limits::Limits;
use crate::formats::reformulate;
use crate::model::{Block, Expression, Instance};

/// What one period adds.
#[derive(Clone, Default)]
pub(super) struct Part {
    pub columns: Vec<usize>,
    /// The columns whose bounds are known from this period on.
    bounds: Vec<usize>,
    pub costs: Vec<usize>,
    pub products: Vec<(usize, usize, f64)>,
    pub rows: Vec<usize>,
    pub generals: Vec<usize>,
    has_constant: bool,
}

struct Expansion<'a> {
    /// Holds the data of the node that is being copied.
    core: Core<'a>,
    parts: &'a [Part],
    tree: &'a dyn Tree,
    draws: Option<usize>,
    random: ChaCha8Rng,
    /// Each column's copy on the path to that node.
    copies: Vec<usize>,
}

pub(super) fn instance(
    mut core: Core<'_>,
    periods: &Periods<'_>,
    randomness: &Randomness,
    sample: Option<Sample>,
    limits: &Limits,
) -> Result<Instance> {
    // A random entry may be absent from the core. A zero in its place shows which columns its row has.
    randomness.known_by.keys().for_each(|datum| {
        let value = datum.get(&core);
        datum.set(&mut core, value);
    });
    periods.refuse_late_columns(&core)?;
    let (parts, tree) = (parts(&core, periods, randomness)?, &*randomness.tree);
    let draws = sample.map(|sample| sample.size.get());
    let linking = linking(&core, &parts, periods);
    let mut budget = Budget::new(&core, &parts, &linking, tree, draws, limits)?;

    let random = ChaCha8Rng::seed_from_u64(sample.map_or(0, |sample| sample.seed));
    let copies = vec![0; core.model.variables.len()];
    let mut expansion = Expansion { core, parts: &parts, tree, draws, random, copies };
    let mut master = expansion.builder(limits);
    expansion.copy(&mut master, 0, 1.0, "")?;
    let master = reformulate::finish(master)?;

    let mut names = HashSet::new();
    let mut blocks = Vec::new();
    for (k, branch) in expansion.branches(ROOT, 1).into_iter().enumerate() {
        let mut name = branch.name.clone().unwrap_or_else(|| format!("s{}", k + 1));
        while !names.insert(name.clone()) {
            name = format!("{name}_{}", k + 1);
        }
        let mut builder = expansion.builder(limits);
        for &(j, in_master) in &linking {
            let variable = &master.variables[in_master];
            expansion.copies[j] = builder.declare(&variable.name, variable.lower)?;
            let copy = &mut builder.model.variables[expansion.copies[j]];
            (copy.upper, copy.kind) = (variable.upper, variable.kind);
        }
        let model =
            expansion.descend(&mut builder, &branch, 1, 1.0, "").and_then(|()| reformulate::finish(builder));
        let model = model.map_err(|error| error.within(format_args!("scenario {}", Quoted(&name))))?;
        budget.spend(&model)?;
        let block = Block::new(name, (0..linking.len()).collect(), branch.probability, model);
        // A scenario is part of one whole model, so nothing in it is left over from a trial.
        blocks.push(Block { fixings_are_meant: !block.fixings().is_empty(), ..block });
    }
    Ok(Instance { blocks, master: Some(master), risk: None })
}

fn parts(core: &Core<'_>, periods: &Periods<'_>, randomness: &Randomness) -> Result<Vec<Part>> {
    let (model, of_column) = (&core.model, &periods.of_column);
    let mut rows = periods.of_row.clone();
    let (mut costs, mut bounds, mut constant) = (of_column.clone(), of_column.clone(), 0);
    for (&datum, &known_by) in &randomness.known_by {
        let period = match datum {
            Datum::Cost(j) => &mut costs[j],
            Datum::Offset => &mut constant,
            Datum::Coefficient { row, .. } | Datum::RightSide(row) | Datum::Range(row) => &mut rows[row],
            Datum::Lower(j) | Datum::Upper(j) => &mut bounds[j],
        };
        *period = known_by.max(*period);
    }
    let mut parts = vec![Part::default(); periods.names.len()];
    parts[constant].has_constant = true;
    for j in 0..model.variables.len() {
        parts[of_column[j]].columns.push(j);
        parts[bounds[j]].bounds.push(j);
    }
    model.objective.linear.iter().for_each(|&(j, _)| parts[costs[j]].costs.push(j));
    for &(i, j, c) in &model.objective.quadratic {
        parts[of_column[i].max(of_column[j])].products.push((i, j, c));
    }
    for (g, general) in core.generals.iter().enumerate() {
        let mut period = general.construct.variables().into_iter().map(|j| of_column[j]).max().unwrap_or(0);
        let is_random = |j| {
            [Datum::Lower(j), Datum::Upper(j)].iter().any(|bound| randomness.known_by.contains_key(bound))
        };
        match general.construct {
            Construct::Indicator { row, .. } => {
                period = period.max(rows[row]);
                rows[row] = period;
            }
            Construct::ZeroOr { variable, .. } if is_random(variable) => {
                return Err(general.refusal(unsupported("random bounds of a semi-continuous column")));
            }
            Construct::PiecewiseCost { .. } => {
                return Err(general.refusal(unsupported("piecewise-linear costs in a core")));
            }
            _ => {}
        }
        parts[period].generals.push(g);
    }
    rows.iter().enumerate().for_each(|(i, &period)| parts[period].rows.push(i));
    Ok(parts)
}

/// The first period's columns that a later one uses, each with its place in the master.
fn linking(core: &Core<'_>, parts: &[Part], periods: &Periods<'_>) -> Vec<(usize, usize)> {
    let mut used = BTreeSet::new();
    for part in &parts[1..] {
        let in_rows = part.rows.iter().flat_map(|&i| core.model.constraints[i].body.variables());
        let in_products = part.products.iter().flat_map(|&(i, j, _)| [i, j]);
        let in_generals = part.generals.iter().flat_map(|&g| core.generals[g].construct.variables());
        let columns = in_rows
            .chain(in_products)
            .chain(in_generals)
            .chain(part.costs.iter().chain(&part.bounds).copied());
        used.extend(columns.filter(|&j| periods.of_column[j] == 0));
    }
    parts[0].columns.iter().copied().zip(0..).filter(|(j, _)| used.contains(j)).collect()
}

impl Expansion<'_> {
    fn builder<'l>(&self, limits: &'l Limits) -> Builder<'l> {
        let mut builder = Builder::new(limits);
        builder.model.sense = self.core.model.sense;
        builder
    }

    fn branches(&mut self, node: usize, period: usize) -> Vec<Branch> {
        let width = self.tree.width(node, period);
        let Some(draws) = self.draws.filter(|&draws| period == 1 || width > draws as f64) else {
            return (0..width as usize).map(|position| self.tree.child(node, period, position)).collect();
        };
        let probability = 1.0 / draws as f64;
        (0..draws).map(|_| Branch { probability, ..self.tree.draw(node, period, &mut self.random) }).collect()
    }

    /// Adds the subtree at the end of `branch`. `weight` is its probability within the block.
    fn descend(
        &mut self,
        builder: &mut Builder<'_>,
        branch: &Branch,
        period: usize,
        weight: f64,
        suffix: &str,
    ) -> Result<()> {
        let before: Vec<_> =
            branch.changes.iter().map(|&(datum, _)| (datum, datum.get(&self.core))).collect();
        branch.changes.iter().for_each(|&(datum, value)| datum.set(&mut self.core, value));
        self.copy(builder, period, weight, suffix)?;
        if period + 1 < self.parts.len() {
            for (k, child) in self.branches(branch.node, period + 1).iter().enumerate() {
                let suffix = format!("{suffix}{}{}", if period == 1 { '@' } else { '.' }, k + 1);
                self.descend(builder, child, period + 1, weight * child.probability, &suffix)?;
            }
        }
        before.into_iter().for_each(|(datum, value)| datum.set(&mut self.core, value));
        Ok(())
    }

    fn copy(&mut self, builder: &mut Builder<'_>, period: usize, weight: f64, suffix: &str) -> Result<()> {
        let (part, core) = (&self.parts[period], &self.core.model);
        for &j in &part.columns {
            self.copies[j] =
                builder.declare(format!("{}{suffix}", core.variables[j].name), f64::NEG_INFINITY)?;
            builder.model.variables[self.copies[j]].kind = core.variables[j].kind;
        }
        let copies = &self.copies;
        for &j in &part.bounds {
            let (copy, stated) = (&mut builder.model.variables[copies[j]], &core.variables[j]);
            (copy.lower, copy.upper) = (copy.lower.max(stated.lower), copy.upper.min(stated.upper));
        }
        let objective = &mut builder.model.objective;
        objective
            .linear
            .extend(part.costs.iter().map(|&j| (copies[j], weight * core.objective.coefficient(j))));
        objective.quadratic.extend(part.products.iter().map(|&(i, j, c)| (copies[i], copies[j], weight * c)));
        if part.has_constant {
            objective.constant = decimal::sum(objective.constant, weight * core.objective.constant);
        }
        builder.count_terms(part.costs.len() + part.products.len())?;
        let first_row = builder.model.constraints.len();
        for &i in &part.rows {
            let row = &core.constraints[i];
            let body = Expression {
                constant: row.body.constant,
                linear: row.body.linear.iter().map(|&(j, a)| (copies[j], a)).collect(),
                quadratic: row.body.quadratic.iter().map(|&(i, j, c)| (copies[i], copies[j], c)).collect(),
            };
            builder.count_terms(body.linear.len() + body.quadratic.len())?;
            let (lower, upper) = self.core.outline.rows[i].sides();
            builder.add_row(
                row.name.as_ref().map(|name| format!("{name}{suffix}")).as_deref(),
                body,
                lower,
                upper,
            )?;
        }
        for general in part.generals.iter().map(|&g| &self.core.generals[g]) {
            let mut construct = general.construct.clone();
            construct.visit_variables(|j| *j = copies[*j]);
            if let Construct::Indicator { row, .. } = &mut construct {
                *row = first_row + part.rows.partition_point(|i| i < row);
            }
            builder.add_general(Some(&format!("{}{suffix}", general.name)), construct)?;
        }
        Ok(())
    }
}
