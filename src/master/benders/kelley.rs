//! Algorithm 1 of Gabl and Bomze, which is Kelley's method with nothing added: a master over x and one θ for each block proposes
//! a point, and each block answers with the optimality or feasibility cut that is best there.

use super::outer::{Lowest, Outer, Solved};
use crate::master::error::Halt;
use crate::master::run::{Mixture, Run};
use crate::master::session::{Offered, Question};
use crate::master::tree::{Outcome, Region};
use crate::model::feasibility::FEASIBLE;

#[derive(Clone)]
pub struct Kelley {
    outer: Outer,
    epsilon: f64,
    /// The master's solution, once every block has a cut.
    lowest: Option<Lowest>,
}

impl Kelley {
    pub fn new(run: &Run, epsilon: f64) -> Self {
        Self { outer: Outer::new(run.problem, |_| usize::MAX), epsilon, lowest: None }
    }

    pub fn narrowed(&self) -> Self {
        Self { outer: self.outer.narrowed(), epsilon: self.epsilon, lowest: None }
    }

    pub fn round(&mut self, run: &mut Run, region: &mut Region, tolerance: f64) -> Result<Outcome, Halt> {
        let problem = run.problem;
        let Lowest { x, value, is_confined } = match self.lowest.clone() {
            Some(lowest) => lowest,
            None if self.outer.is_complete() => return self.solve_master(run, region, tolerance),
            None => {
                let origin: Vec<f64> = region.bounds.iter().map(|range| range.clamp(0.0)).collect();
                match self.outer.project(run, region, &origin, None)? {
                    Solved::At(x) => Lowest { x, value: 0.0, is_confined: false },
                    Solved::Empty => return Ok(Outcome::Empty),
                    Solved::Failed => return Ok(Outcome::Stalled),
                }
            }
        };
        let theta = self.outer.thetas(problem, &x);
        let sizes = theta.iter().map(|theta| problem.block_size(theta.unwrap_or(0.0)));
        let size: f64 = problem.blocks.iter().zip(sizes).map(|(block, size)| block.weight * size).sum();
        let precision = (0.5 * tolerance * problem.size(value) / size).clamp(1e-8, 1e-2);

        let question = Question {
            x: &x,
            within: region.within().filter(|_| !self.outer.is_global),
            theta: Some(&theta),
            epsilon: self.epsilon,
            tolerance: precision,
            relax: false,
        };
        let mut answers = run.session.separate(&question)?;
        for (answer, theta) in answers.iter_mut().zip(theta) {
            let floor =
                theta.map_or(f64::NEG_INFINITY, |theta| theta + precision * problem.block_size(theta));
            answer.optimality.take_if(|cut| cut.affine.value(&x) - self.epsilon * norm(run, cut) <= floor);
            answer.feasibility.take_if(|cut| cut.affine.value(&x) <= FEASIBLE);
        }
        region.mixture = Some(Mixture::new(x.clone(), answers.iter().map(|a| a.support.clone()).collect()));
        if self.outer.learn(problem, &x, &answers) {
            self.lowest = None;
        } else if answers.iter().any(|answer| answer.timed_out) {
            run.session.be_more_patient();
            return Ok(Outcome::Rising);
        } else if is_confined {
            self.outer.reach_further(run, &x)?;
        } else {
            let is_proven = value - region.bound <= tolerance * problem.size(value);
            let is_done = self.lowest.is_some() && is_proven && !answers.iter().any(|answer| answer.stalled);
            return Ok(if is_done { Outcome::Converged } else { Outcome::Stalled });
        }
        if self.outer.is_complete() { self.solve_master(run, region, tolerance) } else { Ok(Outcome::Rising) }
    }

    fn solve_master(&mut self, run: &Run, region: &mut Region, tolerance: f64) -> Result<Outcome, Halt> {
        let scale = if region.bound.is_finite() { run.problem.size(region.bound) } else { 1.0 };
        match self.outer.minimise(run, region, 0.2 * tolerance * scale)? {
            Solved::At(lowest) => self.lowest = Some(lowest),
            Solved::Empty => return Ok(Outcome::Empty),
            Solved::Failed => return Ok(Outcome::Stalled),
        }
        Ok(Outcome::Rising)
    }
}

/// Of the slope along the user's own variables, in which ε is a distance.
fn norm(run: &Run, cut: &Offered) -> f64 {
    cut.affine.terms.iter().map(|&(j, a)| (a / run.problem.scaling.variables[j]).powi(2)).sum::<f64>().sqrt()
}
