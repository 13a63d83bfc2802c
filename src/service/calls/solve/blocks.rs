//! The master's blocks, solved by the service's workers.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tokio::runtime::Handle;

use crate::cuts::{Bounds, CutRequest, Status, Subproblem, Work};
use crate::master::{Allowance, BlockSolver, Halt, Minimum, Options, Pricing, Separation, SolveError, Trial};
use crate::model::{Block, Sense};
use crate::numerics::Deadline;
use crate::service::calls::certify::Margin;
use crate::service::calls::cuts::BestCut;
use crate::service::calls::evaluate::Value;
use crate::service::calls::options::Diagnostics;
use crate::service::calls::set_up::SetUp;
use crate::service::memory::Ledger;
use crate::service::pool::{Seat, Window};
use crate::service::round::{Answer, OnRefusal, Question, Round};
use crate::service::session::Session;
use crate::service::slot::Slot;
use crate::service::{Code, Error};

/// How often a master that waits for a round looks at its deadline.
const TICK: Duration = Duration::from_millis(10);

pub(super) struct PooledBlocks {
    seat: Seat,
    session: Arc<Session>,
    ledger: Arc<Ledger>,
    runtime: Handle,
    time_limit: Duration,
    interrupt: Arc<AtomicBool>,
    slots: Vec<Arc<Slot>>,
    /// Why the last round failed, with the code that a [`SolveError`] lacks.
    refusal: Option<Error>,
}

impl PooledBlocks {
    /// Is made inside the runtime, and used outside it.
    pub fn new(seat: Seat, session: Arc<Session>, ledger: Arc<Ledger>, options: &Options) -> Self {
        let (runtime, time_limit, interrupt) =
            (Handle::current(), options.time_limit, options.interrupt.clone());
        Self { seat, session, ledger, runtime, time_limit, interrupt, slots: vec![], refusal: None }
    }

    pub fn take_refusal(&mut self) -> Option<Error> {
        self.refusal.take()
    }

    fn round<Q: Question>(
        &mut self,
        questions: impl Iterator<Item = (usize, Q)>,
        time: &Allowance,
    ) -> Result<Vec<Q::Result>, Halt> {
        self.refusal = None;
        let questions = questions.map(|(block, question)| (self.slots[block].clone(), question)).collect();
        let window = Window { start: Instant::now(), length: time.round.min(self.time_limit) };
        let passing = async {
            while !time.solve.passed() {
                tokio::time::sleep(TICK).await;
            }
        };
        let results = async { Round::start(&self.seat, questions, window, OnRefusal::FailCall)?.all().await };
        let reply = self.runtime.block_on(async {
            tokio::select! { biased; () = passing => None, reply = results => Some(reply) }
        });
        reply.ok_or(Halt::Deadline)?.map(|reply| reply.results).map_err(|error| self.halt(error))
    }

    /// `unanswered` stands for a block that the round had no time for.
    fn answers<Q: Question<Outcome: 'static>, A: From<Q::Outcome>>(
        &mut self,
        questions: impl Iterator<Item = (usize, Q)>,
        time: &Allowance,
        unanswered: fn() -> A,
    ) -> Result<Vec<A>, Halt> {
        let answers = self.round(questions.map(|(block, question)| (block, Unwritten(question))), time)?;
        let answer = |Answer { outcome, error, .. }: Answer<Q::Outcome>| match error {
            Some(failure) => Err(self.halt(Code::Internal.because(failure))),
            None => Ok(outcome.map_or_else(unanswered, A::from)),
        };
        answers.into_iter().map(answer).collect()
    }

    fn halt(&mut self, error: Error) -> Halt {
        if error.code == Code::Stopping {
            self.interrupt.store(true, Relaxed);
            return Halt::Deadline;
        }
        SolveError::Refused(self.refusal.insert(error).detail.clone()).into()
    }
}

impl BlockSolver for PooledBlocks {
    fn load(&mut self, blocks: &[Arc<Block>], deadline: &Deadline) -> Result<Vec<Bounds>, Halt> {
        let slot = |block: &Arc<Block>| {
            self.session
                .slot_of(block)
                .cloned()
                .unwrap_or_else(|| Slot::new(block.clone(), vec![], &self.ledger))
        };
        self.slots = blocks.iter().map(slot).collect();
        let cold: Vec<_> = (0..blocks.len()).filter(|&block| !self.slots[block].is_set_up()).collect();
        let time = Allowance { round: self.time_limit, solve: deadline.clone() };
        let failures = self.round(cold.into_iter().map(|block| (block, SetUp)), &time)?;
        if let Some(failure) = failures.into_iter().flatten().next() {
            return Err(self.halt(Code::Internal.because(failure)));
        }
        self.slots.iter().map(|slot| slot.facts().derived_bounds.ok_or(Halt::Deadline)).collect()
    }

    fn cuts(
        &mut self,
        requests: Vec<(usize, CutRequest)>,
        time: &Allowance,
    ) -> Result<Vec<Separation>, Halt> {
        let question = |(block, request)| {
            (block, BestCut { request, with_support: true, diagnostics: Diagnostics::default() })
        };
        self.answers(requests.into_iter().map(question), time, no_separation)
    }

    fn certify(&mut self, requests: Vec<(usize, Pricing)>, time: &Allowance) -> Result<Vec<Minimum>, Halt> {
        let question = |(block, Pricing { candidate, bounds, tolerance })| {
            (
                block,
                Margin { candidate, bounds, tolerance, relax: false, diagnostics: Diagnostics::default() },
            )
        };
        self.answers(requests.into_iter().map(question), time, no_minimum)
    }

    fn evaluate(&mut self, requests: Vec<(usize, Trial)>, time: &Allowance) -> Result<Vec<Minimum>, Halt> {
        let question = |(block, Trial { x, tolerance })| {
            (block, Value { x, tolerance, with_point: true, diagnostics: Diagnostics::default() })
        };
        self.answers(requests.into_iter().map(question), time, no_minimum)
    }
}

fn no_separation() -> Separation {
    Separation { status: Status::TimeLimit, cuts: vec![], best_possible: None, support: vec![], reason: None }
}

fn no_minimum() -> Minimum {
    Minimum { status: Status::TimeLimit, bound: None, point: None, reason: None }
}

/// A call's question, whose answer stays in the block's indices.
struct Unwritten<Q>(Q);

impl<Q: Question<Outcome: 'static>> Question for Unwritten<Q> {
    type Outcome = Q::Outcome;
    type Result = Answer<Q::Outcome>;

    fn ask(&self, solver: &mut Subproblem, deadline: &Deadline) -> Q::Outcome {
        self.0.ask(solver, deadline)
    }

    fn progress(outcome: &Q::Outcome) -> (Status, Work) {
        Q::progress(outcome)
    }

    fn merge(&self, earlier: Q::Outcome, later: Q::Outcome, sense: Sense) -> Q::Outcome {
        self.0.merge(earlier, later, sense)
    }

    fn result(&self, slot: &Slot, answer: Answer<Q::Outcome>) -> Self::Result {
        answer.record("solve", slot);
        answer
    }
}
