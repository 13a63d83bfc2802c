//! One block, with all that has been learned about it.

use std::sync::Arc;

use super::part::{MASTER_TOLERANCE, Part};
use super::region::Region;
use super::separation::{Answer, separate};
use super::{Atom, Bounds, Certificate, CutOutcome, CutRequest, Evaluation, Point, Status, Work};
use crate::model::{Block, Expression, ModelError};
use crate::numerics::{Deadline, Interval};
use crate::oracle::Refusal;

/// A call that runs out of time keeps what it learned, so repeating it goes on from there.
pub struct Subproblem {
    block: Arc<Block>,
    /// Or the status that every call gets instead.
    whole: Result<Region, Status>,
    /// The latest box that was asked about.
    part: Option<(Part, Result<Region, Status>)>,
}

impl Subproblem {
    /// Presolves the block and derives its bounds. A deadline that passes costs their tightness, and
    /// can leave a large block that states too few of them [unfinished](Self::is_unfinished).
    pub fn new(mut block: Arc<Block>, deadline: &Deadline) -> Result<Self, ModelError> {
        let whole = match Region::new(&block.model, &block.first_stage, deadline) {
            Ok(mut region) => {
                region.end_call();
                Ok(region)
            }
            Err(Refusal::Infeasible) => Err(Status::Empty),
            Err(Refusal::Unusable(error)) => return Err(error),
            Err(Refusal::Unfinished(bounds)) => {
                let variables = &mut Arc::make_mut(&mut block).model.variables;
                for (j, range) in bounds {
                    (variables[j].lower, variables[j].upper) = (range.lower, range.upper);
                }
                Err(Status::TimeLimit)
            }
        };
        Ok(Self { block, whole, part: None })
    }

    /// If so, calls get no answer. Its `block` states the bounds found so far, for a new start.
    pub fn is_unfinished(&self) -> bool {
        matches!(self.whole, Err(Status::TimeLimit))
    }

    pub fn block(&self) -> &Arc<Block> {
        &self.block
    }

    /// Bounds on every variable of the model that hold at every feasible point.
    pub fn derived_bounds(&self) -> Bounds {
        match &self.whole {
            Ok(region) => {
                region.oracle.implied_bounds().iter().map(|range| (range.lower, range.upper)).collect()
            }
            Err(_) => self.block.model.variables.iter().map(|v| (v.lower, v.upper)).collect(),
        }
    }

    /// The best cuts at `request.x`. Even a deadline that has passed gets the cut of a cheap bound.
    pub fn cut(&mut self, request: &CutRequest, deadline: &Deadline) -> CutOutcome {
        let sense = self.block.model.sense;
        let mut at = vec![0.0; self.block.model.variables.len()];
        self.block.first_stage.iter().zip(&request.x).for_each(|(&j, &value)| at[j] = value);
        let mirrored =
            CutRequest { theta: request.theta.map(|theta| sense.sign() * theta), ..request.clone() };
        let part = request.bounds.clone().map(|bounds| Part { bounds, lenient: false });
        let (solved, work) = self.within(part, deadline, |region| {
            let answer = separate(region, &mirrored, &at, deadline);
            let atom =
                |&(index, weight): &(usize, f64)| Atom { weight, point: point(region, index, sense.sign()) };
            let support = answer.ceiling.iter().flat_map(|ceiling| &ceiling.support).map(atom).collect();
            (answer, support)
        });
        let (answer, support) = solved.unwrap_or_else(|status| (Answer::without_points(status), Vec::new()));
        CutOutcome {
            status: answer.status,
            cuts: answer
                .proofs
                .into_iter()
                .map(|proof| proof.into_cut(sense, &at, request.bounds.is_some()))
                .collect(),
            best_possible: answer.ceiling.map(|ceiling| sense.sign() * ceiling.value),
            capped: answer.capped,
            support,
            work,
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
        let part = bounds.cloned().map(|bounds| Part { bounds, lenient: false });
        self.minimise(candidate, part, tolerance, deadline)
    }

    /// φ(x), with x in the order of the block's `first_stage`.
    ///
    /// An x that misses the domain by no more than a master's tolerance is treated as in it.
    pub fn evaluate(&mut self, x: &[f64], tolerance: f64, deadline: &Deadline) -> Evaluation {
        let snapped = |(&j, &value): (&usize, &f64)| {
            let variable = &self.block.model.variables[j];
            let nearest = Interval::new(variable.lower, variable.upper).clamp(if variable.is_integer() {
                value.round()
            } else {
                value
            });
            let value = if (nearest - value).abs() <= MASTER_TOLERANCE * value.abs().max(1.0) {
                nearest
            } else {
                value
            };
            (value, value)
        };
        let bounds: Bounds = self.block.first_stage.iter().zip(x).map(snapped).collect();
        let mut solve = |lenient: bool| {
            self.minimise(
                &Expression::default(),
                Some(Part { bounds: bounds.clone(), lenient }),
                tolerance,
                deadline,
            )
        };
        let exact = solve(false);
        let found = if exact.status == Status::Empty { solve(true) } else { exact };
        Evaluation { status: found.status, best: found.witness, bound: found.margin, work: found.work }
    }

    /// The feasible points known so far, each with a value for every variable of the model.
    pub fn points(&self) -> Vec<Vec<f64>> {
        self.whole.iter().flat_map(|region| region.pool.iter()).map(|known| known.values.clone()).collect()
    }

    /// Takes over those of the points that are feasible, and returns how many were.
    pub fn adopt_points(&mut self, points: &[Vec<f64>]) -> usize {
        let Ok(region) = &mut self.whole else { return 0 };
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

    fn minimise(
        &mut self,
        candidate: &Expression,
        part: Option<Part>,
        tolerance: f64,
        deadline: &Deadline,
    ) -> Certificate {
        let sign = self.block.model.sense.sign();
        let shape = candidate.clone().normalised().scaled(sign);
        let (certificate, work) = self.within(part, deadline, |region| {
            let found = region.minimise(&shape, tolerance, deadline);
            Certificate {
                status: found.status,
                margin: Some(sign * found.verdict.margin).filter(|margin| margin.is_finite()),
                cut: found.verdict.proof.map(|proof| proof.expression().clone().scaled(sign)),
                witness: found.best.map(|index| point(region, index, sign)),
                work: Work::default(),
            }
        });
        let nothing = |status| Certificate { status, margin: None, cut: None, witness: None, work };
        certificate.map_or_else(nothing, |certificate| Certificate { work, ..certificate })
    }

    /// Runs `call` on the whole block or on a part, unless that has no region.
    ///
    /// Only feasible points pass between the two, and each is checked where it arrives.
    fn within<T>(
        &mut self,
        part: Option<Part>,
        deadline: &Deadline,
        call: impl FnOnce(&mut Region) -> T,
    ) -> (Result<T, Status>, Work) {
        let whole = match &mut self.whole {
            Ok(whole) => whole,
            Err(status) => return (Err(*status), Work::default()),
        };
        let Some(part) = part else { return (Ok(call(whole)), whole.end_call()) };
        let (_, region) = match self.part.take() {
            Some(known) if known.0 == part && !matches!(known.1, Err(Status::TimeLimit)) => {
                self.part.insert(known)
            }
            _ => {
                let region = part.region(&self.block, whole, deadline);
                self.part.insert((part, region))
            }
        };
        let region = match region {
            Ok(region) => region,
            Err(status) => return (Err(*status), Work::default()),
        };
        let known = region.pool.len();
        let result = call(region);
        region.pool[known..]
            .iter()
            .rev()
            .take(region.axes.len() + 1)
            .for_each(|new| _ = whole.adopt(&self.block.model, &new.values));
        whole.end_call();
        (Ok(result), region.end_call())
    }
}

fn point(region: &Region, index: usize, sign: f64) -> Point {
    Point { objective: sign * region.pool[index].cost, values: region.pool[index].values.clone() }
}
