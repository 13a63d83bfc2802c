//! One Benders round.

use std::sync::Arc;
use std::time::Instant;

use super::options::{self, Diagnostics, SharedBox, SharedPoint};
use super::{Questions, best_of, finite, for_blocks, position};
use crate::cuts::{
    Aggregate, Atom, Bounds, Cut, CutKind, CutOutcome, CutRequest, CutType, Share, Status, Subproblem, Work,
};
use crate::formats::json::ExpressionJson;
use crate::model::{Block, Sense};
use crate::numerics::Deadline;
use crate::service::round::{Answer, Question, Round};
use crate::service::session::Session;
use crate::service::slot::Slot;
use crate::service::{Result, Service, metrics, offload};
use crate::wire::{
    BoundsJson, ConflictJson, CutJson, CutResult, CutTypeJson, CutsReply, CutsRequest, Interval, SupportPoint,
};

impl Service {
    /// The request's time limit counts from `arrived`.
    pub async fn cuts(&self, mut request: CutsRequest, arrived: Instant) -> Result<Round<CutResult>> {
        let window = self.window(request.time_limit, arrived)?;
        let common = common_options(&request)?;
        let target = (request.session.as_deref(), request.instance.take());
        self.start(target, window, |session| questions(&request, &common, session)).await
    }

    /// The same round, with the blocks' optimality cuts added up. It returns once the work has started.
    pub async fn aggregated_cuts(
        &self,
        mut request: CutsRequest,
        arrived: Instant,
    ) -> Result<impl Future<Output = Result<CutsReply>> + use<>> {
        let window = self.window(request.time_limit, arrived)?;
        let common = common_options(&request)?;
        let target = (request.session.as_deref(), request.instance.take());
        let summands = |session: &Session| {
            Ok(questions(&request, &common, session)?
                .into_iter()
                .map(|(slot, cut)| (slot, Summand(cut)))
                .collect())
        };
        let round = self.start(target, window, summands).await?;
        Ok(async move {
            let is_large = round.is_large();
            let (results, held): (_, Vec<_>) = round.all().await?.results.into_iter().unzip();
            Ok(CutsReply { results, aggregate: offload(is_large, || aggregate_json(&held)) })
        })
    }
}

fn common_options(request: &CutsRequest) -> Result<CutRequest> {
    Ok(CutRequest {
        kind: request.kind.unwrap_or_default().into(),
        tolerance: options::tolerance(request.tolerance)?,
        depth: options::depth(request.depth)?,
        relax: request.relax.unwrap_or(false),
        max_slope: options::size("max_slope", request.max_slope)?,
        max_curvature: options::size("max_curvature", request.max_curvature)?,
        outside: request.outside.unwrap_or_default().into(),
        epsilon: options::size("epsilon", request.epsilon)?.unwrap_or(0.0),
        ..CutRequest::at(vec![])
    })
}

fn questions(request: &CutsRequest, common: &CutRequest, session: &Session) -> Result<Questions<BestCut>> {
    let x = SharedPoint::new("x", &request.x, session)?;
    let toward =
        request.toward.as_ref().map(|point| SharedPoint::new("toward", point, session)).transpose()?;
    let bounds = SharedBox::new(request.bounds.as_ref(), session)?;
    let diagnostics = Diagnostics::new(request.explain, request.log, request.disable.as_deref())?;
    for (name, _) in request.theta.iter().flatten() {
        position(session, "theta", name)?;
    }
    for_blocks(session, ("blocks", request.blocks.as_ref()), |slot| {
        let block = &slot.block;
        let theta = request.theta.as_ref().and_then(|theta| *theta.get(&block.name)?);
        let x = x.of(block)?;
        slot.check_fixings(&x)?;
        let own = CutRequest {
            x,
            theta: theta.map(|theta| options::entry("theta", &block.name, theta)).transpose()?,
            toward: toward.as_ref().map(|toward| toward.of(block)).transpose()?,
            bounds: bounds.of(block),
            ..common.clone()
        };
        Ok(BestCut {
            request: own,
            with_support: request.support.unwrap_or(true),
            diagnostics: diagnostics.for_block(),
        })
    })
}

pub(in crate::service) struct BestCut {
    pub request: CutRequest,
    pub with_support: bool,
    pub diagnostics: Diagnostics,
}

impl Question for BestCut {
    type Outcome = CutOutcome;
    type Result = CutResult;

    fn ask(&self, solver: &mut Subproblem, deadline: &Deadline) -> CutOutcome {
        let outcome = self.diagnostics.watch(solver, |solver| solver.cut(&self.request, deadline));
        let explains = self.diagnostics.explain && outcome.status == Status::Empty;
        CutOutcome {
            conflict: explains.then(|| solver.conflict(self.request.bounds.as_ref(), deadline)),
            ..outcome
        }
    }

    fn progress(outcome: &CutOutcome) -> (Status, Work) {
        (outcome.status, outcome.work)
    }

    fn merge(&self, earlier: CutOutcome, later: CutOutcome, sense: Sense) -> CutOutcome {
        let best = |cut_type, sign: f64| {
            let [a, b] = [&earlier, &later].map(|outcome| {
                let of_type = outcome.cuts.iter().filter(|cut| cut.cut_type() == cut_type);
                of_type.max_by(|a, b| (sign * a.value()).total_cmp(&(sign * b.value())))
            });
            best_of(a, b, |cut| sign * cut.value()).cloned()
        };
        let cuts = [best(CutType::Feasibility, 1.0), best(CutType::Optimality, sense.sign())];
        let cuts: Vec<Cut> = cuts.into_iter().flatten().collect();
        // Each turn has its own caps, so a cut of one may be beyond the `best_possible` of the other.
        let optimality = cuts.iter().find(|cut| cut.cut_type() == CutType::Optimality).map(Cut::value);
        let holds = |best: &f64| optimality.is_none_or(|value| sense.sign() * (best - value) >= 0.0);
        let (status, reason) = (later.status, later.reason.clone());
        let bounded = if later.best_possible.is_some() { later } else { earlier };
        let best_possible =
            bounded.best_possible.and_then(|best| if holds(&best) { Some(best) } else { optimality });
        CutOutcome { status, cuts, best_possible, reason, ..bounded }
    }

    fn result(&self, slot: &Slot, answer: Answer<CutOutcome>) -> CutResult {
        let kind = match self.request.kind {
            CutKind::Affine => "affine",
            CutKind::Convex => "convex",
            CutKind::Quadratic => "quadratic",
        };
        answer.record(kind, slot);
        let Answer { status, outcome, stats, error } = answer;
        let reason = outcome.as_ref().and_then(|outcome| outcome.reason.clone());
        let conflict =
            outcome.as_ref().and_then(|o| Some(ConflictJson::new(o.conflict.as_ref()?, &slot.block.model)));
        let (capped, best_possible, cuts, support) =
            outcome.map(|o| (o.capped, o.best_possible, o.cuts, o.support)).unwrap_or_default();
        for cut in &cuts {
            let cut_type = if cut.cut_type() == CutType::Optimality { "optimality" } else { "feasibility" };
            metrics::record_cut(kind, status, cut_type);
        }
        let column = |Atom { weight, point }| SupportPoint {
            weight,
            objective: point.objective,
            point: slot.named(point.values),
        };
        CutResult {
            block: slot.block.name.clone(),
            status,
            capped,
            best_possible: finite(best_possible),
            cuts: cuts.iter().map(|cut| cut_json(slot, cut)).collect(),
            support: if self.with_support { support.into_iter().map(column).collect() } else { vec![] },
            stats,
            reason,
            conflict,
            log: self.diagnostics.log(),
            error,
        }
    }
}

fn cut_json(slot: &Slot, cut: &Cut) -> CutJson {
    let ExpressionJson { constant, linear, quadratic } =
        ExpressionJson::from_expression(cut.expression(), |j| slot.variable_name(j));
    let (cut_type, value, local) = (cut.cut_type().into(), cut.value(), cut.is_local());
    let holds_within = cut.holds_within().map(|limits| limits_json(slot.block.first_stage_names(), limits));
    CutJson { cut_type, constant, linear, quadratic, value, local, holds_within }
}

fn limits_json<'a>(names: impl Iterator<Item = &'a str>, limits: &Bounds) -> BoundsJson {
    let limited = names.zip(limits).filter(|(_, (lower, upper))| lower.is_finite() || upper.is_finite());
    limited.map(|(name, &(lower, upper))| (name.to_owned(), Interval::new(lower, upper))).collect()
}

/// The same question, whose optimality cut is held back for the aggregate.
struct Summand(BestCut);

/// A block, its point and its optimality cut.
type Held = Option<(Arc<Block>, Vec<f64>, Cut)>;

impl Question for Summand {
    type Outcome = CutOutcome;
    type Result = (CutResult, Held);

    fn ask(&self, solver: &mut Subproblem, deadline: &Deadline) -> CutOutcome {
        self.0.ask(solver, deadline)
    }

    fn progress(outcome: &CutOutcome) -> (Status, Work) {
        BestCut::progress(outcome)
    }

    fn merge(&self, earlier: CutOutcome, later: CutOutcome, sense: Sense) -> CutOutcome {
        self.0.merge(earlier, later, sense)
    }

    fn result(&self, slot: &Slot, mut answer: Answer<CutOutcome>) -> (CutResult, Held) {
        let is_optimality = |cut: &mut Cut| cut.cut_type() == CutType::Optimality;
        let cut = answer.outcome.as_mut().and_then(|outcome| outcome.cuts.pop_if(is_optimality));
        (self.0.result(slot, answer), cut.map(|cut| (slot.block.clone(), self.0.request.x.clone(), cut)))
    }
}

fn aggregate_json(held: &[Held]) -> Option<CutJson> {
    let shares = held.iter().map(|held| held.as_ref().map(|(block, x, cut)| Share { block, x, cut }));
    let Aggregate { names, expression, value, local, holds_within } =
        Aggregate::of(&shares.collect::<Option<Vec<_>>>()?)?;
    let ExpressionJson { constant, linear, quadratic } =
        ExpressionJson::from_expression(&expression, |k| names[k]);
    let holds_within = holds_within.map(|limits| limits_json(names.iter().copied(), &limits));
    Some(CutJson {
        cut_type: CutTypeJson::Optimality,
        constant,
        linear,
        quadratic,
        value,
        local,
        holds_within,
    })
}
