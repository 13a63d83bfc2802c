//! From a user's model to a bounded, scaled [`Problem`] with the same value function, and back.

mod defined;
mod dominated;
mod ellipsoid;
mod implied;
mod scaling;

use self::defined::Definition;
use self::scaling::Scaling;
use super::enclosure::Enclosure;
use super::problem::{Objective, Problem};
use super::{Infeasible, strengthen};
use crate::model::{Expression, Model, ModelError};
use crate::numerics::{Deadline, Interval};

pub struct Presolved {
    pub problem: Problem,
    /// q, with the sign that makes it one to minimise.
    cost: Objective,
    scaling: Scaling,
    definitions: Vec<Definition>,
    /// Bounds on the model's variables that hold all over F.
    pub implied: Vec<Interval>,
    /// For each first-stage variable without a bound: its ray, and the slope of q along the variable.
    rays: Vec<(usize, f64)>,
}

pub enum Refusal {
    Infeasible,
    Unusable(ModelError),
    /// The time ran out before the variables that need bounds had them. These are theirs so far.
    Unfinished(Vec<(usize, Interval)>),
}

impl From<Infeasible> for Refusal {
    fn from(_: Infeasible) -> Self {
        Self::Infeasible
    }
}

impl Presolved {
    pub fn new(model: &Model, first_stage: &[usize], deadline: &Deadline) -> Result<Self, Refusal> {
        let mut problem = Problem::of(model);
        let cost = model.objective.clone().scaled(model.sense.sign());
        let stated = problem.bounds.clone();
        let in_products = problem.in_products(&cost);
        let mut is_first_stage = vec![false; problem.len()];
        first_stage.iter().for_each(|&j| is_first_stage[j] = true);
        let needs_bounds: Vec<usize> =
            (0..problem.len()).filter(|&j| in_products[j] || is_first_stage[j]).collect();

        let had_time = derive_bounds(&mut problem, &needs_bounds, deadline)?;
        let implied = problem.bounds.clone();
        // Whether a model is accepted must not depend on the time.
        let refuse = |error| match had_time {
            true => Refusal::Unusable(error),
            false => Refusal::Unfinished(needs_bounds.iter().map(|&j| (j, implied[j])).collect()),
        };
        let name = |j: usize| model.variables[j].name.clone();
        let open_side = |bounds: Interval| if bounds.lower.is_finite() { "upper" } else { "lower" };
        if let Some(j) = (0..problem.len()).find(|&j| in_products[j] && !implied[j].is_bounded()) {
            return Err(refuse(ModelError::UnboundedProduct {
                variable: name(j),
                side: open_side(implied[j]),
            }));
        }

        let eligible = |j: usize| !in_products[j] && !is_first_stage[j];
        let (cost, definitions) = defined::substitute(&mut problem, &cost, &stated, eligible);
        dominated::bound(&mut problem, &cost.expression, &is_first_stage)?;
        let mut rays = Vec::new();
        for &j in first_stage.iter().filter(|&&j| !implied[j].is_bounded()) {
            if !problem.bounds[j].is_bounded() {
                let side = open_side(problem.bounds[j]);
                return Err(refuse(ModelError::UnboundedFirstStage { variable: name(j), side }));
            }
            rays.push((j, cost.expression.coefficient(j)));
        }

        let scaling = Scaling::new(&problem, &in_products, &definitions);
        let scaled = scaling.problem(&problem)?;
        let mut image =
            Enclosure { constant: Interval::new(-cost.error, cost.error), ..Enclosure::default() };
        scaling.add_image(&mut image, 1.0, &cost.expression);
        Ok(Self { cost: image.round(&scaled.bounds), problem: scaled, scaling, definitions, implied, rays })
    }

    pub fn cost(&self) -> &Objective {
        &self.cost
    }

    /// q − shape, or −shape alone, on the problem's columns. None if that is unbounded below along a ray.
    pub fn objective(&self, with_cost: bool, shape: &Expression) -> Option<Objective> {
        let mut image = Enclosure::default();
        for &(j, _) in &self.rays {
            let curved = shape.quadratic.iter().any(|&(a, b, _)| a == j || b == j);
            if curved || !self.slopes(j, with_cost).contains(shape.coefficient(j)) {
                return None;
            }
        }
        if with_cost {
            image.constant = Interval::new(-self.cost.error, self.cost.error);
            image.add(Interval::point(1.0), &self.cost.expression);
        }
        self.scaling.add_image(&mut image, -1.0, shape);
        let objective = image.round(&self.problem.bounds);
        objective.error.is_finite().then_some(objective)
    }

    /// The slopes in variable `j` that a cut can have. Beyond its reach, φ is affine in an unbounded one.
    pub fn slopes(&self, j: usize, with_cost: bool) -> Interval {
        let Some(&(_, cost)) = self.rays.iter().find(|ray| ray.0 == j) else { return Interval::REALS };
        let slope = if with_cost { cost } else { 0.0 };
        let limit = |end: f64, open: f64| if end.is_infinite() { slope } else { open };
        Interval::new(
            limit(self.implied[j].lower, f64::NEG_INFINITY),
            limit(self.implied[j].upper, f64::INFINITY),
        )
    }

    /// The range of a model's variable in the problem.
    pub fn reach(&self, j: usize) -> Interval {
        self.scaling.range(j, &self.problem.bounds)
    }

    /// The model's variable behind a column.
    pub fn variable_of(&self, column: usize) -> Option<usize> {
        (0..self.implied.len()).find(|&j| self.scaling.column(j) == Some(column))
    }

    pub fn column_of(&self, j: usize) -> Option<usize> {
        self.scaling.column(j)
    }

    pub fn to_columns(&self, point: &[f64]) -> Vec<f64> {
        let mut z = self.scaling.to_columns(point);
        self.problem.snap(&mut z);
        z
    }

    pub fn to_model(&self, z: &[f64]) -> Vec<f64> {
        let mut point = self.scaling.to_model(z);
        point.iter_mut().zip(&self.implied).for_each(|(value, bounds)| *value = bounds.clamp(*value));
        for definition in self.definitions.iter().rev() {
            point[definition.variable] = self.implied[definition.variable].clamp(definition.value(&point));
        }
        point
    }

    pub fn memory(&self) -> usize {
        let definitions: usize = self.definitions.iter().map(Definition::memory).sum();
        self.problem.memory() + self.cost.expression.memory() + definitions + 64 * self.implied.len()
    }
}

/// The cheap arguments first, and the dear ones only for variables that must have bounds.
/// Returns whether it had the time for all of them.
fn derive_bounds(problem: &mut Problem, needed: &[usize], deadline: &Deadline) -> Result<bool, Infeasible> {
    implied::tighten(problem, &[], deadline)?;
    let missing = |problem: &Problem| -> Vec<usize> {
        needed.iter().copied().filter(|&j| !problem.bounds[j].is_bounded()).collect()
    };
    let open_sides = |problem: &Problem| {
        problem
            .bounds
            .iter()
            .flat_map(|bounds| [bounds.lower, bounds.upper])
            .filter(|side| side.is_infinite())
            .count()
    };
    let mut open_before = usize::MAX;
    while !missing(problem).is_empty() && open_sides(problem) < open_before {
        open_before = open_sides(problem);
        let separable = ellipsoid::separable_rows(problem);
        implied::tighten(problem, &separable, deadline)?;
        let columns = missing(problem);
        if !columns.is_empty() {
            let had_time = strengthen::close_open_sides(problem, &separable, &columns, deadline)?;
            implied::tighten(problem, &separable, deadline)?;
            if !had_time {
                return Ok(false);
            }
        }
    }
    Ok(true)
}
