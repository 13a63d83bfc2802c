//! Why a model has no feasible point: an irreducible infeasible subsystem, by Chinneck and Dravnieks's deletion
//! filter on ever smaller groups. What is left has been proven infeasible at every step, so it may stop at any.

use std::sync::Arc;

use super::CutType;
use super::region::Region;
use crate::model::{Block, Constraint, Expression, Model, Variable, VariableKind};
use crate::numerics::Deadline;
use crate::oracle::{Goal, Refusal};

/// The share of the time left that one test of a subsystem may take, and its most nodes. A subsystem
/// without its bounds may be beyond any search.
const TIME_PER_TEST: f64 = 0.1;
const NODES_PER_TEST: u64 = 100_000;

/// Rows and bounds that cannot hold together, by their indices in the model. Integers stay integers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Conflict {
    pub constraints: Vec<usize>,
    /// Of these variables. A first-stage variable's bounds include the value or the box that it was given.
    pub bounds: Vec<usize>,
}

impl Conflict {
    /// For a model that is known to be infeasible. No member is spare, unless the deadline passes.
    pub fn of(model: &Model, deadline: &Deadline) -> Self {
        let is_infeasible = |rows: &[usize], bounds: &[usize]| {
            is_infeasible(subsystem(model, rows, bounds), &deadline.share(TIME_PER_TEST))
        };
        let has_bound = |&j: &usize| {
            let (stated, free) = (&model.variables[j], without_bounds(&model.variables[j]));
            stated.lower > free.lower || stated.upper < free.upper
        };
        let bounds: Vec<usize> = (0..model.variables.len()).filter(has_bound).collect();
        let rows = (0..model.constraints.len()).collect();
        let constraints = filter(rows, |rows| is_infeasible(rows, &bounds), deadline);
        let bounds = filter(bounds, |bounds| is_infeasible(&constraints, bounds), deadline);
        Self { constraints, bounds }
    }
}

/// Drops halves of the members, then quarters and so on, wherever the rest is still infeasible.
fn filter(
    mut members: Vec<usize>,
    is_infeasible: impl Fn(&[usize]) -> bool,
    deadline: &Deadline,
) -> Vec<usize> {
    let mut group = members.len().next_power_of_two();
    while group > 0 {
        let mut start = 0;
        while start < members.len() && !deadline.passed() {
            let rest = [&members[..start], &members[members.len().min(start + group)..]].concat();
            if is_infeasible(&rest) {
                members = rest;
            } else {
                start += group;
            }
        }
        group /= 2;
    }
    members
}

fn without_bounds(variable: &Variable) -> Variable {
    let is_binary = variable.kind == VariableKind::Binary;
    let (lower, upper) = if is_binary { (0.0, 1.0) } else { (f64::NEG_INFINITY, f64::INFINITY) };
    Variable { name: String::new(), lower, upper, kind: variable.kind }
}

/// These rows and bounds, with no objective.
fn subsystem(model: &Model, rows: &[usize], bounds: &[usize]) -> Model {
    let mut variables: Vec<Variable> = model.variables.iter().map(without_bounds).collect();
    for &j in bounds {
        (variables[j].lower, variables[j].upper) = (model.variables[j].lower, model.variables[j].upper);
    }
    let row = |&i: &usize| Constraint { name: None, ..model.constraints[i].clone() };
    Model { variables, constraints: rows.iter().map(row).collect(), ..Model::default() }
}

/// Whether that is proven before the deadline.
fn is_infeasible(model: Model, deadline: &Deadline) -> bool {
    let block = Arc::new(Block::new("", Vec::new(), 1.0, model));
    match Region::new(&block, &block.model, Some(1.0), deadline) {
        Ok(mut region) => {
            let goal = Goal { stop_below: f64::INFINITY, most_nodes: NODES_PER_TEST, ..Goal::gap(1.0) };
            region.test(CutType::Feasibility, &Expression::default(), goal, deadline).margin == f64::INFINITY
        }
        Err(refusal) => matches!(refusal, Refusal::Infeasible),
    }
}
