//! The units in which the methods work: x = scale·x̂ and cost = scale·ĉ, so that none of their tolerances, trust
//! regions or projections depends on the user's. Scales are powers of two, which round nothing.
//!
//! Only the master is rewritten. Blocks keep their own units, and `Session` converts what passes between them.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::joint::Joint;
use super::sizes::typical_sizes;
use crate::model::{Block, Constraint, Expression, Model, Variable};
use crate::numerics::interval::power_of_two;

/// Typical sizes are brought into these ranges, in which the cone solver and the simplex are accurate.
const VARIABLE_SIZES: RangeInclusive<f64> = 1.0..=128.0;
const OBJECTIVE_SIZES: RangeInclusive<f64> = 64.0..=16_384.0;
/// Sizes are estimated on so many blocks, and on each that brings a first-stage variable of its own.
const SAMPLE: usize = 8;
/// Terms cancel, so an objective's own unit is this share of their size.
const UNIT_SHARE: f64 = 0.1;

pub struct Scaling {
    /// For each variable of the master.
    pub variables: Vec<f64>,
    pub objective: f64,
    /// The typical size of the objective's terms together, scaled.
    pub size: f64,
    /// The least size by which a tolerance on the objective, or on one block's φ, is multiplied, scaled.
    pub unit: f64,
    pub block_unit: f64,
}

impl Scaling {
    pub fn new(master: &Model, blocks: &[Arc<Block>], links: &[Vec<usize>]) -> Self {
        let (mut is_seen, stride) = (vec![false; master.variables.len()], blocks.len().div_ceil(SAMPLE));
        let mut is_sampled = |b: usize| {
            let new = links[b].iter().filter(|&&j| !std::mem::replace(&mut is_seen[j], true)).count();
            new > 0 || b.is_multiple_of(stride)
        };
        let sample: Vec<usize> = (0..blocks.len()).filter(|&b| is_sampled(b)).collect();
        let weights: f64 = blocks.iter().map(|block| block.weight).sum();
        let stretch = weights / sample.iter().map(|&b| blocks[b].weight).sum::<f64>();
        let mut joint = Joint::new(master);
        for &b in &sample {
            joint.add(&blocks[b], &links[b], stretch * blocks[b].weight, blocks[b].model.constraints.len());
        }
        let model = joint.finish().0;
        let sizes = typical_sizes(&model);
        let size = objective_size(&model.objective, &sizes);

        let scale = |size: f64, range: RangeInclusive<f64>| {
            power_of_two(size / size.clamp(*range.start(), *range.end()))
        };
        let of_variable = |(variable, &size): (&Variable, &f64)| {
            if variable.is_integer() { 1.0 } else { scale(size, VARIABLE_SIZES) }
        };
        let objective = size.map_or(1.0, |size| scale(size, OBJECTIVE_SIZES));
        let unit = |weight: f64| size.map_or(1.0, |size| (UNIT_SHARE * size / weight).min(1.0)) / objective;
        Self {
            variables: master.variables.iter().zip(&sizes).map(of_variable).collect(),
            objective,
            size: size.unwrap_or(1.0) / objective,
            unit: unit(1.0),
            block_unit: unit(weights),
        }
    }

    /// Each row is scaled so that its largest coefficient is about 1.
    pub fn model(&self, stated: &Model) -> Model {
        let variable = |(variable, scale): (&Variable, &f64)| Variable {
            lower: variable.lower / scale,
            upper: variable.upper / scale,
            ..variable.clone()
        };
        let row = |row: &Constraint| {
            let body = self.expression(&row.body);
            let sizes = body.linear.iter().map(|term| term.1).chain(body.quadratic.iter().map(|term| term.2));
            let factor = sizes.map(f64::abs).reduce(f64::max).map_or(1.0, |size| power_of_two(size).recip());
            Constraint {
                name: None,
                body: body.scaled(factor),
                lower: factor * row.lower,
                upper: factor * row.upper,
            }
        };
        Model {
            sense: stated.sense,
            variables: stated.variables.iter().zip(&self.variables).map(variable).collect(),
            objective: self.expression(&stated.objective).scaled(self.objective.recip()),
            constraints: stated.constraints.iter().map(row).collect(),
        }
    }

    /// x in the user's units.
    pub fn stated(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.variables).map(|(x, scale)| x * scale).collect()
    }

    pub fn scaled(&self, stated: &[f64]) -> Vec<f64> {
        stated.iter().zip(&self.variables).map(|(x, scale)| x / scale).collect()
    }

    fn expression(&self, stated: &Expression) -> Expression {
        let scale = &self.variables;
        Expression {
            constant: stated.constant,
            linear: stated.linear.iter().map(|&(j, a)| (j, a * scale[j])).collect(),
            quadratic: stated.quadratic.iter().map(|&(i, j, c)| (i, j, c * scale[i] * scale[j])).collect(),
        }
    }
}

/// Σ |term|, with no term counted above the median, since a penalty is seldom paid. `None` if there is no term.
fn objective_size(objective: &Expression, sizes: &[f64]) -> Option<f64> {
    let mut terms: Vec<f64> = objective.terms(sizes).skip(1).map(f64::abs).collect();
    terms.sort_unstable_by(f64::total_cmp);
    let median = *terms.get(terms.len().checked_sub(1)? / 2)?;
    Some(terms.iter().map(|term| term.min(median)).sum::<f64>()).filter(|size| size.is_normal())
}
