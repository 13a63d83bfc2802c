//! The changes that follow a session's instance or checkpoint.

use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt, future, stream};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::key::{self, Part};
use super::record::{self, Flaw};
use super::{READ_AHEAD, Revision, Store, unusable};
use crate::formats::json::BlockJson;
use crate::model::Block;
use crate::service::slot::Slot;
use crate::service::{Result, offload};

/// An object costs its file system block and its round trip, which are worth about this many bytes.
const OBJECT_BYTES: usize = 16 << 10;

/// What it costs, in bytes, to keep a change of this size and to read it at every load.
pub(in crate::service) fn cost_of_change(bytes: usize) -> usize {
    bytes + OBJECT_BYTES
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Change {
    /// Adds the block, or replaces the one of its name.
    Block(Box<BlockJson>),
    /// In format 1, a block that a later change replaced. The name keeps its place in the session.
    Superseded(String),
}

/// A stretch of the log.
pub(in crate::service) struct Changes {
    /// The last upload of each block, in the order of first uploads.
    pub blocks: Vec<Block>,
    /// The cost of the other uploads.
    pub waste: usize,
    pub revision: Revision,
}

/// How a revision stands to what is stored.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    /// Every later change is in the log. `base` is the revision of the latest whole state.
    Continued { base: u64 },
    /// A later checkpoint may have removed the next changes, and another writer may have reused their names.
    Overtaken,
    /// The session was replaced or deleted.
    Gone,
}

impl Revision {
    pub(super) fn key(self, id: &str, part: Part) -> key::Key {
        part.key(id, self.generation)
    }

    fn begins(self, instance: Option<&[u8]>) -> bool {
        instance.is_some_and(|start| {
            record::header(start).is_ok_and(|header| header.generation == self.generation)
        })
    }

    /// Given the starts of the checkpoint and of the instance.
    fn standing(self, checkpoint: Option<&[u8]>, instance: Option<&[u8]>) -> Standing {
        let base = checkpoint.map_or(Some(self.base), |start| record::header(start).ok()?.number);
        match base {
            _ if !self.begins(instance) => Standing::Gone,
            Some(base) if base <= self.number => Standing::Continued { base },
            _ => Standing::Overtaken,
        }
    }

    /// Refuses a change that was written for another place.
    pub(super) fn check_change(self, header: record::Header, number: u64) -> std::result::Result<(), Flaw> {
        let fits = header.generation == self.generation && header.number.is_none_or(|own| own == number);
        if fits { Ok(()) } else { Err(Flaw::damaged("it belongs elsewhere")) }
    }
}

impl Store {
    pub(in crate::service) async fn is_current(&self, id: &str, revision: Revision) -> Result<bool> {
        let [next, checkpoint] =
            [Part::Change(revision.number + 1), Part::Checkpoint].map(|part| revision.key(id, part));
        let [next, checkpoint, instance] = self.read_starts([next, checkpoint, key::instance(id)]).await?;
        let standing = revision.standing(checkpoint.as_deref(), instance.as_deref());
        Ok(next.is_none() && matches!(standing, Standing::Continued { .. }))
    }

    /// The revision of the latest whole state, if the log still has every change after `revision`.
    pub(super) async fn base_under(&self, id: &str, revision: Revision) -> Result<Option<u64>> {
        Ok(match self.standing(id, revision).await? {
            Standing::Continued { base } => Some(base),
            Standing::Overtaken | Standing::Gone => None,
        })
    }

    pub(in crate::service) async fn has_generation(&self, id: &str, revision: Revision) -> Result<bool> {
        let [instance] = self.read_starts([key::instance(id)]).await?;
        Ok(revision.begins(instance.as_deref()))
    }

    /// The changes since `revision`, which are known to reach the revision `end` at least. None if the log no
    /// longer leads on from there.
    pub(in crate::service) async fn changes_after(
        &self,
        id: &str,
        revision: Revision,
        end: u64,
    ) -> Result<Option<Changes>> {
        let changes = self.read_changes(id, revision, end).await;
        // Asked second, since a log that is removed while it is read looks damaged, or short.
        let Some(base) = self.base_under(id, revision).await? else { return Ok(None) };
        changes.map(|changes| Some(Changes { revision: Revision { base, ..changes.revision }, ..changes }))
    }

    /// Stores a block as the change after `revision`. None if another replica has got there first, or has
    /// written a checkpoint since, which may or may not hold this change.
    pub(in crate::service) async fn append(
        &self,
        id: &str,
        revision: Revision,
        slot: &Slot,
    ) -> Result<Option<Revision>> {
        let Revision { generation, number: last, base } = revision;
        if last == base {
            // A copy of the store finds a later checkpoint only if it has listed the name.
            let placeholder = record::encode(generation, base, &())?;
            self.create_object(&revision.key(id, Part::Checkpoint), placeholder).await?;
        }
        let number = last + 1;
        let bytes = offload(slot.is_large(), || {
            record::encode(generation, number, &Change::Block(Box::new((&*slot.block).into())))
        })?;
        if !self.create_object(&revision.key(id, Part::Change(number)), bytes).await? {
            return Ok(None);
        }
        self.move_marker(revision.key(id, Part::End(last)), revision.key(id, Part::End(number))).await;
        Ok(match self.standing(id, revision).await? {
            Standing::Continued { base } => Some(Revision { generation, number, base }),
            Standing::Overtaken => None,
            // The change counts as made just before the session went, and must go with it.
            Standing::Gone => {
                self.sweep_session(id, None).await.map(|()| Some(Revision { number, ..revision }))?
            }
        })
    }

    /// The objects of the log from the revision `first` on, up to its end or its first gap.
    pub(super) fn read_log(
        &self,
        id: &str,
        of: Revision,
        first: u64,
        ahead: usize,
    ) -> impl Stream<Item = Result<(u64, Bytes)>> {
        let read = move |number| async move {
            Ok(self.read(&of.key(id, Part::Change(number))).await?.map(|bytes| (number, bytes)))
        };
        let objects = stream::iter(first..).map(read).buffered(ahead);
        objects.try_take_while(|object| future::ok(object.is_some())).try_filter_map(future::ok)
    }

    async fn standing(&self, id: &str, revision: Revision) -> Result<Standing> {
        let [checkpoint, instance] =
            self.read_starts([revision.key(id, Part::Checkpoint), key::instance(id)]).await?;
        Ok(revision.standing(checkpoint.as_deref(), instance.as_deref()))
    }

    async fn read_changes(&self, id: &str, mut revision: Revision, end: u64) -> Result<Changes> {
        let ahead = if end > revision.number { READ_AHEAD } else { 1 };
        let mut objects = std::pin::pin!(self.read_log(id, revision, revision.number + 1, ahead));
        let (mut latest, mut waste) = (IndexMap::new(), 0);
        while let Some((number, bytes)) = objects.try_next().await? {
            let (name, block) = offload(record::is_long(&bytes), || {
                let (header, change) = record::decode(&bytes)?;
                revision.check_change(header, number)?;
                Ok(match change {
                    Change::Superseded(name) => (name, None),
                    Change::Block(json) => {
                        (json.name.clone(), Some(json.to_stored_block().map_err(Flaw::damaged)?))
                    }
                })
            })
            .map_err(|flaw| unusable(id, &format!("its upload {number}"), flaw))?;
            waste += latest.insert(name, block).map_or(0, |_| cost_of_change(bytes.len()));
            revision.number = number;
        }
        let blocks = latest.into_values().collect::<Option<_>>().filter(|_| revision.number >= end);
        let missing =
            || unusable(id, &format!("its upload {}", revision.number + 1), Flaw::damaged("it is missing"));
        Ok(Changes { blocks: blocks.ok_or_else(missing)?, waste, revision })
    }
}
