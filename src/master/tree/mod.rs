//! Branch and bound on the first stage, after Carøe and Schultz.
//!
//! A node is a box. The blocks' envelopes are taken within it, so they close in on φ as it shrinks. The
//! optimum is at least the lowest bound of any leaf, open or closed, which holds wherever the search stops.

mod branching;
mod relaxation;
mod root;

use self::branching::{Branching, Step};
pub use self::relaxation::{Outcome, Region, Relaxation};
pub use self::root::solve;
use super::error::Halt;
use super::extensive::take_turn;
use super::heuristics::Heuristics;
use super::proviso::Proviso;
use super::queue::Queue;
use super::run::Run;

/// A node is split once its bound can rise by less than this share of what would close it.
const PROMISING: f64 = 0.2;
/// A wider room than this, or than five tolerances, is more likely the incumbent's fault than the node's.
const WIDEST_ROOM: f64 = 0.01;
/// The finest accuracy of a node's bound, as a share of the tolerance.
const FINEST: f64 = 0.05;
/// A node that has not converged after so many rounds is split all the same.
const ROUNDS_PER_NODE: usize = 40;
/// The limits of a search for points: its rounds, those of a node, and the least gain that it looks for.
const SEARCH_ROUNDS: usize = 400;
const SEARCH_ROUNDS_PER_NODE: usize = 8;
const WORTHWHILE: f64 = 1e-4;
/// Mixtures that differ by less than this share of every range are likely to round to a good point.
const NEARLY_AGREED: f64 = 1e-4;
/// A leaf is given up after so many splits in a row that no solution asked for.
const BLIND_SPLITS: u32 = 6;

#[derive(Clone, Copy, PartialEq)]
enum Aim {
    /// Closes every node, and reports the bound.
    Proof,
    /// Dives for a while, and reports points only.
    Points,
}

struct Node {
    relaxation: Relaxation,
    /// How it came from its parent.
    step: Option<Step>,
    blind_splits: u32,
}

struct Tree {
    aim: Aim,
    tolerance: f64,
    open: Queue<Node>,
    /// The lowest bound of the leaves that are no longer open.
    floor: f64,
    /// Of every bound that has counted.
    proviso: Proviso,
    branching: Branching,
    heuristics: Heuristics,
    rounds: usize,
}

/// Returns whether every leaf was proven empty.
fn explore(run: &mut Run, root: Relaxation, aim: Aim) -> Result<bool, Halt> {
    let mut tree = Tree {
        aim,
        tolerance: if aim == Aim::Proof { run.tolerance } else { run.tolerance.max(WORTHWHILE) },
        open: Queue::default(),
        floor: f64::INFINITY,
        proviso: Proviso::default(),
        branching: Branching::new(run),
        heuristics: Heuristics::default(),
        rounds: 0,
    };
    if run.is_optimal() {
        return Ok(false);
    }
    let mut next = Some(Node { relaxation: root, step: None, blind_splits: 0 });
    while let Some(mut node) = next.take().or_else(|| tree.open.pop()) {
        match tree.process(run, &mut node)? {
            Some([near, far]) => {
                tree.open.push(far.bound(), far);
                if aim == Aim::Points || run.record.incumbent.is_none() {
                    next = Some(near);
                } else {
                    tree.open.push(near.bound(), near);
                }
            }
            None => tree.floor = tree.floor.min(node.bound()),
        }
        tree.report(run, next.as_ref())?;
        if run.is_optimal() || (aim == Aim::Points && tree.rounds >= SEARCH_ROUNDS) {
            return Ok(false);
        }
    }
    Ok(tree.floor == f64::INFINITY)
}

impl Tree {
    /// Bounds a node and looks for points in it. Returns its children, the likelier first, unless it is a leaf.
    fn process(&mut self, run: &mut Run, node: &mut Node) -> Result<Option<[Node; 2]>, Halt> {
        let mut care = PROMISING;
        run.record.nodes += usize::from(self.aim == Aim::Proof && !self.is_closed(run, node));
        loop {
            let is_final = self.bound(run, node, care)?;
            if let Some(step) = node.step.take() {
                self.branching.learn(run, step, node.bound());
            }
            if self.is_closed(run, node) {
                return Ok(None);
            }
            let region = &node.relaxation.region;
            let split = self.branching.choose(run, region);
            let is_due =
                self.aim == Aim::Points || split.is_none_or(|[step, _]| step.distance < NEARLY_AGREED);
            // The root has had its search.
            if is_due || region.is_local {
                self.heuristics.visit(run, region, is_due)?;
            }
            if self.is_closed(run, node) {
                return Ok(None);
            }
            let (split, blind_splits) = match split {
                Some(split) => (Some(split), 0),
                None if self.aim == Aim::Points => return Ok(None),
                // The blocks agree, so it is only the bound's own error that keeps the node open.
                None if node.relaxation.sharpen() => continue,
                None if !is_final => {
                    care *= 0.1;
                    continue;
                }
                None => (
                    branching::bisect(run, &node.relaxation.region)
                        .filter(|_| node.blind_splits < BLIND_SPLITS),
                    node.blind_splits + 1,
                ),
            };
            let child = |step: Step| Node {
                relaxation: node.relaxation.narrowed(step.variable, step.range),
                step: Some(step),
                blind_splits,
            };
            return Ok(split.map(|steps| steps.map(child)));
        }
    }

    /// Raises a node's bound until it can rise by less than `care` times what would close it. Returns
    /// whether more care would change nothing.
    fn bound(&mut self, run: &mut Run, node: &mut Node, care: f64) -> Result<bool, Halt> {
        let most = if self.aim == Aim::Proof { ROUNDS_PER_NODE } else { SEARCH_ROUNDS_PER_NODE };
        let finest = FINEST * self.tolerance;
        for _ in 0..most {
            if self.is_closed(run, node) {
                break;
            }
            let scale = run.record.incumbent.as_ref().map_or(1.0, |best| run.problem.size(best.value));
            let room = (run.record.cutoff(self.tolerance) - node.bound()) / scale;
            let tolerance = finest.max(care * room.min(WIDEST_ROOM.max(5.0 * self.tolerance)));
            let waited = run.waited();
            let outcome = node.relaxation.round(run, tolerance)?;
            self.proviso.extend(node.relaxation.region.proviso.limits());
            self.rounds += 1;
            match outcome {
                Outcome::Empty => node.relaxation.region.bound = f64::INFINITY,
                Outcome::Converged => return Ok(tolerance == finest),
                Outcome::Stalled => return Ok(true),
                Outcome::Rising if self.aim == Aim::Points => {}
                Outcome::Rising => {
                    run.count_round(waited);
                    self.report(run, Some(node))?;
                }
            }
        }
        Ok(care < 1e-3 * PROMISING)
    }

    fn is_closed(&self, run: &Run, node: &Node) -> bool {
        node.bound() == f64::INFINITY
            || run.is_optimal()
            || run.record.is_closed_by(node.bound(), self.tolerance)
    }

    /// `current` is the one leaf that may be neither open nor closed.
    fn report(&self, run: &mut Run, current: Option<&Node>) -> Result<(), Halt> {
        let bound = current.map_or(f64::INFINITY, Node::bound).min(self.open.lowest_bound()).min(self.floor);
        if self.aim == Aim::Proof && bound < f64::INFINITY {
            let mut proviso = self.proviso.clone();
            proviso.extend(run.record.proviso.limits());
            run.record.prove(bound, proviso)?;
            take_turn(run, bound)?;
        }
        Ok(())
    }
}

impl Node {
    fn bound(&self) -> f64 {
        self.relaxation.region.bound
    }
}
