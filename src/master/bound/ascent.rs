//! Maximises the Lagrangian dual by a proximal bundle method. Its maximum is the envelope bound:
//!
//! D(π) = min (f(x) + Σ weight·πᵀx) + Σ weight·min (φ(x) − πᵀx).
//!
//! The restricted master proposes prices π; `/certify` answers each block's minimum with a proven margin,
//! which makes D(π) a bound, and with a witness, which becomes a column.

use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::RangeInclusive;

use super::restricted::{Proposal, least_reduced_costs, propose};
use super::{Outcome, Prices, Region};
use crate::master::convex::{Cut, Multiplier, Weighted};
use crate::master::error::Halt;
use crate::master::pool::dot;
use crate::master::proviso::Proviso;
use crate::master::run::{Alone, Mixture, Run};
use crate::master::session::Priced;
use crate::model::Expression;
use crate::numerics::conic::Affine;

/// How far the step may move from its first value, either way.
const STEP_RANGE: f64 = 1e7;
/// A node's first step, in multiples of the gain that it must be able to resolve.
const NODE_STEPS: RangeInclusive<f64> = 30.0..=3000.0;
/// The blocks may err by this share of the gain that a step promises.
const PRICING_SHARE: f64 = 0.05;
/// The cone solver's tolerance is loose at first, and tightens as the gains shrink.
const ACCURACY: RangeInclusive<f64> = 1e-8..=1e-3;
/// So many rounds in a row with neither a better bound nor a useful column are a stall.
const IDLE_ROUNDS: u32 = 4;

#[derive(Clone)]
pub struct Ascent {
    centre: Prices,
    /// For each block, a proven margin at the centre, in this box or a larger one.
    margins: Vec<f64>,
    /// D(centre). `None` until every block has a column.
    centre_value: Option<f64>,
    latest: Prices,
    step: f64,
    first_step: Option<f64>,
    accuracy: f64,
    /// The relative error in a block that costs D a relative error of one.
    scale: f64,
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
            margins: vec![f64::NEG_INFINITY; shares.len()],
            centre: shares.clone(),
            centre_value: None,
            latest: shares,
            step: 1.0,
            first_step: None,
            accuracy: *ACCURACY.end(),
            scale: 1.0,
            idle_rounds: 0,
        }
    }

    /// An ascent that starts from these prices and their cuts, in a part of the box.
    pub fn narrowed(&self) -> Self {
        Self { centre_value: None, idle_rounds: 0, accuracy: *ACCURACY.end(), ..self.clone() }
    }

    /// Long steps that keep paying are the sign of an unbounded dual, and so of an infeasible problem.
    pub fn is_running_away(&self) -> bool {
        self.first_step.is_some_and(|first| self.step > 1e3 * first)
    }

    pub fn round(&mut self, run: &mut Run, region: &mut Region, tolerance: f64) -> Result<Outcome, Halt> {
        let Some(centre_value) = self.centre_value else { return self.start(run, region, tolerance) };
        let enough = tolerance * centre_value.abs().max(1.0);
        let (proposal, promised) = match self.next_prices(run, region, centre_value, tolerance)? {
            Continue(next) => next,
            Break(outcome) => return Ok(outcome),
        };

        let Proposal { mixture: Mixture { x, .. }, prices, multipliers, .. } = &proposal;
        self.scale = centre_value.abs().max(1.0) / size(run, region, prices);
        let precision =
            (PRICING_SHARE * promised).max(0.2 * enough) / centre_value.abs().max(1.0) * self.scale;
        let priced = price(run, region, prices, 0..prices.len(), precision)?;
        if priced.iter().any(|block| block.margin == f64::INFINITY) {
            return Ok(Outcome::Empty);
        }
        let margins: Vec<f64> = priced.iter().map(|block| block.margin).collect();
        let value = prove(run, region, prices, &margins, x, multipliers);
        let (gained, hoped) = (value - centre_value, model_value(run, region, &proposal) - centre_value);
        self.latest = proposal.prices;
        self.adapt_step(gained / promised, hoped / promised);
        if gained > 0.01 * promised {
            (self.centre, self.margins, self.centre_value) = (self.latest.clone(), margins, Some(value));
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
    /// solve in which the mixtures agree with x, for until then a short step may be the cause. At a node it
    /// is enough that a much longer step promises little more.
    fn next_prices(
        &mut self,
        run: &Run,
        region: &mut Region,
        value: f64,
        tolerance: f64,
    ) -> Result<ControlFlow<Outcome, (Proposal, f64)>, Halt> {
        let (first_step, mut enough) = (self.step, tolerance);
        loop {
            let accuracy = self.accuracy;
            let Some(proposal) =
                propose(run, &region.bounds, &self.centre, &self.latest, self.step, accuracy)?
            else {
                self.scale_step(0.1);
                return Ok(Break(self.idle()));
            };
            region.mixture = Some(proposal.mixture.clone());
            let promised = model_value(run, region, &proposal) - value;
            let relative = promised / value.abs().max(1.0);
            self.accuracy = (1e-4 * relative).max(*ACCURACY.start()).min(accuracy);
            let is_longer = self.step > first_step;
            if relative > enough {
                return Ok(Continue((proposal, promised)));
            } else if accuracy > ACCURACY.start().max(0.01 * tolerance) {
                continue;
            } else if proposal.residual <= (0.2 * tolerance).max(1e-7) || (region.is_node && is_longer) {
                self.step = first_step;
                return Ok(Break(Outcome::Converged));
            } else if !self.scale_step(if region.is_node { 5.0 } else { 10.0 }) {
                return Ok(Break(Outcome::Stalled));
            } else if region.is_node {
                enough = 2.0 * tolerance;
            }
        }
    }

    /// Prices the centre, which gives a first bound and a first column for each block.
    fn start(&mut self, run: &mut Run, region: &mut Region, tolerance: f64) -> Result<Outcome, Halt> {
        let blocks = run.problem.blocks.iter().zip(&run.problem.links).zip(&self.centre);
        let costs = blocks.flat_map(|((block, links), prices)| {
            links.iter().zip(prices).map(|(&j, price)| (j, block.weight * price))
        });
        let (x, multipliers) = match run.solve_alone(costs, &region.bounds)? {
            Alone::Solved { x, multipliers } => (x, multipliers),
            Alone::Empty { proven } => return Ok(if proven { Outcome::Empty } else { Outcome::Stalled }),
        };
        self.latest = self.centre.clone();
        let precision = 0.2 * tolerance * self.scale;
        // A block whose best point is still in the box has the margin that it had.
        let least = least_reduced_costs(run, &region.bounds, &self.centre);
        let has_moved = |&b: &usize| {
            least[b].is_infinite() || least[b] - self.margins[b] > 2.0 * precision * least[b].abs().max(1.0)
        };
        let moved: Vec<usize> = (0..least.len()).filter(has_moved).collect();
        let priced = price(run, region, &self.centre, moved.iter().copied(), precision)?;
        moved.iter().for_each(|&b| self.margins[b] = self.margins[b].max(priced[b].margin));
        if self.margins.contains(&f64::INFINITY) {
            return Ok(Outcome::Empty);
        }
        let value = prove(run, region, &self.centre, &self.margins, &x, &multipliers);
        let mut least = least_reduced_costs(run, &region.bounds, &self.centre).into_iter();
        if !(value.is_finite() && least.all(f64::is_finite)) {
            if !moved.iter().any(|&b| priced[b].timed_out) {
                return Ok(self.idle());
            }
            run.session.be_more_patient();
            return Ok(Outcome::Rising);
        }
        self.centre_value = Some(value);
        if self.first_step.is_none() {
            self.step = self.natural_step(run, region);
            self.first_step = Some(self.step);
        } else if region.is_local {
            // What is to be gained shrinks with the box, and the step with it.
            let weights: f64 = run.problem.blocks.iter().map(|block| block.weight).sum();
            let gain = tolerance * value.abs().max(1.0) / weights;
            self.step = self.step.clamp(NODE_STEPS.start() * gain, NODE_STEPS.end() * gain);
            self.first_step = Some(self.step);
        }
        Ok(Outcome::Rising)
    }

    /// The step at which missing a variable by its whole range costs a fair part of the objective's size.
    fn natural_step(&self, run: &Run, region: &Region) -> f64 {
        let (objective, unit) = (&run.problem.master.objective, |j: usize| run.session.unit(j));
        let linear = objective.linear.iter().map(|&(j, a)| a.abs() * unit(j));
        let squares =
            objective.quadratic.iter().filter(|(i, j, _)| i == j).map(|&(j, _, c)| c * unit(j).powi(2));
        let weights: f64 = run.problem.blocks.iter().map(|block| block.weight).sum();
        0.3 * (linear.sum::<f64>() + squares.sum::<f64>() + size(run, region, &self.centre)) / weights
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

fn price(
    run: &mut Run,
    region: &Region,
    prices: &Prices,
    blocks: impl Iterator<Item = usize>,
    precision: f64,
) -> Result<Vec<Priced>, Halt> {
    let links = &run.problem.links;
    let candidate = |b: usize| {
        let linear = links[b].iter().copied().zip(prices[b].iter().copied()).collect();
        (b, Expression { linear, ..Expression::default() })
    };
    run.session.price(blocks.map(candidate), region.within(), precision.clamp(1e-9, 1e-2))
}

/// Raises the bound by the cuts φ(x) ≥ margin + πᵀx, and returns D(π): proven if it can be, else estimated.
fn prove(
    run: &Run,
    region: &mut Region,
    prices: &Prices,
    margins: &[f64],
    x: &[f64],
    multipliers: &[Multiplier],
) -> f64 {
    if margins.iter().all(|margin| margin.is_finite()) {
        let cut = |b: usize| {
            Affine::new(margins[b], run.problem.links[b].iter().copied().zip(prices[b].iter().copied()))
        };
        let cuts: Vec<Affine> = (0..margins.len()).map(cut).collect();
        let sum = Cut::sum(run.problem.blocks.iter().map(|block| block.weight).zip(&cuts));
        let sum = [Weighted { cut: &sum, group: Some(0), weight: 1.0 }];
        let far = Proviso::around(x, &region.bounds);
        for proviso in [Proviso::default(), far] {
            let proven =
                run.problem.convex.lower_bound(1, &sum, multipliers, x, &proviso.confine(&region.bounds));
            if proven.is_finite() {
                region.raise(proven, proviso);
                return proven;
            }
        }
    }
    lagrangian(run, x, prices, margins)
}

/// What D would be at the proposal if the blocks had no other points than the known ones.
fn model_value(run: &Run, region: &Region, proposal: &Proposal) -> f64 {
    let least = least_reduced_costs(run, &region.bounds, &proposal.prices);
    lagrangian(run, &proposal.mixture.x, &proposal.prices, &least)
}

/// The error in D for each unit of the blocks' relative tolerance.
fn size(run: &Run, region: &Region, prices: &Prices) -> f64 {
    let blocks = run.problem.blocks.iter().zip(least_reduced_costs(run, &region.bounds, prices));
    blocks.map(|(block, least)| block.weight * least.abs().max(1.0)).sum()
}

/// f(x) + Σ weight·(πᵀx + minimum)
fn lagrangian(run: &Run, x: &[f64], prices: &Prices, minima: &[f64]) -> f64 {
    let block =
        |b: usize| run.problem.blocks[b].weight * (dot(&prices[b], &run.problem.part(b, x)) + minima[b]);
    run.problem.master.objective.value(x) + (0..minima.len()).map(block).sum::<f64>()
}
