//! The paper's Algorithm 2, stabilised: cutting planes on the set-copositive dual.
//!
//! The restricted dual proposes a cut, and a search for points that violate it adds rows. Local
//! searches do nearly all of that, so that the global test is called to prove, and seldom to find.

mod conic;
mod family;
mod restricted;
mod widen;

pub use family::{Cap, Caps, Family};
pub use restricted::Ceiling;
pub use widen::Widening;

use self::conic::Cones;
use self::restricted::Restricted;
use super::Status;
use super::proof::Proof;
use super::region::{LocalSearch, Region};
use crate::numerics::Deadline;
use crate::oracle::Goal;

/// How the allowed gap is spent: the trial cut is proven once the known points leave it this near the ceiling,
const SETTLED: f64 = 0.15;
/// a point this far below the ceiling refutes it,
const REFUTED: f64 = 0.6;
/// and its proof goes this far below, which leaves a little for rounding.
const PROVEN: f64 = 0.97;
/// After this share of the time, a trial cut is proven as well as can be, whatever points turn up.
const TIME_TO_EXPLORE: f64 = 0.75;

/// When a cut is high enough.
#[derive(Clone, Copy)]
pub struct Aim {
    pub tolerance: f64,
    pub theta: Option<f64>,
    pub depth: f64,
    pub epsilon: f64,
}

impl Aim {
    pub fn exact_gap(&self, value: f64) -> f64 {
        self.tolerance * (value.abs() / (1.0 + self.tolerance)).max(1.0)
    }

    pub fn is_satisfied(&self, ceiling: f64) -> bool {
        self.theta.is_some_and(|theta| ceiling <= theta + 0.5 * self.exact_gap(ceiling))
    }
}

/// How far to go before reporting back.
#[derive(Clone, Copy, PartialEq)]
pub enum Until {
    /// A short search finds no point against the trial cut.
    Plausible,
    Proven,
}

/// A proven cut with its coefficients, and its value at x̄ less the penalty.
pub struct Best {
    pub proof: Proof,
    pub coefficients: Vec<f64>,
    pub value: f64,
}

pub struct Dual {
    restricted: Restricted,
    pub aim: Aim,
    pub ceiling: Ceiling,
    pub best: Option<Best>,
    /// The restricted dual's own solution.
    vertex: Vec<f64>,
    /// The coefficients that stand highest under the known points.
    trial: Vec<f64>,
    exploring: Deadline,
}

impl Dual {
    /// The pool must have a point.
    pub fn new(family: Family, caps: Caps, aim: Aim, region: &Region, deadline: &Deadline) -> Self {
        let ranges = family.ranges(caps);
        let unfinished = region.unfinished.iter().find(|(x, a)| *x == family.x && a.len() == ranges.len());
        let start = |k: usize| ranges[k].clamp(unfinished.map_or(0.0, |(_, a)| a[k]));
        let trial: Vec<f64> = (0..ranges.len()).map(start).collect();
        Self {
            restricted: Restricted::new(family, ranges, &region.pool),
            aim,
            ceiling: Ceiling { value: f64::INFINITY, support: Vec::new(), strain: Vec::new(), allowed: 0.0 },
            best: None,
            vertex: trial.clone(),
            trial,
            exploring: deadline.share(TIME_TO_EXPLORE),
        }
    }

    pub fn family(&self) -> &Family {
        &self.restricted.family
    }

    pub fn set_caps(&mut self, caps: Caps) {
        self.restricted.ranges = self.restricted.family.ranges(caps);
    }

    /// Returns None when `until` is `Plausible` and was reached.
    pub fn run(&mut self, until: Until, region: &mut Region, deadline: &Deadline) -> Option<Status> {
        let mut searched_widely = false;
        let mut level_share = 0.3_f64;
        loop {
            self.solve_restricted(region, deadline);
            if let Some(status) = self.verdict() {
                return Some(status);
            }
            if deadline.passed() {
                return Some(self.give_up(region, deadline));
            }
            let gap = self.ceiling.allowed;
            let shortfall = self.ceiling.value - self.height(&self.trial);
            if shortfall > SETTLED * gap && !self.exploring.passed() {
                match self.step(level_share * shortfall, gap, region, deadline) {
                    Step::Found => (level_share, searched_widely) = (0.3_f64, false),
                    Step::Rose => level_share = (level_share * 0.1).min(0.02_f64 * gap / shortfall),
                    Step::Stuck => return Some(self.settle_for_trial(region, deadline)),
                }
                if self.ceiling.value - self.height(&self.trial) < shortfall || level_share > 1e-9 {
                    continue;
                }
            }
            if !std::mem::replace(&mut searched_widely, true) && self.search_widely(gap, region, deadline) {
                continue;
            }
            match (self.test(gap, until, region, deadline), until) {
                (Test::Refuted, _) => (level_share, searched_widely) = (0.3_f64, false),
                (_, Until::Plausible) => {
                    self.solve_restricted(region, deadline);
                    return self.verdict();
                }
                (Test::Failed, _) if !deadline.passed() => {
                    return Some(self.verdict().unwrap_or(Status::Stalled));
                }
                _ => {}
            }
        }
    }

    /// The gap that may be left below the ceiling.
    pub fn allowed_gap(&self, region: &Region) -> f64 {
        let ceiling = self.ceiling.value;
        // A theta far below φ says nothing, and would let a useless cut pass.
        let known_drop = match self.family().cut_type {
            super::CutType::Optimality => {
                (ceiling - region.pool.lowest_cost()).max(0.1_f64 * region.pool.spread())
            }
            super::CutType::Feasibility => f64::INFINITY,
        };
        let room =
            self.aim.theta.map_or(0.0, |theta| (1.0 - self.aim.depth) * (ceiling - theta).min(known_drop));
        let exact = self.aim.exact_gap(ceiling);
        // However loose the tolerance, a cut that can beat theta does.
        room.max(self.aim.theta.map_or(exact, |theta| exact.min(0.9 * (ceiling - theta))))
    }

    fn verdict(&self) -> Option<Status> {
        if self.aim.is_satisfied(self.ceiling.value) {
            return Some(Status::Satisfied);
        }
        let gap = self.ceiling.value - self.best.as_ref()?.value;
        (gap <= self.ceiling.allowed).then(|| {
            if gap <= self.aim.exact_gap(self.ceiling.value) { Status::Optimal } else { Status::Violated }
        })
    }

    fn solve_restricted(&mut self, region: &mut Region, deadline: &Deadline) {
        self.restricted.update(&region.pool);
        let cones =
            Cones { epsilon: self.aim.epsilon, convex: false, weights: None, floor: f64::NEG_INFINITY };
        let regularised = (cones.epsilon > 0.0)
            .then(|| self.restricted.solve_conic(cones, &self.trial, deadline))
            .flatten();
        let linear = || Some((self.restricted.solve(None, f64::NEG_INFINITY, deadline)?, Vec::new()));
        let (support, relief) = match regularised.or_else(linear) {
            Some((optimum, relief)) => {
                self.vertex = optimum.coefficients;
                (optimum.support, relief)
            }
            None => (std::mem::take(&mut self.ceiling.support), Vec::new()),
        };
        self.ceiling = self.restricted.ceiling(support, &relief);
        self.ceiling.allowed = self.allowed_gap(region);
    }

    /// What the known points allow the cut at x̄, less the penalty.
    fn height(&self, coefficients: &[f64]) -> f64 {
        self.restricted.height(coefficients) - self.penalty(coefficients)
    }

    fn penalty(&self, coefficients: &[f64]) -> f64 {
        self.aim.epsilon * self.family().slope_norm(coefficients)
    }

    /// A step of the level method: to the nearest cut that stands within `drop` of the ceiling.
    fn step(&mut self, drop: f64, gap: f64, region: &mut Region, deadline: &Deadline) -> Step {
        let level = self.ceiling.value - drop;
        let projected = (self.aim.epsilon == 0.0)
            .then(|| self.restricted.project(&self.trial, level, 0.1 * drop))
            .flatten();
        // The vertex is exact, so it is the better choice where it is all but the same.
        let distinct = |a: &Vec<f64>| a.iter().zip(&self.vertex).any(|(a, v)| (a - v).abs() > gap);
        let mut next = projected.filter(distinct).unwrap_or_else(|| self.vertex.clone());
        self.restricted.drop_negligible(&mut next, gap);

        let precision = (0.02_f64 * gap).max(0.1_f64 * drop);
        let search = self.local_search(&next, self.ceiling.support.len() + 1, precision);
        let found = self.search(&next, search, region, deadline);
        let rose = self.height(&next) > self.height(&self.trial);
        if rose {
            self.trial = next;
        }
        match (found, rose) {
            (true, _) => Step::Found,
            (false, true) => Step::Rose,
            (false, false) => Step::Stuck,
        }
    }

    /// The last look before a test. The dearer the tests have been, the longer it is.
    fn search_widely(&mut self, gap: f64, region: &mut Region, deadline: &Deadline) -> bool {
        let extra = (0.02_f64 * region.test_size).min(200.0) as usize;
        let starts = self.ceiling.support.len() + 1 + extra;
        let search = LocalSearch {
            patience: starts,
            shaken_starts: extra,
            ..self.local_search(&self.trial, starts, 0.02 * gap)
        };
        self.search(&self.trial.clone(), search, region, deadline)
    }

    fn local_search(&self, coefficients: &[f64], starts: usize, precision: f64) -> LocalSearch {
        LocalSearch::new(
            self.family().cut_type,
            starts,
            self.ceiling.value + self.penalty(coefficients),
            precision,
        )
    }

    /// Returns whether local search lowered the height of these coefficients.
    fn search(
        &mut self,
        coefficients: &[f64],
        search: LocalSearch,
        region: &mut Region,
        deadline: &Deadline,
    ) -> bool {
        let before = self.restricted.height(coefficients);
        region.search_locally(&self.family().shape(coefficients), search, deadline);
        self.restricted.update(&region.pool);
        self.restricted.height(coefficients) < before - search.precision
    }

    fn test(&mut self, gap: f64, until: Until, region: &mut Region, deadline: &Deadline) -> Test {
        let top = self.ceiling.value + self.penalty(&self.trial);
        let before = self.restricted.height(&self.trial);
        let refuting = (top - REFUTED * gap).min(before - SETTLED * gap);
        let goal = Goal {
            target: (top - PROVEN * gap).min(before - (PROVEN - REFUTED) * gap),
            stop_below: if self.exploring.passed() { f64::NEG_INFINITY } else { refuting },
            most_nodes: if until == Until::Plausible { 30.0_f64 as u64 } else { u64::MAX },
            ..Goal::gap((PROVEN - REFUTED) * gap)
        };
        let limit = if self.exploring.passed() { deadline } else { &self.exploring.clone() };
        let (value, complete) = self.prove(self.trial.clone(), goal, region, limit);
        let lowest = self.restricted.height(&self.trial);
        region.unfinished =
            (!complete && deadline.passed()).then(|| (self.family().x.clone(), self.trial.clone()));
        if lowest < refuting {
            self.exploring =
                if self.exploring.passed() { deadline.share(0.3) } else { self.exploring.clone() };
            Test::Refuted
        } else if self.ceiling.value - value <= gap || !complete {
            Test::Passed
        } else {
            Test::Failed
        }
    }

    /// Runs the test, and keeps the cut if it is the best. Returns its value, and whether the test ended.
    fn prove(
        &mut self,
        coefficients: Vec<f64>,
        goal: Goal,
        region: &mut Region,
        deadline: &Deadline,
    ) -> (f64, bool) {
        let verdict =
            region.test(self.family().cut_type, &self.family().shape(&coefficients), goal, deadline);
        self.restricted.update(&region.pool);
        let value = verdict.margin - self.penalty(&coefficients);
        if let Some(proof) = verdict.proof {
            self.consider(Best { proof, coefficients, value });
        }
        (value, verdict.complete)
    }

    fn consider(&mut self, cut: Best) {
        if self.best.as_ref().is_none_or(|best| cut.value > best.value) {
            self.best = Some(cut);
        }
    }

    /// Starts from a cut that an earlier call proved. `at` is x̄ among all the model's variables.
    pub fn recall(&mut self, proof: &Proof, at: &[f64]) {
        let coefficients = self.family().coefficients_of(proof.expression());
        let value = proof.expression().value(at) - self.penalty(&coefficients);
        self.consider(Best { proof: proof.clone(), coefficients, value });
    }

    /// The time is up. Even so, a root bound makes a cut of the trial.
    fn give_up(&mut self, region: &mut Region, deadline: &Deadline) -> Status {
        if self.best.is_none() {
            self.prove(self.trial.clone(), Goal::gap(self.ceiling.allowed), region, deadline);
        }
        self.verdict().unwrap_or(Status::TimeLimit)
    }

    /// Rounding keeps the restricted dual from doing better, so the trial is proven as it is.
    fn settle_for_trial(&mut self, region: &mut Region, deadline: &Deadline) -> Status {
        let gap =
            (self.ceiling.value - self.height(&self.trial)).max(self.ceiling.allowed) * (PROVEN - REFUTED);
        let goal = Goal { target: self.restricted.height(&self.trial) - gap, ..Goal::gap(gap) };
        self.prove(self.trial.clone(), goal, region, deadline);
        self.verdict().unwrap_or(if deadline.passed() { Status::TimeLimit } else { Status::Stalled })
    }
}

enum Step {
    /// Local search found a point against the new cut.
    Found,
    /// It found none, and the new cut is the trial.
    Rose,
    Stuck,
}

enum Test {
    Refuted,
    /// Proven to the gap, or stopped with nothing found against it.
    Passed,
    /// Neither proven nor refuted, though the search ended.
    Failed,
}
