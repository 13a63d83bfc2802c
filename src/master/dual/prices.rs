//! Prices π on the blocks' first stages, and what is known of the Lagrangian dual there:
//!
//! D(π) = min (f(x) + Σ weight·πᵀx) + Σ weight·min (φ(x) − πᵀx).
//!
//! Each block's minimum lies between its proven margin and its cheapest known column. The columns give an
//! estimate of D, which is enough to steer by. Only a bound that is wanted is paid for with a close proof.

use super::Prices;
use super::restricted::least_reduced_costs;
use crate::master::convex::{Cut, Multiplier, Weighted};
use crate::master::error::Halt;
use crate::master::pool::dot;
use crate::master::proviso::Proviso;
use crate::master::run::Run;
use crate::master::tree::Region;
use crate::model::Expression;
use crate::numerics::conic::Affine;

/// The finest and the coarsest tolerance that a block is asked for.
const FINEST: f64 = 1e-9;
const COARSEST: f64 = 0.3;

#[derive(Clone)]
pub struct DualPoint {
    pub prices: Prices,
    /// For each block, proven in this box or a larger one.
    margins: Vec<f64>,
    /// The master's own minimiser at these prices, and the multipliers of its rows.
    pub x: Vec<f64>,
    pub multipliers: Vec<Multiplier>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Answered {
    Fully,
    /// Some block ran out of time.
    Late,
    /// Some block has no point in the box.
    Empty,
}

impl DualPoint {
    pub fn new(prices: Prices, x: Vec<f64>, multipliers: Vec<Multiplier>) -> Self {
        Self { margins: vec![f64::NEG_INFINITY; prices.len()], prices, x, multipliers }
    }

    /// What D would be if the blocks had no other points than the known ones.
    pub fn estimate(&self, run: &Run, region: &Region) -> f64 {
        self.lagrangian(run, &least_reduced_costs(run, &region.bounds, &self.prices))
    }

    /// By how much the estimate exceeds what the margins prove.
    pub fn doubt(&self, run: &Run, region: &Region) -> f64 {
        self.doubts(run, region).iter().map(|&(doubt, _)| doubt).sum()
    }

    /// The error in D for each unit of the blocks' relative tolerance.
    pub fn size(&self, run: &Run, region: &Region) -> f64 {
        self.doubts(run, region).iter().map(|&(_, size)| size).sum()
    }

    /// The loosest tolerance for the blocks that leaves no more doubt than is `allowed`.
    pub fn tolerance_for(&self, run: &Run, region: &Region, mut allowed: f64) -> f64 {
        let mut doubts = self.doubts(run, region);
        doubts.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
        let mut rest: f64 = doubts.iter().map(|&(_, size)| size).sum();
        // A block that is already closer than its share leaves the remainder to the others.
        for (doubt, size) in doubts {
            if doubt / size >= allowed / rest {
                return allowed / rest;
            }
            (allowed, rest) = (allowed - doubt, rest - size);
        }
        f64::INFINITY
    }

    /// Asks the blocks whose relative doubt is beyond `accepted`, and raises the region's bound by the answers.
    pub fn ask(
        &mut self,
        run: &mut Run,
        region: &mut Region,
        accepted: f64,
        tolerance: f64,
    ) -> Result<Answered, Halt> {
        let (links, doubts) = (&run.problem.links, self.doubts(run, region));
        let is_doubtful = |&b: &usize| doubts[b].0 > accepted.min(COARSEST) * doubts[b].1;
        let candidate = |b: usize| {
            let linear = links[b].iter().copied().zip(self.prices[b].iter().copied()).collect();
            (b, Expression { linear, ..Expression::default() })
        };
        let candidates = (0..links.len()).filter(is_doubtful).map(candidate);
        let priced = run.session.price(candidates, region.within(), tolerance.clamp(FINEST, COARSEST))?;
        self.margins.iter_mut().zip(&priced).for_each(|(known, new)| *known = known.max(new.margin));
        if self.margins.contains(&f64::INFINITY) {
            return Ok(Answered::Empty);
        }
        self.prove(run, region);
        Ok(if priced.iter().any(|block| block.timed_out) { Answered::Late } else { Answered::Fully })
    }

    /// For each block and with its weight: the cheapest column less the margin, and that column's size.
    fn doubts(&self, run: &Run, region: &Region) -> Vec<(f64, f64)> {
        let least = least_reduced_costs(run, &region.bounds, &self.prices);
        let doubt = |(b, least): (usize, f64)| {
            let size = run.problem.block_size(if least.is_finite() { least } else { 0.0 });
            let weight = run.problem.blocks[b].weight;
            (weight * (least - self.margins[b]).max(0.0), weight * size)
        };
        least.into_iter().enumerate().map(doubt).collect()
    }

    /// Raises the bound by the cuts φ(x) ≥ margin + πᵀx.
    fn prove(&self, run: &Run, region: &mut Region) {
        if !self.margins.iter().all(|margin| margin.is_finite()) {
            return;
        }
        let problem = run.problem;
        let cut = |b: usize| {
            Affine::new(self.margins[b], problem.links[b].iter().copied().zip(self.prices[b].iter().copied()))
        };
        let cuts: Vec<Affine> = (0..self.margins.len()).map(cut).collect();
        let sum = Cut::sum(problem.blocks.iter().map(|block| block.weight).zip(&cuts));
        let sum = [Weighted { cut: &sum, group: Some(0), weight: 1.0 }];
        for proviso in [Proviso::default(), Proviso::around(&self.x, &region.bounds)] {
            let bounds = proviso.confine(&region.bounds);
            let proven = problem.convex.lower_bound(1, &sum, &self.multipliers, &self.x, &bounds);
            if proven.is_finite() {
                return region.raise(proven, proviso);
            }
        }
    }

    /// f(x) + Σ weight·(πᵀx + minimum)
    fn lagrangian(&self, run: &Run, minima: &[f64]) -> f64 {
        let problem = run.problem;
        let block = |b: usize| {
            problem.blocks[b].weight * (dot(&self.prices[b], &problem.part(b, &self.x)) + minima[b])
        };
        problem.master.objective.value(&self.x) + (0..minima.len()).map(block).sum::<f64>()
    }
}
