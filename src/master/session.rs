//! The blocks as the methods see them: the service's calls in the master's indices, with every point
//! that comes back checked and pooled.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use super::client::Client;
use super::error::{Halt, SolveError};
use super::feasible::FEASIBLE;
use super::pool::{Column, Pool};
use super::problem::Problem;
use super::propagate::stated_bounds;
use super::proviso::Proviso;
use crate::formats::json::ExpressionJson;
use crate::model::{Expression, Instance};
use crate::numerics::conic::Affine;
use crate::numerics::{Deadline, Interval};
use crate::wire::{
    self, CertifyRequest, Coordinates, CutJson, CutTypeJson, CutsRequest, EvaluateRequest, StatusJson,
    SupportPoint, Values,
};

/// A block keeps what it learned when a call runs out of time, so calls start short.
const FIRST_PATIENCE: Duration = Duration::from_secs(2);
const PATIENCE_PER_BLOCK: Duration = Duration::from_millis(20);
const MOST_PATIENCE: Duration = Duration::from_secs(600);
/// So many blocks' reasons for a stall are kept.
const REASONS: usize = 3;

pub(super) struct Session<'a> {
    problem: &'a Problem,
    client: &'a Client,
    id: String,
    /// Hold at every feasible point.
    pub bounds: Vec<Interval>,
    /// For each variable, the widest range that any block allows it.
    widest: Vec<Interval>,
    pub pools: Vec<Pool>,
    /// For each block, how often it had no point at an x.
    pub refusals: Vec<u32>,
    /// Why blocks have stalled, in the service's words.
    pub reasons: Vec<String>,
    pub deadline: Deadline,
    /// The time spent in calls.
    pub waited: Duration,
    /// The time limit of one call.
    patience: Duration,
    block_index: HashMap<&'a str, usize>,
    variable_index: HashMap<&'a str, usize>,
}

/// What `/certify` says about one block.
#[derive(Clone, Copy)]
pub(super) struct Priced {
    /// At most the minimum of φ − candidate: −∞ if unknown, +∞ if the box holds no feasible point.
    pub margin: f64,
    pub timed_out: bool,
}

/// What `/cuts` is asked of every block.
pub(super) struct Question<'a> {
    pub x: &'a [f64],
    /// A box in which alone the cuts need hold.
    pub within: Option<&'a [Interval]>,
    pub theta: Option<&'a [Option<f64>]>,
    pub epsilon: f64,
    pub tolerance: f64,
}

pub(super) struct Offered {
    pub affine: Affine,
    pub proviso: Proviso,
}

/// What `/cuts` says about one block.
#[derive(Default)]
pub(super) struct Separated {
    pub optimality: Option<Offered>,
    pub feasibility: Option<Offered>,
    /// No cut is higher at x.
    pub envelope: Option<f64>,
    /// The cost of a checked point at x itself, which only a convex block is sure to have.
    pub cost: Option<f64>,
    /// Columns and their weights. A convex block needs none.
    pub support: Vec<(usize, f64)>,
    pub timed_out: bool,
    pub stalled: bool,
}

impl<'a> Session<'a> {
    pub fn open(problem: &'a Problem, client: &'a Client, deadline: Deadline) -> Result<Self, Halt> {
        let mut bounds = stated_bounds(&problem.master);
        check_bounds(problem, &mut bounds)?;
        let instance = Instance { blocks: problem.blocks.clone(), ..Instance::default() };
        let summary = client.open(instance, &deadline)?;
        let mut session = Self {
            problem,
            client,
            id: summary.id,
            widest: vec![Interval::new(f64::INFINITY, f64::NEG_INFINITY); bounds.len()],
            bounds,
            pools: vec![Pool::default(); problem.blocks.len()],
            deadline,
            waited: Duration::ZERO,
            refusals: vec![0; problem.blocks.len()],
            reasons: vec![],
            patience: FIRST_PATIENCE + PATIENCE_PER_BLOCK * problem.blocks.len().min(1000) as u32,
            block_index: problem.blocks.iter().map(|block| block.name.as_str()).zip(0..).collect(),
            variable_index: problem.master.variables.iter().map(|v| v.name.as_str()).zip(0..).collect(),
        };
        for (name, derived) in summary.blocks.iter().flat_map(|block| &block.bounds) {
            let (j, (lower, upper)) = (look_up(&session.variable_index, name)?, derived.sides());
            let derived = Interval::new(lower, upper);
            session.bounds[j] = session.bounds[j].intersect(derived);
            session.widest[j] = session.widest[j].hull(derived);
        }
        check_bounds(problem, &mut session.bounds)?;
        Ok(session)
    }

    /// The width of a variable's range, as the unit in which its changes are measured.
    pub fn unit(&self, variable: usize) -> f64 {
        let width = self.bounds[variable].width();
        if width.is_finite() && width > FEASIBLE { width } else { 1.0 }
    }

    pub fn be_more_patient(&mut self) {
        self.patience = (2 * self.patience).min(MOST_PATIENCE);
    }

    /// Minimises φ − candidate for some blocks, perhaps within a box. The answer has a place for every block.
    pub fn price(
        &mut self,
        candidates: impl Iterator<Item = (usize, Expression)>,
        within: Option<&[Interval]>,
        tolerance: f64,
    ) -> Result<Vec<Priced>, Halt> {
        let problem = self.problem;
        let named = |(block, candidate): (usize, Expression)| {
            let candidate = ExpressionJson::from_expression(&candidate, |j| problem.name(j));
            (problem.blocks[block].name.clone(), candidate.into())
        };
        let request = CertifyRequest {
            session: Some(self.id.clone()),
            cuts: candidates.map(named).collect(),
            bounds: self.news(within),
            tolerance: Some(tolerance),
            time_limit: Some(self.patience.as_secs_f64()),
            ..CertifyRequest::default()
        };
        let mut answers = vec![Priced { margin: f64::NEG_INFINITY, timed_out: false }; problem.blocks.len()];
        if request.cuts.is_empty() {
            return Ok(answers);
        }
        for result in self.timed(|client, deadline| client.certify(request, deadline))? {
            let block = self.answering(&result.block, result.error, result.reason)?;
            let is_empty = matches!(result.status, StatusJson::Empty | StatusJson::Infeasible);
            if is_empty && within.is_none() {
                return Err(Halt::Infeasible(format!(
                    "block `{}` has no feasible point within the bounds on x",
                    result.block
                )));
            }
            if let Some(witness) = result.witness {
                self.adopt(block, &witness.point);
            }
            let margin = if is_empty { f64::INFINITY } else { result.margin.unwrap_or(f64::NEG_INFINITY) };
            answers[block] = Priced { margin, timed_out: result.status == StatusJson::TimeLimit };
        }
        Ok(answers)
    }

    /// The best affine cuts at x, for every block.
    pub fn separate(&mut self, question: &Question) -> Result<Vec<Separated>, Halt> {
        let (problem, x) = (self.problem, question.x);
        let names = problem.blocks.iter().map(|block| block.name.clone());
        let request = CutsRequest {
            session: Some(self.id.clone()),
            x: self.named(x),
            blocks: Some(names.clone().collect()),
            theta: question.theta.map(|theta| names.zip(theta.iter().copied()).collect()),
            bounds: (question.within.is_some() || !problem.has_convex_blocks)
                .then(|| self.news(question.within))
                .flatten(),
            depth: Some(1.0),
            epsilon: Some(question.epsilon),
            tolerance: Some(question.tolerance),
            time_limit: Some(self.patience.as_secs_f64()),
            ..CutsRequest::default()
        };
        let mut answers: Vec<_> = problem.blocks.iter().map(|_| Separated::default()).collect();
        for result in self.timed(|client, deadline| client.cuts(request, deadline))? {
            let block = self.answering(&result.block, result.error, result.reason)?;
            let answer = &mut answers[block];
            answer.timed_out = result.status == StatusJson::TimeLimit;
            answer.stalled = result.status == StatusJson::Stalled;
            answer.envelope = result.best_possible;
            if problem.has_convex_blocks {
                let mean = self.mean(block, &result.support);
                answer.cost =
                    mean.and_then(|point| self.column_at(block, x, point)).map(|column| column.cost);
            } else {
                let adopt = |atom: &SupportPoint| Some((self.adopt(block, &atom.point)?, atom.weight));
                answer.support = result.support.iter().filter_map(adopt).collect();
            }
            for cut in &result.cuts {
                let slot = match cut.cut_type {
                    CutTypeJson::Optimality => &mut answer.optimality,
                    CutTypeJson::Feasibility => &mut answer.feasibility,
                };
                if slot.as_ref().is_none_or(|known| known.affine.value(x) < cut.value) {
                    *slot = Some(self.offered(cut)?);
                }
            }
        }
        Ok(answers)
    }

    /// Pools a point at x for each of the blocks that has one.
    pub fn evaluate(&mut self, x: &[f64], blocks: &[usize], tolerance: f64) -> Result<(), Halt> {
        let problem = self.problem;
        let request = EvaluateRequest {
            session: Some(self.id.clone()),
            x: self.named(x),
            blocks: Some(blocks.iter().map(|&block| problem.blocks[block].name.clone()).collect()),
            tolerance: Some(tolerance),
            time_limit: Some(self.patience.as_secs_f64()),
            ..EvaluateRequest::default()
        };
        for result in self.timed(|client, deadline| client.evaluate(request, deadline))? {
            let block = self.answering(&result.block, result.error, result.reason)?;
            let point = result.point.and_then(|point| self.ordered(block, &point));
            let is_evaluated = result.status != StatusJson::TimeLimit;
            match point.and_then(|point| self.column_at(block, x, point)) {
                Some(column) => _ = self.pools[block].insert(Column { is_evaluated, ..column }),
                None => self.refusals[block] += 1,
            }
        }
        Ok(())
    }

    /// The part of a box, by default the whole problem's, that some block does not know already.
    fn news(&self, within: Option<&[Interval]>) -> Option<wire::BoundsJson> {
        let bounds = within.unwrap_or(&self.bounds);
        let is_news = |j: usize| {
            let (asked, known) = (bounds[j], self.widest[j]);
            asked != self.bounds[j]
                || (asked.lower - known.lower).max(known.upper - asked.upper) > 0.5 * FEASIBLE
        };
        let named = |j: usize| {
            (self.problem.name(j).to_owned(), wire::Interval::new(bounds[j].lower, bounds[j].upper))
        };
        let news = (0..bounds.len()).filter(|&j| self.problem.sharing[j] > 0 && is_news(j));
        Some(news.map(named).collect::<wire::BoundsJson>()).filter(|news| !news.is_empty())
    }

    fn timed<T>(&mut self, call: impl FnOnce(&Client, &Deadline) -> T) -> T {
        let start = Instant::now();
        let reply = call(self.client, &self.deadline);
        self.waited += start.elapsed();
        reply
    }

    /// The index of the block that a result names, unless the result is an error.
    fn answering(
        &mut self,
        block: &str,
        error: Option<String>,
        reason: Option<String>,
    ) -> Result<usize, SolveError> {
        if let Some(reason) = reason.filter(|_| self.reasons.len() < REASONS) {
            let start = format!("block `{block}` stalled: ");
            if !self.reasons.iter().any(|known| known.starts_with(&start)) {
                self.reasons.push(start + &reason);
            }
        }
        match error {
            Some(detail) => Err(SolveError::Block { block: block.to_owned(), detail }),
            None => look_up(&self.block_index, block),
        }
    }

    fn named(&self, x: &[f64]) -> Coordinates {
        let linked = (0..x.len()).filter(|&j| self.problem.sharing[j] > 0);
        Coordinates::Named(linked.map(|j| (self.problem.name(j).to_owned(), x[j])).collect())
    }

    fn offered(&self, cut: &CutJson) -> Result<Offered, SolveError> {
        let index = |name: &String| look_up(&self.variable_index, name);
        let terms = cut.linear.0.iter().map(|(name, a)| Ok((index(name)?, *a)));
        let limits = cut.holds_within.iter().flatten().map(|(name, range)| {
            let (lower, upper) = range.sides();
            Ok((index(name)?, Interval::new(lower, upper)))
        });
        Ok(Offered {
            affine: Affine { constant: cut.constant, terms: terms.collect::<Result<_, SolveError>>()? },
            proviso: limits.collect::<Result<Proviso, SolveError>>()?.beyond(&self.bounds),
        })
    }

    fn ordered(&self, block: usize, point: &Values) -> Option<Vec<f64>> {
        let names = self.problem.blocks[block].model.variables.iter().map(|variable| variable.name.as_str());
        if names.clone().eq(point.iter().map(|(name, _)| name)) {
            return Some(point.iter().map(|(_, value)| value).collect());
        }
        let by_name: HashMap<_, _> = point.iter().collect();
        names.map(|name| by_name.get(name).copied()).collect()
    }

    fn mean(&self, block: usize, support: &[SupportPoint]) -> Option<Vec<f64>> {
        let mut mean = vec![0.0; self.problem.blocks[block].model.variables.len()];
        for atom in support {
            mean.iter_mut()
                .zip(self.ordered(block, &atom.point)?)
                .for_each(|(mean, z)| *mean += atom.weight * z);
        }
        (!support.is_empty()).then_some(mean)
    }

    /// The point with its first stage set to x, if that is feasible.
    fn column_at(&self, index: usize, x: &[f64], mut point: Vec<f64>) -> Option<Column> {
        let block = &self.problem.blocks[index];
        block.first_stage.iter().zip(&self.problem.links[index]).for_each(|(&i, &j)| point[i] = x[j]);
        Column::checked(block, point)
    }

    fn adopt(&mut self, block: usize, point: &Values) -> Option<usize> {
        let column = Column::checked(&self.problem.blocks[block], self.ordered(block, point)?)?;
        Some(self.pools[block].insert(column))
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        self.client.close(&self.id);
    }
}

fn look_up(index: &HashMap<&str, usize>, name: &str) -> Result<usize, SolveError> {
    let unknown =
        || SolveError::Unavailable(format!("its reply names `{name}`, which the instance does not"));
    index.get(name).copied().ok_or_else(unknown)
}

/// Rounds the bounds of integers inward. Bounds that cross by less than the tolerance are swapped.
fn check_bounds(problem: &Problem, bounds: &mut [Interval]) -> Result<(), Halt> {
    for (variable, range) in problem.master.variables.iter().zip(bounds) {
        if variable.is_integer() {
            *range = Interval::new((range.lower - FEASIBLE).ceil(), (range.upper + FEASIBLE).floor());
        }
        if -range.width() > FEASIBLE * range.lower.abs().max(1.0) {
            let name = &variable.name;
            return Err(Halt::Infeasible(format!(
                "no value of `{name}` suits both the master and every block"
            )));
        }
        *range = Interval::new(range.lower.min(range.upper), range.upper.max(range.lower));
    }
    Ok(())
}
