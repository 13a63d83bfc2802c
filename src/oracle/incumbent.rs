//! The best point of a search, and the bound that it leaves to be proven.

use super::lattice::Lattice;
use super::problem::{Objective, Problem};
use super::tree::{Goal, Stationarity};

#[derive(Clone)]
pub struct Incumbent {
    pub objective: Objective,
    pub goal: Goal,
    lattice: Option<Lattice>,
    /// A box is closed when its bound reaches this.
    pub cutoff: f64,
    best: Option<(f64, Vec<f64>)>,
    /// Each was the best when it was found.
    pub points: Vec<Vec<f64>>,
}

impl Incumbent {
    pub fn new(problem: &Problem, objective: &Objective, goal: Goal, stationarity: &Stationarity) -> Self {
        let lattice = Lattice::of(objective, &problem.bounds, |j| stationarity.is_whole(j, problem));
        Self {
            objective: objective.clone(),
            goal,
            lattice,
            cutoff: goal.target,
            best: None,
            points: Vec::new(),
        }
    }

    /// Takes on a goal for the same objective, if what has been closed so far is closed for it too.
    pub fn resume(&mut self, objective: &Objective, goal: Goal) -> bool {
        let same = goal.is_no_stricter_than(self.goal) && *objective == self.objective;
        if same {
            (self.goal, self.cutoff) = (goal, self.cutoff.min(goal.target));
            // The cutoff rests on this point, which the caller may have forgotten.
            self.points.extend(self.best.iter().map(|best| best.1.clone()));
        }
        same
    }

    /// Takes a feasible point. Returns whether it is the best so far.
    pub fn offer(&mut self, z: Vec<f64>) -> bool {
        let value = self.objective.expression.value(&z);
        let better = self.best.as_ref().is_none_or(|best| value < best.0);
        if better {
            self.cutoff = self.cutoff.min(self.goal.target_given(value));
            self.points.push(z.clone());
            self.best = Some((value, z));
        }
        better
    }

    pub fn is_refuted(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.0 < self.goal.stop_below)
    }

    /// The value of a relaxation from which on its box holds nothing below the cutoff.
    pub fn enough(&self) -> f64 {
        self.lattice.map_or(self.cutoff, |lattice| lattice.lower(self.cutoff))
    }

    /// A lower bound, raised to the next value that the objective can take.
    pub fn raise(&self, bound: f64) -> f64 {
        self.lattice.map_or(bound, |lattice| lattice.raise(bound))
    }
}
