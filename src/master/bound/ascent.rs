//! Maximises the Lagrangian dual by a proximal bundle method. Its maximum is the envelope bound:
//!
//! D(π) = min (f(x) + Σ weight·πᵀx) + Σ weight·min (φ(x) − πᵀx).
//!
//! The restricted master proposes prices π; `/certify` answers each block's minimum with a proven margin,
//! which makes D(π) a bound, and with a witness, which becomes a column.

use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::RangeInclusive;

use super::restricted::{Proposal, promising, propose};
use super::{Outcome, Prices};
use crate::master::convex::{CutSum, Multiplier};
use crate::master::error::Halt;
use crate::master::pool::dot;
use crate::master::run::{Alone, Mixture, Run};
use crate::master::session::Priced;
use crate::model::Expression;
use crate::numerics::Interval;
use crate::numerics::conic::Affine;

/// How far the step may move from its first value, either way.
const STEP_RANGE: f64 = 1e7;
/// The cone solver's tolerance is loose at first, and tightens as the gains shrink.
const ACCURACY: RangeInclusive<f64> = 1e-8..=1e-3;
/// So many rounds in a row with neither a better bound nor a useful column are a stall.
const IDLE_ROUNDS: u32 = 4;

#[derive(Clone)]
pub struct Ascent {
    pub bounds: Vec<Interval>,
    /// Proven, within `bounds`.
    pub bound: f64,
    /// The restricted master's latest solution.
    pub mixture: Option<Mixture>,
    is_local: bool,
    centre: Prices,
    /// D(centre). `None` until every block has a column.
    centre_value: Option<f64>,
    latest: Prices,
    step: f64,
    first_step: Option<f64>,
    accuracy: f64,
    idle_rounds: u32,
}

impl Ascent {
    pub fn new(run: &Run) -> Self {
        let zero: Prices = run.problem.links.iter().map(|links| vec![0.0; links.len()]).collect();
        Self {
            bounds: run.session.bounds.clone(),
            bound: f64::NEG_INFINITY,
            mixture: None,
            is_local: false,
            centre: zero.clone(),
            centre_value: None,
            latest: zero,
            step: 1.0,
            first_step: None,
            accuracy: *ACCURACY.end(),
            idle_rounds: 0,
        }
    }

    /// An ascent that starts from these prices, with one variable narrowed.
    pub fn narrowed(&self, variable: usize, range: Interval) -> Self {
        let mut child =
            Self { is_local: true, centre_value: None, mixture: None, idle_rounds: 0, ..self.clone() };
        child.bounds[variable] = range;
        child.step = self.first_step.map_or(self.step, |first| self.step.min(first));
        child
    }

    /// Long steps that keep paying are the sign of an unbounded dual, and so of an infeasible problem.
    pub fn is_running_away(&self) -> bool {
        self.first_step.is_some_and(|first| self.step > 1e3 * first)
    }

    /// One round. It has converged when the bound can rise by at most `tolerance`, relatively.
    pub fn round(&mut self, run: &mut Run, tolerance: f64) -> Result<Outcome, Halt> {
        let Some(centre_value) = self.centre_value else { return self.start(run) };
        let enough = tolerance * centre_value.abs().max(1.0);
        let (proposal, promised) = match self.next_prices(run, centre_value, tolerance)? {
            Continue(next) => next,
            Break(outcome) => return Ok(outcome),
        };

        let Proposal { mixture: Mixture { x, .. }, prices, multipliers, .. } = &proposal;
        let precision = (0.02 * promised).max(0.2 * enough) / self.size(run, prices);
        let priced = self.price(run, prices, precision)?;
        if priced.iter().any(|block| block.margin == f64::INFINITY) {
            return Ok(Outcome::Empty);
        }
        let value = self.prove(run, prices, &priced, x, multipliers);
        let (gained, hoped) = (value - centre_value, self.model_value(run, &proposal) - centre_value);
        self.latest = proposal.prices;
        self.adapt_step(gained / promised, hoped / promised);
        if gained > 0.01 * promised {
            (self.centre, self.centre_value) = (self.latest.clone(), Some(value));
        }
        if priced.iter().any(|block| block.timed_out) && hoped - gained.max(0.0) > 0.5 * promised {
            run.session.be_more_patient();
        } else if gained <= 0.01 * promised && hoped > 0.9 * promised {
            return Ok(self.idle());
        }
        self.idle_rounds = 0;
        Ok(Outcome::Rising)
    }

    /// A proposal with the gain that it promises. A small promise counts only once it comes from an accurate
    /// solve in which the mixtures agree with x, for until then a short step may be the cause.
    fn next_prices(
        &mut self,
        run: &Run,
        value: f64,
        tolerance: f64,
    ) -> Result<ControlFlow<Outcome, (Proposal, f64)>, Halt> {
        loop {
            let accuracy = self.accuracy;
            let Some(proposal) = propose(run, &self.bounds, &self.centre, &self.latest, self.step, accuracy)?
            else {
                self.scale_step(0.1);
                return Ok(Break(self.idle()));
            };
            self.mixture = Some(proposal.mixture.clone());
            let promised = self.model_value(run, &proposal) - value;
            let relative = promised / value.abs().max(1.0);
            self.accuracy = (1e-4 * relative).max(*ACCURACY.start()).min(accuracy);
            if relative > tolerance {
                return Ok(Continue((proposal, promised)));
            } else if accuracy > ACCURACY.start().max(0.01 * tolerance) {
                continue;
            } else if proposal.residual <= (0.2 * tolerance).max(1e-7) {
                return Ok(Break(Outcome::Converged));
            } else if !self.scale_step(10.0) {
                return Ok(Break(Outcome::Stalled));
            }
        }
    }

    /// Prices the centre, which gives a first bound and a first column for each block.
    fn start(&mut self, run: &mut Run) -> Result<Outcome, Halt> {
        let blocks = run.problem.blocks.iter().zip(&run.problem.links).zip(&self.centre);
        let costs = blocks.flat_map(|((block, links), prices)| {
            links.iter().zip(prices).map(|(&j, price)| (j, block.weight * price))
        });
        let (x, multipliers) = match run.solve_alone(costs, &self.bounds)? {
            Alone::Solved { x, multipliers } => (x, multipliers),
            Alone::Empty { proven } => return Ok(if proven { Outcome::Empty } else { Outcome::Stalled }),
        };
        self.latest = self.centre.clone();
        let priced = self.price(run, &self.centre, run.tolerance)?;
        if priced.iter().any(|block| block.margin == f64::INFINITY) {
            return Ok(Outcome::Empty);
        }
        let value = self.prove(run, &self.latest.clone(), &priced, &x, &multipliers);
        let mut least = self.least_reduced_costs(run, &self.centre).into_iter();
        if !(value.is_finite() && least.all(f64::is_finite)) {
            if !priced.iter().any(|block| block.timed_out) {
                return Ok(self.idle());
            }
            run.session.be_more_patient();
            return Ok(Outcome::Rising);
        }
        self.centre_value = Some(value);
        if self.first_step.is_none() {
            self.step = self.natural_step(run);
            self.first_step = Some(self.step);
        }
        Ok(Outcome::Rising)
    }

    /// The step at which missing a variable by its whole range costs a fair part of the objective's size.
    fn natural_step(&self, run: &Run) -> f64 {
        let (objective, unit) = (&run.problem.master.objective, |j: usize| run.session.unit(j));
        let linear = objective.linear.iter().map(|&(j, a)| a.abs() * unit(j));
        let squares =
            objective.quadratic.iter().filter(|(i, j, _)| i == j).map(|&(j, _, c)| c * unit(j).powi(2));
        let weights: f64 = run.problem.blocks.iter().map(|block| block.weight).sum();
        0.3 * (linear.chain(squares).sum::<f64>() + self.size(run, &self.centre)) / weights
    }

    fn price(&self, run: &mut Run, prices: &Prices, precision: f64) -> Result<Vec<Priced>, Halt> {
        let candidates = run.problem.links.iter().zip(prices).map(|(links, prices)| Expression {
            linear: links.iter().copied().zip(prices.iter().copied()).collect(),
            ..Expression::default()
        });
        let within = self.is_local.then_some(&self.bounds[..]);
        run.session.price(candidates.enumerate(), within, precision.clamp(1e-9, 1e-2))
    }

    /// Raises `bound` by the cuts φ(x) ≥ margin + πᵀx, and returns D(π): proven if it can be, else estimated.
    fn prove(
        &mut self,
        run: &Run,
        prices: &Prices,
        priced: &[Priced],
        x: &[f64],
        multipliers: &[Multiplier],
    ) -> f64 {
        let margins: Vec<f64> = priced.iter().map(|block| block.margin).collect();
        if margins.iter().all(|margin| margin.is_finite()) {
            let mut cuts = CutSum::new(x.len());
            for (b, block) in run.problem.blocks.iter().enumerate() {
                let slope = run.problem.links[b].iter().copied().zip(prices[b].iter().copied());
                cuts.add(Interval::point(block.weight), &Affine::new(margins[b], slope));
            }
            let proven = run.master.lower_bound(&cuts, multipliers, x, &self.bounds);
            self.bound = self.bound.max(proven);
            if proven.is_finite() {
                return proven;
            }
        }
        lagrangian(run, x, prices, &margins)
    }

    /// What D would be at the proposal if the blocks had no other points than the known ones.
    fn model_value(&self, run: &Run, proposal: &Proposal) -> f64 {
        let least = self.least_reduced_costs(run, &proposal.prices);
        lagrangian(run, &proposal.mixture.x, &proposal.prices, &least)
    }

    fn least_reduced_costs(&self, run: &Run, prices: &Prices) -> Vec<f64> {
        let least = |(b, prices): (usize, &Vec<f64>)| {
            let best = promising(run, b, &self.bounds, prices).first().copied();
            best.map_or(f64::INFINITY, |k| run.session.pools[b].columns()[k].reduced_cost(prices))
        };
        prices.iter().enumerate().map(least).collect()
    }

    /// The error in D for each unit of the blocks' relative tolerance.
    fn size(&self, run: &Run, prices: &Prices) -> f64 {
        let blocks = run.problem.blocks.iter().zip(self.least_reduced_costs(run, prices));
        blocks.map(|(block, least)| block.weight * least.abs().max(1.0)).sum()
    }

    /// Each argument is a share of the promised gain: the part proven, and the part still possible.
    fn adapt_step(&mut self, gained: f64, hoped: f64) {
        if gained > 0.5 {
            self.scale_step(3.0);
        } else if hoped < -1.0 {
            self.scale_step(0.5);
        }
    }

    /// Returns whether the step could still move.
    fn scale_step(&mut self, factor: f64) -> bool {
        let (before, first) = (self.step, self.first_step.unwrap_or(self.step));
        self.step = (before * factor).clamp(first / STEP_RANGE, first * STEP_RANGE);
        self.step != before
    }

    fn idle(&mut self) -> Outcome {
        self.accuracy = *ACCURACY.start();
        self.idle_rounds += 1;
        if self.idle_rounds < IDLE_ROUNDS { Outcome::Rising } else { Outcome::Stalled }
    }
}

/// f(x) + Σ weight·(πᵀx + minimum)
fn lagrangian(run: &Run, x: &[f64], prices: &Prices, minima: &[f64]) -> f64 {
    let block =
        |b: usize| run.problem.blocks[b].weight * (dot(&prices[b], &run.problem.part(b, x)) + minima[b]);
    run.problem.master.objective.value(x) + (0..minima.len()).map(block).sum::<f64>()
}
