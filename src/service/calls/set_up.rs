//! Sets up blocks on the workers, which derives their bounds and refuses those that cannot be solved.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::cuts::{Status, Subproblem, Work};
use crate::model::Sense;
use crate::numerics::Deadline;
use crate::service::pool::Window;
use crate::service::round::{Answer, OnRefusal, Question, Round};
use crate::service::slot::Slot;
use crate::service::{Code, Result, Service};

/// Making a session has no `time_limit`. It gets this long, and more for each block.
const BASE_TIME: Duration = Duration::from_secs(60);
const TIME_PER_BLOCK: Duration = Duration::from_millis(10);

impl Service {
    /// Succeeds only if every block is set up.
    pub(in crate::service) async fn set_up(&self, slots: impl Iterator<Item = &Arc<Slot>>) -> Result<()> {
        let cold: Vec<_> = slots.filter(|slot| !slot.is_set_up()).collect();
        if cold.is_empty() {
            return Ok(());
        }
        let length =
            (BASE_TIME + TIME_PER_BLOCK.mul_f64(cold.len() as f64)).min(self.settings.max_time_limit);
        let failures =
            self.set_up_within(cold.iter().copied(), Window { start: Instant::now(), length }).await?;
        if let Some(failure) = failures.into_iter().flatten().next() {
            return Err(Code::Internal.because(failure));
        }
        if cold.iter().all(|slot| slot.is_set_up()) {
            return Ok(());
        }
        self.pool.accepting()?;
        Err(Code::Busy.because(format_args!("the blocks could not all be set up in {length:?}")))
    }

    /// Sets up as many blocks as the time allows. Gives, for each, the solver's failure if it had one.
    pub(super) async fn set_up_within(
        &self,
        slots: impl Iterator<Item = &Arc<Slot>>,
        window: Window,
    ) -> Result<Vec<Option<String>>> {
        let questions = slots.map(|slot| (slot.clone(), SetUp)).collect();
        Ok(Round::start(&self.pool, questions, window, OnRefusal::FailCall)?.all().await?.results)
    }
}

/// Asks nothing: every turn begins by setting up its block.
pub(super) struct SetUp;

impl Question for SetUp {
    type Outcome = Status;
    type Result = Option<String>;

    fn ask(&self, _: &mut Subproblem, deadline: &Deadline) -> Status {
        if deadline.passed() { Status::TimeLimit } else { Status::Optimal }
    }

    fn progress(status: &Status) -> (Status, Work) {
        (*status, Work::default())
    }

    fn merge(&self, _: Status, later: Status, _: Sense) -> Status {
        later
    }

    fn result(&self, _: &Slot, answer: Answer<Status>) -> Option<String> {
        answer.error
    }
}
