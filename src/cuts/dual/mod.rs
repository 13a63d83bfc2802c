//! The paper's Algorithm 2, stabilised: cutting planes on the set-copositive dual.
//!
//! The restricted dual proposes a cut, and a search for points that violate it adds rows. Local
//! searches do nearly all of that, so that the global test is called to prove, and seldom to find.

mod aim;
mod conic;
mod family;
mod level;
mod proving;
mod restricted;
mod ridges;
mod widen;

pub use aim::Aim;
pub use family::{Cap, Caps, Family};
pub use restricted::Ceiling;
pub use widen::Widening;

use self::conic::Cones;
use self::proving::Test;
use self::restricted::Restricted;
use super::proof::Proof;
use super::region::Region;
use super::{CutType, Status};
use crate::model::Expression;
use crate::numerics::Deadline;

/// How the allowed gap is spent: the trial cut is proven once the known points leave it this near the ceiling,
const SETTLED: f64 = 0.15;
/// a point this far below the ceiling refutes it,
const REFUTED: f64 = 0.6;
/// and its proof goes this far below, which leaves a little for rounding.
const PROVEN: f64 = 0.97;
/// After this share of the time, a trial cut is proven as well as can be, whatever points turn up.
const TIME_TO_EXPLORE: f64 = 0.75;

/// For each coefficient. So many steps in a row suggest that local search crawls.
const STEPS_BEFORE_A_PROBE: usize = 5;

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
    /// The share of the trial's shortfall that the next step leaves.
    level: f64,
    /// No point has been found since the last wide search.
    searched_widely: bool,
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
            restricted: Restricted::new(family, ranges, region),
            aim,
            ceiling: Ceiling { value: f64::INFINITY, ..Ceiling::default() },
            best: None,
            vertex: trial.clone(),
            trial,
            level: level::LEVEL,
            searched_widely: false,
            exploring: deadline.share(TIME_TO_EXPLORE),
        }
    }

    pub fn family(&self) -> &Family {
        &self.restricted.family
    }

    /// Makes an affine function's slopes the trial, unless that is one which an earlier call left unfinished.
    pub fn start_from(&mut self, affine: &Expression) {
        if self.trial.iter().all(|&a| a == 0.0) {
            let coefficients = self.family().coefficients_of(affine);
            self.trial =
                coefficients.iter().zip(&self.restricted.ranges).map(|(&a, range)| range.clamp(a)).collect();
        }
    }

    pub fn set_caps(&mut self, caps: Caps) {
        self.restricted.ranges = self.restricted.family.ranges(caps);
        (self.level, self.searched_widely) = (level::LEVEL, false);
    }

    /// Returns None when `until` is `Plausible` and was reached.
    pub fn run(&mut self, until: Until, region: &mut Region, deadline: &Deadline) -> Option<Status> {
        let (mut steps, mut next_probe) = (0, STEPS_BEFORE_A_PROBE * (self.trial.len() + 1));
        loop {
            self.solve_restricted(region, deadline);
            if let Some(status) = self.status() {
                return Some(status);
            }
            if deadline.passed() {
                return Some(self.give_up(region, deadline));
            }
            if self.shortfall() > SETTLED * self.ceiling.allowed && !self.exploring.passed() {
                steps += 1;
                if steps == next_probe {
                    next_probe *= 2;
                    self.probe(region, deadline);
                    continue;
                }
                if !self.step(region, deadline) {
                    return Some(self.settle_for_trial(region, deadline));
                }
            } else if !self.search_widely(region, deadline) {
                match self.test(until, region, deadline) {
                    Test::Failed => return Some(self.settle_for_trial(region, deadline)),
                    Test::Passed if until == Until::Plausible => {
                        self.solve_restricted(region, deadline);
                        return self.status();
                    }
                    Test::Passed | Test::Refuted => {}
                }
            }
        }
    }

    fn status(&self) -> Option<Status> {
        let proven = self.best.as_ref().map_or(f64::NEG_INFINITY, |best| best.value);
        self.aim.status(self.ceiling.value, self.ceiling.allowed, proven)
    }

    fn solve_restricted(&mut self, region: &mut Region, deadline: &Deadline) {
        self.restricted.update(region);
        let cones =
            Cones { epsilon: self.aim.epsilon, convex: false, weights: None, floor: f64::NEG_INFINITY };
        let regularised = (cones.epsilon > 0.0)
            .then(|| self.restricted.solve_conic(cones, &self.trial, deadline))
            .flatten();
        let linear = || loop {
            match self.restricted.solve(None, f64::NEG_INFINITY, deadline) {
                None if self.restricted.make_room_for_rays() => {}
                optimum => return Some((optimum?, Vec::new())),
            }
        };
        let (support, relief) = match regularised.or_else(linear) {
            Some((optimum, relief)) => {
                self.vertex = optimum.coefficients;
                (optimum.support, relief)
            }
            None => (std::mem::take(&mut self.ceiling.rows), Vec::new()),
        };
        self.ceiling = self.restricted.ceiling(support, &relief);
        let plausible_drop = match self.family().cut_type {
            CutType::Optimality if self.aim.theta.is_some() => {
                region.spread(&self.family().x).plausible_drop(self.ceiling.value)
            }
            _ => f64::INFINITY,
        };
        self.ceiling.allowed = self.aim.allowed_gap(self.ceiling.value, plausible_drop);
    }

    /// What the known points allow the cut at x̄, less the penalty.
    fn height(&self, coefficients: &[f64]) -> f64 {
        self.restricted.height(coefficients) - self.penalty(coefficients)
    }

    fn penalty(&self, coefficients: &[f64]) -> f64 {
        self.aim.epsilon * self.family().slope_norm(coefficients)
    }
}
