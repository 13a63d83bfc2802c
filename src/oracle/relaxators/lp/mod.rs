//! Branch-and-bound on the LP relaxation. A child starts from its parent's basis, and is solved when it is made.

mod bounding;
mod branching;
mod primal;

pub use branching::Pseudocosts;

use self::bounding::Tangents;
use crate::numerics::Interval;
use crate::numerics::lp::Lp;
use crate::oracle::heuristics::{ActiveSet, Tabu, prefers_lps};
use crate::oracle::monitor::Part;
use crate::oracle::problem::{Infeasible, Objective, Problem};
use crate::oracle::relaxation::{Propagator, Relaxation, Solver};
use crate::oracle::search::{Context, Goal, Node, NodeData, Relaxator, Selection, Step};

/// LPs of pruned nodes that are kept for their buffers.
const SPARE_LPS: usize = 16;
/// A dive ends at every multiple of this depth, so that the node with the least bound gets its turn.
const DIVE_LENGTH: u32 = 64;
/// The nodes after which the diving heuristic runs in a small problem too.
const FIRST_DIVE: u64 = 100;

pub struct LpData {
    pub lp: Lp,
    pub is_solved: bool,
}

type LpNode = Node<LpData>;

impl NodeData for LpData {
    fn bounds(&self) -> &[Interval] {
        self.lp.bounds()
    }

    fn memory(&self) -> usize {
        self.lp.memory()
    }

    fn release(&mut self) {
        self.lp.release();
    }
}

/// One worker's buffers, which outlive a search.
#[derive(Default)]
pub struct Tools {
    pub active_set: ActiveSet,
    pub tabu: Tabu,
    pub solver: Solver,
    propagator: Propagator,
    /// The box that the latest solve's multipliers and the cutoff allow.
    tightened: Vec<Interval>,
    spare_lps: Vec<Lp>,
    of_workers: Vec<Tools>,
}

#[derive(Default)]
pub struct LpRelaxator {
    /// These three are the oracle's, lent for a time slice. The anchor is any point of F.
    pub tools: Tools,
    pub pseudocosts: Pseudocosts,
    pub anchor: Option<Vec<f64>>,
    /// The least bound of a node that was pruned below the cutoff, and the column whose range is to blame.
    pub culprit: Option<(f64, usize)>,
    /// The variables whose range shapes the relaxation.
    nonconvex: Vec<usize>,
    big_ms: Vec<(usize, usize)>,
    /// The size of the objective's variation, and the least difference in it that matters.
    scale: f64,
    precision: f64,
    /// Nodes left open though their LP value, which could not be proven, is beyond the cutoff.
    doubts: usize,
    prefers_lps: bool,
    /// The node counts at which the next local search and the next diving heuristic are due.
    next_descent: u64,
    next_dive: u64,
}

impl Relaxator for LpRelaxator {
    const PART: Part = Part::Lp;
    /// Plunging finds integer points, and works on a tableau that is still in the cache.
    const SELECTION: Selection = Selection::Plunging(DIVE_LENGTH);
    type Data = LpData;
    type Shared = Relaxation;

    fn cold_start(
        &mut self,
        bounds: Vec<Interval>,
        objective: &Objective,
        relaxation: &Relaxation,
    ) -> LpData {
        let mut lp = relaxation.lp();
        lp.set_box(&bounds);
        relaxation.set_objective(&mut lp, objective, self.precision, &mut self.tools.solver.work);
        LpData { lp, is_solved: false }
    }

    fn process(&mut self, node: LpNode, relaxation: &Relaxation, cx: &mut Context) -> Step<LpData> {
        let before = self.tools.solver.work.spent();
        let step = if node.data.is_solved {
            self.expand(node, relaxation, cx)
        } else {
            Step::Branched([self.bound(node, None, relaxation, cx), None])
        };
        cx.spend(self.tools.solver.work.spent() - before);
        step
    }

    fn fork(&mut self) -> Self {
        Self {
            tools: self.tools.of_workers.pop().unwrap_or_default(),
            pseudocosts: self.pseudocosts.clone(),
            anchor: self.anchor.clone(),
            nonconvex: self.nonconvex.clone(),
            big_ms: self.big_ms.clone(),
            ..*self
        }
    }

    fn join(&mut self, worker: Self, nodes: u64) {
        self.tools.of_workers.push(worker.tools);
        self.culprit = self.culprit.into_iter().chain(worker.culprit).min_by(|a, b| a.0.total_cmp(&b.0));
        self.doubts = self.doubts.max(worker.doubts);
        // The worker has run its own local searches.
        self.next_descent += nodes;
    }

    fn memory(&self) -> usize {
        size_of_val(&self.nonconvex[..]) + size_of_val(&self.big_ms[..])
    }
}

impl LpRelaxator {
    /// `root` has the objective as its cost.
    pub fn new(
        problem: &Problem,
        relaxation: &Relaxation,
        root: &Lp,
        objective: &Objective,
        goal: Goal,
    ) -> Self {
        Self {
            nonconvex: relaxation.nonconvex_variables(),
            big_ms: problem.big_ms(),
            scale: objective_scale(root, goal),
            precision: goal.gap,
            prefers_lps: prefers_lps(problem, &objective.expression),
            next_dive: FIRST_DIVE,
            ..Self::default()
        }
    }

    /// Branches on a solved node, or prunes it if no split would help.
    fn expand(&mut self, mut node: LpNode, relaxation: &Relaxation, cx: &mut Context) -> Step<LpData> {
        // A search that is short of memory dives all the time, and needs good points all the more.
        if cx.nodes() >= self.next_descent + if cx.is_diving { 4 * u64::from(DIVE_LENGTH) } else { 0 } {
            self.descend(&node.data.lp, relaxation, cx);
        }
        if node.bound >= cx.incumbent.cutoff {
            cx.prune(&node);
            return Step::PRUNED;
        }
        node.data.lp.refresh(&relaxation.forms, &mut self.tools.solver.work);
        let mut children = self.branch(&node, Tangents::Worthwhile, relaxation, cx);
        if children.is_none() {
            match self.solve(&mut node, Tangents::All, relaxation, cx) {
                Ok(true) if cx.deadline.passed() => return Step::Paused(node),
                Ok(true) => children = self.branch(&node, Tangents::All, relaxation, cx),
                Ok(false) => {}
                Err(Infeasible) => {
                    cx.prune_infeasible(node.data.bounds());
                    return Step::PRUNED;
                }
            }
        }
        let Some([first, second]) = children else {
            if node.bound < cx.incumbent.cutoff {
                self.descend(&node.data.lp, relaxation, cx);
            }
            if node.bound < cx.incumbent.cutoff {
                self.try_exact_solution(&node.data.lp, relaxation, cx);
            }
            self.prune(&node, cx);
            return Step::PRUNED;
        };
        self.recycle(node);
        let bound = |child: &Option<LpNode>| child.as_ref().map_or(f64::INFINITY, |child| child.bound);
        Step::Branched(if bound(&first) < bound(&second) { [second, first] } else { [first, second] })
    }

    /// Prunes a node at its bound. If that is well below the cutoff, the widest variable is to blame.
    fn prune(&mut self, node: &LpNode, cx: &mut Context) {
        if node.bound < cx.pruned_bound().min(cx.incumbent.cutoff - self.precision) {
            let (x, bounds) = (node.data.lp.x(), node.data.bounds());
            let extent =
                |j: usize| (bounds[j].magnitude(), self.nonconvex.binary_search(&j).is_ok(), x[j].abs());
            let widest =
                (0..cx.problem.len()).max_by(|&a, &b| extent(a).partial_cmp(&extent(b)).unwrap_or(a.cmp(&b)));
            self.culprit = widest.map(|j| (node.bound, j));
        }
        cx.prune(node);
    }

    fn child_of(&mut self, parent: &LpNode) -> LpNode {
        let lp = match self.tools.spare_lps.pop() {
            Some(mut spare) => {
                spare.copy_from(&parent.data.lp);
                spare
            }
            None => parent.data.lp.clone(),
        };
        Node { bound: parent.bound, depth: parent.depth + 1, data: LpData { lp, is_solved: false } }
    }

    fn recycle(&mut self, node: LpNode) {
        if self.tools.spare_lps.len() < SPARE_LPS {
            self.tools.spare_lps.push(node.data.lp);
        }
    }

    /// The gap above an LP value, as the yardstick for gains. It is finite and positive whatever the cutoff.
    fn gap_above(&self, value: f64, cx: &Context) -> f64 {
        (cx.incumbent.pruning_value() - value).min(self.scale).max(self.precision)
    }
}

/// The size of the objective's variation.
pub fn objective_scale(lp: &Lp, goal: Goal) -> f64 {
    0.1 * lp.cost().iter().map(|c| c.abs()).sum::<f64>() + goal.gap
}
