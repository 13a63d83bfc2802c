//! The L-shaped method with aggregated cuts, stabilised by levels (Lemaréchal, Nemirovskii and Nesterov).
//!
//! The outer model's minimum is the bound, but it jumps about. So the blocks are asked at the point
//! nearest to the best so far at which the model is halfway down to that minimum.

use super::outer::{Lowest, Outer, Solved};
use crate::master::error::Halt;
use crate::master::run::{Mixture, Run};
use crate::master::session::{Question, Separated};
use crate::master::tree::{Outcome, Region};
use crate::model::feasibility::FEASIBLE;

/// The share of the way down from the best value to the model's minimum at which the first level lies.
const FIRST_DEPTH: f64 = 0.5;
const DEEPEST: f64 = 0.95;
/// More groups save rounds, and each costs the cone solver the square of its variables. This is their sum.
const GROUP_WORK: usize = 200_000;
/// So many rounds in a row with neither a new cut nor a better point are a stall.
const IDLE_ROUNDS: u32 = 3;

#[derive(Clone)]
pub struct Level {
    outer: Outer,
    lowest: Option<Lowest>,
    /// The best point with its value under the envelopes. Until there is one, the latest point with +∞.
    centre: Option<(Vec<f64>, f64)>,
    depth: f64,
    /// Σ weight·max(unit, |φ|), the error in the value for each unit of the blocks' relative tolerance.
    size: f64,
    idle_rounds: u32,
}

impl Level {
    pub fn new(run: &Run) -> Self {
        let most_groups = |variables: usize| (GROUP_WORK / (1 + variables * variables)).clamp(10, 100);
        Self::on(Outer::new(run.problem, most_groups), 0.0)
    }

    pub fn narrowed(&self) -> Self {
        Self::on(self.outer.narrowed(), self.size)
    }

    /// Starts again with cuts for this box alone, unless they are so already. A cut that must hold beyond it
    /// can have a slope as large as a big M, which hides the others.
    pub fn localise(&mut self) -> bool {
        let was_global = self.outer.is_global;
        if was_global {
            *self = Self::on(self.outer.localised(), self.size);
        }
        was_global
    }

    fn on(outer: Outer, size: f64) -> Self {
        Self { outer, lowest: None, centre: None, depth: FIRST_DEPTH, size, idle_rounds: 0 }
    }

    /// Whether feasibility cuts show that the blocks' hulls have no point in common in the box.
    pub fn proves_empty(run: &mut Run, region: &Region) -> Result<bool, Halt> {
        let (mut level, mut region) = (Self::new(run), region.clone());
        while level.best_value().is_infinite() {
            match level.round(run, &mut region, run.tolerance)? {
                Outcome::Rising => {}
                outcome => return Ok(outcome == Outcome::Empty),
            }
        }
        Ok(false)
    }

    fn best_value(&self) -> f64 {
        self.centre.as_ref().map_or(f64::INFINITY, |centre| centre.1)
    }

    pub fn round(&mut self, run: &mut Run, region: &mut Region, tolerance: f64) -> Result<Outcome, Halt> {
        match self.step(run, region, tolerance)? {
            Outcome::Stalled => self.outer.explain_stall(run).map(|()| Outcome::Stalled),
            outcome => Ok(outcome),
        }
    }

    fn step(&mut self, run: &mut Run, region: &mut Region, tolerance: f64) -> Result<Outcome, Halt> {
        // The cuts that were handed down may close the box with no call.
        if self.centre.is_none() && self.lowest.is_none() && self.outer.is_complete() {
            return self.minimise(run, region, tolerance);
        }
        let best = self.best_value();
        let enough = tolerance * run.problem.size(best);
        if let Some(lowest) =
            self.lowest.as_ref().filter(|lowest| best.is_finite() && best - lowest.value <= 0.5 * enough)
        {
            if !lowest.is_confined {
                return Ok(if best - region.bound <= enough { Outcome::Converged } else { Outcome::Stalled });
            }
            self.outer.reach_further(run, &lowest.x)?;
            return self.minimise(run, region, tolerance);
        } else if best.is_finite() && best - region.bound <= enough {
            return Ok(Outcome::Converged);
        }

        let level = self
            .lowest
            .as_ref()
            .filter(|_| best.is_finite())
            .map(|low| best - self.depth * (best - low.value));
        let x = match self.next_point(run, region, level)? {
            Solved::At(x) => x,
            Solved::Empty => return Ok(Outcome::Empty),
            Solved::Failed => return Ok(Outcome::Stalled),
        };
        // On the curved edge of a hull an exact cut is ever steeper, and under theta slopes stay mild.
        let theta = (!run.problem.has_convex_blocks).then(|| self.outer.thetas(run.problem, &x));
        let question = Question {
            x: &x,
            within: region.within().filter(|_| !self.outer.is_global),
            theta: theta.as_deref(),
            epsilon: 0.0,
            relax: false,
            tolerance: self.precision(run, tolerance),
        };
        let answers = run.session.separate(&question)?;
        run.offer(&x, answers.iter().map(|answer| answer.column.as_ref()))?;
        let is_news = self.outer.learn(run.problem, &x, &answers);
        self.move_centre(run, region, x, &answers, level)?;

        if answers.iter().any(|answer| answer.timed_out) {
            run.session.be_more_patient();
        } else if (is_news || self.best_value() < best) && !self.lacks_a_cut(&answers) {
            self.idle_rounds = 0;
        } else {
            self.idle_rounds += 1;
        }
        match self.idle_rounds {
            IDLE_ROUNDS.. => Ok(Outcome::Stalled),
            _ if self.outer.is_complete() => self.minimise(run, region, tolerance),
            _ => Ok(Outcome::Rising),
        }
    }

    /// Whether a block that has never given a cut has stalled again. No other progress can then lead to a bound.
    fn lacks_a_cut(&self, answers: &[Separated]) -> bool {
        !self.outer.is_complete()
            && answers.iter().any(|answer| answer.stalled && answer.optimality.is_none())
    }

    fn next_point(
        &mut self,
        run: &Run,
        region: &mut Region,
        level: Option<f64>,
    ) -> Result<Solved<Vec<f64>>, Halt> {
        let lowest = self.lowest.as_ref().map(|lowest| Solved::At(lowest.x.clone()));
        let projected = match (&self.centre, &lowest) {
            (Some((centre, _)), _) if self.idle_rounds == 0 => {
                self.outer.project(run, region, centre, level)?
            }
            (_, Some(_)) => Solved::Failed,
            (Some((centre, _)), None) => self.outer.project(run, region, centre, None)?,
            (None, None) => {
                let origin: Vec<f64> = region.bounds.iter().map(|range| range.clamp(0.0)).collect();
                self.outer.project(run, region, &origin, None)?
            }
        };
        Ok(if matches!(projected, Solved::Failed) { lowest.unwrap_or(projected) } else { projected })
    }

    /// The blocks' tolerance. A convex block is no slower for being exact.
    fn precision(&self, run: &Run, tolerance: f64) -> f64 {
        let best = self.best_value();
        let Some(lowest) = self.lowest.as_ref().filter(|_| best.is_finite()) else { return 0.1 * tolerance };
        let needed = 0.1 * tolerance * run.problem.size(best);
        if run.problem.has_convex_blocks {
            (needed / self.size).min(0.1 * run.tolerance).max(1e-9)
        } else {
            (needed.max(0.05 * (best - lowest.value)) / self.size).clamp(1e-9, 1e-2)
        }
    }

    fn move_centre(
        &mut self,
        run: &Run,
        region: &mut Region,
        x: Vec<f64>,
        answers: &[Separated],
        level: Option<f64>,
    ) -> Result<(), Halt> {
        let is_outside = |answer: &Separated| {
            answer.feasibility.as_ref().is_some_and(|cut| cut.affine.value(&x) > FEASIBLE)
        };
        let envelope =
            |answer: &Separated| answer.envelope.filter(|_| !is_outside(answer)).unwrap_or(f64::INFINITY);
        let weighted =
            run.problem.blocks.iter().zip(answers).map(|(block, answer)| (block.weight, envelope(answer)));
        let value =
            run.problem.master.objective.value(&x) + weighted.clone().map(|(w, phi)| w * phi).sum::<f64>();
        let best = self.best_value();
        if let Some(level) = level {
            // A model that told the truth is trusted further.
            let share = (best - value) / (best - level);
            self.depth = if share > 0.7 { self.depth.midpoint(1.0).min(DEEPEST) } else { FIRST_DEPTH };
        }
        if value < best {
            self.size = weighted.map(|(weight, phi)| weight * run.problem.block_size(phi)).sum();
            region.mixture =
                Some(Mixture::new(x.clone(), answers.iter().map(|a| a.support.clone()).collect()));
            if self.lowest.as_ref().is_some_and(|lowest| lowest.is_confined)
                && self.outer.is_near_reach(region, &x)
            {
                self.outer.reach_further(run, &x)?;
            }
        }
        if value < best || best.is_infinite() {
            self.centre = Some((x, value));
        }
        Ok(())
    }

    fn minimise(&mut self, run: &Run, region: &mut Region, tolerance: f64) -> Result<Outcome, Halt> {
        let (best, bound) = (self.best_value(), region.bound);
        let scale = [best, bound]
            .into_iter()
            .find(|value| value.is_finite())
            .map_or(1.0, |value| run.problem.size(value));
        let gap = Some(best - bound).filter(|gap| gap.is_finite()).unwrap_or(0.0);
        match self.outer.minimise(run, region, (0.2 * gap).max(0.2 * tolerance * scale))? {
            Solved::At(lowest) => self.lowest = Some(lowest),
            Solved::Empty => return Ok(Outcome::Empty),
            Solved::Failed if self.lowest.is_some() && self.idle_rounds == 0 => {}
            Solved::Failed => return Ok(Outcome::Stalled),
        }
        Ok(Outcome::Rising)
    }
}
