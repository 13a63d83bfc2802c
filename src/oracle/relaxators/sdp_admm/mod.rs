//! The SDP relaxation with McCormick, triangle and RLT cuts, for blocks in which most variables multiply many others.
//!
//! It is nearly exact where the LP leaves a wide gap, but a node costs a thousand times as much.

mod admm;
mod frame;
mod rows;

use self::admm::{Admm, Iterate};
use self::frame::Frame;
use self::rows::Rows;
use super::Fit;
use crate::model::Expression;
use crate::numerics::Interval;
use crate::numerics::lp::Workspace;
use crate::oracle::heuristics::{ActiveSet, OneOpt};
use crate::oracle::monitor::Part;
use crate::oracle::problem::enclosure::FAR;
use crate::oracle::problem::values::Values;
use crate::oracle::problem::{Infeasible, Objective, Problem};
use crate::oracle::relaxation::{Propagator, Relaxation};
use crate::oracle::search::{BoxData, Context, Node, NodeData, Relaxator, Selection, Split, Step};

/// In variables.
const ORDERS: std::ops::RangeInclusive<usize> = 12..=200;
const PRODUCTS_PER_VARIABLE: usize = 2;
/// ADMM iterations between two rounds of cuts.
const STRIDE: usize = 20;
/// A box is split once the gain of the last `span` strides says that pruning it would take more than `strides`.
struct Patience {
    span: usize,
    strides: usize,
}
const ROOT_PATIENCE: Patience = Patience { span: 6, strides: 40 };
const NODE_PATIENCE: Patience = Patience { span: 3, strides: 12 };
/// A range narrower than this is not split, where variables are about 1.
const NARROWEST: f64 = 1e-5;

pub fn fit(problem: &Problem, objective: &Expression) -> Fit {
    let n = problem.len();
    let applies = n <= *ORDERS.end() && problem.bounds.iter().all(|range| range.magnitude() <= FAR);
    Fit::of(applies, || ORDERS.contains(&n) && products(problem, objective) >= PRODUCTS_PER_VARIABLE * n)
}

/// The number of different products and squares.
pub fn products(problem: &Problem, objective: &Expression) -> usize {
    let terms = problem.rows.iter().flat_map(|row| &row.body.quadratic).chain(&objective.quadratic);
    let mut pairs: Vec<_> = terms.map(|&(i, j, _)| (i, j)).collect();
    pairs.sort_unstable();
    pairs.dedup();
    pairs.len()
}

#[derive(Clone, Default)]
pub struct WarmStart {
    iterate: Option<Iterate>,
    /// The estimates of the node's bound after each stride, if it has been paused.
    estimates: Vec<f64>,
}

type AdmmData = BoxData<WarmStart>;

impl NodeData for AdmmData {
    fn bounds(&self) -> &[Interval] {
        &self.bounds
    }

    fn memory(&self) -> usize {
        size_of_val(&self.bounds[..]) + self.warm_start.iterate.as_ref().map_or(0, Iterate::memory)
    }
}

#[derive(Clone)]
pub struct SdpAdmm {
    one_opt: OneOpt,
}

impl Relaxator for SdpAdmm {
    const PART: Part = Part::SdpAdmm;
    const SELECTION: Selection = Selection::BestBound;
    type Data = AdmmData;
    /// For FBBT.
    type Shared = Relaxation;

    fn cold_start(&mut self, bounds: Vec<Interval>, _: &Objective, _: &Relaxation) -> AdmmData {
        BoxData { bounds, warm_start: WarmStart::default() }
    }

    fn process(
        &mut self,
        mut node: Node<AdmmData>,
        relaxation: &Relaxation,
        cx: &mut Context,
    ) -> Step<AdmmData> {
        let mut estimates = std::mem::take(&mut node.data.warm_start.estimates);
        if estimates.is_empty() {
            cx.count_node();
        }
        let Ok(mut admm) = set_up(&mut node.data, relaxation, cx) else {
            return cx.conclude(node, Err(Infeasible));
        };
        let (patience, mut is_sound) = (if node.depth == 0 { ROOT_PATIENCE } else { NODE_PATIENCE }, true);
        while is_sound
            && !cx.should_pause()
            && patience.allows(&estimates, &admm, cx.incumbent.pruning_value())
        {
            is_sound = admm.advance(STRIDE, cx.monitor);
            cx.spend(STRIDE * admm.work());
            estimates.push(admm.estimated_bound());
            if estimates.len() % 4 == 2 {
                self.round(&admm, cx);
            }
        }
        let bound = if is_sound { admm.proven_bound(&mut Workspace::default()) } else { f64::NEG_INFINITY };
        if bound > admm.highest() {
            return cx.conclude(node, Err(Infeasible));
        }
        if !cx.raise_bound(&mut node, bound) {
            return cx.conclude(node, Ok(None));
        }
        node.data.warm_start.iterate = is_sound.then(|| admm.iterate());
        if cx.should_pause() {
            node.data.warm_start.estimates = estimates;
            return Step::Paused(node);
        }
        self.round(&admm, cx);
        let split = split(&node.data.bounds, &admm, cx);
        cx.conclude(node, Ok(split))
    }

    fn fork(&mut self) -> Self {
        self.clone()
    }

    fn memory(&self) -> usize {
        self.one_opt.memory()
    }
}

impl SdpAdmm {
    pub fn new(problem: &Problem) -> Self {
        Self { one_opt: OneOpt::new(problem) }
    }

    /// Local search from the first column of Y, and from the point given the sign of the branching variable, which
    /// tells apart the optima that Y mixes.
    fn round(&self, admm: &Admm, cx: &mut Context) {
        let (y, problem, monitor) = (&admm.primal, cx.problem, cx.monitor);
        let open =
            (1..admm.frame.order()).max_by(|&a, &b| admm.score(a).total_cmp(&admm.score(b))).unwrap_or(0);
        for weight in [0.0, if y[(0, open)] < 0.0 { -1.0 } else { 1.0 }] {
            let u =
                |place: usize| (y[(0, place)] + weight * y[(open, place)]) / (1.0 + weight * y[(0, open)]);
            let mut z = admm.frame.point(u);
            let (objective, precision) = (&cx.incumbent.objective.expression, 0.01 * cx.incumbent.goal.gap);
            problem.snap(&mut z);
            self.one_opt.improve(problem, objective, &mut z, &[], precision, monitor);
            let descend = || ActiveSet::default().run(problem, objective, z, &[], precision, cx.deadline);
            monitor.attempt(Part::ActiveSet, descend).into_iter().for_each(|z| _ = cx.incumbent.offer(z));
        }
    }
}

impl Patience {
    /// Whether another stride is worth its work: the bound may soon be `enough`, or is still far from the
    /// relaxation's own value.
    fn allows(&self, estimates: &[f64], admm: &Admm, enough: f64) -> bool {
        let Some(&latest) = estimates.last() else { return true };
        let (enough, strides) = (enough.min(admm.highest()), self.strides as f64);
        let highest = |estimates: &[f64]| estimates.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let (earlier, recent) = estimates.split_at(estimates.len().saturating_sub(self.span));
        let rate = (highest(recent) - highest(earlier)) / self.span as f64;
        let is_hopeful = rate * strides > enough - latest || admm.value() - latest > 0.5 * (enough - latest);
        latest < enough + 1e-9 * latest.abs() && is_hopeful && estimates.len() < 10 * self.strides
    }
}

/// Propagates the box, and states the relaxation over it.
fn set_up(
    BoxData { bounds, warm_start }: &mut AdmmData,
    relaxation: &Relaxation,
    cx: &Context,
) -> Result<Admm, Infeasible> {
    let propagator = &mut Propagator::default();
    propagator.start(relaxation, &relaxation.bounds);
    bounds.iter().enumerate().try_for_each(|(j, &range)| propagator.restrict(relaxation, j, range))?;
    propagator.run_at_node(relaxation, cx.stationarity, cx.monitor)?;
    bounds.copy_from_slice(&propagator.bounds[..cx.problem.len()]);
    let frame = Frame::new(bounds);
    let rows = Rows::new(cx.problem, bounds, &frame, |j| values(j, bounds, cx) == Values::Ends)?;
    Ok(Admm::new(&cx.incumbent.objective, frame, rows, warm_start.iterate.as_ref()))
}

fn values(j: usize, bounds: &[Interval], cx: &Context) -> Values {
    Values::of(bounds[j], cx.problem.integer[j], cx.stationarity.two_valued[j])
}

/// None if the box is too small.
fn split(bounds: &[Interval], admm: &Admm, cx: &Context) -> Option<Split> {
    let places = (1..).zip(&admm.frame.variables).filter(|&(_, &j)| bounds[j].width() > NARROWEST);
    let (place, &variable) = places.max_by(|a, b| admm.score(a.0).total_cmp(&admm.score(b.0)))?;
    let (range, (_, middle, radius)) = (bounds[variable], admm.frame.images[variable]);
    let point = range.clamp(middle + 0.5 * radius * admm.primal[(0, place)].clamp(-1.0, 1.0));
    Some(Split { variable, ranges: values(variable, bounds, cx).split(range, point).map(Some) })
}
