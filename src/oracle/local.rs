//! Local search, by the method that suits the problem's size.

use super::descent::{Dive, Walk, prefers_programs};
use super::{Objective, Oracle};
use crate::numerics::Deadline;

/// In steps of a walk for each variable.
const PATIENCE_FOR_A_FIRST_POINT: usize = 10;

impl Oracle {
    /// Whether `descend` can take a point elsewhere for another cut.
    pub fn can_descend(&self) -> bool {
        self.sensitive || !self.coordinates.is_empty() || Walk::suits(&self.presolved.problem)
    }

    /// Local search from `start`, which need not be feasible, leaving the variables in `held` as they are.
    pub fn descend(
        &mut self,
        objective: &Objective,
        start: &[f64],
        held: &[usize],
        precision: f64,
        deadline: &Deadline,
    ) -> Option<Vec<f64>> {
        let held: Vec<usize> = held.iter().filter_map(|&j| self.presolved.column_of(j)).collect();
        let mut z = self.presolved.to_columns(start);
        let improve = |oracle: &Self, z: &mut [f64]| {
            oracle.coordinates.improve(&oracle.presolved.problem, &objective.expression, z, &held, precision)
        };
        let problem = &self.presolved.problem;
        if Walk::suits(problem) {
            let patience = if problem.is_feasible(&z) { 1 } else { PATIENCE_FOR_A_FIRST_POINT };
            let (walk, effort) = (&mut self.tools.walk, (precision, patience));
            z = walk.run(problem, &objective.expression, z, &held, effort, deadline)?;
        }
        let mut resting = held.clone();
        if problem.rows.is_empty() {
            improve(self, &mut z);
            // Single moves have put these where they belong, and Newton's steps cost the cube of the others.
            let at_an_end = |&j: &usize| z[j] == problem.bounds[j].lower || z[j] == problem.bounds[j].upper;
            resting.extend((0..z.len()).filter(at_an_end));
        }
        if self.sensitive || !held.is_empty() || !self.presolved.problem.is_feasible(&z) {
            z = self.move_continuous(objective, z, &resting, precision, deadline)?;
        }
        if improve(self, &mut z) && self.sensitive {
            z = self.move_continuous(objective, z.clone(), &held, precision, deadline).unwrap_or(z);
        }
        let point = self.presolved.to_model(&z);
        self.anchor = Some(z);
        Some(point)
    }

    pub(super) fn move_continuous(
        &mut self,
        objective: &Objective,
        z: Vec<f64>,
        held: &[usize],
        precision: f64,
        deadline: &Deadline,
    ) -> Option<Vec<f64>> {
        let expression = &objective.expression;
        if !prefers_programs(&self.presolved.problem, expression) {
            return self.tools.descent.run(&self.presolved.problem, expression, z, held, precision, deadline);
        }
        let prepared = self.take_prepared(objective);
        let (problem, relaxation, solver) =
            (&self.presolved.problem, &prepared.relaxation, &mut self.tools.solver);
        let mut lp = prepared.pinned.as_ref().filter(|_| !held.is_empty()).unwrap_or(&prepared.root).clone();
        relaxation.set_objective(&mut lp, objective, precision, &mut solver.work);
        let found =
            Dive::new(problem, relaxation, expression, solver, precision, deadline).descend(&lp, z, held);
        self.prepared.push(prepared);
        found
    }
}
