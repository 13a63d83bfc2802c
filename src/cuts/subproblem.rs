//! One block, with all that has been learned about it.

use std::sync::Arc;

use super::fixed::LEEWAY_SHARES;
use super::proof::Proof;
use super::region::{Effort, Region};
use super::separation::{Answer, Separation};
use super::{
    Atom, Bounds, Certificate, Conflict, CutOutcome, CutRequest, CutType, Evaluation, Point, Status, Work,
    part, reason, validity_box,
};
use crate::model::{Block, Expression, ModelError};
use crate::numerics::Deadline;
use crate::oracle::{FixedSolve, Log, Refusal, Settings, check_form};

/// A call that runs out of time keeps what it learned, so repeating it goes on from there.
pub struct Subproblem {
    block: Arc<Block>,
    /// None if it is shown to be empty.
    whole: Option<Region>,
    /// The latest box that was asked about.
    part: Option<(Bounds, Option<Region>)>,
    settings: Settings,
    /// Of the parts that have gone since the log was last taken.
    log: Log,
}

impl Subproblem {
    /// Presolves the block and derives its bounds. A deadline that passes costs their tightness.
    pub fn new(block: Arc<Block>, deadline: &Deadline) -> Result<Self, ModelError> {
        let whole = match Region::new(&block, &block.model, None, deadline) {
            Ok(mut region) => {
                if let Some(j) = region.oracle.falling_variable(deadline) {
                    return Err(ModelError::UnboundedObjective {
                        variable: block.model.variables[j].name.clone(),
                    });
                }
                region.check_first_stage()?;
                region.end_call();
                Some(region)
            }
            Err(Refusal::Infeasible) => None,
            Err(Refusal::Unusable(error)) => return Err(error),
        };
        Ok(Self { block, whole, part: None, settings: Settings::default(), log: Log::default() })
    }

    pub fn block(&self) -> &Block {
        &self.block
    }

    /// The settings hold for all later calls.
    pub fn configure(&mut self, settings: Settings) {
        self.regions().for_each(|region| region.oracle.configure(&settings));
        self.settings = settings;
    }

    /// What the solver has done since the log was last taken.
    pub fn take_log(&mut self) -> Log {
        let mut log = std::mem::take(&mut self.log);
        self.regions().for_each(|region| log.merge(region.oracle.take_log()));
        log
    }

    /// Refuses a candidate cut with which the objective has a form that a model may not have.
    pub fn check_candidate(block: &Block, candidate: &Expression) -> Result<(), ModelError> {
        if candidate.is_linear() {
            return Ok(());
        }
        let mut difference = Expression { linear: Vec::new(), ..candidate.clone().scaled(-1.0) };
        difference.quadratic.extend(&block.model.objective.quadratic);
        let form = difference.normalised().scaled(block.model.sense.sign());
        check_form(&form.quadratic, block.model.constraints.len()).map(drop)
    }

    /// Whether set-up has proven that the block has no feasible point.
    pub fn is_empty(&self) -> bool {
        self.whole.is_none()
    }

    /// Bounds on every variable of the model that hold at every feasible point.
    pub fn derived_bounds(&self) -> Bounds {
        match &self.whole {
            Some(region) => {
                region.oracle.implied_bounds().iter().map(|range| (range.lower, range.upper)).collect()
            }
            None => self.block.model.variables.iter().map(|v| (v.lower, v.upper)).collect(),
        }
    }

    /// Tolerances are relative to max(unit, |value|). The unit is 1, or the objective's own scale if that is less.
    pub fn unit(&self) -> f64 {
        self.whole.as_ref().map_or(1.0, |whole| whole.unit.abs())
    }

    /// The best cuts at `request.x`. Even a deadline that has passed gets the cut of a cheap bound.
    pub fn cut(&mut self, request: &CutRequest, deadline: &Deadline) -> CutOutcome {
        let everywhere = self.cut_within(request, None, deadline);
        let Some(limits) = self.limits_around(request).filter(|_| everywhere.status == Status::Stalled)
        else {
            return everywhere;
        };
        let nearby = self.cut_within(request, Some(limits), deadline);
        let work = nearby.work + everywhere.work;
        let is_better = nearby.status != Status::Stalled || everywhere.cuts.is_empty();
        if is_better && nearby.status != Status::Empty && self.is_safe_to_send(&nearby, request, deadline) {
            return CutOutcome { work, ..nearby };
        }
        match deadline.passed() {
            true => CutOutcome { work, status: Status::TimeLimit, reason: None, ..everywhere },
            false => CutOutcome { work, ..everywhere },
        }
    }

    /// Bounds φ − candidate. The candidate uses first-stage variables only.
    pub fn certify(
        &mut self,
        candidate: &Expression,
        bounds: Option<&Bounds>,
        tolerance: f64,
        deadline: &Deadline,
    ) -> Certificate {
        self.margin(candidate, bounds, (tolerance, false), deadline)
    }

    /// The same with no branching: the margin is the bound of the relaxation.
    pub fn certify_by_relaxation(
        &mut self,
        candidate: &Expression,
        bounds: Option<&Bounds>,
        tolerance: f64,
        deadline: &Deadline,
    ) -> Certificate {
        self.margin(candidate, bounds, (tolerance, true), deadline)
    }

    /// A quick proven bound on φ everywhere.
    pub fn floor(&mut self, deadline: &Deadline) -> Option<f64> {
        self.certify_by_relaxation(&Expression::default(), None, CutRequest::DEFAULT_TOLERANCE, deadline)
            .margin
    }

    /// φ(x), with x in the order of the block's `first_stage`.
    ///
    /// For an x that misses the domain by no more than a master's tolerance, it is φ at the best point that near.
    pub fn evaluate(&mut self, x: &[f64], tolerance: f64, deadline: &Deadline) -> Evaluation {
        let x = self.meant_by(x);
        let (mut found, mut work) = self.evaluate_by_relaxation(&x, tolerance, deadline);
        let mut boxes = [0.0, LEEWAY_SHARES[1]].map(|share| self.leeway_box(&x, share)).to_vec();
        boxes.dedup();
        let mut boxes = boxes.into_iter().peekable();
        while let Some(bounds) = boxes.next().filter(|_| found.is_none()) {
            let Certificate { status, witness, margin, reason, work: more, .. } =
                self.certify(&Expression::default(), Some(&bounds), tolerance, deadline);
            work = work + more;
            let evaluation =
                Evaluation { status, best: witness, bound: margin, reason, conflict: None, work };
            found = Some(evaluation).filter(|_| status != Status::Empty || boxes.peek().is_none());
        }
        Evaluation { work, ..found.expect("the last box gives an answer") }
    }

    /// For a block that is empty, or empty within `bounds`.
    pub fn conflict(&self, bounds: Option<&Bounds>, deadline: &Deadline) -> Conflict {
        Conflict::of(&part::model_within(bounds.unwrap_or(&Vec::new()), &self.block), deadline)
    }

    /// For an x at which the block is infeasible.
    pub fn conflict_at(&self, x: &[f64], deadline: &Deadline) -> Conflict {
        self.conflict(Some(&self.leeway_box(&self.meant_by(x), 0.0)), deadline)
    }

    /// The feasible points known so far, each with a value for every variable of the model.
    pub fn points(&self) -> Vec<Vec<f64>> {
        self.whole.iter().flat_map(|region| region.pool.iter()).map(|known| known.values.clone()).collect()
    }

    /// Takes over those of the points that are feasible, and returns how many were.
    pub fn adopt_points(&mut self, points: &[Vec<f64>]) -> usize {
        let Some(region) = &mut self.whole else { return 0 };
        points.iter().filter(|point| region.adopt(point)).count()
    }

    /// The bytes held between calls.
    pub fn memory(&self) -> usize {
        let part = self.part.iter().flat_map(|(_, region)| region);
        size_of::<Self>() + self.whole.iter().chain(part).map(Region::memory).sum::<usize>()
    }

    /// Forgets warm state, the least useful first, until `memory` is at most `bytes` or none is left.
    pub fn shrink_to(&mut self, bytes: usize) {
        if self.memory() > bytes {
            self.part = None;
        }
        let steps: [fn(&mut Region); 4] = [
            |region| region.oracle.forget_searches(),
            |region| {
                region.oracle.forget_relaxations();
                region.elastic = None;
            },
            |region| region.pool.keep(2 * region.axes.len() + 2),
            |region| {
                region.pool.keep(0);
                region.proofs = Vec::new();
            },
        ];
        for step in steps {
            if self.memory() > bytes {
                self.whole.iter_mut().for_each(step);
            }
        }
    }

    fn regions(&mut self) -> impl Iterator<Item = &mut Region> {
        self.whole.iter_mut().chain(self.part.iter_mut().flat_map(|(_, region)| region))
    }

    /// `x`, with each value that is all but whole or within its bounds made so.
    fn meant_by(&self, x: &[f64]) -> Vec<f64> {
        let variables = self.block.first_stage.iter().map(|&j| &self.block.model.variables[j]);
        variables.zip(x).map(|(variable, &x)| variable.meant_by(x).unwrap_or(x)).collect()
    }

    fn leeway_box(&self, x: &[f64], share: f64) -> Bounds {
        match &self.whole {
            Some(whole) => {
                whole.leeway_box(x, share).iter().map(|range| (range.lower, range.upper)).collect()
            }
            None => x.iter().map(|&x| (x, x)).collect(),
        }
    }

    /// `limits` are a box that was not asked for.
    fn cut_within(
        &mut self,
        request: &CutRequest,
        limits: Option<Bounds>,
        deadline: &Deadline,
    ) -> CutOutcome {
        let unit = self.unit();
        let own = CutRequest {
            x: self.meant_by(&request.x),
            theta: request.theta.map(|theta| self.block.model.sense.sign() * theta / unit),
            max_slope: request.max_slope.map(|cap| cap / unit),
            max_curvature: request.max_curvature.map(|cap| cap / unit),
            ..request.clone()
        };
        let bounds = match (&request.bounds, &limits) {
            (Some(asked), Some(limits)) => {
                Some(asked.iter().zip(limits).map(|(a, b)| (a.0.max(b.0), a.1.min(b.1))).collect())
            }
            (asked, limits) => asked.clone().or(limits.clone()),
        };
        let mut first_work = Work::default();
        if let Some(bounds) = bounds.as_ref().filter(|_| limits.is_none()) {
            let (warm, work) = self.within(None, deadline, |whole| {
                let answer = answer_for_box(whole, &own, bounds, deadline)?;
                Some(outcome(whole, answer, request, None))
            });
            match warm.flatten() {
                Some(outcome) => return CutOutcome { work, ..outcome },
                None => first_work = work,
            }
        }
        let (solved, work) = self.within(bounds, deadline, |region| {
            let known = region.pool.len();
            let answer = Separation::new(region, own, deadline).answer();
            let outcome = outcome(region, answer, request, limits.clone());
            // A tree asks for such cuts by the million, and never for the points again.
            if request.relax {
                region.pool.truncate(known.max(1));
            }
            outcome
        });
        let empty = || CutOutcome {
            status: Status::Empty,
            cuts: vec![Proof::of_emptiness().into_cut(1.0, &[], request.bounds.is_some(), limits)],
            best_possible: None,
            capped: false,
            support: Vec::new(),
            reason: None,
            conflict: None,
            work,
        };
        CutOutcome { work: work + first_work, ..solved.unwrap_or_else(empty) }
    }

    /// The region of the latest call with these bounds.
    fn region(&self, bounds: Option<&Bounds>) -> Option<&Region> {
        if bounds.is_some() { self.part.as_ref()?.1.as_ref() } else { self.whole.as_ref() }
    }

    /// A limit for each side of the first stage that has none, if the latest call met an obstacle that far out.
    fn limits_around(&self, request: &CutRequest) -> Option<Bounds> {
        let region = self.region(request.bounds.as_ref())?;
        let ranges = region.axes.iter().map(|axis| axis.range);
        let is_open = region.obstacle.is_some() && ranges.clone().any(|range| !range.is_bounded());
        is_open.then(|| validity_box::around(ranges, &request.x))
    }

    /// Whether a master may ignore the box in which these cuts were proven.
    fn is_safe_to_send(&self, boxed: &CutOutcome, request: &CutRequest, deadline: &Deadline) -> bool {
        let Some(whole) = &self.whole else { return false };
        boxed.cuts.iter().all(|cut| {
            let model = part::model_within(request.bounds.as_ref().unwrap_or(&Vec::new()), &self.block);
            let (region, point) = ((model, &whole.axes[..], whole.unit), (&request.x[..], request.tolerance));
            validity_box::is_wrong_by_rounding_alone(cut, region, point, deadline)
        })
    }

    fn margin(
        &mut self,
        candidate: &Expression,
        bounds: Option<&Bounds>,
        (tolerance, relax): (f64, bool),
        deadline: &Deadline,
    ) -> Certificate {
        let empty = Certificate {
            status: Status::Empty,
            margin: None,
            cut: None,
            witness: None,
            reason: None,
            conflict: None,
            work: Work::default(),
        };
        let (certificate, work) = self.within(bounds.cloned(), deadline, |region| {
            let unit = region.unit;
            let shape = candidate.clone().normalised().scaled(unit.recip());
            let found = region.minimise(&shape, tolerance, relax, deadline);
            Certificate {
                status: found.status,
                margin: Some(unit * found.verdict.margin).filter(|margin| margin.is_finite()),
                cut: found.verdict.proof.map(|proof| proof.expression().clone().scaled(unit)),
                witness: found.best.map(|index| point(region, index)),
                reason: (found.status == Status::Stalled).then(|| reason::of_stall(region)),
                ..empty.clone()
            }
        });
        Certificate { work, ..certificate.unwrap_or(empty) }
    }

    /// None unless the relaxation's one warm solve settles the matter, or takes all the time.
    fn evaluate_by_relaxation(
        &mut self,
        x: &[f64],
        tolerance: f64,
        deadline: &Deadline,
    ) -> (Option<Evaluation>, Work) {
        let (evaluation, work) = self.within(None, deadline, |region| {
            let effort = if region.is_convex() { Effort::Thorough } else { Effort::OneSolve };
            region.relaxation_leads().then_some(())?;
            let (bound, found) = match region.solve_near(x, tolerance, effort, deadline).0 {
                FixedSolve::Infeasible(_) => (f64::INFINITY, None),
                FixedSolve::Unknown => (f64::NEG_INFINITY, None),
                FixedSolve::Solved { bound, point, .. } => {
                    (bound, point.and_then(|point| region.learn_solution(point)))
                }
            };
            let bound = region.floor().map_or(bound, |floor| bound.max(floor.expression().constant));
            let value = found.map(|index| region.pool[index].cost);
            let noise = region.noise_in_value();
            let status = match value {
                Some(value) if value - bound <= noise.max(tolerance * value.abs().max(1.0)) => {
                    Status::Optimal
                }
                None if bound == f64::INFINITY => Status::Empty,
                _ => deadline.passed().then_some(Status::TimeLimit)?,
            };
            let bound = region.unit * value.map_or(bound, |value| bound.min(value));
            Some(Evaluation {
                status,
                best: found.map(|index| point(region, index)),
                bound: Some(bound).filter(|bound| bound.is_finite()),
                reason: None,
                conflict: None,
                work: Work::default(),
            })
        });
        (evaluation.flatten(), work)
    }

    /// Runs `call` on the whole block or on its part within a box, unless that is shown to be empty.
    ///
    /// Only feasible points pass between the two, and each is checked where it arrives.
    fn within<T>(
        &mut self,
        bounds: Option<Bounds>,
        deadline: &Deadline,
        call: impl FnOnce(&mut Region) -> T,
    ) -> (Option<T>, Work) {
        let Some(whole) = &mut self.whole else { return (None, Work::default()) };
        whole.obstacle = None;
        let Some(bounds) = bounds else { return (Some(call(whole)), whole.end_call()) };
        if let Some((_, Some(latest))) = self.part.as_mut().filter(|_| self.settings.log) {
            self.log.merge(latest.oracle.take_log());
        }
        let known = self.part.take().filter(|known| known.0 == bounds);
        let part = known.unwrap_or_else(|| (bounds.clone(), part::region(&bounds, whole, deadline)));
        let (_, Some(region)) = self.part.insert(part) else { return (None, Work::default()) };
        region.oracle.configure(&self.settings);
        region.obstacle = None;
        let known = region.pool.len();
        let result = call(region);
        let newest = region.pool[known..].iter().rev().take(region.axes.len() + 1);
        newest.for_each(|new| _ = whole.adopt(&new.values));
        whole.end_call();
        (Some(result), region.end_call())
    }
}

/// The whole block's answer, if its warm relaxation gives one that rests on a point in the box. No cut on the box
/// is then higher, so the box needs no presolve of its own.
fn answer_for_box(
    whole: &mut Region,
    request: &CutRequest,
    bounds: &Bounds,
    deadline: &Deadline,
) -> Option<Answer> {
    let is_inside = request.x.iter().zip(bounds).all(|(x, &(lower, upper))| (lower..=upper).contains(x));
    (is_inside && whole.relaxation_leads()).then_some(())?;
    let answer = Separation::new(whole, request.clone(), deadline).without_dual(&[Effort::OneSolve])?;
    let mut support = answer.ceiling.as_ref()?.support.iter();
    support
        .all(|&(index, _)| part::contains(bounds, &whole.block, &whole.pool[index].values))
        .then_some(answer)
}

/// An answer in the block's own sense and units, at the point as it was sent.
fn outcome(region: &Region, answer: Answer, request: &CutRequest, limits: Option<Bounds>) -> CutOutcome {
    let at = region.with_first_stage(vec![0.0; region.block.model.variables.len()], &request.x);
    let proofs =
        answer.proofs.into_iter().map(|proof| proof.without_dust(&region.oracle, &at, request.tolerance));
    let proofs: Vec<Proof> = proofs.collect();
    let optimality =
        proofs.iter().find(|proof| proof.cut_type() == CutType::Optimality && request.epsilon == 0.0);
    let value = optimality.map_or(f64::NEG_INFINITY, |proof| proof.expression().value(&at));
    let cut = |proof: Proof| proof.into_cut(region.unit, &at, request.bounds.is_some(), limits.clone());
    let atom = |&(index, weight): &(usize, f64)| Atom { weight, point: point(region, index) };
    CutOutcome {
        status: answer.status,
        cuts: proofs.into_iter().map(cut).collect(),
        best_possible: answer.ceiling.as_ref().map(|ceiling| region.unit * ceiling.value.max(value)),
        capped: answer.capped,
        support: answer.ceiling.iter().flat_map(|ceiling| &ceiling.support).map(atom).collect(),
        reason: (answer.status == Status::Stalled).then(|| reason::of_stall(region)),
        conflict: None,
        work: Work::default(),
    }
}

fn point(region: &Region, index: usize) -> Point {
    Point { objective: region.unit * region.pool[index].cost, values: region.pool[index].values.clone() }
}
