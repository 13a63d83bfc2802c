//! Removes the parts of sessions that have been replaced or deleted.
//!
//! Whoever ends a generation sweeps afterwards, and so does whoever has written a part and then finds its
//! generation gone. What a crash leaves between those steps waits for the sweep of the whole store.

use std::collections::BTreeSet;

use super::load::{check_generation, verified};
use super::record::{self, Generation};
use super::{Revision, Store, key};
use crate::service::Result;

impl Store {
    /// Stops at a failure, which the store has logged.
    pub(in crate::service) async fn sweep(&self) {
        let parts = self.list(key::PARTS).await.unwrap_or_default();
        for id in parts.into_iter().filter_map(|part| key::owner_of(&part)).collect::<BTreeSet<_>>() {
            if self.sweep_session(&id, None).await.is_err() {
                return;
            }
        }
    }

    pub(super) async fn sweep_if_gone(&self, id: &str, revision: Revision) -> Result<()> {
        if self.has_generation(id, revision).await? { Ok(()) } else { self.sweep_session(id, None).await }
    }

    /// `written` is a generation that the caller has just stored. Any other is believed only if its instance
    /// is sound, so that a damaged one keeps the parts from which it could be mended.
    pub(super) async fn sweep_session(&self, id: &str, written: Option<Generation>) -> Result<()> {
        // Listed first: a part is younger than its generation, and a generation that has gone never returns.
        let parts = self.list(&key::parts(id)).await?;
        if parts.is_empty() {
            return Ok(());
        }
        let others = |live| {
            Vec::from_iter(parts.iter().filter(|part| key::generation_of(part) != Some(live)).cloned())
        };
        let [start] = self.read_starts([key::instance(id)]).await?;
        let obsolete = match start.as_deref().map(record::header) {
            None => self.probe().await.map(|()| parts.clone())?,
            Some(Ok(header)) if written == Some(header.generation) => others(header.generation),
            Some(Ok(header)) if !others(header.generation).is_empty() => {
                let header = self.read(&key::instance(id)).await?.as_deref().and_then(verified);
                let sound = header.filter(|&header| check_generation(header, &parts).is_ok());
                sound.map(|header| others(header.generation)).unwrap_or_default()
            }
            Some(_) => vec![],
        };
        if !obsolete.is_empty() {
            self.discard(obsolete).await;
        }
        Ok(())
    }
}
