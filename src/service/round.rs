//! Puts one question to each of some blocks, and gathers their answers.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};

use super::pool::{Progress, Queue, Task, Ticket, Window};
use super::slot::{Slot, first_pressure};
use super::{Code, Error, Result};
use crate::cuts::{Status, Subproblem, Work};
use crate::model::Sense;
use crate::numerics::Deadline;
use crate::wire::{Reply, Stats, StatusJson};

/// What a call asks of one block. It is asked again after each pause.
pub(super) trait Question: Send + 'static {
    type Outcome: Send;
    type Result: Send + 'static;

    fn ask(&self, solver: &mut Subproblem, deadline: &Deadline) -> Self::Outcome;

    fn progress(outcome: &Self::Outcome) -> (Status, Work);

    /// The best of two outcomes that both ran out of time.
    fn merge(&self, earlier: Self::Outcome, later: Self::Outcome, sense: Sense) -> Self::Outcome;

    fn result(&self, slot: &Slot, answer: Answer<Self::Outcome>) -> Self::Result;
}

pub(super) struct Answer<O> {
    pub status: StatusJson,
    /// None if no turn came to an end.
    pub outcome: Option<O>,
    pub stats: Stats,
    pub error: Option<String>,
}

/// What becomes of a block that cannot be set up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OnRefusal {
    /// The model came with this call, which is refused.
    FailCall,
    /// The model was accepted earlier. Its result has the status `error`.
    FailBlock,
}

/// The results of one call, as its blocks finish. Dropping it stops the work at once.
pub struct Round<R> {
    results: mpsc::UnboundedReceiver<(usize, Result<R>)>,
    /// Closes when the last task is gone.
    finished: oneshot::Receiver<()>,
    outstanding: usize,
    large: bool,
    has_large_block: bool,
    _ticket: Ticket,
}

impl<R: Send + 'static> Round<R> {
    pub(super) fn start<Q: Question<Result = R>>(
        queue: &impl Queue,
        questions: Vec<(Arc<Slot>, Q)>,
        window: Window,
        on_refusal: OnRefusal,
    ) -> Result<Self> {
        let (sender, results) = mpsc::unbounded_channel();
        let (last_task, finished) = oneshot::channel();
        let outlet = Arc::new(Outlet { sender, on_refusal, _last_task: last_task });
        let outstanding = questions.len();
        let has_large_block = questions.iter().any(|(slot, _)| slot.is_large());
        let large = has_large_block
            || questions.iter().map(|(slot, _)| slot.block.model.variables.len()).sum::<usize>() > 2000;
        let tasks = questions.into_iter().enumerate().map(|(index, (slot, question))| -> Box<dyn Task> {
            let (outlet, stats) = (outlet.clone(), Stats::default());
            Box::new(BlockTask { index, slot, question, outlet, outcome: None, failure: None, stats })
        });
        let ticket = queue.submit(tasks.collect(), window)?;
        Ok(Self { results, finished, outstanding, large, has_large_block, _ticket: ticket })
    }

    /// Whether writing out the results will take a millisecond or more.
    pub fn is_large(&self) -> bool {
        self.large
    }

    /// The same of a single result.
    pub fn has_large_block(&self) -> bool {
        self.has_large_block
    }

    /// The result of the next block to finish.
    pub async fn next(&mut self) -> Option<Result<R>> {
        self.next_indexed().await.map(|next| next.and_then(|(_, result)| result))
    }

    /// All results, in block order.
    pub async fn all(mut self) -> Result<Reply<R>> {
        // Waking for every result would take time from the workers.
        let _ = (&mut self.finished).await;
        let mut results = Vec::with_capacity(self.outstanding);
        while let Some(next) = self.next_indexed().await {
            results.push(next?);
        }
        results.sort_unstable_by_key(|&(index, _)| index);
        Ok(Reply { results: results.into_iter().map(|(_, result)| result).collect::<Result<_>>()? })
    }

    async fn next_indexed(&mut self) -> Option<Result<(usize, Result<R>)>> {
        self.outstanding = self.outstanding.checked_sub(1)?;
        Some(
            self.results.recv().await.ok_or_else(|| Code::Internal.because("the result of a block was lost")),
        )
    }
}

struct Outlet<R> {
    sender: mpsc::UnboundedSender<(usize, Result<R>)>,
    on_refusal: OnRefusal,
    _last_task: oneshot::Sender<()>,
}

struct BlockTask<Q: Question> {
    index: usize,
    slot: Arc<Slot>,
    question: Q,
    outcome: Option<Q::Outcome>,
    failure: Option<Error>,
    stats: Stats,
    outlet: Arc<Outlet<Q::Result>>,
}

impl<Q: Question> Task for BlockTask<Q> {
    fn resource(&self) -> usize {
        Arc::as_ptr(&self.slot).addr()
    }

    fn advance(&mut self, deadline: &Deadline) -> Progress {
        let pressure = first_pressure(deadline);
        let outcome = self.slot.solve(deadline, |solver| self.question.ask(solver, deadline));
        let later = match outcome {
            Ok(outcome) => outcome,
            Err(error) => {
                self.failure = Some(error);
                return Progress::Done;
            }
        };
        let (status, work) = Q::progress(&later);
        self.stats.oracle_calls += work.oracle_calls;
        self.stats.nodes += work.nodes;
        let unfinished = status == Status::TimeLimit;
        self.outcome = Some(match self.outcome.take() {
            Some(earlier) if unfinished => self.question.merge(earlier, later, self.slot.block.model.sense),
            _ => later,
        });
        if unfinished && pressure.passed() { Progress::Paused } else { Progress::Done }
    }

    fn finish(self: Box<Self>, spent: Duration) {
        let Self { index, slot, question, outcome, failure, stats, outlet } = *self;
        let stats = Stats { seconds: spent.as_secs_f64(), ..stats };
        let result = match failure {
            Some(refusal) if !refusal.is_the_services() && outlet.on_refusal == OnRefusal::FailCall => {
                Err(refusal)
            }
            failure => {
                let status = match (&failure, &outcome) {
                    (Some(_), _) => StatusJson::Error,
                    (None, Some(outcome)) => Q::progress(outcome).0.into(),
                    (None, None) => StatusJson::TimeLimit,
                };
                let error = failure.map(|error| error.detail);
                Ok(question.result(&slot, Answer { status, outcome, stats, error }))
            }
        };
        // The caller may have hung up.
        let _ = outlet.sender.send((index, result));
    }
}

impl<O> Answer<O> {
    /// Adds the work to the block's counters and to the metrics.
    pub fn record(&self, kind: &'static str, slot: &Slot) {
        slot.count_call(&self.stats);
        super::metrics::record_result(kind, self.status, &self.stats);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use super::*;
    use crate::model::{Block, Model};
    use crate::service::memory::Ledger;
    use crate::service::pool::Pool;

    struct Fragile {
        panics: bool,
    }

    impl Question for Fragile {
        type Outcome = ();
        type Result = (StatusJson, Option<String>);

        fn ask(&self, _: &mut Subproblem, _: &Deadline) {
            assert!(!self.panics, "a planted fault");
        }

        fn progress((): &()) -> (Status, Work) {
            (Status::Optimal, Work::default())
        }

        fn merge(&self, (): (), (): (), _: Sense) {}

        fn result(&self, _: &Slot, answer: Answer<()>) -> Self::Result {
            (answer.status, answer.error)
        }
    }

    #[tokio::test]
    async fn a_panic_costs_one_result_and_neither_the_block_nor_the_worker() {
        let (pool, ledger) = (Pool::start(1, 0).unwrap(), Arc::new(Ledger::new(1 << 20)));
        let block = Block::new("a", vec![], 1.0, Model::default());
        let slot = Slot::new(block, vec![], &ledger);
        let questions = [true, false].map(|panics| (slot.clone(), Fragile { panics })).into();
        let window = Window { start: Instant::now(), length: Duration::from_secs(60) };
        let reply = Round::start(&pool, questions, window, OnRefusal::FailCall).unwrap().all().await.unwrap();
        let error = "block `a`: the solver failed: a planted fault";
        assert_eq!(reply.results, [(StatusJson::Error, Some(error.into())), (StatusJson::Optimal, None)]);
    }
}
