//! Norms, and the cones that they bound. A second-order cone is written in single variables, xᵀx ≤ t² or
//! xᵀx ≤ 2uv with t, u, v ≥ 0, which is the form in which the solver knows it to be convex.

use super::writer::{AT_LEAST_ZERO, AT_MOST_ZERO, Writer, affine, combination};
use crate::formats::builder::lone;
use crate::formats::construct::Order;
use crate::formats::error::{Result, invalid};
use crate::model::{Expression, Sense};

impl Writer<'_, '_> {
    pub(super) fn cone(&mut self, order: Order, entries: &[Expression]) -> Result<()> {
        let (top, entries) = entries.split_first().ok_or_else(|| invalid("a cone needs an entry"))?;
        let top = self.side(top)?;
        match order {
            Order::Two => self.squares(entries, (top, top, -1.0), AT_MOST_ZERO),
            Order::Infinity => entries.iter().try_for_each(|entry| self.covers(top, entry)),
            Order::One => {
                let mut total = affine(0.0, [(top, -1.0)]);
                for entry in entries {
                    let size = self.variable("size", AT_LEAST_ZERO)?;
                    self.covers(size, entry)?;
                    total.linear.push((size, 1.0));
                }
                self.row("cone", total, AT_MOST_ZERO)
            }
        }
    }

    pub(super) fn rotated_cone(&mut self, entries: &[Expression]) -> Result<()> {
        let [u, v, entries @ ..] = entries else { return Err(invalid("a rotated cone needs two entries")) };
        let product = (self.side(u)?, self.side(v)?, -2.0);
        self.squares(entries, product, AT_MOST_ZERO)
    }

    /// result = ‖operands‖, which unlike a cone is not convex.
    pub(super) fn norm(&mut self, result: usize, order: Order, operands: &[Expression]) -> Result<()> {
        if operands.is_empty() {
            return Err(invalid("it has no operand"));
        }
        self.restrict(result, AT_LEAST_ZERO)?;
        if order == Order::Infinity || operands.len() == 1 {
            let signed: Vec<_> = operands.iter().flat_map(|x| [x.clone(), x.clone().scaled(-1.0)]).collect();
            return self.extremum(result, Sense::Max, &signed);
        }
        if order == Order::Two {
            return self.squares(operands, (result, result, -1.0), (0.0, 0.0));
        }
        let mut total = affine(0.0, [(result, -1.0)]);
        for operand in operands {
            let size = self.variable("size", AT_LEAST_ZERO)?;
            self.bounds.of[size].upper = self.bounds.range(operand).magnitude();
            self.norm(size, order, std::slice::from_ref(operand))?;
            total.linear.push((size, 1.0));
        }
        self.row("norm", total, (0.0, 0.0))
    }

    /// A variable, not negative, for an entry on the cone's larger side.
    fn side(&mut self, entry: &Expression) -> Result<usize> {
        let j = self.variable_for("side", entry)?;
        self.restrict(j, AT_LEAST_ZERO).map(|()| j)
    }

    /// size ≥ |entry|
    fn covers(&mut self, size: usize, entry: &Expression) -> Result<()> {
        let size = lone(size);
        [1.0, -1.0]
            .into_iter()
            .try_for_each(|sign| self.row("size", combination([(1.0, &size), (sign, entry)]), AT_LEAST_ZERO))
    }

    fn squares(
        &mut self,
        entries: &[Expression],
        product: (usize, usize, f64),
        sides: (f64, f64),
    ) -> Result<()> {
        let mut quadratic = vec![product];
        for entry in entries {
            let j = self.variable_for("entry", entry)?;
            quadratic.push((j, j, 1.0));
        }
        self.row("cone", Expression { quadratic, ..Expression::default() }, sides)
    }
}
