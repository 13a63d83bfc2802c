//! Piecewise-linear functions by the incremental model: (x, y) is the first corner plus a share of each
//! piece, and a piece is entered only when the one before it is used up. Within the corners, its
//! relaxation is the convex hull of the graph.

use super::writer::{AT_LEAST_ZERO, AT_MOST_ZERO, LARGEST_M, REALS, Writer, affine, combination, none_of};
use crate::formats::builder::lone;
use crate::formats::construct::Points;
use crate::formats::decimal::{product, sum};
use crate::formats::error::{Result, invalid};
use crate::model::written::NOISE;
use crate::model::{Expression, VariableKind};

impl Points {
    /// The run and the rise of each piece.
    fn steps(&self) -> Vec<(f64, f64)> {
        self.0.windows(2).map(|pair| (sum(pair[1].0, -pair[0].0), sum(pair[1].1, -pair[0].1))).collect()
    }
}

impl Writer<'_, '_> {
    pub(super) fn piecewise(
        &mut self,
        result: usize,
        operands: &[Expression],
        points: &Points,
    ) -> Result<()> {
        let [argument] = operands else { return Err(invalid("it takes one operand")) };
        let (steps, (start, end)) = (points.steps(), (points.0[0], points.0[points.0.len() - 1]));
        let last = steps.len() - 1;
        let before = self.overhang(-1.0, argument, start.0, steps[0].0)?;
        let after = self.overhang(1.0, argument, end.0, steps[last].0)?;

        let mut shares = Vec::new();
        for (k, &(run, _)) in steps.iter().enumerate() {
            let range = (if k == 0 { 0.0 - before } else { 0.0 }, if k == last { 1.0 + after } else { 1.0 });
            let share = self.variable("share", range)?;
            if run == 0.0 {
                self.builder.model.variables[share].kind = VariableKind::Binary;
            }
            shares.push(share);
        }
        for pair in shares.windows(2) {
            let passed = self.binary("passed")?;
            self.unless(&none_of(&[passed]), &lone(pair[0]), (1.0, f64::INFINITY))?;
            self.unless(&lone(passed), &lone(pair[1]), AT_MOST_ZERO)?;
        }
        let x = affine(start.0, shares.iter().zip(&steps).map(|(&share, step)| (share, step.0)));
        let y = affine(start.1, shares.iter().zip(&steps).map(|(&share, step)| (share, step.1)));
        self.row("argument", combination([(1.0, argument), (-1.0, &x)]), (0.0, 0.0))?;
        self.row("value", combination([(1.0, &lone(result)), (-1.0, &y)]), (0.0, 0.0))
    }

    /// How many lengths of an end piece the argument can go beyond it, rounded up.
    fn overhang(&self, sign: f64, argument: &Expression, end: f64, run: f64) -> Result<f64> {
        let distance = self.bounds.excess(sign, argument, end);
        // What an argument that is bounded by the end itself gains from the noise in the two numbers.
        if distance <= 2.5 * NOISE * end.abs() {
            return Ok(0.0);
        }
        if run == 0.0 {
            return Err(invalid(
                "the function ends in a jump, and so has no value beyond it; bound its argument",
            ));
        }
        let lengths = (distance / run * (1.0 + 4.0 * f64::EPSILON)).ceil();
        Ok(if lengths < LARGEST_M { lengths } else { f64::INFINITY })
    }

    pub(super) fn piecewise_cost(&mut self, variable: usize, points: &Points) -> Result<()> {
        let cost = self.variable("cost", REALS)?;
        let model = &mut self.builder.model;
        model.objective.linear.push((cost, 1.0));

        // A convex cost that is minimised needs no binary: it is the least number above every piece.
        let (sign, steps) = (model.sense.sign(), points.steps());
        let bends_up = |pair: &[(f64, f64)]| {
            sign * product(pair[0].1, pair[1].0) <= sign * product(pair[1].1, pair[0].0)
        };
        if steps.iter().any(|step| step.0 == 0.0) || !steps.windows(2).all(bends_up) {
            return self.piecewise(cost, &[lone(variable)], points);
        }
        for (&(x, y), &(run, rise)) in points.0.iter().zip(&steps) {
            let above = affine(sum(product(rise, x), -product(run, y)), [(cost, run), (variable, -rise)]);
            self.row("piece", above.scaled(sign), AT_LEAST_ZERO)?;
        }
        Ok(())
    }
}
