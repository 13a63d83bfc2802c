//! From any x to a point of the master, by solving the master's own model, with its integers, as a block.

use std::sync::Arc;
use std::time::Duration;

use crate::cuts::Subproblem;
use crate::master::run::Run;
use crate::model::{Block, Constraint, Expression, Model, Variable, VariableKind};

/// A small share of a set-up allows a quantity, so integers follow the other variables, and do not lead them.
const INTEGER_WEIGHT: f64 = 0.01;
/// The tolerance on the distance to the nearest point.
const ROUGH: f64 = 0.05;
/// One search may take this long, and this share of the solve so far.
const PATIENCE: Duration = Duration::from_secs(1);
const PATIENCE_SHARE: f64 = 0.1;

/// Rounds x, moves it onto the rows if it has left them, and optimises the variables that no block has.
/// A step that fails leaves x as it is.
pub fn complete(run: &Run, x: &mut [f64]) {
    let (problem, target) = (run.problem, x.to_vec());
    problem.master.snap(x);
    if !problem.admits(x)
        && let Some(nearest) = solve(run, nearest_point_model(run, &target), ROUGH)
    {
        x.copy_from_slice(&nearest);
    }
    if problem.sharing.contains(&0) {
        let mut model = problem.stated_master.clone();
        for (j, value) in
            problem.scaling.stated(x).into_iter().enumerate().filter(|&(j, _)| problem.sharing[j] > 0)
        {
            (model.variables[j].lower, model.variables[j].upper) = (value, value);
        }
        // x may meet a row only within its tolerance, which the search does not use.
        let cost =
            |x: &[f64]| if problem.admits(x) { problem.master.objective.value(x) } else { f64::INFINITY };
        if let Some(best) = solve(run, model, 0.1 * run.tolerance).filter(|best| cost(best) < cost(x)) {
            x.copy_from_slice(&best);
        }
    }
}

/// Its objective is the distance from the target in the 1-norm, in which most variables stay exactly where they are.
fn nearest_point_model(run: &Run, target: &[f64]) -> Model {
    let problem = run.problem;
    let mut model = Model { objective: Expression::default(), ..problem.stated_master.clone() };
    for (j, &at) in target.iter().enumerate().filter(|&(j, _)| problem.sharing[j] > 0) {
        let (distance, scale, range) =
            (model.variables.len(), problem.scaling.variables[j], run.session.bounds[j]);
        let weight = if model.variables[j].is_integer() { INTEGER_WEIGHT } else { 1.0 };
        let variable = &mut model.variables[j];
        (variable.lower, variable.upper) =
            (variable.nearest(range.lower * scale), variable.nearest(range.upper * scale));
        let kind = VariableKind::Continuous;
        model.variables.push(Variable { name: String::new(), lower: 0.0, upper: f64::INFINITY, kind });
        model.objective.linear.push((distance, weight / run.session.unit(j)));
        for sign in [1.0, -1.0] {
            let body =
                Expression { linear: vec![(j, sign / scale), (distance, 1.0)], ..Expression::default() };
            model.constraints.push(Constraint { name: None, body, lower: sign * at, upper: f64::INFINITY });
        }
    }
    model
}

/// The model is in the user's units, and its first variables are the master's.
fn solve(run: &Run, model: Model, tolerance: f64) -> Option<Vec<f64>> {
    let patience = PATIENCE + Duration::from_secs_f64(PATIENCE_SHARE * run.record.seconds());
    let deadline = run.session.deadline.at_most(patience);
    let mut solver = Subproblem::new(Arc::new(Block::new("master", vec![], 1.0, model)), &deadline).ok()?;
    let best = solver.certify(&Expression::default(), None, tolerance, &deadline).witness?;
    let mut x = run.problem.scaling.scaled(&best.values);
    run.problem.master.snap(&mut x);
    Some(x)
}
