//! Short ways to state a block and to ask it for a cut.

use std::sync::Arc;

use copocut::cuts::{Cut, CutKind, CutOutcome, CutRequest, CutType, Subproblem};
use copocut::model::{Block, Constraint, Expression, Model, ModelError, Variable, VariableKind};
use copocut::numerics::Deadline;

pub const INF: f64 = f64::INFINITY;
pub const KINDS: [CutKind; 3] = [CutKind::Affine, CutKind::Convex, CutKind::Quadratic];

pub fn linear(terms: &[(usize, f64)]) -> Expression {
    quadratic(terms, &[])
}

pub fn quadratic(linear: &[(usize, f64)], products: &[(usize, usize, f64)]) -> Expression {
    Expression { constant: 0.0, linear: linear.to_vec(), quadratic: products.to_vec() }.normalised()
}

/// The first `first_stage` variables are the first stage. They are named v0, v1 and so on.
pub fn block(
    first_stage: usize,
    bounds: &[(f64, f64)],
    objective: Expression,
    rows: &[(f64, Expression, f64)],
) -> Block {
    let variable = |(j, &(lower, upper))| Variable {
        name: format!("v{j}"),
        lower,
        upper,
        kind: VariableKind::Continuous,
    };
    let row = |(lower, body, upper): &(f64, Expression, f64)| Constraint {
        name: None,
        body: body.clone(),
        lower: *lower,
        upper: *upper,
    };
    let model = Model {
        variables: bounds.iter().enumerate().map(variable).collect(),
        objective,
        constraints: rows.iter().map(row).collect(),
        ..Model::default()
    };
    Block::new("block", (0..first_stage).collect(), 1.0, model)
}

pub fn with_integers(mut block: Block, integers: &[usize]) -> Block {
    integers.iter().for_each(|&j| block.model.variables[j].kind = VariableKind::Integer);
    block
}

pub fn never() -> Deadline {
    Deadline::default()
}

pub fn try_prepare(block: &Block) -> Result<Subproblem, ModelError> {
    Subproblem::new(Arc::new(block.clone()), &never())
}

pub fn prepare(block: &Block) -> Subproblem {
    try_prepare(block).unwrap()
}

pub fn of_kind(kind: CutKind, x: &[f64]) -> CutRequest {
    CutRequest { kind, ..CutRequest::at(x.to_vec()) }
}

pub fn solve(block: &Block, request: &CutRequest) -> CutOutcome {
    prepare(block).cut(request, &never())
}

pub fn find(outcome: &CutOutcome, cut_type: CutType) -> Option<&Cut> {
    outcome.cuts.iter().find(|cut| cut.cut_type() == cut_type)
}

#[track_caller]
pub fn optimality(outcome: &CutOutcome) -> &Cut {
    find(outcome, CutType::Optimality).unwrap_or_else(|| panic!("no optimality cut in {outcome:?}"))
}

#[track_caller]
pub fn feasibility(outcome: &CutOutcome) -> &Cut {
    find(outcome, CutType::Feasibility).unwrap_or_else(|| panic!("no feasibility cut in {outcome:?}"))
}

/// To the default tolerance, with as much again for a reference that has it too.
pub fn is_close(got: f64, wanted: f64) -> bool {
    (got - wanted).abs() <= 2.0 * CutRequest::DEFAULT_TOLERANCE * wanted.abs().max(1.0)
}

#[track_caller]
pub fn assert_close(got: f64, wanted: f64) {
    assert!(is_close(got, wanted), "{got} is not {wanted}");
}
