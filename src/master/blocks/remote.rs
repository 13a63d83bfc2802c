//! Blocks solved by a service: each round in the names of its wire format, and the reply in indices again.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::runtime::{Builder, Runtime};

use super::http::{Connection, Endpoint, Upload, unavailable};
use super::{Allowance, BlockCut, BlockSolver, Minimum, Pricing, Separation, Trial};
use crate::cuts::{Atom, Bounds, CutRequest, CutType, Outside, Point, Status};
use crate::formats::json::{ExpressionJson, InstanceView};
use crate::master::error::{Halt, SolveError};
use crate::model::{Block, Expression};
use crate::numerics::Deadline;
use crate::wire::{
    self, BoundsJson, CertifyRequest, CertifyResult, Coordinates, CutJson, CutResult, CutTypeJson,
    CutsRequest, EvaluateRequest, EvaluateResult, OutsideJson, Reply, StatusJson, SupportPoint, Values,
};

/// How often a waiting call looks at its deadline.
const TICK: Duration = Duration::from_millis(20);

/// Its session is deleted when it is dropped.
pub struct Remote {
    connection: Connection,
    runtime: Runtime,
    upload: Option<Upload>,
    blocks: Vec<Arc<Block>>,
}

/// The requests of one shard, each with its block.
type Shard<'a, Q> = [(&'a Block, &'a Q)];

impl Remote {
    pub fn new(endpoint: Endpoint) -> Result<Self, SolveError> {
        let runtime =
            Builder::new_multi_thread().worker_threads(1).enable_all().build().map_err(unavailable)?;
        Ok(Self { connection: Connection::new(endpoint)?, runtime, upload: None, blocks: vec![] })
    }

    /// Sends `body` of each shard to `path`, and gives `read` each block's result.
    fn round<Q, B: Serialize, R: DeserializeOwned, A>(
        &self,
        (path, requests, time): (&str, &[(usize, Q)], &Allowance),
        body: impl Fn(&Shard<Q>, Option<String>) -> B,
        name: impl Fn(&R) -> &str,
        read: impl Fn(&Block, R) -> Result<A, SolveError>,
    ) -> Result<Vec<A>, Halt> {
        let upload = self.upload.as_ref().ok_or_else(|| unavailable("no blocks are loaded"))?;
        let mut shards = IndexMap::<_, Vec<_>>::new();
        for (block, request) in requests {
            shards
                .entry(self.connection.shard_of(*block))
                .or_default()
                .push((&*self.blocks[*block], request));
        }
        let calls = shards.iter().map(|(&shard, requests)| {
            let body = body(requests, Some(upload.id.clone()));
            self.connection.post::<_, Reply<R>>(upload, shard, path, body, time.round)
        });
        let replies = self.wait(&time.solve, futures_util::future::try_join_all(calls))?;
        let results = replies.into_iter().flat_map(|reply| reply.results);
        let mut results: HashMap<_, _> = results.map(|result| (name(&result).to_owned(), result)).collect();
        let answer = |&(block, _): &(usize, Q)| {
            let block = &self.blocks[block];
            read(block, results.remove(&block.name).ok_or_else(|| left_out(&block.name))?)
        };
        Ok(requests.iter().map(answer).collect::<Result<_, _>>()?)
    }

    /// Dropping a call stops the service's work on it.
    fn wait<T>(
        &self,
        deadline: &Deadline,
        call: impl Future<Output = Result<T, SolveError>>,
    ) -> Result<T, Halt> {
        let passing = async {
            while !deadline.passed() {
                tokio::time::sleep(TICK).await;
            }
        };
        self.runtime.block_on(async {
            tokio::select! {
                biased;
                () = passing => Err(Halt::Deadline),
                reply = call => Ok(reply?),
            }
        })
    }

    fn unload(&mut self) {
        if let Some(upload) = self.upload.take() {
            self.runtime.block_on(self.connection.close(&upload));
        }
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        self.unload();
    }
}

impl BlockSolver for Remote {
    fn load(&mut self, blocks: &[Arc<Block>], deadline: &Deadline) -> Result<Vec<Bounds>, Halt> {
        self.unload();
        let upload = Upload::new(&InstanceView::new(blocks.iter().map(|block| &**block), None, None))?;
        (self.blocks, self.upload) = (blocks.to_vec(), Some(upload.clone()));
        let summary = self.wait(deadline, self.connection.open(&upload))?;
        let derived: HashMap<_, _> =
            summary.blocks.iter().map(|block| (&block.name, &block.bounds)).collect();
        let bounds = |block: &Arc<Block>| {
            derived.get(&block.name).map(|bounds| box_of(block, bounds)).ok_or_else(|| left_out(&block.name))
        };
        Ok(blocks.iter().map(bounds).collect::<Result<_, _>>()?)
    }

    fn cuts(
        &mut self,
        requests: Vec<(usize, CutRequest)>,
        time: &Allowance,
    ) -> Result<Vec<Separation>, Halt> {
        let body = |shard: &Shard<CutRequest>, session| {
            let first = shard[0].1;
            let thetas = shard.iter().map(|(block, request)| (block.name.clone(), request.theta));
            CutsRequest {
                session,
                x: named_point(shard, |request| &request.x),
                blocks: Some(names(shard)),
                theta: Some(thetas.collect()),
                bounds: named_box(shard, |request| &request.bounds),
                depth: Some(first.depth),
                relax: first.relax.then_some(true),
                epsilon: Some(first.epsilon),
                outside: (first.outside == Outside::Feasibility).then_some(OutsideJson::Feasibility),
                tolerance: Some(first.tolerance),
                time_limit: Some(time.round.as_secs_f64()),
                ..CutsRequest::default()
            }
        };
        let read = |block: &Block, result: CutResult| {
            let atom = |SupportPoint { weight, objective, point }: &SupportPoint| {
                Ok(Atom {
                    weight: *weight,
                    point: Point { objective: *objective, values: ordered(block, point)? },
                })
            };
            Ok(Separation {
                status: status(block, result.status, result.error)?,
                cuts: result.cuts.iter().map(|cut| affine_cut(block, cut)).collect::<Result<_, _>>()?,
                best_possible: result.best_possible,
                support: result.support.iter().map(atom).collect::<Result<_, SolveError>>()?,
                reason: result.reason,
            })
        };
        self.round(("/cuts", &requests, time), body, |result: &CutResult| &result.block, read)
    }

    fn certify(&mut self, requests: Vec<(usize, Pricing)>, time: &Allowance) -> Result<Vec<Minimum>, Halt> {
        let candidate = |&(block, pricing): &(&Block, &Pricing)| {
            let named =
                ExpressionJson::from_expression(&pricing.candidate, |i| &block.model.variables[i].name);
            (block.name.clone(), named.into())
        };
        let body = |shard: &Shard<Pricing>, session| CertifyRequest {
            session,
            cuts: shard.iter().map(candidate).collect(),
            bounds: named_box(shard, |pricing| &pricing.bounds),
            tolerance: Some(shard[0].1.tolerance),
            time_limit: Some(time.round.as_secs_f64()),
            ..CertifyRequest::default()
        };
        let read = |block: &Block, result: CertifyResult| {
            let point = result.witness.map(|witness| ordered(block, &witness.point)).transpose()?;
            let status = status(block, result.status, result.error)?;
            Ok(Minimum { status, bound: result.margin, point, reason: result.reason })
        };
        self.round(("/certify", &requests, time), body, |result: &CertifyResult| &result.block, read)
    }

    fn evaluate(&mut self, requests: Vec<(usize, Trial)>, time: &Allowance) -> Result<Vec<Minimum>, Halt> {
        let body = |shard: &Shard<Trial>, session| EvaluateRequest {
            session,
            x: named_point(shard, |trial| &trial.x),
            blocks: Some(names(shard)),
            tolerance: Some(shard[0].1.tolerance),
            time_limit: Some(time.round.as_secs_f64()),
            ..EvaluateRequest::default()
        };
        let read = |block: &Block, result: EvaluateResult| {
            let point = result.point.map(|point| ordered(block, &point)).transpose()?;
            let status = status(block, result.status, result.error)?;
            Ok(Minimum { status, bound: result.bound, point, reason: result.reason })
        };
        self.round(("/evaluate", &requests, time), body, |result: &EvaluateResult| &result.block, read)
    }
}

fn names<Q>(shard: &Shard<Q>) -> Vec<String> {
    shard.iter().map(|(block, _)| block.name.clone()).collect()
}

fn named_point<Q>(shard: &Shard<Q>, x: impl Fn(&Q) -> &[f64]) -> Coordinates {
    let values = shard.iter().flat_map(|(block, request)| block.first_stage_names().zip(x(request)));
    let values: IndexMap<_, _> = values.collect();
    Coordinates::Named(values.into_iter().map(|(name, &value)| (name.to_owned(), value)).collect())
}

fn named_box<Q>(shard: &Shard<Q>, bounds: impl Fn(&Q) -> &Option<Bounds>) -> Option<BoundsJson> {
    let ranges = shard
        .iter()
        .flat_map(|(block, request)| block.first_stage_names().zip(bounds(request).iter().flatten()));
    let limits = ranges.filter(|(_, range)| range.0.is_finite() || range.1.is_finite());
    let named: BoundsJson =
        limits.map(|(name, range)| (name.to_owned(), wire::Interval::new(range.0, range.1))).collect();
    (!named.is_empty()).then_some(named)
}

fn box_of(block: &Block, bounds: &BoundsJson) -> Bounds {
    let range = |name| bounds.get(name).map_or((f64::NEG_INFINITY, f64::INFINITY), |range| range.sides());
    block.first_stage_names().map(range).collect()
}

fn status(block: &Block, status: StatusJson, error: Option<String>) -> Result<Status, SolveError> {
    match (error, status) {
        (Some(detail), _) => Err(SolveError::Block { block: block.name.clone(), detail }),
        (_, StatusJson::TimeLimit) => Ok(Status::TimeLimit),
        (_, StatusJson::Stalled | StatusJson::Error) => Ok(Status::Stalled),
        (_, StatusJson::Empty | StatusJson::Infeasible) => Ok(Status::Empty),
        // A master goes by the numbers of an answer that has come to its end.
        _ => Ok(Status::Optimal),
    }
}

fn affine_cut(block: &Block, cut: &CutJson) -> Result<BlockCut, SolveError> {
    let index: HashMap<_, _> = block.first_stage_names().zip(block.first_stage.iter().copied()).collect();
    let term = |(name, slope): &(String, f64)| {
        let unknown = || unavailable(format_args!("its cut names `{name}`, which the block does not"));
        index.get(name.as_str()).map(|&i| (i, *slope)).ok_or_else(unknown)
    };
    let linear = cut.linear.0.iter().map(term).collect::<Result<_, _>>()?;
    Ok(BlockCut {
        cut_type: match cut.cut_type {
            CutTypeJson::Optimality => CutType::Optimality,
            CutTypeJson::Feasibility => CutType::Feasibility,
        },
        expression: Expression { constant: cut.constant, linear, quadratic: vec![] },
        holds_within: cut.holds_within.as_ref().map(|limits| box_of(block, limits)),
    })
}

fn ordered(block: &Block, point: &Values) -> Result<Vec<f64>, SolveError> {
    let names = block.model.variables.iter().map(|variable| variable.name.as_str());
    if names.clone().eq(point.iter().map(|(name, _)| name)) {
        return Ok(point.iter().map(|(_, value)| value).collect());
    }
    let by_name: HashMap<_, _> = point.iter().collect();
    names.map(|name| by_name.get(name).copied().ok_or_else(|| left_out(name))).collect()
}

fn left_out(name: &str) -> SolveError {
    unavailable(format_args!("its reply leaves out `{name}`"))
}
