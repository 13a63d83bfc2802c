//! Writes a session's whole state, and removes the changes that an earlier such state holds.
//!
//! A checkpoint is overwritten with no condition, so a slow replica's may land on a later one. The changes
//! after it must then still be there. So a writer first leaves a pin, then confirms that its revision is the
//! latest, and nobody removes a change that follows a pin.

use std::time::{Duration, SystemTime};

use super::key::{self, Part};
use super::{Revision, Store};
use crate::service::session::Session;
use crate::service::{Code, Result};

/// A pin of this age was left by a crash.
const PIN_HOLDS: Duration = Duration::from_secs(3600);

impl Store {
    /// None if `revision`, which `session` has, is no longer the latest.
    pub(in crate::service) async fn checkpoint(
        &self,
        id: &str,
        session: &Session,
        revision: Revision,
    ) -> Result<Option<Revision>> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let pin = revision.key(id, Part::Pin(revision.number, now));
        self.overwrite(&pin, vec![]).await?;
        let outcome = self.write_pinned(id, session, revision, now).await;
        // A write that got no answer may yet land.
        if !outcome.as_ref().is_err_and(|error| error.code == Code::StoreUnavailable) {
            self.discard(vec![pin]).await;
        }
        self.sweep_if_gone(id, revision).await?;
        Ok(outcome?.then_some(Revision { base: revision.number, ..revision }))
    }

    async fn write_pinned(&self, id: &str, session: &Session, revision: Revision, now: u64) -> Result<bool> {
        let Some(previous) = self.base_under(id, revision).await? else { return Ok(false) };
        if !self.is_current(id, revision).await? {
            return Ok(false);
        }
        let mut parts = self.list(&key::parts(id)).await?;
        parts.retain(|part| key::generation_of(part) == Some(revision.generation));
        self.overwrite(&revision.key(id, Part::Checkpoint), revision.encode(session)?).await?;

        let has_expired = |time: u64| now.saturating_sub(time) > PIN_HOLDS.as_secs();
        let pinned = parts.iter().filter_map(|part| match Part::of(part)? {
            Part::Pin(number, time) if !has_expired(time) => Some(number),
            _ => None,
        });
        // The changes since the previous checkpoint stay, for a copy of the store that has just read that one.
        let floor = pinned.fold(previous, u64::min);
        parts.retain(|part| match Part::of(part) {
            Some(Part::Change(number)) => number <= floor,
            Some(Part::End(number)) => number < floor,
            Some(Part::Pin(_, time)) => has_expired(time),
            _ => false,
        });
        self.discard(parts).await;
        Ok(true)
    }
}
