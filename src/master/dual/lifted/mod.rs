//! A bound beyond the envelope, for a master whose objective is curved.
//!
//! Quadratic cuts may be nonconvex one by one, so long as the master's curvature makes up for them. The best
//! such bound is a semidefinite program in Y = [1 xᵀ; x xxᵀ], with each block's part of Y in the hull of its
//! lifted points. `splitting` solves that over the known points and so proposes the cuts, `/certify` proves
//! them and adds a point to each block, and `certificate` proves the bound.

mod certificate;
mod frame;
mod mixing;
mod splitting;

use self::certificate::Certificate;
use self::splitting::Splitting;
use crate::master::error::Halt;
use crate::master::proviso::Proviso;
use crate::master::run::{Mixture, Run};
use crate::master::tree::{Outcome, Region};
use crate::model::Expression;

/// Y is dense, so it has at most so many rows.
const MOST_VARIABLES: usize = 1000;
/// Steps of the splitting in one round.
const STEPS: usize = 20;
/// The bound has converged when so many rounds, or the last third of all, gain this share of the tolerance.
const WINDOW: usize = 8;
const FLAT: f64 = 0.3;
/// The blocks may err by this share of what their new points last took from the bound.
const PRICING_SHARE: f64 = 0.3;

#[derive(Clone)]
pub struct Lifted {
    splitting: Splitting,
    /// The best bound of this method in this box, after each round.
    history: Vec<f64>,
    /// How far the latest bound was from what the known points promised, relatively.
    shortfall: f64,
}

impl Lifted {
    /// `None` if the master has no curvature to lend the blocks, or x is unbounded or too long.
    pub fn new(run: &Run, mixture: &Mixture) -> Option<Self> {
        let (problem, bounds) = (run.problem, &run.session.bounds);
        let is_lent = |&(j, _, _): &(usize, usize, f64)| problem.sharing[j] > 0 && !bounds[j].is_point();
        let applies = !problem.has_convex_blocks
            && bounds.len() <= MOST_VARIABLES
            && bounds.iter().all(|range| range.is_bounded())
            && problem.master.objective.quadratic.iter().any(is_lent);
        applies.then(|| Self { splitting: Splitting::new(run, mixture), history: vec![], shortfall: 1.0 })
    }

    pub fn narrowed(&self) -> Self {
        Self { history: vec![], ..self.clone() }
    }

    pub fn round(&mut self, run: &mut Run, region: &mut Region, tolerance: f64) -> Result<Outcome, Halt> {
        let (problem, scale) = (run.problem, run.problem.size(region.bound));
        let window = WINDOW.max(self.history.len() / 3);
        if let [.., latest] = self.history[..]
            && let Some(earlier) = self.history.len().checked_sub(window + 1).map(|at| self.history[at])
            && (latest == f64::NEG_INFINITY || latest - earlier <= FLAT * tolerance * scale)
        {
            return Ok(if latest >= region.bound - tolerance * scale {
                Outcome::Converged
            } else {
                Outcome::Stalled
            });
        }
        let mut hulls = self.splitting.hulls(run, &region.bounds);
        if hulls.is_none() {
            let nothing = (0..problem.blocks.len()).map(|block| (block, Expression::default()));
            if run
                .session
                .price(nothing, region.within(), 1e-2)?
                .iter()
                .any(|block| block.margin == f64::INFINITY)
            {
                return Ok(Outcome::Empty);
            }
            hulls = self.splitting.hulls(run, &region.bounds);
        }
        let Some(mut hulls) = hulls else { return Ok(Outcome::Stalled) };
        for _ in 0..STEPS {
            if run.session.deadline.passed() {
                return Err(Halt::Deadline);
            }
            self.splitting.step(&problem.links, &mut hulls);
        }
        let mixture = self.splitting.mixture(&region.bounds);
        let Some(certificate) = Certificate::new(run, &self.splitting, &hulls, &mixture.x) else {
            return Ok(Outcome::Stalled);
        };
        region.mixture = Some(mixture);

        // The blocks' tolerance is relative to the size of φ − c, which their best known points show.
        let least = |(b, candidate): (usize, &Expression)| least_reduced_cost(run, region, b, candidate);
        let sizes =
            certificate.candidates.iter().enumerate().map(least).map(|least| problem.block_size(least));
        let size: f64 = problem.blocks.iter().zip(sizes).map(|(block, size)| block.weight * size).sum();
        let precision = (PRICING_SHARE * self.shortfall).max(0.2 * tolerance) * scale / size;
        let candidates = certificate.candidates.iter().cloned().enumerate();
        let priced = run.session.price(candidates, region.within(), precision.clamp(1e-9, 0.1))?;
        let margins: Vec<f64> = priced.iter().map(|block| block.margin).collect();
        if margins.contains(&f64::INFINITY) {
            return Ok(Outcome::Empty);
        } else if priced.iter().any(|block| block.timed_out) {
            run.session.be_more_patient();
        }
        let bound = certificate.prove(run, &self.splitting, &margins, &region.bounds);
        region.raise(bound, Proviso::default());
        self.shortfall = ((certificate.hoped - bound) / scale).clamp(0.0, 1.0);
        self.history.push(self.history.last().map_or(bound, |best| best.max(bound)));
        Ok(Outcome::Rising)
    }
}

fn least_reduced_cost(run: &Run, region: &Region, block: usize, candidate: &Expression) -> f64 {
    let mut x = vec![0.0; region.bounds.len()];
    let support = region.mixture.iter().flat_map(|mixture| &mixture.support[block]);
    let reduced = |&(k, _): &(usize, f64)| {
        let column = &run.session.pools[block].columns()[k];
        run.problem.set_part(block, &mut x, &column.x);
        column.cost - candidate.value(&x)
    };
    support.map(reduced).fold(f64::INFINITY, f64::min)
}
