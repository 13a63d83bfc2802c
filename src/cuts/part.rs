//! A block restricted to a box of first-stage points, or to one point.

use super::Bounds;
use super::region::Region;
use crate::model::{Block, Model};
use crate::numerics::{Deadline, Interval};

/// It starts with those of the whole block's points that lie in the box. None if it is shown to be empty.
pub fn region(bounds: &Bounds, whole: &Region, deadline: &Deadline) -> Option<Region> {
    let block = &whole.block;
    let model = restrict(bounds, block, whole.oracle.implied_bounds());
    // The whole block was not too large, so that leaves one refusal.
    let mut region = Region::new(block, &model, Some(whole.unit), deadline).ok()?;
    whole
        .pool
        .iter()
        .filter(|known| contains(bounds, block, &known.values))
        .for_each(|known| _ = region.adopt(&known.values));
    Some(region)
}

/// Whether the first stage of a point is in the box.
pub fn contains(bounds: &Bounds, block: &Block, point: &[f64]) -> bool {
    block.first_stage.iter().zip(bounds).all(|(&j, &(lower, upper))| (lower..=upper).contains(&point[j]))
}

pub fn model_within(bounds: &Bounds, block: &Block) -> Model {
    let mut model = block.model.clone();
    for (&j, &(lower, upper)) in block.first_stage.iter().zip(bounds) {
        let variable = &mut model.variables[j];
        (variable.lower, variable.upper) = (variable.lower.max(lower), variable.upper.min(upper));
    }
    model
}

fn restrict(bounds: &Bounds, block: &Block, implied: &[Interval]) -> Model {
    let mut model = model_within(bounds, block);
    // Bounds that took work to derive are not derived again.
    let functions = block.model.constraints.iter().map(|row| &row.body).chain([&block.model.objective]);
    for j in functions.flat_map(|function| &function.quadratic).flat_map(|&(i, j, _)| [i, j]) {
        let variable = &mut model.variables[j];
        variable.lower = if variable.lower.is_finite() { variable.lower } else { implied[j].lower };
        variable.upper = if variable.upper.is_finite() { variable.upper } else { implied[j].upper };
    }
    model
}
