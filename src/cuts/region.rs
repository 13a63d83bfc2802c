//! A block's feasible set, or its part within a box, with all that is known about it.
//!
//! A box gets a region of its own, so nothing proven inside it can reach a global cut.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::domain::Moments;
use super::pool::Pool;
use super::proof::{Proof, Verdict};
use super::{CutType, Work};
use crate::model::{Expression, Model};
use crate::numerics::{Deadline, Interval};
use crate::oracle::{Goal, Oracle, Refusal};

/// Affine cuts remembered, which answer a repeated question with no search.
const KEPT_PROOFS: usize = 16;
/// A point from elsewhere is looked at if the model as stated agrees with it this well.
const ADOPTION_TOLERANCE: f64 = 1e-6;

/// A first-stage variable.
pub struct Axis {
    pub variable: usize,
    /// The finite range in which it matters.
    pub reach: Interval,
    pub integer: bool,
    /// The rows leave it so little room that a cut scaled to that room would be wild.
    pub pinned: bool,
}

pub struct Region {
    pub oracle: Oracle,
    pub axes: Vec<Axis>,
    pub pool: Pool,
    /// q, with the sign that makes it one to minimise.
    pub cost: Expression,
    pub proofs: Vec<Proof>,
    pub moments: Option<Moments>,
    /// The last shape whose test ran out of time, with the point that it was for.
    pub unfinished: Option<(Vec<f64>, Vec<f64>)>,
    /// The nodes that the latest tests took, which say how much a search that spares one is worth.
    pub test_size: f64,
    /// Since the call began.
    pub work: Work,
    /// For each variable, 1 / its width, or 0.
    pub inverse_widths: Vec<f64>,
    /// Seeded, so that the same calls give the same cuts.
    pub random: ChaCha8Rng,
}

impl Region {
    pub fn new(model: &Model, first_stage: &[usize], deadline: &Deadline) -> Result<Self, Refusal> {
        let oracle = Oracle::new(model, first_stage, deadline)?;
        let axis = |&variable: &usize| {
            let (stated, reach) = (&model.variables[variable], oracle.reach(variable));
            let room = (stated.upper - stated.lower).min(reach.magnitude().max(1.0));
            let pinned = reach.width() <= (1e-4 * room).max(1e-9 * reach.magnitude());
            Axis { variable, reach, integer: stated.is_integer(), pinned }
        };
        let inverse_width = |j: usize| {
            let reach = oracle.reach(j);
            if reach.width() > 1e-9 * reach.magnitude() { reach.width().recip() } else { 0.0 }
        };
        Ok(Self {
            axes: first_stage.iter().map(axis).collect(),
            inverse_widths: (0..model.variables.len()).map(inverse_width).collect(),
            oracle,
            pool: Pool::default(),
            cost: model.objective.clone().scaled(model.sense.sign()),
            proofs: Vec::new(),
            moments: None,
            unfinished: None,
            test_size: 0.0,
            random: ChaCha8Rng::seed_from_u64(0),
            work: Work::default(),
        })
    }

    pub fn first_stage(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.variable).collect()
    }

    /// `point` with its first stage replaced by `x`.
    pub fn with_first_stage(&self, mut point: Vec<f64>, x: &[f64]) -> Vec<f64> {
        self.axes.iter().zip(x).for_each(|(axis, &value)| point[axis.variable] = value);
        point
    }

    /// The middle of the box, which need not be feasible.
    pub fn middle(&self) -> Vec<f64> {
        let middle = |range: Interval| if range.is_bounded() { range.middle() } else { range.clamp(0.0) };
        (0..self.inverse_widths.len()).map(|j| middle(self.oracle.reach(j))).collect()
    }

    /// Adds a feasible point to the pool. One that was found without regard to cost is first made cheap.
    pub fn learn(&mut self, point: Vec<f64>, found_for: CutType, deadline: &Deadline) -> bool {
        let cheaper = (found_for == CutType::Feasibility).then(|| self.complete(&point, deadline)).flatten();
        let point = cheaper.unwrap_or(point);
        let cost = self.cost.value(&point);
        self.pool.add(point, cost)
    }

    /// Learns a point from elsewhere if it is feasible, and returns whether it is.
    pub fn adopt(&mut self, model: &Model, point: &[f64]) -> bool {
        let plausible = point.len() == model.variables.len() && model.violation(point) <= ADOPTION_TOLERANCE;
        let checked = plausible.then(|| self.oracle.checked(point)).flatten();
        checked.map(|point| self.learn(point, CutType::Optimality, &Deadline::default())).is_some()
    }

    /// A locally cheapest feasible point with the first stage of `start`.
    pub fn complete(&mut self, start: &[f64], deadline: &Deadline) -> Option<Vec<f64>> {
        let objective = self.oracle.objective(true, &Expression::default())?;
        let precision = 1e-9 * self.cost.size(start);
        self.oracle.descend(&objective, start, &self.first_stage(), precision, deadline)
    }

    /// Makes sure of one point. Without one, returns the test's bound on q, which is +∞ if there is none.
    pub fn find_first_point(&mut self, deadline: &Deadline) -> Result<(), Verdict> {
        if self.pool.is_empty()
            && let Some(objective) = self.oracle.objective(true, &Expression::default())
            && let Some(point) = self.oracle.descend(&objective, &self.middle(), &[], 1e-6, deadline)
        {
            self.learn(point, CutType::Optimality, deadline);
        }
        if !self.pool.is_empty() {
            return Ok(());
        }
        let goal = Goal { stop_below: f64::INFINITY, ..Goal::within(1e-6) };
        let verdict = self.test(CutType::Optimality, &Expression::default(), goal, deadline);
        if self.pool.is_empty() { Err(verdict) } else { Ok(()) }
    }

    /// The squared distance of a point's first stage from `x`, as a share of the box.
    pub fn distance(&self, point: &[f64], x: &[f64]) -> f64 {
        let term = |(axis, x): (&Axis, &f64)| {
            ((point[axis.variable] - x) * self.inverse_widths[axis.variable]).powi(2)
        };
        self.axes.iter().zip(x).map(term).sum()
    }

    /// The pool's points, those with a first stage nearest to `x` first.
    pub fn nearest_to(&self, x: &[f64]) -> Vec<usize> {
        let mut order: Vec<_> =
            self.pool.iter().map(|known| (self.distance(&known.values, x), known.cost)).zip(0..).collect();
        order.sort_by(|(a, _), (b, _)| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        order.into_iter().map(|(_, index)| index).collect()
    }

    pub fn remember(&mut self, proof: &Proof) {
        if proof.expression().is_linear()
            && self.proofs.iter().all(|known| known.expression() != proof.expression())
        {
            if self.proofs.len() == KEPT_PROOFS {
                self.proofs.remove(0);
            }
            self.proofs.push(proof.clone());
        }
    }

    /// Returns the work that the call took.
    pub fn end_call(&mut self) -> Work {
        self.pool.end_call(self.axes.len());
        self.oracle.rest();
        std::mem::take(&mut self.work)
    }

    pub fn memory(&self) -> usize {
        let proofs: usize =
            self.proofs.iter().map(|proof| size_of::<Proof>() + proof.expression().memory()).sum();
        self.oracle.memory()
            + self.pool.memory()
            + self.cost.memory()
            + proofs
            + size_of_val(&self.inverse_widths[..])
    }
}
