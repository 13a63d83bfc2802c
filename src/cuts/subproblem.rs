//! One block, with all that has been learned about it.

use std::sync::Arc;

use super::axis::Axis;
use super::proof::Proof;
use super::region::Region;
use super::separation::{Answer, separate};
use super::{
    Atom, Bounds, Certificate, CutOutcome, CutRequest, CutType, Evaluation, Point, Status, Work, part, reason,
};
use crate::model::{Block, Expression, ModelError};
use crate::numerics::{Deadline, Interval};
use crate::oracle::{Pinned, Refusal};

/// How far a master's solver may leave x from a bound, an integer or a row, relative to its size.
const MASTER_TOLERANCE: f64 = 1e-6;
/// A cut that cannot be proven everywhere is proven this many times max(1, |x̄|) around x̄.
const HOLDS_WITHIN: f64 = 1_048_576.0;

/// A call that runs out of time keeps what it learned, so repeating it goes on from there.
pub struct Subproblem {
    block: Arc<Block>,
    /// None if it is shown to be empty.
    whole: Option<Region>,
    /// The latest box that was asked about.
    part: Option<(Bounds, Option<Region>)>,
}

impl Subproblem {
    /// Presolves the block and derives its bounds. A deadline that passes costs their tightness.
    pub fn new(block: Arc<Block>, deadline: &Deadline) -> Result<Self, ModelError> {
        let whole = match Region::new(&block.model, &block.first_stage, deadline) {
            Ok(mut region) => {
                if let Some(j) = region.oracle.falling_variable(deadline) {
                    return Err(ModelError::UnboundedObjective {
                        variable: block.model.variables[j].name.clone(),
                    });
                }
                region.end_call();
                Some(region)
            }
            Err(Refusal::Infeasible) => None,
            Err(Refusal::Unusable(error)) => return Err(error),
        };
        Ok(Self { block, whole, part: None })
    }

    pub fn block(&self) -> &Block {
        &self.block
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
        CutOutcome { work, ..if is_better && nearby.status != Status::Empty { nearby } else { everywhere } }
    }

    /// Bounds φ − candidate. The candidate uses first-stage variables only.
    pub fn certify(
        &mut self,
        candidate: &Expression,
        bounds: Option<&Bounds>,
        tolerance: f64,
        deadline: &Deadline,
    ) -> Certificate {
        let (block, sign) = (self.block.clone(), self.block.model.sense.sign());
        let shape = candidate.clone().normalised().scaled(sign);
        let (certificate, work) = self.within(bounds.cloned(), deadline, |region| {
            let found = region.minimise(&shape, tolerance, deadline);
            Certificate {
                status: found.status,
                margin: Some(sign * found.verdict.margin).filter(|margin| margin.is_finite()),
                cut: found.verdict.proof.map(|proof| proof.expression().clone().scaled(sign)),
                witness: found.best.map(|index| point(region, index, sign)),
                reason: (found.status == Status::Stalled).then(|| reason::of_stall(region, &block.model)),
                work: Work::default(),
            }
        });
        let empty =
            Certificate { status: Status::Empty, margin: None, cut: None, witness: None, reason: None, work };
        certificate.map_or(empty, |certificate| Certificate { work, ..certificate })
    }

    /// φ(x), with x in the order of the block's `first_stage`.
    ///
    /// For an x that misses the domain by no more than a master's tolerance, it is φ at the best point that near.
    pub fn evaluate(&mut self, x: &[f64], tolerance: f64, deadline: &Deadline) -> Evaluation {
        let around = |share: f64| {
            let range = |(&j, &value): (&usize, &f64)| {
                let variable = &self.block.model.variables[j];
                let room = MASTER_TOLERANCE * if variable.is_integer() { 1.0 } else { value.abs().max(1.0) };
                let nearest = if variable.is_integer() { value.round() } else { value };
                let nearest = Interval::new(variable.lower, variable.upper).clamp(nearest);
                let value = if (nearest - value).abs() <= room { nearest } else { value };
                let room = if variable.is_integer() { 0.0 } else { share * room };
                (value - room, value + room)
            };
            self.block.first_stage.iter().zip(x).map(range).collect::<Bounds>()
        };
        let (exact, lenient) = (around(0.0), around(1.0));
        let found = self.evaluate_within(&exact, tolerance, deadline);
        if found.status == Status::Empty && lenient != exact {
            self.evaluate_within(&lenient, tolerance, deadline)
        } else {
            found
        }
    }

    /// The feasible points known so far, each with a value for every variable of the model.
    pub fn points(&self) -> Vec<Vec<f64>> {
        self.whole.iter().flat_map(|region| region.pool.iter()).map(|known| known.values.clone()).collect()
    }

    /// Takes over those of the points that are feasible, and returns how many were.
    pub fn adopt_points(&mut self, points: &[Vec<f64>]) -> usize {
        let Some(region) = &mut self.whole else { return 0 };
        points.iter().filter(|point| region.adopt(&self.block.model, point)).count()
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
            |region| region.oracle.forget_relaxations(),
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

    /// `limits` are a box that was not asked for.
    fn cut_within(
        &mut self,
        request: &CutRequest,
        limits: Option<Bounds>,
        deadline: &Deadline,
    ) -> CutOutcome {
        let (block, sense) = (self.block.clone(), self.block.model.sense);
        let mut at = vec![0.0; block.model.variables.len()];
        block.first_stage.iter().zip(&request.x).for_each(|(&j, &value)| at[j] = value);
        let mirrored =
            CutRequest { theta: request.theta.map(|theta| sense.sign() * theta), ..request.clone() };
        let bounds = match (&request.bounds, &limits) {
            (Some(asked), Some(limits)) => {
                Some(asked.iter().zip(limits).map(|(a, b)| (a.0.max(b.0), a.1.min(b.1))).collect())
            }
            (asked, limits) => asked.clone().or(limits.clone()),
        };
        let (solved, work) = self.within(bounds, deadline, |region| {
            let answer = separate(region, &mirrored, &at, deadline);
            let atom =
                |&(index, weight): &(usize, f64)| Atom { weight, point: point(region, index, sense.sign()) };
            let support = answer.ceiling.iter().flat_map(|ceiling| &ceiling.support).map(atom).collect();
            let reason = (answer.status == Status::Stalled).then(|| reason::of_stall(region, &block.model));
            (answer, support, reason)
        });
        let (answer, support, reason) = solved.unwrap_or_else(|| (Answer::of_emptiness(), Vec::new(), None));
        let cut = |proof: Proof| proof.into_cut(sense, &at, request.bounds.is_some(), limits.clone());
        CutOutcome {
            status: answer.status,
            cuts: answer.proofs.into_iter().map(cut).collect(),
            best_possible: answer.ceiling.map(|ceiling| sense.sign() * ceiling.value),
            capped: answer.capped,
            support,
            reason,
            work,
        }
    }

    /// A limit for each side of the first stage that has none, if the latest call met an obstacle that far out.
    fn limits_around(&self, request: &CutRequest) -> Option<Bounds> {
        let region =
            if request.bounds.is_some() { self.part.as_ref()?.1.as_ref()? } else { self.whole.as_ref()? };
        let reach = HOLDS_WITHIN * request.x.iter().fold(1.0, |size: f64, x| size.max(x.abs()));
        let limit = |end: f64, x: f64| if end.is_finite() { f64::INFINITY.copysign(x) } else { x };
        let limits = |(axis, x): (&Axis, &f64)| {
            (limit(axis.range.lower, (x - reach).floor()), limit(axis.range.upper, (x + reach).ceil()))
        };
        let endless = region.obstacle.is_some() && region.axes.iter().any(|axis| !axis.range.is_bounded());
        endless.then(|| region.axes.iter().zip(&request.x).map(limits).collect())
    }

    fn evaluate_within(&mut self, bounds: &Bounds, tolerance: f64, deadline: &Deadline) -> Evaluation {
        self.evaluate_convex(bounds, tolerance, deadline).unwrap_or_else(|| {
            let Certificate { status, witness, margin, reason, work, .. } =
                self.certify(&Expression::default(), Some(bounds), tolerance, deadline);
            Evaluation { status, best: witness, bound: margin, reason, work }
        })
    }

    /// None unless the block is convex, and its one warm solve settles the matter or takes all the time.
    fn evaluate_convex(
        &mut self,
        bounds: &Bounds,
        tolerance: f64,
        deadline: &Deadline,
    ) -> Option<Evaluation> {
        let (region, sign) = (self.whole.as_mut()?, self.block.model.sense.sign());
        let x: Vec<_> = bounds.iter().map(|&(lower, upper)| Interval::new(lower, upper)).collect();
        let (bound, found) =
            match region.oracle.is_convex().then(|| region.solve_pinned(&x, tolerance, deadline))? {
                Pinned::Infeasible(_) => (f64::INFINITY, None),
                Pinned::Unknown => (f64::NEG_INFINITY, None),
                Pinned::Solved { bound, point, .. } => (bound, point),
            };
        let best = found.map(|values| Point { objective: self.block.model.objective.value(&values), values });
        best.iter().for_each(|best| _ = region.learn(best.values.clone(), CutType::Optimality, deadline));
        let work = region.end_call();
        let status = match best.as_ref().map(|best| sign * best.objective) {
            Some(value) if value - bound <= tolerance * value.abs().max(1.0) => Status::Optimal,
            None if bound == f64::INFINITY => Status::Empty,
            _ => deadline.passed().then_some(Status::TimeLimit)?,
        };
        let bound = best.iter().fold(bound, |bound, best| bound.min(sign * best.objective));
        Some(Evaluation {
            status,
            best,
            bound: Some(sign * bound).filter(|bound| bound.is_finite()),
            reason: None,
            work,
        })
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
        let known = self.part.take().filter(|known| known.0 == bounds);
        let part =
            known.unwrap_or_else(|| (bounds.clone(), part::region(&bounds, &self.block, whole, deadline)));
        let (_, Some(region)) = self.part.insert(part) else { return (None, Work::default()) };
        region.obstacle = None;
        let known = region.pool.len();
        let result = call(region);
        let newest = region.pool[known..].iter().rev().take(region.axes.len() + 1);
        newest.for_each(|new| _ = whole.adopt(&self.block.model, &new.values));
        whole.end_call();
        (Some(result), region.end_call())
    }
}

fn point(region: &Region, index: usize, sign: f64) -> Point {
    Point { objective: sign * region.pool[index].cost, values: region.pool[index].values.clone() }
}
