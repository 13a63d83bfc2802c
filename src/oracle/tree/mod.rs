//! Spatial branch-and-bound: a proven lower bound on an objective over F, and the points met on the way.

mod bounding;
mod branching;
mod goal;
mod sharing;
mod stationarity;
mod values;

use std::sync::Arc;

pub use branching::Pseudocosts;
pub use goal::Goal;
pub use stationarity::{Parabola, Stationarity};
pub use values::Values;

use self::bounding::Tangents;
use super::Infeasible;
use super::descent::{Descent, Dive, Walk, prefers_programs};
use super::frontier::{Frontier, Open};
use super::lattice::Lattice;
use super::problem::{INTEGER_TOLERANCE, Objective, Problem};
use super::ray::Ray;
use super::relaxation::{Cuts, Effort, Propagator, Relaxation, Slacks, Solver};
use crate::numerics::lp::Lp;
use crate::numerics::{Deadline, Interval};

/// No gap is pursued below this share of the size of the objective's terms.
const ROUNDING: f64 = 1e-13;
const SPARE_PROGRAMS: usize = 16;
/// A dive ends at every multiple of this depth, so that the lowest bound gets its turn.
const DIVE_LENGTH: u32 = 64;
/// The nodes after which rounding by programs pays in a small problem too.
const FIRST_DIVE: u64 = 100;

/// A box whose relaxation has been solved.
struct Node {
    /// Proven.
    bound: f64,
    depth: u32,
    lp: Lp,
}

impl Open for Node {
    fn rank(&self) -> (f64, u32) {
        (self.bound, self.depth)
    }

    fn memory(&self) -> usize {
        self.lp.memory()
    }

    fn is_sparse(&self) -> bool {
        self.lp.holds_its_rows()
    }

    fn release(&mut self) {
        self.lp.release();
    }
}

/// Buffers that outlive a search.
#[derive(Default)]
pub struct Tools {
    pub descent: Descent,
    pub walk: Walk,
    pub solver: Solver,
    propagator: Propagator,
    tightened: Vec<Interval>,
    slacks: Slacks,
    /// The programs of closed nodes, whose buffers new nodes take over.
    spare: Vec<Lp>,
    /// Those of borrowed workers.
    lent: Vec<Tools>,
}

impl Tools {
    fn copy_of(&mut self, lp: &Lp) -> Lp {
        let Some(mut copy) = self.spare.pop() else { return lp.clone() };
        copy.copy_from(lp);
        copy
    }

    fn recycle(&mut self, node: Node) {
        if self.spare.len() < SPARE_PROGRAMS {
            self.spare.push(node.lp);
        }
    }
}

/// What a search works on and with.
pub struct Context<'a> {
    pub problem: &'a Problem,
    pub relaxation: &'a Relaxation,
    pub pseudocosts: &'a mut Pseudocosts,
    pub tools: &'a mut Tools,
    /// Any point of F that is known.
    pub anchor: Option<&'a [f64]>,
    pub deadline: &'a Deadline,
}

/// A search can be put aside at any node and taken up again.
pub struct Search {
    objective: Arc<Objective>,
    goal: Goal,
    stationarity: Arc<Stationarity>,
    lattice: Option<Lattice>,
    nonconvex: Vec<usize>,
    big_ms: Vec<(usize, usize)>,
    frontier: Frontier<Node>,
    /// A node is closed when its bound reaches this.
    cutoff: f64,
    /// The lowest bound of all that has been closed or cut off.
    floor: f64,
    /// The size of the objective's variation, and the least difference in it that matters.
    scale: f64,
    precision: f64,
    best_value: f64,
    /// Each was the best when it was found.
    pub points: Vec<Vec<f64>>,
    best: Option<Vec<f64>>,
    /// Shows that the objective has no minimum.
    pub ray: Option<Ray>,
    /// A column whose range kept a box from being proven.
    pub culprit: Option<usize>,
    /// Boxes left open though their value, which could not be proven, is beyond the cutoff.
    doubts: usize,
    by_programs: bool,
    pub nodes: u64,
    /// The node counts at which the next local search is due, and the next one that dives for integers.
    next_descent: u64,
    next_dive: u64,
    /// Those that its root has.
    pub cuts: Cuts,
}

impl Search {
    /// Solves `root`, which has the objective as its cost. That basis owes nothing to a cutoff, so it serves
    /// the next objective too.
    pub fn solve_root(
        relaxation: &Relaxation,
        root: &mut Lp,
        goal: Goal,
        tools: &mut Tools,
        deadline: &Deadline,
    ) {
        let negligible = 1e-3 * scale(root, goal);
        tools.solver.solve(relaxation, root, Effort::up_to(f64::INFINITY, |_| negligible), deadline);
    }

    pub fn start(root: &Lp, objective: &Objective, goal: Goal, cx: &mut Context) -> Self {
        let stationarity = Stationarity::new(cx.problem, &objective.expression);
        let mut search = Self {
            objective: Arc::new(objective.clone()),
            goal,
            lattice: Lattice::of(objective, &cx.problem.bounds, |j| stationarity.is_whole(j, cx.problem)),
            stationarity: Arc::new(stationarity),
            nonconvex: cx.relaxation.nonconvex_variables(),
            big_ms: cx.problem.big_ms(),
            frontier: Frontier::new(),
            cutoff: f64::INFINITY,
            floor: f64::INFINITY,
            scale: scale(root, goal),
            precision: goal.gap,
            best_value: f64::INFINITY,
            points: Vec::new(),
            best: None,
            ray: None,
            culprit: None,
            doubts: 0,
            by_programs: prefers_programs(cx.problem, &objective.expression),
            nodes: 0,
            next_descent: 0,
            next_dive: FIRST_DIVE,
            cuts: Cuts::Known,
        };
        search.lower_cutoff(goal.target);
        let node = Node { bound: f64::NEG_INFINITY, depth: 0, lp: root.clone() };
        if let Some(node) = search.bound(node, None, cx) {
            search.frontier.push(node);
        }
        search
    }

    /// Takes on a goal for the same objective, if what has been closed so far is closed for it too.
    pub fn resume(&mut self, objective: &Objective, goal: Goal) -> bool {
        let same = goal.is_no_stricter_than(self.goal) && *objective == *self.objective;
        if same {
            self.goal = goal;
            // The cutoff rests on this point, which the caller may have forgotten.
            self.points.extend(self.best.clone());
            self.lower_cutoff(goal.target);
        }
        same
    }

    /// Works until the goal is reached, the node count is `last_node`, `work` is spent, or the deadline passes.
    pub fn run(&mut self, mut last_node: u64, work: usize, cx: &mut Context) {
        let (before, mut spent) = (cx.tools.solver.work.spent(), 0);
        while self.nodes < last_node && spent <= work && !cx.deadline.passed() {
            match cx.deadline.borrow_workers(self.frontier.room_for_workers(spent, last_node - self.nodes)) {
                Some(loan) if !self.is_refuted() => self.share(&loan, last_node, cx),
                _ if self.step(cx) => {}
                _ => break,
            }
            spent = cx.tools.solver.work.spent() - before;
            if self.is_refuted() {
                last_node = last_node.min(Goal::last_node_if_refuted(self.nodes));
            }
        }
    }

    pub fn is_complete(&self) -> bool {
        self.frontier.lowest_bound() >= self.cutoff
    }

    pub fn is_refuted(&self) -> bool {
        self.best_value < self.goal.stop_below || self.ray.is_some()
    }

    /// Proven. Infinite if F is empty.
    pub fn lower_bound(&self) -> f64 {
        self.floor.min(self.frontier.lowest_bound())
    }

    pub fn memory(&self) -> usize {
        self.frontier.memory() + 3 * self.objective.expression.memory()
    }

    /// Takes the next node, if there is one.
    fn step(&mut self, cx: &mut Context) -> bool {
        // Once rounding has kept one box below the cutoff, proving more of the others is in vain.
        if self.floor.is_finite() || self.best.is_some() {
            self.cutoff = self.cutoff.min(self.floor);
        }
        // A search that is short of memory dives all the time, and needs good points all the more.
        let diving = self.frontier.is_diving() && self.nodes < self.next_descent + 4 * u64::from(DIVE_LENGTH);
        let Some(node) = self.frontier.pop() else { return false };
        if self.nodes >= self.next_descent && !diving && node.bound < self.cutoff {
            self.descend(&node.lp, cx);
        }
        self.expand(node, cx);
        true
    }

    fn expand(&mut self, mut node: Node, cx: &mut Context) {
        if node.bound >= self.cutoff {
            self.floor = self.floor.min(node.bound);
            return;
        }
        node.lp.refresh(&cx.relaxation.forms, &mut cx.tools.solver.work);
        let mut children = self.branch(&node, Tangents::Worthwhile, cx);
        if children.is_none() {
            match self.solve(&mut node, Tangents::All, cx) {
                Ok(true) if cx.deadline.passed() => return self.frontier.push_next(node),
                Ok(true) => children = self.branch(&node, Tangents::All, cx),
                Ok(false) => {}
                Err(Infeasible) => return,
            }
        }
        let Some([first, second]) = children else {
            if node.bound < self.cutoff {
                self.descend(&node.lp, cx);
            }
            return self.close(&node);
        };
        let bound = |child: &Option<Node>| child.as_ref().map_or(f64::INFINITY, |child| child.bound);
        let (worse, better) = if bound(&first) < bound(&second) { (second, first) } else { (first, second) };
        if let Some(child) = worse {
            self.frontier.push(child);
        }
        // Diving on finds integer points, and works on a tableau that is still in the cache.
        match better {
            Some(child) if child.depth % DIVE_LENGTH != 0 => self.frontier.push_next(child),
            Some(child) => self.frontier.push(child),
            None => {}
        }
        cx.tools.recycle(node);
    }

    /// Takes a box's bound as it stands.
    fn close(&mut self, node: &Node) {
        if node.bound < self.floor.min(self.cutoff - self.precision) {
            let (x, bounds) = (node.lp.x(), &node.lp.bounds()[..self.stationarity.two_valued.len()]);
            let extent =
                |j: usize| (bounds[j].magnitude(), self.nonconvex.binary_search(&j).is_ok(), x[j].abs());
            self.culprit =
                (0..bounds.len()).max_by(|&a, &b| extent(a).partial_cmp(&extent(b)).unwrap_or(a.cmp(&b)));
        }
        self.floor = self.floor.min(node.bound);
    }

    /// The relaxation is unbounded in this direction. If F is too, that ends the search.
    fn try_ray(&mut self, direction: &[f64], lp: &Lp, cx: &mut Context) {
        let known = self.best.clone();
        if known.is_none() || !cx.relaxation.terms.is_empty() {
            self.descend(lp, cx);
        }
        // Where a square runs away its root need not, but the best point shows the way.
        let outward = |z: &Vec<f64>| {
            z.iter()
                .zip(&cx.problem.bounds)
                .map(|(&z, range)| if range.is_bounded() { 0.0 } else { z })
                .collect()
        };
        let directions = [Some(direction.to_vec()), self.best.as_ref().map(outward)];
        let bases = self.best.as_deref().into_iter().chain(known.as_deref()).chain(cx.anchor);
        self.ray = directions.iter().flatten().find_map(|direction| {
            bases
                .clone()
                .find_map(|base| Ray::checked(cx.problem, &self.objective.expression, base, direction))
        });
        if self.ray.is_some() {
            (self.floor, self.cutoff) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        }
    }

    fn try_solution(&mut self, lp: &Lp, cx: &mut Context) {
        let x = &lp.x()[..cx.problem.len()];
        let integral = x
            .iter()
            .zip(&cx.problem.integer)
            .all(|(x, &integer)| !integer || (x - x.round()).abs() <= INTEGER_TOLERANCE);
        if !integral {
            return;
        }
        let mut z = x.to_vec();
        cx.problem.snap(&mut z);
        if cx.problem.is_feasible(&z) && self.offer(z) && !cx.relaxation.terms.is_empty() && !self.by_programs
        {
            self.descend(lp, cx);
        }
    }

    /// Local search from a relaxation's solution. It comes ever more seldom as the tree grows.
    fn descend(&mut self, lp: &Lp, cx: &mut Context) {
        self.next_descent = self.nodes + 4 + 4 * self.nodes.isqrt();
        let Context { problem, relaxation, deadline, ref mut tools, .. } = *cx;
        let (objective, precision) = (&self.objective.expression, 0.01 * self.precision);
        let mut dive =
            Dive::new(problem, relaxation, objective, &mut tools.solver, 0.1 * self.precision, deadline);
        let rounds = self.by_programs || (self.nodes >= self.next_dive);
        if self.nodes >= self.next_dive {
            self.next_dive = 2 * self.nodes;
        }
        let rounded = rounds.then(|| dive.round_integers(lp, self.enough())).flatten();
        let lp = rounded.as_ref().unwrap_or(lp);
        let mut z = lp.x()[..problem.len()].to_vec();
        problem.snap(&mut z);
        let found = match self.by_programs {
            _ if Walk::suits(problem) => tools.walk.run(problem, objective, z, &[], (precision, 1), deadline),
            true => dive.descend(lp, z, &[]),
            false => tools.descent.run(problem, objective, z, &[], precision, deadline),
        };
        found.into_iter().for_each(|z| _ = self.offer(z));
    }

    /// Takes a feasible point. Returns whether it is the best so far.
    fn offer(&mut self, z: Vec<f64>) -> bool {
        let (value, size) = self.objective.expression.value_and_size(&z);
        let better = value < self.best_value;
        if better {
            self.best_value = value;
            self.best = Some(z.clone());
            self.points.push(z);
            self.lower_cutoff(self.goal.target_given(value).min(value - ROUNDING * size));
        }
        better
    }

    /// What is left to prove, as the yardstick for gains. It is finite and positive whatever the cutoff.
    fn gap_above(&self, value: f64) -> f64 {
        (self.enough() - value).min(self.scale).max(self.precision)
    }

    /// The value of a relaxation from which on its box holds nothing below the cutoff.
    fn enough(&self) -> f64 {
        self.lattice.map_or(self.cutoff, |lattice| lattice.lower(self.cutoff))
    }

    fn lower_cutoff(&mut self, bound: f64) {
        self.cutoff = self.cutoff.min(bound);
    }
}

/// The size of the objective's variation.
fn scale(lp: &Lp, goal: Goal) -> f64 {
    0.1 * lp.cost().iter().map(|c| c.abs()).sum::<f64>() + goal.gap
}
