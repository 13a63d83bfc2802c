//! The best cut under a cap on its slopes, from one solve.
//!
//! A block that may move x at a price of `cap` for each unit has the value function min φ(x′) + cap·‖x − x′‖₁. That
//! is at most φ, and its cuts are exactly those of φ with no slope beyond the cap (Pasch and Hausdorff's envelope).

use super::proof::Proof;
use super::region::Region;
use crate::model::{Constraint, Expression, Model, Sense, Variable, VariableKind};
use crate::numerics::{Deadline, Interval};
use crate::oracle::{FixedSolve, Oracle};

/// The price is this share of the cap, so that rounding takes no slope beyond it.
const PRICE: f64 = 1.0 - 1e-10;

/// Its variables are the block's, and then for each axis: x, and the moves up and down from there.
pub struct Elastic {
    cap: f64,
    ranges: Vec<Interval>,
    pub oracle: Oracle,
}

impl Region {
    /// The relaxation's best cut at `x` within the cap, and the feasible point that it touches, if any.
    pub fn solve_elastic(
        &mut self,
        x: &[f64],
        cap: f64,
        tolerance: f64,
        deadline: &Deadline,
    ) -> Option<(Proof, Option<Vec<f64>>)> {
        let serves =
            |known: &Elastic| known.cap == cap && known.ranges.iter().zip(x).all(|(r, &x)| r.contains(x));
        let elastic = self.elastic.take().filter(|known| serves(known));
        let elastic = elastic.or_else(|| self.new_elastic(x, cap, deadline).map(Box::new))?;
        let held: Vec<Interval> = x.iter().copied().map(Interval::point).collect();
        let solve = self.elastic.insert(elastic).oracle.solve_fixed(&held, tolerance, false, deadline);
        self.count_solve();

        let variables = self.block.model.variables.len();
        let proof =
            Proof::of_fixed_solve(&solve)?.renamed(|given| self.axes[(given - variables) / 3].variable);
        let FixedSolve::Solved { point, .. } = solve else { return None };
        Some((proof, point.and_then(|point| self.oracle.checked(&point[..variables]))))
    }

    fn new_elastic(&self, x: &[f64], cap: f64, deadline: &Deadline) -> Option<Elastic> {
        let mut model = Model { sense: Sense::Min, objective: self.cost.clone(), ..self.block.model.clone() };
        let (mut given, mut ranges) = (Vec::new(), Vec::new());
        for (axis, &x) in self.axes.iter().zip(x) {
            let own = &mut model.variables[axis.variable];
            (own.lower, own.upper) = (axis.range.lower, axis.range.upper);
            // The room spares most later points a new model.
            let room = axis.scale(x).max(x.abs());
            let range = axis.range.hull(Interval::point(x)) + Interval::new(-room, room);
            let j = model.variables.len();
            let moves = Interval::new(0.0, f64::INFINITY);
            model.variables.extend([range, moves, moves].map(|Interval { lower, upper }| Variable {
                name: String::new(),
                lower,
                upper,
                kind: VariableKind::Continuous,
            }));
            model.objective.linear.extend([(j + 1, PRICE * cap), (j + 2, PRICE * cap)]);
            let linear = vec![(axis.variable, -1.0), (j, 1.0), (j + 1, 1.0), (j + 2, -1.0)];
            let body = Expression { linear, ..Expression::default() };
            model.constraints.push(Constraint { name: None, body, lower: 0.0, upper: 0.0 });
            given.push(j);
            ranges.push(range);
        }
        model.objective = model.objective.normalised();
        Some(Elastic { cap, ranges, oracle: Oracle::new(&model, &given, deadline).ok()? })
    }
}
