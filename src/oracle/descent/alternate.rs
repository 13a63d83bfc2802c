//! Local search by linear programs, for a problem too large for dense Newton steps.
//!
//! With the integers and one factor of each product held, the relaxation is exact. Each pass holds the
//! factors that the last one moved.

use super::MOST_VARIABLES;
use crate::model::Expression;
use crate::numerics::lp::{Lp, Outcome};
use crate::numerics::{Deadline, Interval};
use crate::oracle::problem::Problem;
use crate::oracle::relaxation::{Effort, Relaxation, Shape, Solver};

const MOST_PASSES: usize = 8;
/// From this many continuous variables on, a linear program is the quicker way to solve one.
const MANY_LINEAR_VARIABLES: usize = 40;

pub fn prefers_programs(problem: &Problem, objective: &Expression) -> bool {
    let continuous = problem.integer.iter().filter(|integer| !**integer).count();
    let is_linear =
        |f: &Expression| f.quadratic.iter().all(|&(i, j, _)| problem.integer[i] || problem.integer[j]);
    continuous > MOST_VARIABLES
        || (continuous > MANY_LINEAR_VARIABLES
            && is_linear(objective)
            && problem.rows.iter().all(|row| is_linear(&row.body)))
}

pub struct Alternation<'a> {
    pub problem: &'a Problem,
    pub relaxation: &'a Relaxation,
    /// It has the objective as its cost, and no row that holds in less than the whole box.
    pub lp: &'a Lp,
    pub solver: &'a mut Solver,
}

impl Alternation<'_> {
    /// A feasible point with the integers of `start`, which is snapped, and its values in `held`.
    pub fn run(
        &mut self,
        objective: &Expression,
        mut z: Vec<f64>,
        held: &[usize],
        precision: f64,
        deadline: &Deadline,
    ) -> Option<Vec<f64>> {
        let mut best = self.problem.is_feasible(&z).then(|| (objective.value(&z), z.clone()));
        let mut was_held = vec![false; z.len()];
        for pass in (0..MOST_PASSES).take_while(|_| !deadline.passed()) {
            let (bounds, is_last) = self.box_around(&z, held, &mut was_held);
            let mut lp = self.lp.clone();
            lp.set_box(&bounds);
            let effort = Effort::up_to(f64::INFINITY, |_| precision);
            let mut gain = 0.0;
            if self.solver.solve(self.relaxation, &mut lp, effort, deadline) == Outcome::Optimal {
                z.copy_from_slice(&lp.x()[..was_held.len()]);
                self.problem.snap(&mut z);
                let value = objective.value(&z);
                gain = best.as_ref().map_or(f64::INFINITY, |best| best.0 - value);
                if gain > 0.0 && self.problem.is_feasible(&z) {
                    best = Some((value, z.clone()));
                }
            }
            if is_last || (pass > 0 && gain <= precision) {
                break;
            }
        }
        best.map(|best| best.1)
    }

    /// Returns also whether no factor had to be chosen, so that another pass would be the same.
    fn box_around(&self, z: &[f64], held: &[usize], was_held: &mut [bool]) -> (Vec<Interval>, bool) {
        let mut holds = self.problem.integer.clone();
        held.iter().for_each(|&j| holds[j] = true);
        let products = self.relaxation.terms.iter().filter_map(|term| match term.shape {
            Shape::Product(i, j) if term.harmful.low || term.harmful.high => Some((i, j)),
            Shape::Square(i) if term.harmful.high => Some((i, i)),
            _ => None,
        });
        let mut degrees = vec![0; z.len()];
        products.clone().for_each(|(i, j)| (degrees[i], degrees[j]) = (degrees[i] + 1, degrees[j] + 1));
        let mut is_last = true;
        for (i, j) in products {
            if !holds[i] && !holds[j] {
                let merit = |k: usize| (!was_held[k], degrees[k]);
                holds[if merit(i) >= merit(j) { i } else { j }] = true;
                is_last = false;
            }
        }
        was_held.copy_from_slice(&holds);
        let mut bounds = self.relaxation.bounds.clone();
        (0..z.len()).filter(|&j| holds[j]).for_each(|j| bounds[j] = Interval::point(z[j]));
        (bounds, is_last)
    }
}
