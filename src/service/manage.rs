//! Making, reading, listing and deleting sessions. A block is set up before it is stored, so that
//! one that cannot be solved is refused and changes nothing.

use std::sync::Arc;

use super::session::Session;
use super::slot::Slot;
use super::store::check_id;
use super::{Code, Precondition, Result, Service, offload, quoted, summary};
use crate::formats::json::{BlockJson, ModelJson};
use crate::model::{Block, Instance};
use crate::wire::{BlockSummary, ListedSession, SessionPage, SessionSummary};

/// The outcome of a `PUT`.
pub struct Saved<T> {
    /// Nothing had that name before.
    pub created: bool,
    pub summary: T,
}

impl Service {
    pub async fn create_session(&self, instance: Instance) -> Result<SessionSummary> {
        let id = uuid::Uuid::new_v4().to_string();
        let session = self.prepared(instance, None).await?;
        self.registry.create(&id, session.clone()).await?;
        Ok(summarised(&id, &session))
    }

    /// Blocks that do not change keep their warm state.
    pub async fn put_session(
        &self,
        id: &str,
        instance: Instance,
        precondition: Precondition,
    ) -> Result<Saved<SessionSummary>> {
        let previous = self.previous(id).await?;
        let session = self.prepared(instance, previous).await?;
        let Saved { created, summary: session } = self.registry.put(id, session, precondition).await?;
        Ok(Saved { created, summary: summarised(id, &session) })
    }

    pub async fn put_block(
        &self,
        id: &str,
        block: Block,
        precondition: Precondition,
    ) -> Result<Saved<BlockSummary>> {
        let kept = self.previous(id).await?.and_then(|session| session.slot_of(&block).cloned());
        let slot = kept.unwrap_or_else(|| Slot::new(block, vec![], &self.ledger));
        self.set_up([&slot].into_iter()).await?;
        let Saved { created, summary: slot } = self.registry.put_block(id, slot, precondition).await?;
        Ok(Saved { created, summary: offload(slot.is_large(), || summary::of_block(&slot)) })
    }

    pub async fn session(&self, id: &str) -> Result<SessionSummary> {
        let session = self.registry.get(id).await?;
        self.set_up(session.blocks().values()).await?;
        let master = offload(session.is_large(), || session.master().map(ModelJson::from));
        Ok(SessionSummary { master, ..summarised(id, &session) })
    }

    /// The block as it was understood.
    pub async fn block(&self, id: &str, name: &str) -> Result<BlockJson> {
        let session = self.registry.get(id).await?;
        let unknown =
            || Code::BlockNotFound.because(format!("session {} has no block {}", quoted(id), quoted(name)));
        let slot = session.blocks().get(name).ok_or_else(unknown)?;
        Ok(offload(slot.is_large(), || BlockJson::from(&*slot.block)))
    }

    pub async fn delete_session(&self, id: &str) -> Result<()> {
        self.registry.delete(id).await
    }

    /// The first `limit` sessions whose ids come after `after`.
    pub async fn sessions(&self, after: Option<&str>, limit: usize) -> Result<SessionPage> {
        let mut ids = self.registry.store().ids().await?;
        ids.retain(|id| after.is_none_or(|after| id.as_str() > after));
        ids.sort_unstable();
        let more = ids.len() > limit;
        ids.truncate(limit);
        let next = ids.last().filter(|_| more).cloned();
        Ok(SessionPage { sessions: ids.into_iter().map(|id| ListedSession { id }).collect(), next })
    }

    /// The session that a change would replace. A damaged one counts as none.
    async fn previous(&self, id: &str) -> Result<Option<Arc<Session>>> {
        check_id(id)?;
        match self.registry.get(id).await {
            Err(problem) if problem.status >= 500 => Err(problem),
            session => Ok(session.ok()),
        }
    }

    async fn prepared(&self, instance: Instance, previous: Option<Arc<Session>>) -> Result<Arc<Session>> {
        let long = instance.blocks.len() > 100 || previous.as_deref().is_some_and(Session::is_large);
        let session = offload(long, || Session::new(instance, previous.as_deref(), &self.ledger, |_| vec![]));
        self.set_up(session.blocks().values()).await?;
        Ok(Arc::new(session))
    }
}

fn summarised(id: &str, session: &Session) -> SessionSummary {
    offload(session.is_large(), || summary::of_session(id, session))
}
