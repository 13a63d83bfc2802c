//! φ(x) itself, for a master's upper bound.

use std::time::Instant;

use super::options::{self, SharedPoint};
use super::{best_of, finite, for_blocks};
use crate::cuts::{Evaluation, Status, Subproblem, Work};
use crate::model::Sense;
use crate::numerics::Deadline;
use crate::service::round::{Answer, Question, Round};
use crate::service::session::Session;
use crate::service::slot::Slot;
use crate::service::{Result, Service};
use crate::wire::{EvaluateRequest, EvaluateResult, StatusJson};

impl Service {
    /// The request's time limit counts from `arrived`.
    pub async fn evaluate(
        &self,
        mut request: EvaluateRequest,
        arrived: Instant,
    ) -> Result<Round<EvaluateResult>> {
        let window = self.window(request.time_limit, arrived)?;
        let tolerance = options::tolerance(request.tolerance)?;
        let target = (request.session.as_deref(), request.instance.take());
        let questions = |session: &Session| {
            let x = SharedPoint::new("x", &request.x, session)?;
            let blocks = ("blocks", request.blocks.as_ref());
            for_blocks(session, blocks, |slot| Ok(Value { x: x.of(&slot.block)?, tolerance }))
        };
        self.start(target, window, questions).await
    }
}

struct Value {
    x: Vec<f64>,
    tolerance: f64,
}

impl Question for Value {
    type Outcome = Evaluation;
    type Result = EvaluateResult;

    fn ask(&self, solver: &mut Subproblem, deadline: &Deadline) -> Evaluation {
        solver.evaluate(&self.x, self.tolerance, deadline)
    }

    fn progress(outcome: &Evaluation) -> (Status, Work) {
        (outcome.status, outcome.work)
    }

    fn merge(&self, earlier: Evaluation, later: Evaluation, sense: Sense) -> Evaluation {
        let best = best_of(earlier.best, later.best, |point| -sense.sign() * point.objective);
        let bound = best_of(earlier.bound, later.bound, |bound| sense.sign() * bound);
        Evaluation { best, bound, ..later }
    }

    fn result(&self, slot: &Slot, mut answer: Answer<Evaluation>) -> EvaluateResult {
        if answer.status == StatusJson::Empty {
            answer.status = StatusJson::Infeasible;
        }
        answer.record("evaluate", slot);
        let Answer { status, outcome, stats, error } = answer;
        let reason = outcome.as_ref().and_then(|outcome| outcome.reason.clone());
        let (best, bound) = outcome.map(|o| (o.best, finite(o.bound))).unwrap_or_default();
        let (value, point) = best.map(|best| (best.objective, slot.named(best.values))).unzip();
        EvaluateResult { block: slot.block.name.clone(), status, value, bound, point, stats, reason, error }
    }
}
