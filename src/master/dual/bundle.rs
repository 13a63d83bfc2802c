//! Maximises the Lagrangian dual by a proximal bundle method. Its maximum is the envelope bound.
//!
//! The restricted master proposes prices. `/certify` answers each block's minimum with a witness, which becomes
//! a column, and with a proven margin. The steps follow the columns, so the blocks are asked only roughly
//! until the ascent has converged or can close its box.

use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::RangeInclusive;

use super::Prices;
use super::prices::{Answered, DualPoint};
use super::restricted::propose;
use crate::master::error::Halt;
use crate::master::run::{Alone, Run};
use crate::master::tree::{Outcome, Region};

/// How far the step may move from its first value, either way.
const STEP_RANGE: f64 = 1e7;
/// A node's first step, in multiples of the gain that it must be able to resolve.
const NODE_STEPS: RangeInclusive<f64> = 30.0..=3000.0;
/// The blocks may err by this share of the gain that a step promises: the least, and at first.
const ROUGHNESS: RangeInclusive<f64> = 0.05..=0.2;
/// The share of the tolerance by which a converged bound may fall short of its estimate.
const DOUBT: f64 = 0.3;
/// The blocks' tolerance on entering a box, where all that is wanted is a good column.
const SCOUTING: f64 = 0.1;
/// The cone solver's tolerance is loose at first, and tightens as the gains shrink.
const ACCURACY: RangeInclusive<f64> = 1e-8..=1e-3;
/// So many rounds in a row in which the blocks miss their tolerance are a stall.
const IDLE_ROUNDS: u32 = 4;

#[derive(Clone)]
pub struct Ascent {
    centre: DualPoint,
    /// Whether every block has a column in this box.
    has_started: bool,
    latest: Prices,
    step: f64,
    first_step: Option<f64>,
    accuracy: f64,
    roughness: f64,
    /// Whether the latest step moved the centre.
    is_climbing: bool,
    was_late: bool,
    idle_rounds: u32,
}

impl Ascent {
    pub fn new(run: &Run) -> Self {
        // Prices that share out the master's linear cost give the wait-and-see bound.
        let problem = run.problem;
        let mut weights = vec![0.0; problem.sharing.len()];
        for (block, links) in problem.blocks.iter().zip(&problem.links) {
            links.iter().for_each(|&j| weights[j] += block.weight);
        }
        let share = |&j: &usize| -problem.master.objective.coefficient(j) / weights[j];
        let shares: Prices = problem.links.iter().map(|links| links.iter().map(share).collect()).collect();
        Self {
            centre: DualPoint::new(shares.clone(), vec![], vec![]),
            has_started: false,
            latest: shares,
            step: 1.0,
            first_step: None,
            accuracy: *ACCURACY.end(),
            roughness: *ROUGHNESS.end(),
            is_climbing: false,
            was_late: false,
            idle_rounds: 0,
        }
    }

    /// An ascent that starts from these prices and their cuts, in a part of the box.
    pub fn narrowed(&self) -> Self {
        Self {
            has_started: false,
            is_climbing: false,
            was_late: false,
            idle_rounds: 0,
            accuracy: *ACCURACY.end(),
            ..self.clone()
        }
    }

    /// Long steps that keep paying are the sign of an unbounded dual, and so of an infeasible problem.
    pub fn is_running_away(&self) -> bool {
        self.first_step.is_some_and(|first| self.step > 1e3 * first)
    }

    pub fn round(&mut self, run: &mut Run, region: &mut Region, tolerance: f64) -> Result<Outcome, Halt> {
        if !self.has_started {
            return self.start(run, region, tolerance);
        }
        let value = self.centre.estimate(run, region);
        let scale = run.problem.size(value);
        // What a proof may lose and still close the box.
        let spare = value - run.record.cutoff(run.tolerance);
        if spare > 0.5 * run.tolerance * scale {
            return self.settle(run, region, 0.9 * spare);
        }
        let allowed = DOUBT * tolerance * scale;
        match self.next_prices(run, region, value, tolerance)? {
            Continue((_, promised)) if spare > promised => self.settle(run, region, 0.9 * spare),
            Continue((trial, promised)) => self.try_prices(run, region, trial, promised),
            Break(Outcome::Converged) if spare > 0.1 * allowed => self.settle(run, region, 0.9 * spare),
            Break(Outcome::Converged) if self.centre.doubt(run, region) > allowed => {
                self.settle(run, region, 0.9 * allowed)
            }
            Break(outcome) => Ok(outcome),
        }
    }

    /// Asks the blocks at new prices, which become the centre if they keep some of their promise.
    fn try_prices(
        &mut self,
        run: &mut Run,
        region: &mut Region,
        mut trial: DualPoint,
        promised: f64,
    ) -> Result<Outcome, Halt> {
        let allowed = self.roughness * promised;
        let answered = trial.ask(run, region, 0.0, allowed / trial.size(run, region))?;
        let doubt = trial.doubt(run, region);
        let gained = (trial.estimate(run, region) - self.centre.estimate(run, region)) / promised;
        // A block that has not answered looks as if it had nothing against the prices.
        let is_trusted = doubt <= (2.0 * allowed).max(0.5 * promised);
        self.latest.clone_from(&trial.prices);
        let was_climbing = std::mem::replace(&mut self.is_climbing, gained > 0.01 && is_trusted);
        if gained < -1.0 {
            self.scale_step((1.0 - gained).recip().max(0.3));
        } else if self.is_climbing {
            self.centre = trial;
            let streak = if was_climbing { 1.7 } else { 1.0 };
            self.scale_step(if gained > 0.5 { 3.0 } else { streak });
        }
        // Blocks are quicker in a smaller box, so a node would rather be split than wait for them.
        if answered == Answered::Late && region.is_local && !std::mem::replace(&mut self.was_late, true) {
            return Ok(Outcome::Converged);
        }
        Ok(self.conclude(run, answered, is_trusted || gained <= 0.01))
    }

    /// Proves the centre's estimate but for what is `allowed`, or finds the columns that refute it.
    fn settle(&mut self, run: &mut Run, region: &mut Region, allowed: f64) -> Result<Outcome, Halt> {
        let centre = &mut self.centre;
        let (before, doubt) = (centre.estimate(run, region), centre.doubt(run, region));
        let tolerance = centre.tolerance_for(run, region, allowed);
        let answered = centre.ask(run, region, tolerance, tolerance)?;
        if before - centre.estimate(run, region) > allowed {
            self.roughness = (0.3 * self.roughness).max(*ROUGHNESS.start());
        }
        let has_gained = centre.doubt(run, region) < 0.99 * doubt;
        Ok(self.conclude(run, answered, has_gained))
    }

    /// Prices with the gain that they promise. A small promise counts only once it comes from an accurate
    /// solve in which the mixtures agree with x, for until then a short step may be the cause. At a node it
    /// is enough that a much longer step promises little more.
    fn next_prices(
        &mut self,
        run: &Run,
        region: &mut Region,
        value: f64,
        tolerance: f64,
    ) -> Result<ControlFlow<Outcome, (DualPoint, f64)>, Halt> {
        // Small gains add up along a ridge, so an ascent is slow to stop while its steps succeed.
        let tolerance = if self.is_climbing && region.is_node { 0.3 * tolerance } else { tolerance };
        let (first_step, mut enough) = (self.step, tolerance);
        loop {
            let (accuracy, centre) = (self.accuracy, &self.centre.prices);
            let Some(proposal) = propose(run, &region.bounds, centre, &self.latest, self.step, accuracy)?
            else {
                self.scale_step(0.1);
                return Ok(Break(self.idle()));
            };
            let trial = DualPoint::new(proposal.prices, proposal.mixture.x.clone(), proposal.multipliers);
            region.mixture = Some(proposal.mixture);
            let promised = trial.estimate(run, region) - value;
            let relative = promised / run.problem.size(value);
            self.accuracy = (1e-4 * relative).max(*ACCURACY.start()).min(accuracy);
            let is_longer = self.step > first_step;
            if relative > enough {
                return Ok(Continue((trial, promised)));
            } else if accuracy > ACCURACY.start().max(0.01 * tolerance) {
                continue;
            } else if proposal.residual <= (0.2 * tolerance).max(1e-7) || (region.is_node && is_longer) {
                self.step = first_step;
                return Ok(Break(Outcome::Converged));
            } else if !self.scale_step(10.0) {
                return Ok(Break(Outcome::Stalled));
            } else if region.is_node {
                enough = 2.0 * tolerance;
            }
        }
    }

    /// Prices the centre, which gives a first bound and a first column for each block. A block whose best
    /// point is still in the box has the margin that it had, and is not asked.
    fn start(&mut self, run: &mut Run, region: &mut Region, tolerance: f64) -> Result<Outcome, Halt> {
        let blocks = run.problem.blocks.iter().zip(&run.problem.links).zip(&self.centre.prices);
        let costs = blocks.flat_map(|((block, links), prices)| {
            links.iter().zip(prices).map(|(&j, price)| (j, block.weight * price))
        });
        (self.centre.x, self.centre.multipliers) = match run.solve_alone(costs, &region.bounds)? {
            Alone::Solved { x, multipliers } => (x, multipliers),
            Alone::Empty { proven } => return Ok(if proven { Outcome::Empty } else { Outcome::Stalled }),
        };
        self.latest.clone_from(&self.centre.prices);
        let answered = self.centre.ask(run, region, tolerance, SCOUTING)?;
        self.has_started = self.centre.doubt(run, region).is_finite();
        if self.has_started {
            let weights: f64 = run.problem.blocks.iter().map(|block| block.weight).sum();
            // What is to be gained shrinks with the box, and the step with it.
            let gain = tolerance * run.problem.size(self.centre.estimate(run, region)) / weights;
            self.step = match self.first_step {
                None => 0.1 * self.objective_size(run, region) / weights,
                Some(_) => self.step.clamp(NODE_STEPS.start() * gain, NODE_STEPS.end() * gain),
            };
            self.first_step = Some(self.step);
        }
        Ok(self.conclude(run, answered, self.has_started))
    }

    /// About what it should cost to miss a variable by its whole range.
    fn objective_size(&self, run: &Run, region: &Region) -> f64 {
        let (objective, unit) = (&run.problem.master.objective, |j: usize| run.session.unit(j));
        let linear = objective.linear.iter().map(|&(j, a)| a.abs() * unit(j));
        let squares =
            objective.quadratic.iter().filter(|(i, j, _)| i == j).map(|&(j, _, c)| c * unit(j).powi(2));
        linear.chain(squares).sum::<f64>() + self.centre.size(run, region)
    }

    /// Returns whether the step could still move.
    fn scale_step(&mut self, factor: f64) -> bool {
        let (before, first) = (self.step, self.first_step.unwrap_or(self.step));
        self.step = (before * factor).clamp(first / STEP_RANGE, first * STEP_RANGE);
        self.step != before
    }

    fn conclude(&mut self, run: &mut Run, answered: Answered, was_useful: bool) -> Outcome {
        match answered {
            Answered::Empty => return Outcome::Empty,
            _ if was_useful => self.idle_rounds = 0,
            Answered::Late => run.session.be_more_patient(),
            Answered::Fully => return self.idle(),
        }
        Outcome::Rising
    }

    fn idle(&mut self) -> Outcome {
        self.accuracy = *ACCURACY.start();
        self.idle_rounds += 1;
        if self.idle_rounds < IDLE_ROUNDS { Outcome::Rising } else { Outcome::Stalled }
    }
}
