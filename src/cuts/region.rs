//! A block's feasible set, or its part within a box, with all that is known about it.
//!
//! A box gets a region of its own, so nothing proven inside it can reach a global cut.

use std::sync::Arc;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::axis::Axis;
use super::curvature::Curvature;
use super::elastic::Elastic;
use super::moments::Moments;
use super::outcome::Work;
use super::pool::{Known, Pool, Spread};
use super::proof::{CutType, Proof, Verdict};
use super::unit::objective_scale;
use crate::model::{Block, Expression, Model};
use crate::numerics::Deadline;
use crate::oracle::{Goal, Oracle, Recession, Refusal};

/// Affine cuts remembered, which answer a repeated question with no search.
const KEPT_PROOFS: usize = 16;
/// The dual and the projection are square in the number of first-stage variables.
pub const MOST_DENSE_AXES: usize = 2_000;

/// Rays remembered: this many, and some more for each first-stage variable.
const KEPT_RAYS: usize = 40;
const KEPT_COUPLINGS: usize = 100;
/// A point more than this many scales from x̄ says nothing of the size of φ there.
const NEAR: f64 = 16.0;

/// Why the latest test that fell short did.
#[derive(Clone, Copy)]
pub enum Obstacle {
    /// Its objective falls for ever along this variable.
    Ray(usize),
    /// No proof survived the range of this variable.
    Range(usize),
    /// Only a cut steeper than the widest default caps may beat theta.
    Caps,
    /// The call needs the dual, which has a limit on the first stage.
    ManyAxes,
}

/// How much a solve of the relaxation does.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    OneSolve,
    /// With root cuts where they pay, and local search for a feasible point.
    Thorough,
}

pub struct Region {
    pub block: Arc<Block>,
    /// The block's objective is this times `cost`. It is a power of two, and negative if the block maximises.
    pub unit: f64,
    /// Whether the model has no quadratic term.
    pub is_linear: bool,
    /// Whether the relaxation is exact, once that has been asked.
    pub convex: Option<bool>,
    pub oracle: Oracle,
    pub elastic: Option<Box<Elastic>>,
    pub axes: Vec<Axis>,
    pub pool: Pool,
    /// Within a call they only grow.
    pub rays: Vec<Recession>,
    pub obstacle: Option<Obstacle>,
    /// Calls to go before the relaxation's own cut is tried again, and the pause that was last taken.
    pub relaxation_pause: (u32, u32),
    /// q, in the unit and with the sign that make it one to minimise.
    pub cost: Expression,
    /// The first stage's part in the first few rows that hold several of its variables.
    pub couplings: Vec<Expression>,
    pub proofs: Vec<Proof>,
    pub moments: Option<Moments>,
    /// That which the algebra gives, once a curved cut has been asked for.
    pub curvature: Option<Option<Arc<Curvature>>>,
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
    /// `model` is the block's, perhaps with tighter bounds. The unit is by default the objective's own scale.
    pub fn new(
        block: &Arc<Block>,
        model: &Model,
        unit: Option<f64>,
        deadline: &Deadline,
    ) -> Result<Self, Refusal> {
        let first_stage = &block.first_stage;
        let mut oracle = Oracle::new(model, first_stage, deadline)?;
        let unit = unit.unwrap_or_else(|| model.sense.sign() * objective_scale(&model.objective, &oracle));
        if unit.abs() != 1.0 {
            oracle.scale_cost(unit.abs().recip());
        }
        let cost = model.objective.clone().scaled(unit.recip());
        let inverse_width = |j: usize| {
            let reach = oracle.reach(j);
            if reach.width() > 1e-9 * reach.magnitude() { reach.width().recip() } else { 0.0 }
        };
        Ok(Self {
            axes: first_stage.iter().map(|&j| Axis::new(j, model, &cost, &oracle)).collect(),
            inverse_widths: (0..model.variables.len()).map(inverse_width).collect(),
            block: block.clone(),
            unit,
            is_linear: cost.is_linear() && model.constraints.iter().all(|row| row.body.is_linear()),
            convex: None,
            oracle,
            elastic: None,
            pool: Pool::default(),
            rays: Vec::new(),
            obstacle: None,
            relaxation_pause: (0, 0),
            cost,
            couplings: couplings(model, first_stage),
            proofs: Vec::new(),
            moments: None,
            curvature: None,
            unfinished: None,
            test_size: 0.0,
            random: ChaCha8Rng::seed_from_u64(0),
            work: Work::default(),
        })
    }

    pub fn first_stage(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.variable).collect()
    }

    /// Of a point of the pool.
    pub fn first_stage_of(&self, index: usize) -> Vec<f64> {
        self.axes.iter().map(|axis| self.pool[index].values[axis.variable]).collect()
    }

    /// `point` with its first stage replaced by `x`.
    pub fn with_first_stage(&self, mut point: Vec<f64>, x: &[f64]) -> Vec<f64> {
        self.axes.iter().zip(x).for_each(|(axis, &value)| point[axis.variable] = value);
        point
    }

    /// The middle of the box, which need not be feasible.
    pub fn middle(&self) -> Vec<f64> {
        (0..self.inverse_widths.len()).map(|j| self.oracle.reach(j).middle()).collect()
    }

    /// The copositivity test. The points and the ray that it meets are kept.
    pub fn test(
        &mut self,
        cut_type: CutType,
        shape: &Expression,
        goal: Goal,
        deadline: &Deadline,
    ) -> Verdict {
        let (verdict, minimum) = Verdict::of_test(&mut self.oracle, cut_type, shape, goal, deadline);
        self.work.oracle_calls += 1;
        self.work.nodes += minimum.nodes;
        self.test_size = (0.7 * self.test_size).max(minimum.nodes as f64);
        for point in minimum.points {
            self.learn(point, cut_type, deadline);
        }
        let ray = minimum.ray.as_ref().map(|ray| Obstacle::Ray(ray.variable));
        self.obstacle = ray.or(minimum.culprit.map(Obstacle::Range)).or(self.obstacle);
        if let Some(ray) =
            minimum.ray.filter(|ray| ray.direction.iter().any(|&d| d != 0.0) && !self.rays.contains(ray))
        {
            self.rays.push(ray);
        }
        // A region that is empty only by less than the points' tolerance is better served by a cut.
        let cost = |known: &Known| if cut_type == CutType::Optimality { known.cost } else { 0.0 };
        let heights = self.pool.iter().map(|known| cost(known) - shape.value(&known.values));
        verdict.at_most(heights.fold(f64::INFINITY, f64::min), cut_type, shape)
    }

    /// Of the costs of the points around `x`.
    pub fn spread(&self, x: &[f64]) -> Spread {
        let loose: Vec<_> = self.axes.iter().zip(x).filter(|(axis, _)| axis.loose).collect();
        let limits: Vec<f64> = loose.iter().map(|&(axis, &x)| NEAR * axis.scale(x)).collect();
        self.pool.spread(|point| {
            loose.iter().zip(&limits).all(|((axis, x), limit)| (point[axis.variable] - **x).abs() <= *limit)
        })
    }

    /// The cheapest known point whose first stage is `x`, as nearly as points can tell.
    pub fn cheapest_at(&self, x: &[f64]) -> Option<usize> {
        let there = |known: &Known| {
            let near = |(axis, &x): (&Axis, &f64)| {
                (known.values[axis.variable] - x).abs()
                    <= 1e-9 * axis.reach.width().min(1.0) + 1e-13 * x.abs()
            };
            self.axes.iter().zip(x).all(near)
        };
        let points = self.pool.iter().enumerate().filter(|(_, known)| there(known));
        points.min_by(|a, b| a.1.cost.total_cmp(&b.1.cost)).map(|(index, _)| index)
    }

    /// Adds a feasible point to the pool. One that was found without regard to cost is first made cheap.
    pub fn learn(&mut self, point: Vec<f64>, found_for: CutType, deadline: &Deadline) -> bool {
        let cheaper = (found_for == CutType::Feasibility).then(|| self.complete(&point, deadline)).flatten();
        let point = cheaper.unwrap_or(point);
        let cost = self.cost.value(&point);
        self.pool.add(point, cost)
    }

    /// The index of a feasible point in the pool, to which it is added if it is new.
    pub fn pool_index(&mut self, point: Vec<f64>) -> Option<usize> {
        let cost = self.cost.value(&point);
        self.pool.index_of(point, cost)
    }

    /// Learns a point from elsewhere if it is feasible, and returns whether it is.
    pub fn adopt(&mut self, point: &[f64]) -> bool {
        let checked = self.block.model.is_feasible(point).then(|| self.oracle.checked(point)).flatten();
        checked.and_then(|point| self.pool_index(point)).is_some()
    }

    /// A locally cheapest feasible point with the first stage of `start`.
    pub fn complete(&mut self, start: &[f64], deadline: &Deadline) -> Option<Vec<f64>> {
        let objective = self.oracle.objective(true, &Expression::default());
        let precision = 1e-9 * self.cost.size(start);
        self.oracle.descend(&objective, start, &self.first_stage(), precision, deadline)
    }

    /// Makes sure of one point. Without one, returns the test's bound on q, which is +∞ if there is none.
    pub fn find_first_point(&mut self, deadline: &Deadline) -> Result<(), Verdict> {
        if self.pool.is_empty()
            && let objective = self.oracle.objective(true, &Expression::default())
            && let Some(point) = self.oracle.descend(&objective, &self.middle(), &[], 1e-6, deadline)
        {
            self.learn(point, CutType::Optimality, deadline);
        }
        if !self.pool.is_empty() {
            return Ok(());
        }
        let goal = Goal { stop_below: f64::INFINITY, ..Goal::within(1e-6) };
        let verdict = self.test(CutType::Optimality, &Expression::default(), goal, deadline);
        if self.pool.is_empty() && verdict.margin == f64::NEG_INFINITY && !deadline.passed() {
            let without_cost = self.test(CutType::Feasibility, &Expression::default(), goal, deadline);
            if without_cost.margin == f64::INFINITY {
                return Err(without_cost);
            }
        }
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
        self.rays.drain(..self.rays.len().saturating_sub(KEPT_RAYS + 2 * self.axes.len()));
        self.oracle.rest();
        self.elastic.iter_mut().for_each(|elastic| elastic.oracle.rest());
        std::mem::take(&mut self.work)
    }

    pub fn memory(&self) -> usize {
        let proofs: usize =
            self.proofs.iter().map(|proof| size_of::<Proof>() + proof.expression().memory()).sum();
        self.oracle.memory()
            + self.elastic.as_ref().map_or(0, |elastic| elastic.oracle.memory())
            + self.curvature.iter().flatten().map(|curvature| curvature.memory()).sum::<usize>()
            + self.pool.memory()
            + self.cost.memory()
            + proofs
            + self.rays.len() * (size_of::<Recession>() + self.axes.len() * size_of::<f64>())
            + size_of_val(&self.inverse_widths[..])
    }
}

fn couplings(model: &Model, first_stage: &[usize]) -> Vec<Expression> {
    let mut is_first = vec![false; model.variables.len()];
    first_stage.iter().for_each(|&j| is_first[j] = true);
    let part = |body: &Expression| Expression {
        linear: body.linear.iter().copied().filter(|term| is_first[term.0]).collect(),
        ..Expression::default()
    };
    model
        .constraints
        .iter()
        .map(|row| part(&row.body))
        .filter(|part| part.linear.len() > 1)
        .take(KEPT_COUPLINGS)
        .collect()
}
