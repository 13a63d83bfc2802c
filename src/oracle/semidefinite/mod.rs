//! Branch-and-bound on a semidefinite relaxation, for blocks in which most variables multiply many others.
//!
//! With McCormick's rows, triangles and products of rows it is nearly exact where linear programs leave a
//! wide gap. Its nodes cost a thousand times as much, so the two trees run a race.

mod frame;
mod rows;
mod splitting;
#[cfg(test)]
mod tests;

use self::frame::Frame;
use self::rows::Rows;
use self::splitting::{Splitting, Start};
use super::Infeasible;
use super::descent::{Coordinates, Descent};
use super::enclosure::FAR;
use super::incumbent::Incumbent;
use super::problem::{Objective, Problem};
use super::relaxation::{Propagator, Relaxation};
use super::tree::{Goal, Stationarity, Values};
use crate::numerics::lp::Workspace;
use crate::numerics::{Deadline, Interval, Loan};

const ORDERS: std::ops::RangeInclusive<usize> = 12..=200;
const PRODUCTS_PER_VARIABLE: usize = 2;
/// Iterations between two looks at the bound and at the cuts.
const STRIDE: usize = 20;
/// A box is split once the gain of so many strides says that closing it would take more than so many.
const PATIENCE: (usize, f64) = (3, 12.0);
const ROOT_PATIENCE: (usize, f64) = (6, 40.0);
/// Beyond this many bytes of waiting nodes, new ones start from nothing.
const MOST_BYTES: usize = 128 << 20;
/// A range below this is not split, where variables are about 1.
const NARROWEST: f64 = 1e-5;

/// The number of different products, if the relaxation suits the problem.
pub fn products_if_suited(problem: &Problem, objective: &Objective) -> Option<usize> {
    let fits = ORDERS.contains(&problem.len()) && problem.bounds.iter().all(|range| range.magnitude() <= FAR);
    let terms =
        problem.rows.iter().flat_map(|row| &row.body.quadratic).chain(&objective.expression.quadratic);
    let mut pairs: Vec<_> = fits.then(|| terms.map(|&(i, j, _)| (i, j)).collect())?;
    pairs.sort_unstable();
    pairs.dedup();
    (pairs.len() >= PRODUCTS_PER_VARIABLE * problem.len()).then_some(pairs.len())
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub problem: &'a Problem,
    /// For its propagation.
    pub relaxation: &'a Relaxation,
    pub coordinates: &'a Coordinates,
    pub deadline: &'a Deadline,
}

#[derive(Clone)]
struct Node {
    /// Proven.
    bound: f64,
    bounds: Vec<Interval>,
    start: Option<Start>,
    /// The estimates of its bound so far, if it has been put aside.
    estimates: Vec<f64>,
}

/// It can be put aside at any stride and taken up again.
#[derive(Clone)]
pub struct Tree {
    pub incumbent: Incumbent,
    stationarity: Stationarity,
    /// The lowest bound last.
    open: Vec<Node>,
    floor: f64,
    pub nodes: u64,
    pub spent: usize,
}

impl Tree {
    pub fn new(problem: &Problem, objective: &Objective, goal: Goal) -> Self {
        let stationarity = Stationarity::new(problem, &objective.expression);
        Self {
            incumbent: Incumbent::new(problem, objective, goal, &stationarity),
            stationarity,
            open: vec![Node {
                bound: f64::NEG_INFINITY,
                bounds: problem.bounds.clone(),
                start: None,
                estimates: Vec::new(),
            }],
            floor: f64::INFINITY,
            nodes: 0,
            spent: 0,
        }
    }

    /// Proven.
    pub fn lower_bound(&self) -> f64 {
        self.open.last().map_or(self.floor, |node| node.bound.min(self.floor))
    }

    fn is_complete(&self) -> bool {
        self.open.last().is_none_or(|node| node.bound >= self.incumbent.cutoff)
    }

    /// Whether a box too small to split has kept the bound down.
    pub fn is_stuck(&self) -> bool {
        self.floor < self.incumbent.cutoff
    }

    pub fn memory(&self) -> usize {
        self.open
            .iter()
            .map(|node| size_of_val(&node.bounds[..]) + node.start.as_ref().map_or(0, Start::memory))
            .sum()
    }

    /// Works until `spent` is past `last_work`, or there is nothing left to do.
    pub fn run(&mut self, last_work: usize, cx: Context) {
        while self.goes_on(last_work, cx) && !self.is_complete() {
            match cx.deadline.borrow_workers(self.open.len() - 1) {
                Some(loan) => self.share(&loan, last_work, cx),
                None => _ = self.step(last_work, cx),
            }
        }
    }

    fn goes_on(&self, last_work: usize, cx: Context) -> bool {
        self.spent <= last_work && !self.incumbent.is_refuted() && !cx.deadline.passed()
    }

    /// Deals the open nodes in turn to each worker for one shift.
    fn share(&mut self, loan: &Loan, last_work: usize, cx: Context) {
        let (open, nodes) = (std::mem::take(&mut self.open), self.nodes);
        let mut parts = vec![self.clone(); loan.workers];
        for (k, node) in open.into_iter().enumerate() {
            parts.get_mut(k % (loan.workers + 1)).unwrap_or(self).open.push(node);
        }
        loan.run(&mut *self, parts.iter_mut(), |tree| tree.step(last_work, cx));
        for part in parts {
            part.incumbent.points.into_iter().for_each(|z| _ = self.incumbent.offer(z));
            part.open.into_iter().for_each(|node| self.push(node));
            (self.floor, self.nodes) = (self.floor.min(part.floor), self.nodes + part.nodes - nodes);
        }
    }

    /// Bounds the lowest node, and closes it, splits it or puts it back. Returns whether to take another.
    fn step(&mut self, last_work: usize, cx: Context) -> bool {
        let Some(mut node) = self.open.pop_if(|node| node.bound < self.incumbent.cutoff) else {
            return false;
        };
        self.nodes += u64::from(node.estimates.is_empty());
        let Ok(mut splitting) = self.prepare(&mut node, cx) else { return true };
        let mut sound = true;
        while sound && self.goes_on(last_work, cx) && self.is_worth_a_stride(&node.estimates, &splitting) {
            sound = splitting.advance(STRIDE);
            self.spent += STRIDE * splitting.work();
            node.estimates.push(splitting.estimated_bound());
            if node.estimates.len() % 4 == 2 {
                self.round(&splitting, cx);
            }
        }
        let bound = if sound { splitting.proven_bound(&mut Workspace::default()) } else { f64::NEG_INFINITY };
        if bound <= splitting.highest() {
            node.bound = node.bound.max(self.incumbent.raise(bound));
            node.start = (sound && self.memory() <= MOST_BYTES).then(|| splitting.start());
            if node.bound < self.incumbent.cutoff && self.goes_on(last_work, cx) {
                self.round(&splitting, cx);
                self.split(node, &splitting, cx.problem);
            } else {
                self.push(node);
            }
        }
        self.goes_on(last_work, cx)
    }

    fn prepare(
        &self,
        node: &mut Node,
        Context { problem, relaxation, .. }: Context,
    ) -> Result<Splitting, Infeasible> {
        let propagator = &mut Propagator::default();
        propagator.start(relaxation, &relaxation.bounds);
        node.bounds
            .iter()
            .enumerate()
            .try_for_each(|(j, &range)| propagator.restrict(relaxation, j, range))?;
        self.stationarity.narrow(relaxation, propagator)?;
        propagator.run(relaxation)?;
        node.bounds.copy_from_slice(&propagator.bounds[..problem.len()]);
        let frame = Frame::new(&node.bounds);
        let rows = Rows::new(problem, &node.bounds, &frame, |j| {
            self.values(j, &node.bounds, problem) == Values::Ends
        })?;
        Ok(Splitting::new(&self.incumbent.objective, frame, rows, node.start.as_ref()))
    }

    fn values(&self, j: usize, bounds: &[Interval], problem: &Problem) -> Values {
        Values::of(bounds[j], problem.integer[j], self.stationarity.two_valued[j])
    }

    /// While the bound may soon be enough, or is still far from the relaxation's own value.
    fn is_worth_a_stride(&self, estimates: &[f64], splitting: &Splitting) -> bool {
        let enough = self.incumbent.enough().min(splitting.highest());
        let Some(&latest) = estimates.last() else { return true };
        let (span, patience) = if self.nodes == 1 { ROOT_PATIENCE } else { PATIENCE };
        let highest = |estimates: &[f64]| estimates.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let (earlier, recent) = estimates.split_at(estimates.len().saturating_sub(span));
        let rate = (highest(recent) - highest(earlier)) / span as f64;
        let is_hopeful =
            rate * patience > enough - latest || splitting.value() - latest > 0.5 * (enough - latest);
        latest < enough + 1e-9 * latest.abs() && is_hopeful && estimates.len() < 10 * patience as usize
    }

    fn round(&mut self, splitting: &Splitting, Context { problem, coordinates, deadline, .. }: Context) {
        let (y, order) = (&splitting.primal, splitting.frame.order());
        // A column of Y is the point given one variable's sign, which tells apart the optima that Y mixes.
        let open = (1..order).max_by(|&a, &b| splitting.blame(a).total_cmp(&splitting.blame(b))).unwrap_or(0);
        let sign = if y[(0, open)] < 0.0 { -1.0 } else { 1.0 };
        for weight in [0.0, sign] {
            let u =
                |place: usize| (y[(0, place)] + weight * y[(open, place)]) / (1.0 + weight * y[(0, open)]);
            let mut z = splitting.frame.point(u);
            let (objective, precision) =
                (&self.incumbent.objective.expression, 0.01 * self.incumbent.goal.gap);
            problem.snap(&mut z);
            coordinates.improve(problem, objective, &mut z, &[], precision);
            let found = Descent::default().run(problem, objective, z, &[], precision, deadline);
            found.into_iter().for_each(|z| _ = self.incumbent.offer(z));
        }
    }

    fn split(&mut self, node: Node, splitting: &Splitting, problem: &Problem) {
        let places =
            (1..).zip(&splitting.frame.variables).filter(|&(_, &j)| node.bounds[j].width() > NARROWEST);
        let Some((place, &j)) = places.max_by(|a, b| splitting.blame(a.0).total_cmp(&splitting.blame(b.0)))
        else {
            return self.floor = self.floor.min(node.bound);
        };
        let (range, (_, middle, radius)) = (node.bounds[j], splitting.frame.images[j]);
        let point = range.clamp(middle + 0.5 * radius * splitting.primal[(0, place)].clamp(-1.0, 1.0));
        for part in self.values(j, &node.bounds, problem).split(range, point) {
            let mut bounds = node.bounds.clone();
            bounds[j] = part;
            self.push(Node { bound: node.bound, bounds, start: node.start.clone(), estimates: Vec::new() });
        }
    }

    fn push(&mut self, node: Node) {
        if node.bound >= self.incumbent.cutoff {
            return self.floor = self.floor.min(node.bound);
        }
        self.open.insert(self.open.partition_point(|other| other.bound >= node.bound), node);
    }
}
