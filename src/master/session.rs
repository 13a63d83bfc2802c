//! The blocks as the methods see them: the service's calls in the master's indices, with every point
//! that comes back checked and pooled.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use super::client::Client;
use super::error::{Halt, SolveError};
use super::pool::{Column, FEASIBLE, Pool};
use super::problem::Problem;
use super::propagate::stated_bounds;
use crate::formats::json::ExpressionJson;
use crate::model::{Expression, Instance};
use crate::numerics::conic::Affine;
use crate::numerics::{Deadline, Interval};
use crate::wire::{
    self, CertifyRequest, Coordinates, CutTypeJson, CutsRequest, EvaluateRequest, StatusJson, Values,
};

/// A block keeps what it learned when a call runs out of time, so calls start short.
const FIRST_PATIENCE: Duration = Duration::from_secs(2);

pub(super) struct Session<'a> {
    problem: &'a Problem,
    pub client: &'a Client,
    id: String,
    /// Hold at every feasible point.
    pub bounds: Vec<Interval>,
    /// For each variable, the widest range that any block allows it.
    widest: Vec<Interval>,
    pub pools: Vec<Pool>,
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

/// What `/cuts` says about one block.
#[derive(Default)]
pub(super) struct Separated {
    pub optimality: Vec<Affine>,
    pub feasibility: Vec<Affine>,
    /// Columns and their weights.
    pub support: Vec<(usize, f64)>,
    pub timed_out: bool,
}

impl<'a> Session<'a> {
    pub fn open(problem: &'a Problem, client: &'a Client, deadline: Deadline) -> Result<Self, Halt> {
        let mut bounds = stated_bounds(&problem.master);
        check_bounds(problem, &mut bounds)?;
        let instance = Instance { blocks: problem.blocks.clone(), master: None };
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
            patience: FIRST_PATIENCE,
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
        self.patience = (2 * self.patience).min(Duration::from_secs(600));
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
        let bounds = self.news(within.unwrap_or(&self.bounds));
        let request = CertifyRequest {
            session: Some(self.id.clone()),
            cuts: candidates.map(named).collect(),
            bounds: Some(bounds).filter(|bounds| !bounds.is_empty()),
            tolerance: Some(tolerance),
            time_limit: Some(self.patience.as_secs_f64()),
            ..CertifyRequest::default()
        };
        let mut answers = vec![Priced { margin: f64::NEG_INFINITY, timed_out: true }; problem.blocks.len()];
        for result in self.timed(|client, deadline| client.certify(request, deadline))? {
            let block = self.answering(&result.block, result.error)?;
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

    /// The best affine cuts at x that beat `theta`, for every block.
    pub fn separate(
        &mut self,
        x: &[f64],
        theta: &[f64],
        epsilon: f64,
        tolerance: f64,
    ) -> Result<Vec<Separated>, Halt> {
        let names = self.problem.blocks.iter().map(|block| block.name.clone());
        let request = CutsRequest {
            session: Some(self.id.clone()),
            x: self.named(x),
            blocks: Some(names.clone().collect()),
            theta: Some(names.zip(theta.iter().copied().map(Some)).collect()),
            depth: Some(1.0),
            epsilon: Some(epsilon),
            tolerance: Some(tolerance),
            time_limit: Some(self.patience.as_secs_f64()),
            ..CutsRequest::default()
        };
        let mut answers: Vec<_> = theta.iter().map(|_| Separated::default()).collect();
        for result in self.timed(|client, deadline| client.cuts(request, deadline))? {
            let block = self.answering(&result.block, result.error)?;
            let answer = &mut answers[block];
            answer.timed_out = result.status == StatusJson::TimeLimit;
            let support = result.support.iter();
            answer.support =
                support.filter_map(|atom| Some((self.adopt(block, &atom.point)?, atom.weight))).collect();
            for cut in result.cuts {
                let terms =
                    cut.linear.0.iter().map(|(name, a)| Ok((look_up(&self.variable_index, name)?, *a)));
                let affine =
                    Affine { constant: cut.constant, terms: terms.collect::<Result<_, SolveError>>()? };
                match cut.cut_type {
                    CutTypeJson::Optimality => answer.optimality.push(affine),
                    CutTypeJson::Feasibility => answer.feasibility.push(affine),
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
            let index = self.answering(&result.block, result.error)?;
            if let Some(mut point) = result.point.and_then(|point| self.ordered(index, &point)) {
                let block = &problem.blocks[index];
                block.first_stage.iter().zip(&problem.links[index]).for_each(|(&i, &j)| point[i] = x[j]);
                if let Some(column) = Column::checked(block, &point) {
                    self.pools[index].insert(column);
                }
            }
        }
        Ok(())
    }

    /// The part of a box that some block does not know already.
    fn news(&self, bounds: &[Interval]) -> wire::BoundsJson {
        let is_news = |j: usize| {
            let (asked, known) = (bounds[j], self.widest[j]);
            (asked.lower - known.lower).max(known.upper - asked.upper) > 0.5 * FEASIBLE
        };
        let named = |j: usize| {
            (self.problem.name(j).to_owned(), wire::Interval::new(bounds[j].lower, bounds[j].upper))
        };
        (0..bounds.len()).filter(|&j| self.problem.sharing[j] > 0 && is_news(j)).map(named).collect()
    }

    fn timed<T>(&mut self, call: impl FnOnce(&Client, &Deadline) -> T) -> T {
        let start = Instant::now();
        let reply = call(self.client, &self.deadline);
        self.waited += start.elapsed();
        reply
    }

    /// The index of the block that a result names, unless the result is an error.
    fn answering(&self, block: &str, error: Option<String>) -> Result<usize, SolveError> {
        match error {
            Some(detail) => Err(SolveError::Block { block: block.to_owned(), detail }),
            None => look_up(&self.block_index, block),
        }
    }

    fn named(&self, x: &[f64]) -> Coordinates {
        let linked = (0..x.len()).filter(|&j| self.problem.sharing[j] > 0);
        Coordinates::Named(linked.map(|j| (self.problem.name(j).to_owned(), x[j])).collect())
    }

    fn ordered(&self, block: usize, point: &Values) -> Option<Vec<f64>> {
        let by_name: HashMap<_, _> = point.iter().collect();
        self.problem.blocks[block]
            .model
            .variables
            .iter()
            .map(|v| by_name.get(v.name.as_str()).copied())
            .collect()
    }

    fn adopt(&mut self, block: usize, point: &Values) -> Option<usize> {
        let column = Column::checked(&self.problem.blocks[block], &self.ordered(block, point)?)?;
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
