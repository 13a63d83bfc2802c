//! Saves points in the background, and moves idle sessions out of memory.

use std::sync::Arc;
use std::time::Duration;

use super::{Registry, release};
use crate::service::session::Session;
use crate::service::store::BLOCKS_PER_CHUNK;
use crate::service::{Result, metrics, offload};

/// A master is idle between two rounds, and should not lose its session there.
const IDLE_AFTER: Duration = Duration::from_secs(2);

impl Registry {
    /// Saves the points that have changed, of all blocks that are not being solved.
    pub async fn save_all_points(&self) {
        for id in self.ids_by_last_use() {
            // The store has logged the cause, and the next call on a block marks it again.
            let _ = self.save_points(&id).await;
        }
    }

    /// Evicts idle sessions, the least recently used first, and then trims the others.
    pub async fn fit_budget(&self) {
        if !self.ledger.is_crowded() {
            return;
        }
        let mut ids = self.ids_by_last_use();
        let latest = ids.pop();
        for id in &ids {
            if self.ledger.is_crowded() && self.is_idle(id) {
                let _ = self.save_points(id).await;
                self.evict(id).await;
            }
        }
        if self.ledger.allowance().is_some() {
            let sessions = ids.iter().chain(&latest).filter_map(|id| self.peek(id));
            offload(true, || {
                sessions.for_each(|session| session.blocks().values().for_each(|slot| slot.trim()))
            });
        }
    }

    async fn save_points(&self, id: &str) -> Result<()> {
        let Some(session) = self.peek(id) else { return Ok(()) };
        let slots = session.blocks().values().enumerate();
        let unsaved = slots.filter(|(_, slot)| slot.has_unsaved_points());
        let mut chunks: Vec<_> = unsaved.map(|(position, _)| position / BLOCKS_PER_CHUNK).collect();
        chunks.dedup();
        drop(session);
        for index in chunks {
            self.save_chunk(id, index).await?;
        }
        Ok(())
    }

    async fn save_chunk(&self, id: &str, index: usize) -> Result<()> {
        let _lock = self.lock(id).await;
        let resident = self.residents().get(id).map(|resident| (resident.session.clone(), resident.revision));
        let Some((session, revision)) = resident else { return Ok(()) };
        if !self.store.has_generation(id, revision).await? {
            return Ok(());
        }
        let blocks = session.blocks().iter().skip(index * BLOCKS_PER_CHUNK).take(BLOCKS_PER_CHUNK);
        let changed = blocks.filter_map(|(name, slot)| Some((name.clone(), slot.take_unsaved_points()?)));
        let changed: Vec<_> = changed.filter(|(_, points)| !points.is_empty()).collect();
        if changed.is_empty() { Ok(()) } else { self.store.save_points(id, revision, index, changed).await }
    }

    async fn evict(&self, id: &str) {
        let _lock = self.lock(id).await;
        if self.is_idle(id) {
            let evicted = self.residents().remove(id);
            release(evicted);
            metrics::record_eviction();
        }
    }

    fn is_idle(&self, id: &str) -> bool {
        let resident =
            self.residents().get(id).map(|resident| (resident.session.clone(), resident.last_used));
        // Apart from its session, only a task holds on to a slot.
        let unused = |session: &Session| session.blocks().values().all(|slot| Arc::strong_count(slot) == 1);
        resident.is_some_and(|(session, last_used)| last_used.elapsed() >= IDLE_AFTER && unused(&session))
    }

    /// Unlike `cached`, this does not count as a use.
    fn peek(&self, id: &str) -> Option<Arc<Session>> {
        self.residents().get(id).map(|resident| resident.session.clone())
    }

    fn ids_by_last_use(&self) -> Vec<String> {
        let mut uses: Vec<_> =
            self.residents().iter().map(|(id, resident)| (resident.last_used, id.clone())).collect();
        uses.sort_unstable();
        uses.into_iter().map(|(_, id)| id).collect()
    }
}
