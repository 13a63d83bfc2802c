//! Changes to sessions. Each is in the store before it is in memory, and before it is acknowledged.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{ATTEMPTS, Registry, Resident, contended, unknown_session};
use crate::service::session::Session;
use crate::service::slot::Slot;
use crate::service::store::{Revision, check_id};
use crate::service::{Code, Precondition, Result, Saved, offload, quoted};

/// A checkpoint is written once the replaced blocks cost more than the session itself, and than this many
/// bytes. So the store stays within a multiple of the session's size, and the writing within one of the uploads'.
const LEAST_WASTE: usize = 4 << 20;

/// Checking the stored objects costs each replacement of a block at most this many reads, on average.
const READS_PER_REPLACEMENT: usize = 8;

impl Registry {
    /// Stores a session under an id that nobody else can have.
    pub async fn create(&self, id: &str, session: Arc<Session>) -> Result<()> {
        self.make_room().await?;
        if self.try_create(id, session).await? { Ok(()) } else { Err(contended(id)) }
    }

    /// Returns the session that now has the id: the one before, if that holds the same instance.
    pub async fn put(
        self: &Arc<Self>,
        id: &str,
        session: Arc<Session>,
        precondition: Precondition,
    ) -> Result<Saved<Arc<Session>>> {
        let (this, id) = (self.clone(), id.to_owned());
        to_completion(async move {
            let _lock = this.lock(&id).await;
            let created = !this.store.exists(&id).await?;
            let check = |exists| precondition.check(exists, format_args!("session {}", quoted(&id)));
            check(!created)?;
            if created {
                this.make_room().await?;
                if this.try_create(&id, session.clone()).await? {
                    return Ok(Saved { created, summary: session });
                }
                // Another replica has just made it.
                check(true)?;
            }
            let current = match this.current(&id, &this.store).await {
                Err(error) if error.is_the_services() => return Err(error),
                current => current.ok().flatten(),
            };
            if let Some((current, revision)) = &current
                && offload(session.is_large(), || current.has_same_instance(&session))
                && this.store.is_intact(&id, *revision).await?
            {
                return Ok(Saved { created: false, summary: current.clone() });
            }
            let revision = this.store.replace(&id, &session, current.map(|(_, revision)| revision)).await?;
            this.install(&id, Resident::new(session.clone(), revision));
            Ok(Saved { created: false, summary: session })
        })
        .await
    }

    /// Adds or replaces one block, making the session if it is new. Returns the block's slot. `fits` says
    /// whether the session, as it is now, still has what the block was checked against.
    pub async fn put_block(
        self: &Arc<Self>,
        id: &str,
        slot: Arc<Slot>,
        precondition: Precondition,
        fits: impl Fn(Option<&Session>) -> bool + Send + Sync + 'static,
    ) -> Result<Saved<Arc<Slot>>> {
        let (this, id) = (self.clone(), id.to_owned());
        to_completion(async move {
            let _lock = this.lock(&id).await;
            for _ in 0..ATTEMPTS {
                if let Some(saved) = this.try_put_block(&id, &slot, precondition, &fits).await? {
                    return Ok(saved);
                }
            }
            Err(contended(&id))
        })
        .await
    }

    pub async fn delete(self: &Arc<Self>, id: &str) -> Result<()> {
        check_id(id).map_err(|_| unknown_session(id))?;
        let (this, id) = (self.clone(), id.to_owned());
        to_completion(async move {
            let _lock = this.lock(&id).await;
            let existed = this.store.delete(&id).await?;
            this.forget(&id);
            if existed { Ok(()) } else { Err(unknown_session(&id)) }
        })
        .await
    }

    /// None if another replica changed the session first.
    async fn try_put_block(
        &self,
        id: &str,
        slot: &Arc<Slot>,
        precondition: Precondition,
        fits: &impl Fn(Option<&Session>) -> bool,
    ) -> Result<Option<Saved<Arc<Slot>>>> {
        let (name, current) = (&slot.block.name, self.current(id, &self.store).await?);
        let created = !current.as_ref().is_some_and(|(session, _)| session.blocks().contains_key(name));
        precondition.check(!created, format_args!("block {}", quoted(name)))?;
        if !fits(current.as_ref().map(|(session, _)| &**session)) {
            let detail =
                format!("the master of session {} or the block's weight changed meanwhile", quoted(id));
            return Err(Code::Busy.because(detail));
        }
        let Some((session, revision)) = current else {
            self.make_room().await?;
            let mut session = Session::default();
            session.insert(slot.clone());
            let created = self.try_create(id, Arc::new(session)).await?;
            return Ok(created.then(|| Saved { created, summary: slot.clone() }));
        };
        let revision = if created { Some(revision) } else { self.mend(id, &session, revision).await? };
        let Some(revision) = revision else { return Ok(None) };
        if let Some(same) = session.slot_of(&slot.block) {
            return Ok(Some(Saved { created: false, summary: same.clone() }));
        }
        if created && session.blocks().len() >= self.max_blocks {
            let detail = format!("session {} has the limit of {} blocks", quoted(id), self.max_blocks);
            return Err(Code::TooLarge.because(detail));
        }
        drop(session);

        let Some(revision) = self.store.append(id, revision, slot).await? else { return Ok(None) };
        let wasteful = self.residents().get_mut(id).and_then(|resident| {
            resident.apply([slot.clone()], revision);
            (resident.waste > resident.session.model_bytes().max(LEAST_WASTE))
                .then(|| resident.session.clone())
        });
        if let Some(session) = wasteful {
            // The change is stored. A checkpoint that fails costs only space.
            let _ = self.checkpoint(id, &session, revision).await;
        }
        Ok(Some(Saved { created, summary: slot.clone() }))
    }

    /// Writes the session again from memory if its stored objects are damaged, since an upload that is
    /// acknowledged must survive a restart. None if another replica changed the session first.
    async fn mend(&self, id: &str, session: &Session, revision: Revision) -> Result<Option<Revision>> {
        let unchecked = self.residents().get(id).map_or(0, |resident| resident.unchecked);
        let is_damaged = unchecked == 0 && !self.store.is_intact(id, revision).await?;
        let revision =
            if is_damaged { self.checkpoint(id, session, revision).await? } else { Some(revision) };
        if let Some(revision) = revision
            && let Some(resident) = self.residents().get_mut(id)
        {
            let reads = session.blocks().len() + revision.changes_since_base();
            resident.unchecked = unchecked.checked_sub(1).unwrap_or(reads / READS_PER_REPLACEMENT);
        }
        Ok(revision)
    }

    async fn checkpoint(&self, id: &str, session: &Session, revision: Revision) -> Result<Option<Revision>> {
        let outcome = self.store.checkpoint(id, session, revision).await;
        // One that was overtaken is tried again with the next upload, but one that failed not so soon.
        if outcome != Ok(None)
            && let Some(resident) = self.residents().get_mut(id)
        {
            resident.waste = 0;
            resident.revision = outcome.clone().ok().flatten().unwrap_or(revision);
        }
        outcome
    }

    async fn try_create(&self, id: &str, session: Arc<Session>) -> Result<bool> {
        let Some(revision) = self.store.create(id, &session).await? else { return Ok(false) };
        self.install(id, Resident::new(session, revision));
        Ok(true)
    }

    /// Counts one more session. The store is listed only when the running count reaches the limit.
    async fn make_room(&self) -> Result<()> {
        if self.counted.fetch_add(1, Relaxed) < self.max_sessions {
            return Ok(());
        }
        let stored = self.store.ids().await?.len();
        self.counted.store(stored + 1, Relaxed);
        if stored < self.max_sessions {
            return Ok(());
        }
        let detail = format!("the store has the limit of {} sessions; delete one", self.max_sessions);
        Err(Code::TooManySessions.because(detail))
    }
}

/// A write that was abandoned with its client could land after a later one that was acknowledged.
async fn to_completion<T: Send + 'static>(
    change: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    tokio::spawn(change).await.map_err(|error| Code::Internal.because(error))?
}
