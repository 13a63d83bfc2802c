//! Local search outside a tree, by the heuristics that suit the problem.

use super::resources::Resources;
use crate::oracle::heuristics::{Dive, OneOpt, Tabu, prefers_lps};
use crate::oracle::monitor::Part;
use crate::oracle::problem::{Objective, Problem};
use crate::oracle::relaxators::barrier;

/// Tabu steps for each variable without progress, after which the search for a first feasible point ends.
const PATIENCE_FOR_A_FIRST_POINT: usize = 10;

pub struct LocalSearch {
    one_opt: OneOpt,
    /// Whether a continuous variable is first-stage or in a product. If not, no cut changes their best values.
    is_sensitive: bool,
}

impl LocalSearch {
    pub fn new(problem: &Problem, cost: &Objective, first_stage: &[usize]) -> Self {
        let mut involved = problem.in_products(&cost.expression);
        first_stage.iter().for_each(|&column| involved[column] = true);
        let is_sensitive =
            involved.iter().zip(&problem.integer).any(|(&involved, &integer)| involved && !integer);
        Self { one_opt: OneOpt::new(problem), is_sensitive }
    }

    /// Whether another objective can take a point elsewhere.
    pub fn can_move(&self, problem: &Problem) -> bool {
        self.is_sensitive || !self.one_opt.is_empty() || Tabu::suits(problem)
    }

    /// A feasible point from `z`, which need not be one, with the columns in `fixed` as they are.
    pub fn run(
        &self,
        objective: &Objective,
        mut z: Vec<f64>,
        fixed: &[usize],
        precision: f64,
        on: &mut Resources,
    ) -> Option<Vec<f64>> {
        let (function, monitor, deadline) = (&objective.expression, on.monitor, on.deadline);
        let one_opt = |problem: &Problem, z: &mut [f64]| {
            self.one_opt.improve(problem, function, z, fixed, precision, monitor)
        };
        let problem = &on.presolved.problem;
        if Tabu::suits(problem) && monitor.is_on(Part::Tabu) {
            let effort = (precision, if problem.is_feasible(&z) { 1 } else { PATIENCE_FOR_A_FIRST_POINT });
            z = monitor
                .attempt(Part::Tabu, || on.tools.tabu.run(problem, function, z, fixed, effort, deadline))?;
        }
        let mut resting = fixed.to_vec();
        if problem.rows.is_empty() && monitor.is_on(Part::OneOpt) {
            one_opt(problem, &mut z);
            // One-opt has put these where they belong, and a Newton step costs the cube of the others.
            let at_an_end = |&j: &usize| z[j] == problem.bounds[j].lower || z[j] == problem.bounds[j].upper;
            resting.extend((0..z.len()).filter(at_an_end));
        }
        if self.is_sensitive || !fixed.is_empty() || !problem.is_feasible(&z) {
            z = move_continuous(objective, z, &resting, precision, on)?;
        }
        if one_opt(&on.presolved.problem, &mut z) && self.is_sensitive {
            z = move_continuous(objective, z.clone(), fixed, precision, on).unwrap_or(z);
        }
        Some(z)
    }

    pub fn memory(&self) -> usize {
        self.one_opt.memory()
    }
}

/// A feasible point from `z`, with its integers and the columns in `fixed` as they are.
pub fn move_continuous(
    objective: &Objective,
    z: Vec<f64>,
    fixed: &[usize],
    precision: f64,
    on: &mut Resources,
) -> Option<Vec<f64>> {
    let function = &objective.expression;
    let part = if prefers_lps(&on.presolved.problem, function) { Part::TrustRegion } else { Part::ActiveSet };
    if !on.monitor.is_on(part) {
        return on.presolved.problem.is_feasible(&z).then_some(z);
    }
    on.monitor.attempt(part, || {
        if part == Part::ActiveSet {
            return on.tools.active_set.run(
                &on.presolved.problem,
                function,
                z,
                fixed,
                precision,
                on.deadline,
            );
        }
        let (prepared, tools, scope) = on.prepare(objective);
        let (relaxation, solver) = (&prepared.relaxation, &mut tools.solver);
        if scope.monitor.is_on(Part::Barrier)
            && relaxation.is_nearly_convex()
            && let Some(z) = barrier::complete(relaxation, objective, &z, fixed, scope)
        {
            return Some(z);
        }
        let mut lp = prepared.fixed.as_ref().filter(|_| !fixed.is_empty()).unwrap_or(&prepared.root).clone();
        relaxation.set_objective(&mut lp, objective, precision, &mut solver.work);
        Dive::new(scope.problem, relaxation, function, solver, precision, scope.deadline)
            .descend(&lp, z, fixed)
    })
}
