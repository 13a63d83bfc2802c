//! A block restricted to a box of first-stage points, or to one point.

use super::Bounds;
use super::region::Region;
use crate::model::{Block, Model};
use crate::numerics::{Deadline, Interval};

/// It starts with those of the whole block's points that lie in the box. None if it is shown to be empty.
pub fn region(bounds: &Bounds, block: &Block, whole: &Region, deadline: &Deadline) -> Option<Region> {
    let model = restrict(bounds, block, whole.oracle.implied_bounds());
    // The whole block was not too large, so that leaves one refusal.
    let mut region = Region::new(&model, &block.first_stage, deadline).ok()?;
    let inside = |point: &[f64]| {
        block.first_stage.iter().zip(bounds).all(|(&j, &(lower, upper))| (lower..=upper).contains(&point[j]))
    };
    whole
        .pool
        .iter()
        .filter(|known| inside(&known.values))
        .for_each(|known| _ = region.adopt(&model, &known.values));
    Some(region)
}

fn restrict(bounds: &Bounds, block: &Block, implied: &[Interval]) -> Model {
    let mut model = block.model.clone();
    for (&j, &(lower, upper)) in block.first_stage.iter().zip(bounds) {
        let variable = &mut model.variables[j];
        (variable.lower, variable.upper) = (variable.lower.max(lower), variable.upper.min(upper));
    }
    // Bounds that took work to derive are not derived again.
    let functions = block.model.constraints.iter().map(|row| &row.body).chain([&block.model.objective]);
    for j in functions.flat_map(|function| &function.quadratic).flat_map(|&(i, j, _)| [i, j]) {
        let variable = &mut model.variables[j];
        variable.lower = if variable.lower.is_finite() { variable.lower } else { implied[j].lower };
        variable.upper = if variable.upper.is_finite() { variable.upper } else { implied[j].upper };
    }
    model
}
