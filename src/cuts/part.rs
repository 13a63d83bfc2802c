//! A block restricted to a box of first-stage points, or to one point.

use super::region::Region;
use super::{Bounds, Status};
use crate::model::{Block, Model};
use crate::numerics::{Deadline, Interval};
use crate::oracle::Refusal;

/// How far a master's solver may leave x from a bound, an integer or a row, relative to its size.
pub const MASTER_TOLERANCE: f64 = 1e-6;

#[derive(Clone, PartialEq)]
pub struct Part {
    pub bounds: Bounds,
    /// The rows that hold a first-stage variable give way by `MASTER_TOLERANCE`.
    pub lenient: bool,
}

impl Part {
    /// Starts with those of the whole block's points that lie in the box.
    pub fn region(&self, block: &Block, whole: &Region, deadline: &Deadline) -> Result<Region, Status> {
        let model = self.restrict(block, whole.oracle.implied_bounds());
        let mut region =
            Region::new(&model, &block.first_stage, deadline).map_err(|refusal| match refusal {
                Refusal::Infeasible => Status::Empty,
                // The whole block was accepted, so only rounding can have done this.
                Refusal::Unusable(_) => Status::Stalled,
                Refusal::Unfinished(_) => Status::TimeLimit,
            })?;
        whole.pool.iter().for_each(|known| _ = region.adopt(&model, &known.values));
        Ok(region)
    }

    fn restrict(&self, block: &Block, implied: &[Interval]) -> Model {
        let mut model = block.model.clone();
        let (mut at, mut first_stage) = (vec![0.0; implied.len()], vec![false; implied.len()]);
        for (&j, &(lower, upper)) in block.first_stage.iter().zip(&self.bounds) {
            let variable = &mut model.variables[j];
            (variable.lower, variable.upper) = (variable.lower.max(lower), variable.upper.min(upper));
            (at[j], first_stage[j]) = (lower, true);
        }
        // Bounds that took work to derive are not derived again.
        let functions = block.model.constraints.iter().map(|row| &row.body).chain([&block.model.objective]);
        for j in functions.flat_map(|function| &function.quadratic).flat_map(|&(i, j, _)| [i, j]) {
            let variable = &mut model.variables[j];
            variable.lower = if variable.lower.is_finite() { variable.lower } else { implied[j].lower };
            variable.upper = if variable.upper.is_finite() { variable.upper } else { implied[j].upper };
        }
        for row in &mut model.constraints {
            if self.lenient && row.body.variables().any(|j| first_stage[j]) {
                let slack = MASTER_TOLERANCE * row.body.size(&at);
                (row.lower, row.upper) = (row.lower - slack, row.upper + slack);
            }
        }
        model
    }
}
