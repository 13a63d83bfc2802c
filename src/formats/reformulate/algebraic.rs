//! The rows that define the variables of algebraic expressions.
//!
//! Each is g = 0, where g rises with its variable t. If the rest of the model only ever gains from a smaller t,
//! then g ≥ 0 is as exact, since t can be lowered until g = 0. That keeps convexity visible: x⁴ in a cost is
//! t² with t ≥ x², and a norm is a second-order cone.

use super::derive::Bounds;
use super::writer::{REALS, Range, Writer, affine, combination};
use crate::formats::builder::lone;
use crate::formats::construct::{General, Operation};
use crate::formats::error::Result;
use crate::model::{Expression, Model, Sense};
use crate::numerics::interval::Interval;

/// Which changes of a value can break a row or worsen the objective: its locks, as in SCIP.
#[derive(Clone, Copy, Default, PartialEq)]
struct Locks {
    up: bool,
    down: bool,
}

const BOTH: Locks = Locks { up: true, down: true };

impl Locks {
    fn of_sides((lower, upper): Range) -> Self {
        Self { up: upper.is_finite(), down: lower.is_finite() }
    }

    /// Adds those of a function whose slope in this value lies in `slope`.
    fn add(&mut self, function: Self, slope: Interval) {
        let (rises, falls) = (slope.upper > 0.0, slope.lower < 0.0);
        self.up |= (rises && function.up) || (falls && function.down);
        self.down |= (rises && function.down) || (falls && function.up);
    }
}

fn lock(locks: &mut [Locks], body: &Expression, of_body: Locks, bounds: &Bounds) {
    body.linear.iter().for_each(|&(j, a)| locks[j].add(of_body, Interval::point(a)));
    for &(i, j, c) in &body.quadratic {
        locks[i].add(of_body, bounds.of[j] * c);
        locks[j].add(of_body, bounds.of[i] * c);
    }
}

/// The g of one operation.
fn residual(result: usize, operation: Operation, operands: &[Expression]) -> Expression {
    let left = match operation {
        Operation::Value => lone(result),
        Operation::Quotient => times(result, &operands[1]),
        Operation::Root(_) => operands[1].clone(),
    };
    combination([(1.0, &left), (-1.0, &operands[0])])
}

fn times(variable: usize, linear: &Expression) -> Expression {
    let quadratic = linear.linear.iter().map(|&(j, a)| (variable, j, a)).collect();
    Expression { quadratic, ..affine(0.0, [(variable, linear.constant)]) }
}

/// The sides of g for each general constraint that is an operation. `model` has all its rows, also those of
/// indicators. The last is settled first, since only later operations use a result.
pub(super) fn sides(model: &Model, generals: &[General]) -> Vec<Range> {
    let mut sides = vec![(0.0, 0.0); generals.len()];
    if generals.iter().all(|general| general.construct.operation().is_none()) {
        return sides;
    }
    let bounds = Bounds::of_definitions(model, generals);
    let mut locks = vec![Locks::default(); model.variables.len()];
    let is_min = model.sense == Sense::Min;
    lock(&mut locks, &model.objective, Locks { up: is_min, down: !is_min }, &bounds);
    for row in &model.constraints {
        lock(&mut locks, &row.body, Locks::of_sides((row.lower, row.upper)), &bounds);
    }
    for general in generals.iter().filter(|general| general.construct.operation().is_none()) {
        general.construct.variables().into_iter().for_each(|j| locks[j] = BOTH);
    }
    for (general, sides) in generals.iter().zip(&mut sides).rev() {
        let Some((result, operation, operands)) = general.construct.operation() else { continue };
        // g must rise with t, and have a zero wherever the operands lie within their bounds.
        let is_monotone = match operation {
            Operation::Value => true,
            Operation::Quotient => bounds.range(&operands[1]).lower > 0.0,
            Operation::Root(degree) => {
                degree == 2 && (locks[result].down || bounds.range(&operands[0]).lower >= 0.0)
            }
        };
        match locks[result] {
            Locks { up: true, down: false } if is_monotone => sides.1 = f64::INFINITY,
            Locks { up: false, down: true } if is_monotone => sides.0 = f64::NEG_INFINITY,
            _ => {}
        }
        lock(&mut locks, &residual(result, operation, operands), Locks::of_sides(*sides), &bounds);
    }
    sides
}

impl Writer<'_, '_> {
    pub(super) fn operation(
        &mut self,
        result: usize,
        operation: Operation,
        operands: &[Expression],
        sides: Range,
    ) -> Result<()> {
        let (variable, range) = (&mut self.builder.model.variables[result], self.bounds.of[result]);
        (variable.lower, variable.upper) = (range.lower, range.upper);
        match operation {
            Operation::Root(_) => variable.lower = range.lower.max(0.0),
            // t·d = n leaves t free at 0/0, which is no number. Only a d other than 0 has an inverse.
            Operation::Quotient
                if operands.iter().all(|operand| self.bounds.range(operand).contains(0.0)) =>
            {
                let inverse = self.variable("inverse", REALS)?;
                self.row("inverse", times(inverse, &operands[1]), (1.0, 1.0))?;
            }
            _ => {}
        }
        self.row("definition", residual(result, operation, operands), sides)
    }
}
