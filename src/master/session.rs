//! The blocks as the methods see them: rounds in the master's indices and scaled units, with every point
//! that comes back checked.

use std::time::{Duration, Instant};

use super::blocks::{Allowance, BlockCut, BlockSolver, Minimum, Pricing, Separation, Trial};
use super::error::Halt;
use super::pool::{Column, Pool};
use super::problem::Problem;
use super::problem::propagate::stated_bounds;
use super::proviso::Proviso;
use crate::cuts::{Atom, Bounds, CutRequest, CutType, Outside, Status};
use crate::model::Expression;
use crate::model::feasibility::{FEASIBLE, leeway};
use crate::numerics::conic::Affine;
use crate::numerics::interval::power_of_two;
use crate::numerics::{Deadline, Interval};

/// A block keeps what it learned when a call runs out of time, so calls start short.
const FIRST_PATIENCE: Duration = Duration::from_secs(2);
const PATIENCE_PER_BLOCK: Duration = Duration::from_millis(20);
const MOST_PATIENCE: Duration = Duration::from_secs(600);
/// A hasty round has at least the patience divided by this.
const HASTE: u32 = 6;
/// So many blocks' reasons for a stall are kept.
const REASONS: usize = 3;

pub struct Session<'a> {
    problem: &'a Problem,
    solver: &'a mut dyn BlockSolver,
    /// Hold at every feasible point.
    pub bounds: Vec<Interval>,
    /// For each variable, the widest range that any block allows it.
    widest: Vec<Interval>,
    pub pools: Vec<Pool>,
    /// For each block, how often it had no point at an x.
    pub refusals: Vec<u32>,
    /// Why blocks have stalled, in their solver's words.
    pub reasons: Vec<String>,
    pub deadline: Deadline,
    /// The time spent in calls.
    pub waited: Duration,
    /// The time limit of one call.
    patience: Duration,
}

/// What `/certify` or `/evaluate` says about one block.
#[derive(Clone, Copy)]
pub struct Priced {
    /// At most φ(x), or the minimum of φ − candidate: −∞ if unknown, +∞ if there is no feasible point.
    pub margin: f64,
    pub timed_out: bool,
}

/// What `/cuts` is asked of every block.
pub struct Question<'a> {
    pub x: &'a [f64],
    /// A box in which alone the cuts need hold.
    pub within: Option<&'a [Interval]>,
    pub theta: Option<&'a [Option<f64>]>,
    pub epsilon: f64,
    pub tolerance: f64,
    /// Whether the classical Benders cut of the block's relaxation is enough.
    pub relax: bool,
}

pub struct Offered {
    pub affine: Affine,
    pub proviso: Proviso,
}

/// What `/cuts` says about one block.
#[derive(Default)]
pub struct Separated {
    pub optimality: Option<Offered>,
    /// Its slope has a norm of about 1.
    pub feasibility: Option<Offered>,
    /// No cut is higher at x.
    pub envelope: Option<f64>,
    /// A checked point at x itself, which only a convex block is sure to have.
    pub column: Option<Column>,
    /// Columns and their weights. A convex block needs none.
    pub support: Vec<(usize, f64)>,
    pub timed_out: bool,
    pub stalled: bool,
}

impl<'a> Session<'a> {
    pub fn open(
        problem: &'a Problem,
        solver: &'a mut dyn BlockSolver,
        deadline: Deadline,
    ) -> Result<Self, Halt> {
        let mut bounds = stated_bounds(&problem.master);
        check_bounds(problem, &mut bounds)?;
        let mut widest = vec![Interval::new(f64::INFINITY, f64::NEG_INFINITY); bounds.len()];
        for (derived, links) in solver.load(&problem.blocks, &deadline)?.iter().zip(&problem.links) {
            for (j, derived) in scaled_box(problem, links, derived) {
                (bounds[j], widest[j]) = (bounds[j].intersect(derived), widest[j].hull(derived));
            }
        }
        check_bounds(problem, &mut bounds)?;
        Ok(Self {
            problem,
            solver,
            bounds,
            widest,
            pools: vec![Pool::default(); problem.blocks.len()],
            deadline,
            waited: Duration::ZERO,
            refusals: vec![0; problem.blocks.len()],
            reasons: vec![],
            patience: FIRST_PATIENCE + PATIENCE_PER_BLOCK * problem.blocks.len().min(1000) as u32,
        })
    }

    /// The deadline of a search that the master runs itself, with the blocks' idle workers.
    pub fn for_own_search(&self) -> Deadline {
        let deadline = self.deadline.clone();
        self.solver.idle_workers().into_iter().fold(deadline, Deadline::with_crew)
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
        let (problem, news) = (self.problem, self.news(within));
        let mut own = vec![0; problem.sharing.len()];
        let request = |(block, candidate): (usize, Expression)| {
            problem.pairs(block).for_each(|(i, j)| own[j] = i);
            let (scale, factor) = (&problem.scaling.variables, problem.scaling.objective);
            let products = candidate.quadratic.iter();
            let candidate = Expression {
                constant: factor * candidate.constant,
                linear: candidate.linear.iter().map(|&(j, a)| (own[j], factor * a / scale[j])).collect(),
                quadratic: products
                    .map(|&(i, j, c)| (own[i], own[j], factor * c / (scale[i] * scale[j])))
                    .collect(),
            };
            (block, Pricing { candidate, bounds: self.box_of(block, &news), tolerance })
        };
        let requests: Vec<_> = candidates.map(request).collect();
        let asked: Vec<usize> = requests.iter().map(|request| request.0).collect();
        let mut answers = vec![Priced { margin: f64::NEG_INFINITY, timed_out: false }; problem.blocks.len()];
        for (block, minimum) in
            asked.into_iter().zip(self.timed(self.patience, |solver, time| solver.certify(requests, time))?)
        {
            if minimum.status == Status::Empty && within.is_none() {
                return Err(self.emptiness_of(block));
            }
            answers[block] = self.priced(block, &minimum);
            minimum.point.and_then(|point| self.adopt(block, point));
        }
        Ok(answers)
    }

    /// The best affine cuts at x, for every block.
    pub fn separate(&mut self, question: &Question) -> Result<Vec<Separated>, Halt> {
        let (problem, x) = (self.problem, self.problem.scaling.stated(question.x));
        let is_boxed = question.within.is_some() || !(problem.has_convex_blocks || question.relax);
        let news = if is_boxed { self.news(question.within) } else { vec![None; x.len()] };
        let request = |block: usize| CutRequest {
            theta: question.theta.and_then(|theta| Some(theta[block]? * problem.scaling.objective)),
            bounds: self.box_of(block, &news),
            depth: 1.0,
            relax: question.relax,
            epsilon: question.epsilon,
            tolerance: question.tolerance,
            outside: if question.relax { Outside::Feasibility } else { Outside::Both },
            ..CutRequest::at(problem.part(block, &x))
        };
        let requests = (0..problem.blocks.len()).map(|block| (block, request(block))).collect();
        let separations = self.timed(self.patience, |solver, time| solver.cuts(requests, time))?;
        let read = |(block, separation): (usize, Separation)| match separation.status {
            Status::Empty if question.within.is_none() => Err(self.emptiness_of(block)),
            _ => Ok(self.separated(block, question, separation)),
        };
        separations.into_iter().enumerate().map(read).collect()
    }

    /// Pools a point at x for each of the blocks that has one. Returns their proven bounds on φ(x).
    /// A round that is `worth` less than the usual time may get as little as a share of it.
    pub fn evaluate(
        &mut self,
        x: &[f64],
        blocks: &[usize],
        tolerance: f64,
        worth: Duration,
    ) -> Result<Vec<Priced>, Halt> {
        let (problem, stated) = (self.problem, self.problem.scaling.stated(x));
        let requests =
            blocks.iter().map(|&b| (b, Trial { x: problem.part(b, &stated), tolerance })).collect();
        let (mut bounds, round) = (vec![], worth.clamp(self.patience / HASTE, self.patience));
        for (&block, minimum) in
            blocks.iter().zip(self.timed(round, |solver, time| solver.evaluate(requests, time))?)
        {
            bounds.push(self.priced(block, &minimum));
            let is_evaluated = minimum.status != Status::TimeLimit;
            match minimum.point.and_then(|point| Column::at(problem, block, x, point)) {
                Some(column) => _ = self.pools[block].insert(Column { is_evaluated, ..column }),
                None => self.refusals[block] += 1,
            }
        }
        Ok(bounds)
    }

    /// The block's pooled point at x.
    pub fn known(&self, block: usize, x: &[f64]) -> Option<&Column> {
        let pool = &self.pools[block];
        pool.find(&self.problem.part(block, x)).map(|k| &pool.columns()[k])
    }

    fn priced(&mut self, block: usize, minimum: &Minimum) -> Priced {
        self.note_stall(block, minimum.reason.clone());
        let margin = match minimum.status {
            Status::Empty => f64::INFINITY,
            _ => minimum.bound.map_or(f64::NEG_INFINITY, |bound| bound / self.problem.scaling.objective),
        };
        Priced { margin, timed_out: minimum.status == Status::TimeLimit }
    }

    fn separated(&mut self, block: usize, question: &Question, separation: Separation) -> Separated {
        let (problem, x) = (self.problem, question.x);
        let Separation { status, cuts, best_possible, support, reason } = separation;
        self.note_stall(block, reason);
        let mut answer = Separated {
            envelope: best_possible.map(|value| value / problem.scaling.objective),
            timed_out: status == Status::TimeLimit,
            stalled: status == Status::Stalled,
            ..Separated::default()
        };
        if problem.has_convex_blocks || question.relax {
            answer.column = mean(&support).and_then(|point| Column::at(problem, block, x, point));
        } else {
            let adopt = |atom: Atom| Some((self.adopt(block, atom.point.values)?, atom.weight));
            answer.support = support.into_iter().filter_map(adopt).collect();
        }
        for cut in cuts {
            let slot = match cut.cut_type {
                CutType::Optimality => &mut answer.optimality,
                CutType::Feasibility => &mut answer.feasibility,
            };
            let offered = self.offered(block, cut);
            if slot.as_ref().is_none_or(|known| known.affine.value(x) < offered.affine.value(x)) {
                *slot = Some(offered);
            }
        }
        answer
    }

    fn offered(&self, block: usize, BlockCut { cut_type, expression, holds_within }: BlockCut) -> Offered {
        let (problem, expression) = (self.problem, expression.normalised());
        let slope = |(i, j): (usize, usize)| (j, expression.coefficient(i) * problem.scaling.variables[j]);
        let cut =
            Affine::new(expression.constant, problem.pairs(block).map(slope).filter(|term| term.1 != 0.0));
        let scale = match cut_type {
            CutType::Optimality => problem.scaling.objective,
            CutType::Feasibility if cut.terms.is_empty() => 1.0,
            CutType::Feasibility => power_of_two(cut.terms.iter().fold(0.0, |norm, term| term.1.hypot(norm))),
        };
        let limits =
            holds_within.iter().flat_map(|limits| scaled_box(problem, &problem.links[block], limits));
        Offered { affine: cut * scale.recip(), proviso: limits.collect::<Proviso>().beyond(&self.bounds) }
    }

    /// For each variable, its range in a box, by default the whole problem's, unless every block knows that already.
    fn news(&self, within: Option<&[Interval]>) -> Vec<Option<Interval>> {
        let bounds = within.unwrap_or(&self.bounds);
        let is_news = |j: usize| {
            let (asked, known) = (bounds[j], self.widest[j]);
            asked != self.bounds[j]
                || (asked.lower - known.lower).max(known.upper - asked.upper) > 0.5 * FEASIBLE
        };
        (0..bounds.len()).map(|j| is_news(j).then(|| bounds[j] * self.problem.scaling.variables[j])).collect()
    }

    fn box_of(&self, block: usize, news: &[Option<Interval>]) -> Option<Bounds> {
        let ranges = self.problem.links[block].iter().map(|&j| news[j]);
        let sides = |range: Option<Interval>| range.unwrap_or(Interval::REALS);
        let has_news = ranges.clone().any(|range| range.is_some());
        has_news.then(|| ranges.map(sides).map(|range| (range.lower, range.upper)).collect())
    }

    fn timed<T>(&mut self, round: Duration, call: impl FnOnce(&mut dyn BlockSolver, &Allowance) -> T) -> T {
        let start = Instant::now();
        let reply = call(self.solver, &Allowance { round, solve: self.deadline.clone() });
        self.waited += start.elapsed();
        reply
    }

    fn note_stall(&mut self, block: usize, reason: Option<String>) {
        if let Some(reason) = reason.filter(|_| self.reasons.len() < REASONS) {
            let start = format!("block `{}` stalled: ", self.problem.blocks[block].name);
            if !self.reasons.iter().any(|known| known.starts_with(&start)) {
                self.reasons.push(start + &reason);
            }
        }
    }

    fn emptiness_of(&self, block: usize) -> Halt {
        let name = &self.problem.blocks[block].name;
        Halt::Infeasible(format!("block `{name}` has no feasible point within the bounds on x"))
    }

    fn adopt(&mut self, block: usize, point: Vec<f64>) -> Option<usize> {
        Some(self.pools[block].insert(Column::checked(self.problem, block, point)?))
    }
}

fn mean(support: &[Atom]) -> Option<Vec<f64>> {
    let mut mean = vec![0.0; support.first()?.point.values.len()];
    for atom in support {
        mean.iter_mut().zip(&atom.point.values).for_each(|(mean, z)| *mean += atom.weight * z);
    }
    Some(mean)
}

/// A box on a block's first stage, by the master's indices and in its units.
fn scaled_box(
    problem: &Problem,
    links: &[usize],
    bounds: &Bounds,
) -> impl Iterator<Item = (usize, Interval)> {
    let scaled = |(&j, &(lower, upper)): (&usize, &(f64, f64))| {
        (j, Interval::new(lower / problem.scaling.variables[j], upper / problem.scaling.variables[j]))
    };
    links.iter().zip(bounds).map(scaled)
}

/// Rounds the bounds of integers inward. Bounds that cross by less than the tolerance are swapped.
fn check_bounds(problem: &Problem, bounds: &mut [Interval]) -> Result<(), Halt> {
    for ((variable, range), scale) in
        problem.master.variables.iter().zip(bounds).zip(&problem.scaling.variables)
    {
        if variable.is_integer() {
            *range = Interval::new((range.lower - FEASIBLE).ceil(), (range.upper + FEASIBLE).floor());
        }
        if -range.width() * scale > leeway(range.lower * scale, scale.min(1.0)) {
            let name = &variable.name;
            return Err(Halt::Infeasible(format!(
                "no value of `{name}` suits both the master and every block"
            )));
        }
        *range = Interval::new(range.lower.min(range.upper), range.upper.max(range.lower));
    }
    Ok(())
}
