//! x ∈ {0} ∪ [l, u], stated exactly by a new binary b and the rows l·b ≤ x ≤ u·b.

use super::builder::Builder;
use super::error::{Cause, Quoted, Result};
use super::limits::INFINITE;
use crate::model::{Expression, VariableKind};

impl Builder<'_> {
    /// Lets variable j be zero as well as within its bounds, which is how LP and MPS files put it.
    pub fn allow_zero(&mut self, j: usize) -> Result<()> {
        let variable = &mut self.model.variables[j];
        let lower = std::mem::replace(&mut variable.lower, f64::NEG_INFINITY);
        let upper = std::mem::replace(&mut variable.upper, f64::INFINITY);
        self.restrict_to_zero_or(j, lower, upper)
    }

    pub fn restrict_to_zero_or(&mut self, j: usize, lower: f64, upper: f64) -> Result<()> {
        let variable = &mut self.model.variables[j];
        variable.lower = variable.lower.max(lower.min(0.0));
        variable.upper = variable.upper.min(upper.max(0.0));
        if lower <= 0.0 && 0.0 <= upper {
            return Ok(());
        }
        let name = variable.name.clone();
        if lower.abs() >= INFINITE || upper.abs() >= INFINITE {
            let message = format!("semi-continuous variable {} needs finite bounds", Quoted(&name));
            return Err(Cause::Unsupported.error(message));
        }
        let switch = self.declare(format!("__on({name})"), 0.0)?;
        self.model.variables[switch].kind = VariableKind::Binary;
        let beyond =
            |bound: f64| Expression { linear: vec![(j, 1.0), (switch, -bound)], ..Expression::default() };
        self.count_terms(4)?;
        self.add_row(Some(&format!("__lower({name})")), beyond(lower), 0.0, f64::INFINITY)?;
        self.add_row(Some(&format!("__upper({name})")), beyond(upper), f64::NEG_INFINITY, 0.0)?;
        Ok(())
    }
}
