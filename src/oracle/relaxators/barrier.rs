//! The convex relaxation itself, solved at each node by an interior-point method, for a block that is convex but
//! for a few terms of its objective. Every solution is then a feasible point, and only those terms need branching.

use crate::numerics::Interval;
use crate::numerics::lp::{Lp, Workspace};
use crate::oracle::monitor::Part;
use crate::oracle::problem::{Infeasible, Objective};
use crate::oracle::relaxation::{Barrier, Relaxation, Shape};
use crate::oracle::search::{BoxData, Context, Node, Relaxator, Scope, Selection, Split, Step};

/// The share of the goal's gap that a proof may give away.
const NEGLIGIBLE: f64 = 0.05;
/// A split is in vain if the errors of the nonconvex terms are less than this share of the node's gap.
const LEAST_ERROR: f64 = 0.1;
/// A range is split this share of the way from the solution to its middle.
const TOWARD_MIDDLE: f64 = 0.25;

pub struct InteriorPoint;

impl Relaxator for InteriorPoint {
    const PART: Part = Part::Barrier;
    const SELECTION: Selection = Selection::BestBound;
    type Data = BoxData;
    type Shared = Relaxation;

    fn cold_start(&mut self, bounds: Vec<Interval>, _: &Objective, _: &Relaxation) -> BoxData {
        BoxData { bounds, warm_start: Vec::new() }
    }

    fn process(
        &mut self,
        mut node: Node<BoxData>,
        relaxation: &Relaxation,
        cx: &mut Context,
    ) -> Step<BoxData> {
        cx.count_node();
        let (objective, goal, forms) = (cx.incumbent.objective.clone(), cx.incumbent.goal, &relaxation.forms);
        let (lp, mut work) = (program(relaxation, &objective, &node.data.bounds), Workspace::default());
        let barrier = Barrier::new(relaxation, &lp, &node.data.bounds);
        let Some(cost) = barrier.work() else { return cx.conclude(node, Ok(None)) };
        let negligible =
            |z: &[f64]| NEGLIGIBLE * goal.gap.max(goal.relative_gap * objective.expression.value(z).abs());

        for precision in Barrier::precisions(goal.gap.max(goal.relative_gap).max(1e-7)) {
            cx.spend(cost);
            let Some(proposal) = barrier.solve(&lp, precision, negligible, cx.deadline) else { break };
            let Some(mut z) = proposal.x else {
                if lp.is_farkas_proof(&proposal.multipliers, forms, &mut work) {
                    return cx.conclude(node, Err(Infeasible));
                }
                continue;
            };
            cx.problem.snap(&mut z);
            let (value, (error, split)) = (objective.expression.value(&z), split(relaxation, &lp, &z));
            let enough = value - error - 2.0 * negligible(&z);
            let (bound, _) = lp.proven_minorant(&proposal.multipliers, (&[], &[]), enough, forms, &mut work);
            if cx.problem.is_feasible(&z) {
                cx.incumbent.offer(z);
            }
            if !cx.raise_bound(&mut node, bound) {
                return cx.conclude(node, Ok(None));
            }
            if error > LEAST_ERROR * (cx.incumbent.cutoff - node.bound) {
                return cx.conclude(node, Ok(split));
            }
        }
        if cx.deadline.passed() { Step::Paused(node) } else { cx.conclude(node, Ok(None)) }
    }

    fn fork(&mut self) -> Self {
        Self
    }

    fn memory(&self) -> usize {
        0
    }
}

/// The best feasible point that has the `fixed` and the nonconvex variables of `z`, which is a convex program.
pub fn complete(
    relaxation: &Relaxation,
    objective: &Objective,
    z: &[f64],
    fixed: &[usize],
    scope: Scope,
) -> Option<Vec<f64>> {
    let mut bounds = scope.problem.bounds.clone();
    relaxation.nonconvex_variables().iter().chain(fixed).for_each(|&j| bounds[j] = Interval::point(z[j]));
    let lp = program(relaxation, objective, &bounds);
    let barrier = Barrier::new(relaxation, &lp, &bounds);
    barrier.work()?;
    let solve = |precision| barrier.solve(&lp, precision, |_| 0.0, scope.deadline)?.x;
    Barrier::precisions(1.0).map_while(solve).find_map(|mut z| {
        scope.problem.snap(&mut z);
        scope.problem.is_feasible(&z).then_some(z)
    })
}

/// An LP that only holds a box and the cost.
fn program(relaxation: &Relaxation, objective: &Objective, bounds: &[Interval]) -> Lp {
    let mut lp = Lp::sparse([bounds, &relaxation.bounds[bounds.len()..]].concat(), &[]);
    relaxation.set_objective(&mut lp, objective, 0.0, &mut Workspace::default());
    lp
}

/// The most by which the nonconvex terms can flatter the objective at `z`, and the split that lessens that most.
fn split(relaxation: &Relaxation, lp: &Lp, z: &[f64]) -> (f64, Option<Split>) {
    let (bounds, mut errors) = (lp.bounds(), vec![0.0; z.len()]);
    let inside = |j: usize| (z[j] - bounds[j].lower).min(bounds[j].upper - z[j]).max(0.0);
    for term in relaxation.terms.iter().filter(|term| term.is_nonconvex() && lp.cost()[term.column] != 0.0) {
        let (i, j) = match term.shape {
            Shape::Square(i) => (i, i),
            Shape::Product(i, j) => (i, j),
            Shape::FormSquare(_) | Shape::Ratio(_) => continue,
        };
        let error = (inside(i) * bounds[j].width()).min(inside(j) * bounds[i].width());
        errors[if inside(i) >= inside(j) { i } else { j }] += lp.cost()[term.column].abs() * error;
    }
    let worst = (0..z.len()).filter(|&j| errors[j] > 0.0).max_by(|&a, &b| errors[a].total_cmp(&errors[b]));
    let split = worst.map(|variable| {
        let range = bounds[variable];
        let at = z[variable] + TOWARD_MIDDLE * (range.middle() - z[variable]);
        Split { variable, ranges: [Interval::new(range.lower, at), Interval::new(at, range.upper)].map(Some) }
    });
    (errors.iter().sum(), split)
}
