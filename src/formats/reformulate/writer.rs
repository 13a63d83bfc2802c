//! Adds variables and rows to a model, and states that a row holds on a condition.

use super::derive::{Bounds, excess, stated};
use crate::formats::builder::{Builder, checked, lone};
use crate::formats::decimal;
use crate::formats::error::Result;
use crate::formats::names::label_of;
use crate::model::{Expression, VariableKind};
use crate::numerics::interval::Interval;

/// Beyond this a big M would let a binary that is 0 but for rounding switch its row off. A product is as
/// exact, and needs no bound.
pub(super) const LARGEST_M: f64 = 1e8;

/// (lower, upper)
pub(super) type Range = (f64, f64);

pub(super) const REALS: Range = (f64::NEG_INFINITY, f64::INFINITY);
pub(super) const AT_MOST_ZERO: Range = (f64::NEG_INFINITY, 0.0);
pub(super) const AT_LEAST_ZERO: Range = (0.0, f64::INFINITY);

pub(super) struct Writer<'b, 'a> {
    pub builder: &'b mut Builder<'a>,
    pub bounds: Bounds,
    label: String,
}

/// Σ factor·part
pub(super) fn combination<'e>(parts: impl IntoIterator<Item = (f64, &'e Expression)>) -> Expression {
    let mut sum = Expression::default();
    for (factor, part) in parts {
        sum.constant = decimal::sum(sum.constant, factor * part.constant);
        sum.linear.extend(part.linear.iter().map(|&(j, a)| (j, factor * a)));
        sum.quadratic.extend(part.quadratic.iter().map(|&(i, j, c)| (i, j, factor * c)));
    }
    sum
}

pub(super) fn affine(constant: f64, terms: impl IntoIterator<Item = (usize, f64)>) -> Expression {
    Expression { constant, linear: terms.into_iter().collect(), quadratic: Vec::new() }
}

/// 1 − Σ binaries
pub(super) fn none_of(binaries: &[usize]) -> Expression {
    affine(1.0, binaries.iter().map(|&j| (j, -1.0)))
}

impl<'b, 'a> Writer<'b, 'a> {
    pub fn new(builder: &'b mut Builder<'a>, bounds: Bounds) -> Self {
        Self { builder, bounds, label: String::new() }
    }

    /// Names what is added from now on.
    pub fn open(&mut self, name: &str) {
        self.label = label_of(name).to_owned();
    }

    pub fn variable(&mut self, role: &str, (lower, upper): Range) -> Result<usize> {
        let j = self.builder.declare_auxiliary(role, &self.label)?;
        let variable = &mut self.builder.model.variables[j];
        (variable.lower, variable.upper) = (lower, upper);
        self.bounds.of.push(Interval::new(lower, upper));
        Ok(j)
    }

    pub fn binary(&mut self, role: &str) -> Result<usize> {
        self.variable(role, (0.0, 1.0))
            .inspect(|&j| self.builder.model.variables[j].kind = VariableKind::Binary)
    }

    pub fn row(&mut self, role: &str, body: Expression, (lower, upper): Range) -> Result<()> {
        self.builder.count_terms(body.linear.len() + body.quadratic.len())?;
        let mut body = checked(body, |j| &self.builder.model.variables[j].name)?;
        let shift = 0.0 - std::mem::take(&mut body.constant);
        let (lower, upper) = (decimal::sum(lower, shift), decimal::sum(upper, shift));
        self.builder.add_row(Some(&format!("__{role}({})", self.label)), body, lower, upper).map(drop)
    }

    /// A variable that equals `body`: itself, if it is one.
    pub fn variable_for(&mut self, role: &str, body: &Expression) -> Result<usize> {
        if let (0.0, &[(j, 1.0)], true) = (body.constant, &body.linear[..], body.is_linear()) {
            return Ok(j);
        }
        let j = self.variable(role, REALS)?;
        self.bounds.of[j] = self.bounds.range(body);
        self.row(role, combination([(1.0, body), (-1.0, &lone(j))]), (0.0, 0.0))?;
        Ok(j)
    }

    /// Narrows a variable's bounds. If they would be equal it takes a row, which `unfix` cannot drop.
    pub fn restrict(&mut self, j: usize, (lower, upper): Range) -> Result<()> {
        let variable = &mut self.builder.model.variables[j];
        let narrowed = (variable.lower.max(lower), variable.upper.min(upper));
        if narrowed.0 == narrowed.1 || variable.lower == variable.upper {
            return self.row("range", lone(j), (lower, upper));
        }
        (variable.lower, variable.upper) = narrowed;
        Ok(())
    }

    /// `body` lies within `sides` unless `off`, a linear expression that can only be 0 or 1, is 1.
    pub fn unless(&mut self, off: &Expression, body: &Expression, sides: Range) -> Result<()> {
        for (sign, side, role) in [(-1.0, sides.0, "lower"), (1.0, sides.1, "upper")] {
            let variables = &self.builder.model.variables;
            // Only stated bounds can make the row redundant: derived ones may come from this very constraint.
            if side.is_infinite() || excess(sign, body, side, |j| stated(&variables[j])) <= 0.0 {
                continue;
            }
            let m = self.bounds.excess(sign, body, side).max(0.0);
            let room = if m <= LARGEST_M { off.clone().scaled(m) } else { self.slack(off)? };
            let sides = if sign > 0.0 { (f64::NEG_INFINITY, side) } else { (side, f64::INFINITY) };
            self.row(role, combination([(1.0, body), (-sign, &room)]), sides)?;
        }
        Ok(())
    }

    /// A new s ≥ 0 with (1 − off)·s ≤ 0.
    fn slack(&mut self, off: &Expression) -> Result<Expression> {
        let s = self.variable("slack", AT_LEAST_ZERO)?;
        let quadratic = off.linear.iter().map(|&(j, a)| (j, s, -a)).collect();
        self.row("slack", Expression { quadratic, ..affine(0.0, [(s, 1.0 - off.constant)]) }, AT_MOST_ZERO)?;
        Ok(lone(s))
    }
}
