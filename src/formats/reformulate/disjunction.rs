//! Constraints that choose among cases: binaries pick a case, and its rows hold on that condition.

use super::writer::{AT_LEAST_ZERO, AT_MOST_ZERO, Writer, affine, combination, none_of};
use crate::formats::builder::lone;
use crate::formats::error::{Result, invalid};
use crate::model::{Constraint, Expression, Sense, VariableKind};

impl Writer<'_, '_> {
    pub(super) fn indicator(&mut self, switch: usize, value: bool, row: &Constraint) -> Result<()> {
        let off = if value { none_of(&[switch]) } else { lone(switch) };
        self.unless(&off, &row.body, (row.lower, row.upper))
    }

    /// At most one window of neighbours is open, and a member in no open window is zero.
    pub(super) fn sos(&mut self, width: usize, members: &[usize]) -> Result<()> {
        if members.len() <= width {
            return Ok(());
        }
        let mut windows = Vec::new();
        for &first in &members[..=members.len() - width] {
            let is_own_switch =
                width == 1 && self.builder.model.variables[first].kind == VariableKind::Binary;
            windows.push(if is_own_switch { first } else { self.binary("open")? });
        }
        self.row("choice", none_of(&windows), AT_LEAST_ZERO)?;
        for (k, &j) in members.iter().enumerate() {
            let around = &windows[(k + 1).saturating_sub(width)..windows.len().min(k + 1)];
            if around != [j] {
                self.unless(&affine(0.0, around.iter().map(|&z| (z, 1.0))), &lone(j), (0.0, 0.0))?;
            }
        }
        Ok(())
    }

    /// x ∈ {0} ∪ [l, u] is l·b ≤ x ≤ u·b. A side that is infinite is left to the rows.
    pub(super) fn zero_or(&mut self, j: usize, lower: f64, upper: f64) -> Result<()> {
        self.restrict(j, (lower.min(0.0), upper.max(0.0)))?;
        if lower <= 0.0 && 0.0 <= upper {
            return Ok(());
        }
        let on = self.binary("on")?;
        for (side, role, sides) in [(lower, "lower", AT_LEAST_ZERO), (upper, "upper", AT_MOST_ZERO)] {
            if side.is_finite() {
                self.row(role, affine(0.0, [(j, 1.0), (on, -side)]), sides)?;
            } else {
                self.unless(&lone(on), &lone(j), sides)?;
            }
        }
        Ok(())
    }

    /// x is at least the threshold, or else equals an integer.
    pub(super) fn integer_below(&mut self, j: usize, threshold: f64) -> Result<()> {
        let threshold = threshold.floor();
        let whole =
            self.variable("whole", (self.bounds.of[j].lower.floor().min(threshold - 1.0), threshold))?;
        self.builder.model.variables[whole].kind = VariableKind::Integer;
        let above = self.binary("above")?;
        self.unless(&lone(above), &affine(0.0, [(j, 1.0), (whole, -1.0)]), (0.0, 0.0))?;
        self.unless(&none_of(&[above]), &lone(j), (threshold, f64::INFINITY))
    }

    /// The maximum is no less than any operand, and no more than the one that is chosen.
    pub(super) fn extremum(&mut self, result: usize, sense: Sense, operands: &[Expression]) -> Result<()> {
        let (_, others) = operands.split_last().ok_or_else(|| invalid("it has no operand"))?;
        let chosen = others.iter().map(|_| self.binary("chosen")).collect::<Result<Vec<_>>>()?;
        if chosen.len() > 1 {
            self.row("choice", none_of(&chosen), AT_LEAST_ZERO)?;
        }
        let result = lone(result);
        for (k, operand) in operands.iter().enumerate() {
            let lead = combination([(-sense.sign(), &result), (sense.sign(), operand)]);
            if chosen.is_empty() {
                return self.row("value", lead, (0.0, 0.0));
            }
            // The last is chosen if no other is.
            let off = chosen
                .get(k)
                .map_or_else(|| affine(0.0, chosen.iter().map(|&z| (z, 1.0))), |&z| none_of(&[z]));
            self.unless(&off, &lead, AT_MOST_ZERO)?;
            self.row("lead", lead, AT_LEAST_ZERO)?;
        }
        Ok(())
    }

    /// `and` is at most each operand, and at least their sum less n − 1. `or` is its mirror image.
    pub(super) fn logic(&mut self, result: usize, operands: &[Expression], is_and: bool) -> Result<()> {
        let result = lone(result);
        for operand in operands {
            let sides = if is_and { AT_MOST_ZERO } else { AT_LEAST_ZERO };
            self.row("each", combination([(1.0, &result), (-1.0, operand)]), sides)?;
        }
        let rest = combination(operands.iter().map(|operand| (-1.0, operand)).chain([(1.0, &result)]));
        self.row(
            "all",
            rest,
            if is_and { (1.0 - operands.len() as f64, f64::INFINITY) } else { AT_MOST_ZERO },
        )
    }
}
