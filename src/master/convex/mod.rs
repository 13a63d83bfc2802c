//! The master's own part of the problem, min f(x) over convex rows, as the start of a cone program.
//!
//! A method adds its model of the blocks and solves. The answer only proposes multipliers: [`proof`]
//! turns them into a bound.

mod cut;
mod expansion;
mod function;
mod mend;
mod proof;

pub(super) use cut::{Cut, Weighted};
pub(super) use proof::box_minimum;

use self::function::ConvexFunction;
use super::problem::propagate::enclose;
use crate::model::{Constraint, Expression, Model};
use crate::numerics::Interval;
use crate::numerics::conic::{Affine, ConicProgram, Duals, Row, VectorCone};

pub(super) struct ConvexMaster {
    objective: ConvexFunction,
    rows: Vec<ConvexRow>,
}

/// body ≤ limit, or body = limit.
struct ConvexRow {
    body: ConvexFunction,
    limit: f64,
    is_equation: bool,
}

/// Where the master's rows lie in a cone program.
pub(super) struct Placement(Vec<Place>);

enum Place {
    Linear(Row),
    Quadratic { cone: VectorCone, scale: f64 },
}

/// A row's multiplier μ, and for a quadratic row the point u at which ‖Fx‖² ≥ 2uᵀFx − ‖u‖² is used.
#[derive(Clone, Default)]
pub(super) struct Multiplier {
    pub weight: f64,
    tangent: Vec<f64>,
}

pub(super) fn is_convex(expression: &Expression) -> bool {
    expression.is_linear() || ConvexFunction::new(expression.clone()).is_some()
}

/// Whether the points of the box that satisfy the row form a convex set.
pub(super) fn is_convex_row(row: &Constraint, bounds: &[Interval]) -> bool {
    row.body.is_linear() || ConvexRow::sides(row, bounds).is_some()
}

impl ConvexMaster {
    /// `None` if the model is not convex within the box.
    pub fn new(model: &Model, bounds: &[Interval]) -> Option<Self> {
        let rows: Option<Vec<_>> =
            model.constraints.iter().map(|row| ConvexRow::sides(row, bounds)).collect();
        let objective = ConvexFunction::new(model.objective.clone())?;
        Some(Self { objective, rows: rows?.into_iter().flatten().collect() })
    }

    /// The master within a box. Its variables are the program's first, and its constant is left out.
    pub fn program(&self, bounds: &[Interval]) -> (ConicProgram, Placement) {
        let (mut program, placement) = self.feasible_set(bounds);
        let objective = &self.objective.expression;
        objective.linear.iter().for_each(|&(j, a)| program.add_cost(j, a));
        objective.quadratic.iter().for_each(|&(i, j, c)| program.add_product_cost(i, j, c));
        (program, placement)
    }

    /// The same with no objective.
    pub fn feasible_set(&self, bounds: &[Interval]) -> (ConicProgram, Placement) {
        let mut program = ConicProgram::new();
        program.variables(bounds.len()).for_each(|j| program.bound(j, bounds[j].lower, bounds[j].upper));
        let places = self.rows.iter().map(|row| row.place(&mut program)).collect();
        (program, Placement(places))
    }

    /// Adds the row f(x) + rest ≤ 0, in which f's products are about `size` large.
    pub fn cap_objective(&self, program: &mut ConicProgram, rest: Affine, size: f64) {
        place(&self.objective, rest, size, program);
    }

    /// Whether some row has no room left at x.
    pub fn is_binding_at(&self, x: &[f64]) -> bool {
        let room = |row: &ConvexRow| (row.limit - row.body.expression.value(x)) / row.body.expression.size(x);
        self.rows.iter().any(|row| room(row) < 1e-4)
    }
}

impl ConvexRow {
    /// `None` if a side that can bind is not convex.
    fn sides(row: &Constraint, bounds: &[Interval]) -> Option<Vec<Self>> {
        let is_equation = row.lower == row.upper && row.body.is_linear();
        let sides = [(1.0, row.upper), (-1.0, -row.lower)].into_iter().take(2 - usize::from(is_equation));
        let mut rows = vec![];
        for (sign, limit) in sides.filter(|(_, limit)| limit.is_finite()) {
            let side = row.body.clone().scaled(sign);
            let is_idle = enclose(&side, bounds).upper <= limit;
            match ConvexFunction::new(side) {
                Some(body) => rows.push(Self { body, limit, is_equation }),
                // Such as the lower side of 0 ≤ x² + y² ≤ 1.
                None if is_idle => {}
                None => return None,
            }
        }
        Some(rows)
    }

    fn place(&self, program: &mut ConicProgram) -> Place {
        let body = &self.body.expression;
        if self.is_equation {
            return Place::Linear(
                program.zero(-Affine::new(body.constant - self.limit, body.linear.iter().copied())),
            );
        }
        place(&self.body, Affine::constant(-self.limit), (body.constant - self.limit).abs(), program)
    }
}

/// function + rest ≤ 0
fn place(function: &ConvexFunction, rest: Affine, size: f64, program: &mut ConicProgram) -> Place {
    let body = &function.expression;
    let room = -(Affine::new(body.constant, body.linear.iter().copied()) + rest);
    if body.is_linear() {
        return Place::Linear(program.nonnegative(room));
    }
    // ‖Fx‖² ≤ room exactly when ‖(room/s − s, 2Fx)‖ ≤ room/s + s, which is best scaled at s² = room.
    let scale = size.max(1.0).sqrt();
    let room = room * scale.recip();
    let roots = function.factor.iter().map(|row| Affine::new(0.0, row.iter().copied()) * 2.0);
    let cone = program.second_order(room.clone() + scale, [room - scale].into_iter().chain(roots));
    Place::Quadratic { cone, scale }
}

impl Placement {
    pub fn multipliers(&self, duals: &Duals) -> Vec<Multiplier> {
        let read = |place: &Place| match place {
            Place::Linear(row) => Multiplier { weight: duals.row(*row), tangent: vec![] },
            Place::Quadratic { cone, scale } => {
                let (sides, roots) = duals.vector(cone).split_at(2);
                let weight = (sides[0] + sides[1]) / scale;
                Multiplier { weight, tangent: roots.iter().map(|root| -root / weight).collect() }
            }
        };
        self.0.iter().map(read).collect()
    }
}
