//! From a user's model to a scaled [`Problem`] with the same value function, and back.

mod big_m;
mod defined;
mod dominated;
mod ellipsoid;
mod implied;
mod scaling;
pub mod size;
mod typical;

use self::defined::Definition;
use self::scaling::Scaling;
use self::typical::Typical;
use super::problem::enclosure::Enclosure;
use super::problem::{Infeasible, Objective, Problem};
use super::relaxation::Relaxation;
use super::root::obbt;
use crate::model::{Expression, Model};
use crate::numerics::lp::Strict;
use crate::numerics::{Deadline, Interval};

/// Up to this many variables, OBBT looks for every missing bound of the first stage or of a factor.
const FEW_VARIABLES: usize = 500;
/// Beyond this many, they leave out the factors of a convex block, which take many tangents and need no bounds.
const FEW_CONVEX_VARIABLES: usize = 50;
/// A loose variable matters within this many times its typical size.
const REACH: f64 = 4.0;

pub struct Presolved {
    pub problem: Problem,
    pub first_stage: Vec<usize>,
    /// q on the problem's columns, with the sign that makes it one to minimise.
    cost: Enclosure,
    scaling: Scaling,
    definitions: Vec<Definition>,
    typical: Vec<Typical>,
    stated: Vec<Interval>,
    /// Bounds on the model's variables that hold all over F.
    pub implied: Vec<Interval>,
    /// For each variable: whether it alone can fall without limit, and rise without limit, with no row in its way.
    unopposed: Vec<[bool; 2]>,
}

impl Presolved {
    pub fn new(model: &Model, first_stage: &[usize], deadline: &Deadline) -> Result<Self, Infeasible> {
        let mut problem = Problem::of(model);
        let cost = model.objective.clone().scaled(model.sense.sign());
        let meant = problem.bounds.clone();
        let mut special = problem.in_products(&cost);
        let unopposed = unopposed(&problem, &special);
        first_stage.iter().for_each(|&j| special[j] = true);

        implied::tighten(&mut problem, &[], deadline)?;
        let wanted = wanting_bounds(&problem, &cost, first_stage, &special, &unopposed);
        derive_bounds(&mut problem, &wanted, deadline)?;
        let stated: Vec<_> = model.variables.iter().map(|v| Interval::new(v.lower, v.upper)).collect();
        let within = |(range, stated): (&Interval, &Interval)| {
            Interval::new(stated.clamp(range.lower), stated.clamp(range.upper))
        };
        let implied = problem.bounds.iter().zip(&stated).map(within).collect();

        let (cost, definitions) = defined::substitute(&mut problem, &cost, &meant, |j| !special[j]);
        let (cost, error) = cost.round(&problem.bounds);
        dominated::bound(&mut problem, &cost, |j| !special[j], deadline)?;
        big_m::shrink(&mut problem);

        let typical = typical::sizes(&problem, &cost);
        let scaling = Scaling::new(&problem, &cost, &typical, &definitions);
        let problem = scaling.problem(&problem)?;
        let mut image = Enclosure { constant: error, ..Enclosure::default() };
        scaling.add_image(&mut image, 1.0, &cost);
        let first_stage = first_stage.to_vec();
        Ok(Self {
            cost: image,
            problem,
            first_stage,
            scaling,
            definitions,
            typical,
            stated,
            implied,
            unopposed,
        })
    }

    /// Multiplies q by a power of two.
    pub fn scale_cost(&mut self, factor: f64) {
        self.cost.constant = self.cost.constant * factor;
        self.cost.linear.iter_mut().for_each(|term| term.1 = term.1 * factor);
        self.cost.quadratic.iter_mut().for_each(|term| term.2 = term.2 * factor);
    }

    /// q − shape, or −shape alone, on the problem's columns.
    pub fn objective(&self, with_cost: bool, shape: &Expression) -> Objective {
        let mut image = if with_cost { self.cost.clone() } else { Enclosure::default() };
        self.scaling.add_image(&mut image, -1.0, shape);
        let loose = self.first_stage.iter().filter(|&&j| self.typical[j].loose);
        let mut strict: Vec<_> =
            loose.filter_map(|&j| self.column_of(j)).map(|column| Strict { column, doubt: 0.0 }).collect();
        strict.sort_unstable_by_key(|strict| strict.column);
        let mut costs = vec![Interval::ZERO; strict.len()];
        for &(j, a) in image.linear.iter().take_while(|_| !strict.is_empty()) {
            strict.binary_search_by_key(&j, |strict| strict.column).into_iter().for_each(|k| costs[k] += a);
        }
        strict.iter_mut().zip(costs).for_each(|(strict, cost)| strict.doubt = cost.width());
        let (expression, error) = image.round(&self.problem.bounds);
        Objective { expression, error: -error.lower.min(0.0), strict }
    }

    /// The slopes in a first-stage variable that an affine cut can have, as far as that variable alone shows.
    pub fn slopes(&self, j: usize, cost: f64) -> Interval {
        let [falls, rises] = self.unopposed[j];
        Interval::new(if falls { cost } else { f64::NEG_INFINITY }, if rises { cost } else { f64::INFINITY })
    }

    pub fn is_loose(&self, j: usize) -> bool {
        self.typical[j].loose
    }

    /// The finite range in which a variable is likely to lie.
    pub fn reach(&self, j: usize) -> Interval {
        let range = self.scaling.range(j, &self.problem.bounds);
        let near = Interval::new(-REACH, REACH) * self.typical[j].size + range.clamp(0.0);
        if self.typical[j].loose { range.intersect(near) } else { range }
    }

    /// The model's variable behind a column.
    pub fn variable_of(&self, column: usize) -> Option<usize> {
        (0..self.implied.len()).find(|&j| self.scaling.column(j) == Some(column))
    }

    pub fn column_of(&self, j: usize) -> Option<usize> {
        self.scaling.column(j)
    }

    /// (shift, scale), with variable = shift + scale·column.
    pub fn map(&self, j: usize) -> (f64, f64) {
        self.scaling.map(j)
    }

    pub fn to_columns(&self, point: &[f64]) -> Vec<f64> {
        let mut z = self.scaling.to_columns(point);
        self.problem.snap(&mut z);
        z
    }

    pub fn to_model(&self, z: &[f64]) -> Vec<f64> {
        let mut point = self.scaling.to_model(z);
        point.iter_mut().zip(&self.stated).for_each(|(value, bounds)| *value = bounds.clamp(*value));
        for definition in self.definitions.iter().rev() {
            point[definition.variable] = self.stated[definition.variable].clamp(definition.value(&point));
        }
        point
    }

    /// Defined variables are left at 0.
    pub fn direction_to_model(&self, d: &[f64]) -> Vec<f64> {
        self.scaling.direction_to_model(d)
    }

    pub fn memory(&self) -> usize {
        let definitions: usize = self.definitions.iter().map(Definition::memory).sum();
        let cost = size_of_val(&self.cost.linear[..]) + size_of_val(&self.cost.quadratic[..]);
        self.problem.memory() + cost + definitions + 96 * self.implied.len()
    }
}

fn unopposed(problem: &Problem, in_products: &[bool]) -> Vec<[bool; 2]> {
    let open = |(range, &curved): (&Interval, &bool)| {
        [range.lower, range.upper].map(|end| end.is_infinite() && !curved)
    };
    let mut unopposed: Vec<_> = problem.bounds.iter().zip(in_products).map(open).collect();
    for row in &problem.rows {
        for &(j, a) in &row.body.linear {
            let sides = row.sides * a.signum();
            unopposed[j] =
                [unopposed[j][0] && sides.lower.is_infinite(), unopposed[j][1] && sides.upper.is_infinite()];
        }
    }
    unopposed
}

/// The variables whose missing bounds are worth a linear program each.
fn wanting_bounds(
    problem: &Problem,
    cost: &Expression,
    first_stage: &[usize],
    special: &[bool],
    unopposed: &[[bool; 2]],
) -> Vec<usize> {
    let lacks = |&j: &usize| {
        let (range, [falls, rises]) = (problem.bounds[j], unopposed[j]);
        special[j] && ((range.lower.is_infinite() && !falls) || (range.upper.is_infinite() && !rises))
    };
    let wanted: Vec<usize> = (0..problem.len()).filter(lacks).collect();
    if wanted.is_empty() || problem.len() <= FEW_CONVEX_VARIABLES {
        return wanted;
    }
    let is_linear = cost.is_linear() && problem.rows.iter().all(|row| row.body.is_linear());
    let nonconvex =
        if is_linear { Vec::new() } else { Relaxation::new(problem, &cost.quadratic).nonconvex_variables() };
    if problem.len() > FEW_VARIABLES {
        nonconvex
    } else if nonconvex.is_empty() && !problem.integer.contains(&true) {
        wanted.into_iter().filter(|j| first_stage.contains(j)).collect()
    } else {
        wanted
    }
}

/// By arguments more expensive than those from single rows.
fn derive_bounds(problem: &mut Problem, wanted: &[usize], deadline: &Deadline) -> Result<(), Infeasible> {
    let missing = |problem: &Problem| -> Vec<usize> {
        wanted.iter().copied().filter(|&j| !problem.bounds[j].is_bounded()).collect()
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
            obbt::close_open_sides(problem, &separable, &columns, &deadline.share(0.5))?;
            implied::tighten(problem, &separable, deadline)?;
        }
    }
    Ok(())
}
