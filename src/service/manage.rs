//! Making, reading, listing and deleting sessions. A block is set up before it is stored, so that
//! one that cannot be solved is refused and changes nothing.

use std::sync::Arc;

use super::session::Session;
use super::slot::Slot;
use super::store::check_id;
use super::{Code, Precondition, Result, Service, offload, quoted, summary};
use crate::formats::StatedBlock;
use crate::formats::json::ModelJson;
use crate::model::{Block, Instance, Model};
use crate::wire::{BlockSummary, ListedSession, SessionPage, SessionSummary};

/// The outcome of a `PUT`.
pub struct Saved<T> {
    /// Nothing had that name before.
    pub created: bool,
    pub summary: T,
}

/// What an upload takes from its session before it is set up, which another change may overtake.
struct Basis {
    master: Option<Arc<Model>>,
    weight: f64,
}

impl Basis {
    fn is_same(&self, other: &Self) -> bool {
        let is_shared = self.master.as_ref().map(Arc::as_ptr) == other.master.as_ref().map(Arc::as_ptr);
        self.weight == other.weight && (is_shared || self.master == other.master)
    }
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

    /// Unless `states_weight`, the block takes the weight of the one that it replaces.
    pub async fn put_block(
        &self,
        id: &str,
        mut stated: StatedBlock,
        states_weight: bool,
        precondition: Precondition,
    ) -> Result<Saved<BlockSummary>> {
        let previous = self.previous(id).await?;
        let (name, weight) = (stated.block.name.clone(), stated.block.weight);
        let basis_in = move |session: Option<&Session>| {
            let replaced = session.and_then(|session| session.blocks().get(&name)).filter(|_| !states_weight);
            Basis {
                master: session.and_then(Session::master).cloned(),
                weight: replaced.map_or(weight, |slot| slot.block.weight),
            }
        };
        let basis = basis_in(previous.as_deref());
        stated.block.weight = basis.weight;
        if let Some(master) = &basis.master {
            offload(master.variables.len() + stated.block.model.variables.len() > 10_000, || {
                stated.agree_with(master)
            })?;
        }
        let kept = previous.and_then(|session| session.slot_of(&stated.block).cloned());
        let slot = kept.unwrap_or_else(|| Slot::new(stated.block, vec![], &self.ledger));
        self.set_up([&slot].into_iter()).await?;

        let still_fits = move |session: Option<&Session>| basis.is_same(&basis_in(session));
        let Saved { created, summary: slot } =
            self.registry.put_block(id, slot, precondition, still_fits).await?;
        Ok(Saved { created, summary: offload(slot.is_large(), || summary::of_block(&slot)) })
    }

    pub async fn session(&self, id: &str) -> Result<SessionSummary> {
        let session = self.registry.get(id).await?;
        self.set_up(session.blocks().values()).await?;
        let master =
            offload(session.is_large(), || session.master().map(|master| ModelJson::from(&**master)));
        Ok(SessionSummary { master, ..summarised(id, &session) })
    }

    /// The block as it was understood.
    pub async fn block(&self, id: &str, name: &str) -> Result<Arc<Block>> {
        let session = self.registry.get(id).await?;
        let unknown =
            || Code::BlockNotFound.because(format!("session {} has no block {}", quoted(id), quoted(name)));
        Ok(session.blocks().get(name).ok_or_else(unknown)?.block.clone())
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
            Err(error) if error.is_the_services() => Err(error),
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
