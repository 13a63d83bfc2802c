//! The tree. Blocks are asked at every whole solution, and at fractional ones while that is cheap beside
//! the simplex. The optimum is at least the lowest bound of any leaf, which holds wherever the search stops.

use std::time::{Duration, Instant};

use super::branching::{Branch, Pseudocosts};
use super::exact::separate_exactly;
use super::program::{Program, Solved};
use super::{WHOLE, fractional_variables, separate};
use crate::master::error::Halt;
use crate::master::extensive::take_turn;
use crate::master::heuristics::try_point;
use crate::master::queue::Queue;
use crate::master::report::Ending;
use crate::master::run::Run;
use crate::numerics::Interval;

/// The simplex goes past the cutoff by this share of the tolerance, which the proof may lose.
const OVERSHOOT: f64 = 0.05;
/// A dive goes on while its bound is within this share of the gap from the lowest.
const DIVING_ROOM: f64 = 0.5;
/// Rounds at fractional points may take this share of the time of the simplex and of branching.
const SEPARATION_SHARE: f64 = 0.5;
/// Without a proof, the search for points ends after so many nodes.
const NODES_FOR_POINTS: usize = 400;

struct Node {
    /// Proven.
    bound: f64,
    /// Of the integer variables.
    ranges: Vec<Interval>,
    branch: Option<Branch>,
}

struct Search<'p> {
    program: &'p mut Program,
    integers: Vec<usize>,
    pseudocosts: Pseudocosts,
    open: Queue<Node>,
    /// The lowest bound of all that has been closed or cut off.
    floor: f64,
    /// The seconds that are left for rounds at fractional points.
    credit: f64,
}

/// `bound` is the root's. Unless it is to `prove`, the search reports points only.
pub fn explore(run: &mut Run, program: &mut Program, bound: f64, prove: bool) -> Result<Ending, Halt> {
    let variables = &run.problem.master.variables;
    let integers: Vec<usize> = (0..variables.len()).filter(|&j| variables[j].is_integer()).collect();
    let proves = prove || integers.is_empty();
    let mut next =
        Some(Node { bound, ranges: integers.iter().map(|&j| run.session.bounds[j]).collect(), branch: None });
    let pseudocosts = Pseudocosts::new(variables.len());
    let mut search =
        Search { program, integers, pseudocosts, open: Queue::default(), floor: f64::INFINITY, credit: 0.0 };
    for count in 0.. {
        let Some(node) = next.take().or_else(|| search.open.pop()).filter(|_| !run.is_optimal()) else {
            break;
        };
        if !proves && count == NODES_FOR_POINTS {
            return Ok(Ending::Converged);
        }
        run.record.nodes += usize::from(proves && node.branch.is_some() && !is_closed(run, node.bound));
        if let Some([near, far]) = search.process(run, node)? {
            search.open.push(far.bound, far);
            let lowest = search.open.lowest_bound();
            if run.record.incumbent.is_none()
                || near.bound - lowest <= DIVING_ROOM * (run.record.best_value() - lowest)
            {
                next = Some(near);
            } else {
                search.open.push(near.bound, near);
            }
        }
        let bound = next
            .iter()
            .fold(search.open.lowest_bound().min(search.floor), |bound, node| bound.min(node.bound));
        if bound == f64::INFINITY {
            return Err(Halt::no_first_stage());
        } else if proves || count == 0 {
            run.record.prove(bound, search.program.proviso.clone())?;
            take_turn(run, bound)?;
        }
    }
    Ok(if proves || run.record.incumbent.is_none() { Ending::Stalled } else { Ending::Converged })
}

fn is_closed(run: &Run, bound: f64) -> bool {
    bound >= run.record.cutoff(run.tolerance)
}

impl Search<'_> {
    /// Bounds a node. Returns its children, the more promising first, unless it is a leaf.
    fn process(&mut self, run: &mut Run, mut node: Node) -> Result<Option<[Node; 2]>, Halt> {
        let mut bounds = run.session.bounds.clone();
        self.integers.iter().zip(&node.ranges).for_each(|(&j, &range)| bounds[j] = range);
        self.program.set_box(&bounds);
        let mut may_separate = self.credit > 0.0;
        while self.solve(run, &mut node)? {
            let x = self.program.x();
            let mut fractional = fractional_variables(run.problem, &x, WHOLE);
            if fractional.is_empty() {
                let inexact = fractional_variables(run.problem, &x, 0.0);
                if self.try_solution(run, x)? {
                    continue;
                }
                // Under a big M, even so small an offset can be what keeps the node open.
                fractional = inexact;
            } else if std::mem::take(&mut may_separate) {
                let start = Instant::now();
                let round = separate(run, self.program, &x)?;
                self.credit -= start.elapsed().as_secs_f64();
                if round.is_fruitful {
                    continue;
                }
            }
            if let Some(children) = self.branch(run, &node, &fractional) {
                return Ok(Some(children));
            }
            break;
        }
        self.floor = self.floor.min(node.bound);
        Ok(None)
    }

    /// Raises the node's bound. Returns whether it is still open, and the program has a solution in it.
    fn solve(&mut self, run: &Run, node: &mut Node) -> Result<bool, Halt> {
        let (start, near) = (Instant::now(), run.record.cutoff((1.0 - OVERSHOOT) * run.tolerance));
        for cutoff in [near, f64::INFINITY] {
            if is_closed(run, node.bound) {
                break;
            }
            match self.program.solve(run, cutoff)? {
                Solved::Yes => node.bound = node.bound.max(self.program.prove()),
                Solved::Empty => node.bound = f64::INFINITY,
                Solved::Stuck => return Ok(false),
            }
            if let Some(branch) = node.branch.take() {
                self.pseudocosts
                    .learn(branch, if node.bound < f64::INFINITY { self.program.value() } else { near });
            }
            if self.program.value() < cutoff {
                break;
            }
        }
        self.earn(start.elapsed());
        Ok(!is_closed(run, node.bound))
    }

    /// Asks the blocks at a whole solution. Returns whether the program should be solved again.
    fn try_solution(&mut self, run: &mut Run, mut x: Vec<f64>) -> Result<bool, Halt> {
        run.problem.master.snap(&mut x);
        let before = run.record.best_value();
        let round = separate(run, self.program, &x)?;
        if round.is_fruitful
            || (!run.problem.has_convex_blocks && separate_exactly(run, self.program, &x, round.answers)?)
            || run.record.best_value() < before
        {
            return Ok(true);
        }
        // x may miss a row of the master, or a block's domain, by rounding.
        try_point(run, x)?;
        Ok(run.record.best_value() < before || (self.program.is_confined() && self.program.recede(run)?))
    }

    fn branch(&mut self, run: &Run, node: &Node, fractional: &[usize]) -> Option<[Node; 2]> {
        let (start, best) = (Instant::now(), run.record.best_value());
        let bounds = self.program.box_below(best);
        let whole = |&j: &usize| Interval::new(bounds[j].lower.ceil(), bounds[j].upper.floor());
        let ranges: Vec<Interval> = self.integers.iter().map(whole).collect();
        let branches = self.pseudocosts.choose(self.program, fractional, run.record.cutoff(run.tolerance))?;
        if ranges != node.ranges {
            self.floor = self.floor.min(best);
        }
        self.earn(start.elapsed());
        Some(branches.map(|branch| {
            let (mut ranges, place) =
                (ranges.clone(), self.integers.partition_point(|&j| j < branch.variable));
            ranges[place] = ranges[place].intersect(branch.range);
            let bound = if ranges.iter().any(|range| range.is_empty()) { f64::INFINITY } else { node.bound };
            Node { bound, ranges, branch: Some(branch) }
        }))
    }

    fn earn(&mut self, time: Duration) {
        self.credit += SEPARATION_SHARE * time.as_secs_f64();
    }
}
