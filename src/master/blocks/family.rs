//! Linear programs that differ only in the sides of their rows, solved as one block.
//!
//! Each side that differs becomes one more first-stage variable, and a member is the template with those fixed.
//! So the members share one presolve, one matrix and one basis, which the previous member leaves nearly optimal.

use std::sync::Arc;

use super::{BlockCut, Minimum, Pricing, Separation, Trial};
use crate::cuts::{Bounds, CutRequest};
use crate::master::problem::is_linear;
use crate::model::written::noise_in;
use crate::model::{Block, Constraint, Sense, Variable, VariableKind};
use crate::numerics::Interval;

/// A block as a case of a template.
pub struct Member {
    /// The values of the template's last first-stage variables, which are also its last variables.
    sides: Box<[f64]>,
    /// The number of the block's own variables.
    variables: usize,
}

/// Whether one template can stand for both.
pub fn are_alike(a: &Block, b: &Block) -> bool {
    let same_variable = |(a, b): (&Variable, &Variable)| {
        (a.lower, a.upper) == (b.lower, b.upper) && !a.is_integer() && !b.is_integer()
    };
    let shape = |row: &Constraint| (row.lower.is_finite(), row.upper.is_finite(), side(row).is_some());
    let same_row = |(a, b): (&Constraint, &Constraint)| {
        a.body == b.body && ((a.lower, a.upper) == (b.lower, b.upper) || (shape(a) == shape(b) && shape(a).2))
    };
    let (first_stages, a, b) = (a.first_stage == b.first_stage, &a.model, &b.model);
    first_stages
        && (a.sense, b.sense) == (Sense::Min, Sense::Min)
        && (a.variables.len(), a.constraints.len()) == (b.variables.len(), b.constraints.len())
        && a.objective == b.objective
        && a.variables.iter().zip(&b.variables).all(same_variable)
        && a.constraints.iter().zip(&b.constraints).all(same_row)
        && is_linear(a)
}

/// The template of blocks that are alike, and each of them as its member.
pub fn template(blocks: &[Arc<Block>]) -> (Arc<Block>, Vec<Member>) {
    let (mut template, variables) = (blocks[0].clone(), blocks[0].model.variables.len());
    let mut members = vec![vec![]; blocks.len()];
    for r in 0..template.model.constraints.len() {
        let sides = blocks.iter().filter_map(|block| side(&block.model.constraints[r]));
        let range = sides.clone().map(Interval::point).reduce(Interval::hull);
        let Some(Interval { lower, upper }) = range.filter(|range| !range.is_point()) else { continue };
        members.iter_mut().zip(sides).for_each(|(member, side)| member.push(side));
        let Block { model, first_stage, .. } = Arc::make_mut(&mut template);
        let row = &mut model.constraints[r];
        row.body.linear.push((model.variables.len(), -1.0));
        [row.lower, row.upper] = [row.lower, row.upper].map(|side| if side.is_finite() { 0.0 } else { side });
        let name = format!("the side of row {}", row.name.clone().unwrap_or_else(|| (r + 1).to_string()));
        first_stage.push(model.variables.len());
        model.variables.push(Variable { name, lower, upper, kind: VariableKind::Continuous });
    }
    (template, members.into_iter().map(|sides| Member { sides: sides.into(), variables }).collect())
}

/// The one number that limits a row, unless it has none or two.
fn side(row: &Constraint) -> Option<f64> {
    match (row.lower.is_finite(), row.upper.is_finite()) {
        (true, false) => Some(row.lower),
        (false, true) => Some(row.upper),
        (true, true) if row.lower == row.upper => Some(row.lower),
        _ => None,
    }
}

impl Member {
    /// A box on the template's first stage, as one on the block's.
    pub fn own_part(&self, mut bounds: Bounds) -> Bounds {
        bounds.truncate(bounds.len() - self.sides.len());
        bounds
    }

    /// φ is convex in x and the sides together, so a cut for all members can touch it for this one.
    pub fn cut_request(&self, request: CutRequest) -> CutRequest {
        let is_boxed = request.bounds.is_some() || request.epsilon > 0.0;
        let bounds = is_boxed.then(|| self.boxed(request.bounds, request.x.len())).flatten();
        CutRequest { x: [&request.x[..], &self.sides].concat(), bounds, ..request }
    }

    pub fn pricing(&self, pricing: Pricing, template: &Block) -> Pricing {
        Pricing {
            bounds: self.boxed(pricing.bounds, template.first_stage.len() - self.sides.len()),
            ..pricing
        }
    }

    pub fn trial(&self, trial: Trial) -> Trial {
        Trial { x: [&trial.x[..], &self.sides].concat(), ..trial }
    }

    pub fn separation(&self, mut separation: Separation) -> Separation {
        separation.support.iter_mut().for_each(|atom| atom.point.values.truncate(self.variables));
        separation.cuts.iter_mut().for_each(|cut| self.fix_sides(cut));
        separation
    }

    pub fn minimum(&self, mut minimum: Minimum) -> Minimum {
        minimum.point.iter_mut().for_each(|point| point.truncate(self.variables));
        minimum
    }

    fn boxed(&self, bounds: Option<Bounds>, first_stage: usize) -> Option<Bounds> {
        if self.sides.is_empty() {
            return bounds;
        }
        let mut bounds = bounds.unwrap_or_else(|| vec![(f64::NEG_INFINITY, f64::INFINITY); first_stage]);
        bounds.extend(self.sides.iter().map(|&side| (side, side)));
        Some(bounds)
    }

    /// Moves the terms of the sides into the constant, which is rounded down for any side that the author may mean.
    fn fix_sides(&self, cut: &mut BlockCut) {
        let mut constant = Interval::point(cut.expression.constant);
        for (i, slope) in cut.expression.linear.extract_if(.., |term| term.0 >= self.variables) {
            let side = self.sides[i - self.variables];
            constant += (Interval::new(-noise_in(side), noise_in(side)) + side) * slope;
        }
        cut.expression.constant = constant.lower;
        cut.holds_within = cut.holds_within.take().map(|limits| self.own_part(limits));
    }
}
