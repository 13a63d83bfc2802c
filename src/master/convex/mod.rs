//! The master's own part of the problem, min f(x) over convex rows, as the start of a cone program.
//!
//! A method adds its model of the blocks and solves. The answer only proposes multipliers: [`proof`]
//! turns them into a bound.

mod function;
mod proof;

pub(super) use proof::CutSum;

use self::function::ConvexFunction;
use super::error::SolveError;
use super::propagate::{enclose, stated_bounds};
use crate::model::{Constraint, Model};
use crate::numerics::Interval;
use crate::numerics::conic::{Affine, ConicProgram, Duals, Row, VectorCone};

pub(super) struct ConvexMaster {
    objective: ConvexFunction,
    rows: Vec<ConvexRow>,
    /// The rows as they were stated.
    constraints: Vec<Constraint>,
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

impl ConvexMaster {
    pub fn new(model: &Model) -> Result<Self, SolveError> {
        let nonconvex = |part: String| SolveError::NonconvexMaster { part };
        let objective =
            ConvexFunction::new(model.objective.clone()).ok_or_else(|| nonconvex("objective".into()))?;
        let (bounds, mut rows) = (stated_bounds(model), vec![]);
        for (number, row) in (1..).zip(&model.constraints) {
            let is_equation = row.lower == row.upper && row.body.is_linear();
            for (sign, limit) in
                [(1.0, row.upper), (-1.0, -row.lower)].into_iter().take(2 - usize::from(is_equation))
            {
                if limit.is_infinite() {
                    continue;
                }
                let side = row.body.clone().scaled(sign);
                let is_idle = enclose(&side, &bounds).upper <= limit;
                match (ConvexFunction::new(side), &row.name) {
                    (Some(body), _) => rows.push(ConvexRow { body, limit, is_equation }),
                    // Such as the lower side of 0 ≤ x² + y² ≤ 1.
                    (None, _) if is_idle => {}
                    (None, Some(name)) => return Err(nonconvex(format!("row `{name}`"))),
                    (None, None) => return Err(nonconvex(format!("row number {number}"))),
                }
            }
        }
        Ok(Self { objective, rows, constraints: model.constraints.clone() })
    }

    /// The master within a box. Its variables are the program's first, and its constant is left out.
    pub fn program(&self, bounds: &[Interval]) -> (ConicProgram, Placement) {
        let mut program = ConicProgram::new();
        program.variables(bounds.len()).for_each(|j| program.bound(j, bounds[j].lower, bounds[j].upper));
        let objective = &self.objective.expression;
        objective.linear.iter().for_each(|&(j, a)| program.add_cost(j, a));
        objective.quadratic.iter().for_each(|&(i, j, c)| program.add_product_cost(i, j, c));
        let places = self.rows.iter().map(|row| row.place(&mut program)).collect();
        (program, Placement(places))
    }

    /// Whether some row has no room left at x.
    pub fn is_binding_at(&self, x: &[f64]) -> bool {
        let room = |row: &ConvexRow| (row.limit - row.body.expression.value(x)) / row.body.expression.size(x);
        self.rows.iter().any(|row| room(row) < 1e-4)
    }
}

impl ConvexRow {
    fn place(&self, program: &mut ConicProgram) -> Place {
        let body = &self.body.expression;
        let room = -Affine::new(body.constant - self.limit, body.linear.iter().copied());
        if body.is_linear() {
            return Place::Linear(if self.is_equation {
                program.zero(room)
            } else {
                program.nonnegative(room)
            });
        }
        // ‖Fx‖² ≤ room exactly when ‖(room/s − s, 2Fx)‖ ≤ room/s + s, which is best scaled at s² = room.
        let scale = room.constant.abs().max(1.0).sqrt();
        let room = room * scale.recip();
        let roots = self.body.factor.iter().map(|row| Affine::new(0.0, row.iter().copied()) * 2.0);
        let cone = program.second_order(room.clone() + scale, [room - scale].into_iter().chain(roots));
        Place::Quadratic { cone, scale }
    }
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
