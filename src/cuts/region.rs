//! A block's feasible set, or its part within a box, with all that is known about it.
//!
//! A box gets a region of its own, so nothing proven inside it can reach a global cut.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::domain::Moments;
use super::pool::Pool;
use super::proof::Proof;
use super::{CutType, Work};
use crate::model::{Expression, Model};
use crate::numerics::{Deadline, Interval};
use crate::oracle::{Goal, Oracle, Refusal};

/// Affine cuts remembered, which answer a repeated question with no search.
const KEPT_PROOFS: usize = 16;
/// Starts nearer than this, as a share of the box, would end at the same local minimum.
const SAME_START: f64 = 0.1;

/// A first-stage variable.
pub struct Axis {
    pub variable: usize,
    /// The finite range in which it matters.
    pub reach: Interval,
    pub integer: bool,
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
    inverse_widths: Vec<f64>,
    random: ChaCha8Rng,
}

impl Region {
    pub fn new(model: &Model, first_stage: &[usize], deadline: &Deadline) -> Result<Self, Refusal> {
        let oracle = Oracle::new(model, first_stage, deadline)?;
        let axis = |&variable: &usize| Axis {
            variable,
            reach: oracle.reach(variable),
            integer: model.variables[variable].is_integer(),
        };
        let inverse_width =
            |j: usize| Some(oracle.reach(j).width().recip()).filter(|w| w.is_finite()).unwrap_or(0.0);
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

    /// A locally cheapest feasible point with the first stage of `start`.
    pub fn complete(&mut self, start: &[f64], deadline: &Deadline) -> Option<Vec<f64>> {
        let objective = self.oracle.objective(true, &Expression::default())?;
        let precision = 1e-9 * self.cost.size(start);
        self.oracle.descend(&objective, start, &self.first_stage(), precision, deadline)
    }

    /// Makes sure of one point. Without one, returns the test's bound on q, which is +∞ if there is none.
    pub fn find_first_point(&mut self, deadline: &Deadline) -> Result<(), super::proof::Verdict> {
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

    /// Local search on q − shape, or −shape, from up to `search.starts` of the pool's lowest points that lie
    /// apart. Returns whether it added a point.
    pub fn search_locally(&mut self, shape: &Expression, search: LocalSearch, deadline: &Deadline) -> bool {
        let with_cost = search.cut_type == CutType::Optimality;
        if !self.oracle.can_descend() {
            return false;
        }
        let Some(objective) = self.oracle.objective(with_cost, shape) else { return false };
        let height = |values: &[f64], cost: f64| {
            if with_cost { cost - shape.value(values) } else { -shape.value(values) }
        };
        let mut order: Vec<(f64, usize)> =
            self.pool.iter().map(|known| height(&known.values, known.cost)).zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));

        let mut visited: Vec<(f64, usize)> = Vec::new();
        let (known_before, mut left, mut fruitless) = (self.pool.len(), search.starts, 0);
        for (start_height, start) in order {
            if left == 0 || fruitless >= search.patience || deadline.passed() {
                break;
            }
            let near = |point: &[f64], other: usize, radius: f64| {
                self.is_near(point, &self.pool[other].values, radius)
            };
            if visited.iter().any(|&(_, other)| near(&self.pool[start].values, other, SAME_START)) {
                continue;
            }
            left -= 1;
            visited.push((start_height, start));
            let point =
                self.oracle.descend(&objective, &self.pool[start].values, &[], search.precision, deadline);
            let known = self.pool.len();
            self.keep_if_new(point, &height, search, &mut visited, deadline);
            fruitless = if self.pool.len() > known { 0 } else { fruitless + 1 };
        }
        for k in (0..search.shaken_starts).take_while(|_| !deadline.passed()) {
            let Some(&(_, from)) = visited.get(k % visited.len().max(1)) else { break };
            let start = self.shaken(from);
            let point = self.oracle.descend(&objective, &start, &[], search.precision, deadline);
            self.keep_if_new(point, &height, search, &mut visited, deadline);
        }
        self.pool.len() > known_before
    }

    /// `visited` holds (height, index) of the points that this search has seen.
    fn keep_if_new(
        &mut self,
        point: Option<Vec<f64>>,
        height: &impl Fn(&[f64], f64) -> f64,
        search: LocalSearch,
        visited: &mut Vec<(f64, usize)>,
        deadline: &Deadline,
    ) {
        let Some(point) = point else { return };
        let reached = height(&point, self.cost.value(&point));
        let repeats = |&(height, other): &(f64, usize)| {
            height <= reached + search.precision && self.is_near(&point, &self.pool[other].values, SAME_START)
        };
        if reached < search.below
            && !visited.iter().any(repeats)
            && self.learn(point, search.cut_type, deadline)
        {
            visited.push((reached, self.pool.len() - 1));
        }
    }

    /// A point of the pool with some of its variables drawn anew.
    fn shaken(&mut self, index: usize) -> Vec<f64> {
        let mut point = self.pool[index].values.clone();
        let share = self.random.random_range(0.1..0.7);
        for (j, value) in point.iter_mut().enumerate() {
            if self.inverse_widths[j] > 0.0 && self.random.random_bool(share) {
                *value = self.oracle.reach(j).lower + self.random.random::<f64>() / self.inverse_widths[j];
            }
        }
        point
    }

    fn is_near(&self, a: &[f64], b: &[f64], radius: f64) -> bool {
        a.iter().zip(b).zip(&self.inverse_widths).all(|((a, b), inverse)| (a - b).abs() * inverse <= radius)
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

impl LocalSearch {
    pub fn new(cut_type: CutType, starts: usize, below: f64, precision: f64) -> Self {
        Self { cut_type, starts, patience: 3.0_f64 as usize, shaken_starts: 0, below, precision }
    }
}

#[derive(Clone, Copy)]
pub struct LocalSearch {
    pub cut_type: CutType,
    pub starts: usize,
    /// It gives up after this many starts in a row have found nothing.
    pub patience: usize,
    /// Further starts, each a random change of one of those.
    pub shaken_starts: usize,
    /// Only a point lower than this is kept.
    pub below: f64,
    pub precision: f64,
}
