//! The calls that solve: from a request to rounds of checked questions, one for each block.

mod certify;
mod cuts;
mod evaluate;
mod options;
mod set_up;
mod solve;

use std::sync::Arc;
use std::time::Instant;

pub(super) use solve::SOLVES_PER_WORKER;
pub use solve::{Solve, Step};

use super::pool::Window;
use super::round::{OnRefusal, Question, Round};
use super::session::Session;
use super::slot::Slot;
use super::{Code, Result, Service, offload, quoted};
use crate::formats::json::{InstanceJson, ModelJson};
use crate::model::Instance;

type Questions<Q> = Vec<(Arc<Slot>, Q)>;

/// The blocks that a call is about.
enum Target<'a> {
    Session(&'a str),
    Inline(Box<InstanceJson>),
}

impl<'a> Target<'a> {
    fn of(id: Option<&'a str>, instance: Option<InstanceJson>) -> Result<Self> {
        match (id, instance) {
            (Some(id), None) => Ok(Self::Session(id)),
            (None, Some(json)) => Ok(Self::Inline(Box::new(json))),
            (None, None) => Err(Code::InvalidField.because("the request needs a `session` or an `instance`")),
            (Some(_), Some(_)) => {
                Err(Code::InvalidField.because("the request has both `session` and `instance`; keep one"))
            }
        }
    }
}

impl Service {
    /// Puts the questions to the blocks of the session `id`, or of `instance`.
    async fn start<Q: Question>(
        &self,
        (id, instance): (Option<&str>, Option<InstanceJson>),
        window: Window,
        questions: impl Fn(&Session) -> Result<Questions<Q>>,
    ) -> Result<Round<Q::Result>> {
        let questions = |session: &Session| offload(session.is_large(), || questions(session));
        match Target::of(id, instance)? {
            Target::Session(id) => self.start_in_session(id, window, questions).await,
            Target::Inline(json) => self.start_inline(*json, window, questions).await,
        }
    }

    /// The workers begin on the copy in memory while the store is asked whether that is current. Nothing that
    /// comes of it, not even a refusal, is passed on unless it is.
    async fn start_in_session<Q: Question>(
        &self,
        id: &str,
        window: Window,
        questions: impl Fn(&Session) -> Result<Questions<Q>>,
    ) -> Result<Round<Q::Result>> {
        let start =
            |session: &Session| Round::start(&self.pool, questions(session)?, window, OnRefusal::FailBlock);
        let early = self.registry.in_memory(id).map(|copy| (start(&copy), copy));
        let session =
            self.registry.get_within(id, window.length.saturating_sub(window.start.elapsed())).await?;
        match early.filter(|(_, copy)| Arc::ptr_eq(copy, &session)) {
            Some((round, _)) => round,
            None => start(&session),
        }
    }

    async fn start_inline<Q: Question>(
        &self,
        json: InstanceJson,
        window: Window,
        questions: impl Fn(&Session) -> Result<Questions<Q>>,
    ) -> Result<Round<Q::Result>> {
        let instance = self.read_inline(json)?;
        let session =
            offload(instance.blocks.len() > 100, || Session::new(instance, None, &self.ledger, |_| vec![]));
        let questions = questions(&session)?;
        if questions.len() > 1 {
            // A bad block is refused before the others are solved, and before any result is sent.
            let slots = questions.iter().map(|(slot, _)| slot);
            self.set_up_within(slots, Window { length: window.length / 2, ..window }).await?;
        }
        Round::start(&self.pool, questions, window, OnRefusal::FailCall)
    }

    fn read_inline(&self, json: InstanceJson) -> Result<Instance> {
        Ok(offload(is_large(&json), move || json.to_instance(&self.settings.limits))?)
    }

    fn window(&self, time_limit: Option<f64>, arrived: Instant) -> Result<Window> {
        Ok(Window { start: arrived, length: options::time_limit(time_limit, self.settings.max_time_limit)? })
    }
}

/// A question for each of the named blocks, or for all, in the session's order.
fn for_blocks<'n, Q>(
    session: &Session,
    (field, names): (&str, Option<impl IntoIterator<Item = &'n String>>),
    mut question: impl FnMut(&Slot) -> Result<Q>,
) -> Result<Questions<Q>> {
    let mut positions: Vec<_> = match names {
        Some(names) => names.into_iter().map(|name| position(session, field, name)).collect::<Result<_>>()?,
        None => (0..session.blocks().len()).collect(),
    };
    positions.sort_unstable();
    positions.dedup();
    let slots = positions.into_iter().map(|position| &session.blocks()[position]);
    slots.map(|slot| Ok((slot.clone(), question(slot)?))).collect()
}

fn position(session: &Session, field: &str, block: &str) -> Result<usize> {
    let unknown =
        || Code::UnknownBlock.because(format_args!("`{field}`: there is no block {}", quoted(block)));
    session.blocks().get_index_of(block).ok_or_else(unknown)
}

/// Of two candidates, either of which may be missing, the one with the higher score.
fn best_of<T>(a: Option<T>, b: Option<T>, score: impl Fn(&T) -> f64) -> Option<T> {
    a.into_iter().chain(b).max_by(|a, b| score(a).total_cmp(&score(b)))
}

/// JSON has no infinity: a bound that says nothing is null.
fn finite(value: Option<f64>) -> Option<f64> {
    value.filter(|value| value.is_finite())
}

/// Whether reading the instance will take a millisecond or more.
fn is_large(instance: &InstanceJson) -> bool {
    let entries = |model: &ModelJson| {
        let rows = model.constraints.iter().map(|row| 1 + row.linear.0.len() + row.quadratic.len());
        10 + model.variables.len() + model.objective.quadratic.len() + rows.sum::<usize>()
    };
    let models = instance.blocks.iter().filter_map(|block| block.model.as_ref()).chain(&instance.master);
    let files = instance.blocks.iter().filter_map(|block| block.file.as_ref());
    models.map(entries).chain(files.clone().map(|file| 10 + file.size() / 10)).sum::<usize>() > 10_000
        // Bytes may be gzipped, and unpack to any size.
        || files.into_iter().any(|file| file.base64.is_some())
}
