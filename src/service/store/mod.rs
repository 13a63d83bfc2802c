//! Keeps sessions in an object store that several replicas may share.
//!
//! ```text
//! sessions/KEY                     the instance, under a random generation
//! parts/KEY/GENERATION/block-N     the Nth block uploaded since; N counts from 1 without gaps
//! parts/KEY/GENERATION/points-N    feasible points of 64 blocks, which may be lost or stale
//! ```
//!
//! Making a session writes one object, and so does uploading a block. An upload takes the next number
//! with "create if absent", so replicas need no lock. A copy in memory is current if there is no upload
//! after its last and, checked second, the instance still has its generation: parts are removed only
//! after their generation has gone.

mod backend;
mod bucket;
mod directory;
mod key;
mod memory;
mod points;
mod record;
mod terms;

use std::collections::HashMap;

use futures_util::{StreamExt, TryStreamExt, future, stream};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub use backend::Store;
pub(crate) use bucket::install_tls_provider;
pub(super) use key::check_id;
pub(super) use points::BLOCKS_PER_CHUNK;
use record::{Flaw, Generation};

use super::slot::{Points, Slot};
use super::{Code, Result, offload, quoted};
use crate::formats::json::{BlockJson, InstanceJson};
use crate::model::{Block, Instance};
use crate::wire::Problem;

/// Objects read at once.
const READ_AHEAD: usize = 16;

/// One state of a stored session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Revision {
    generation: Generation,
    pub uploads: u64,
}

impl Revision {
    /// Whether this is the start of the instance that the revision builds on.
    fn begins(self, start: Option<&[u8]>) -> bool {
        start.is_some_and(|start| record::generation(start) == Ok(self.generation))
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Upload {
    Block(Box<BlockJson>),
    /// A later upload replaced the block of this name. The name keeps its place in the session.
    Superseded(String),
}

/// The latest upload of each block, with its number, in the order of first uploads.
pub(super) type Uploads = Vec<(u64, Block)>;

pub(super) struct Loaded {
    pub revision: Revision,
    pub instance: Instance,
    pub uploads: Uploads,
    pub points: HashMap<String, Points>,
}

impl Store {
    pub(super) async fn ids(&self) -> Result<Vec<String>> {
        let objects = self.list(key::SESSIONS).await?;
        Ok(objects.iter().filter_map(|object| key::id_of(object)).collect())
    }

    pub(super) async fn is_current(&self, id: &str, revision: Revision) -> Result<bool> {
        let next = key::upload(id, revision.generation, revision.uploads + 1);
        let [next, instance] = self.read_starts([next, key::instance(id)]).await?;
        Ok(next.is_none() && revision.begins(instance.as_deref()))
    }

    pub(super) async fn has_generation(&self, id: &str, revision: Revision) -> Result<bool> {
        let [instance] = self.read_starts([key::instance(id)]).await?;
        Ok(revision.begins(instance.as_deref()))
    }

    /// None if there is no such session. An error may come from a replacement under way.
    pub(super) async fn load(&self, id: &str) -> Result<Option<Loaded>> {
        let Some(bytes) = self.read(&key::instance(id)).await? else {
            return self.probe().await.map(|()| None);
        };
        let (generation, instance) = offload(record::is_long(&bytes), || {
            let (generation, json) = record::decode::<InstanceJson>(&bytes)?;
            Ok((generation, json.to_stored_instance().map_err(Flaw::damaged)?))
        })
        .map_err(|flaw| unusable(id, "its instance", flaw))?;

        let parts = self.list(&key::generation(id, generation)).await?;
        let listed = parts.iter().filter_map(|part| key::upload_number(part)).max().unwrap_or(0);
        let (revision, uploads) = self.uploads_after(id, Revision { generation, uploads: 0 }, listed).await?;
        let points = self.read_points(parts.into_iter().filter(|part| key::is_points(part)).collect()).await;
        Ok(Some(Loaded { revision, instance, uploads, points }))
    }

    /// The uploads since `revision`, which are known to go up to `known` at least.
    pub(super) async fn uploads_after(
        &self,
        id: &str,
        revision: Revision,
        known: u64,
    ) -> Result<(Revision, Uploads)> {
        let read = |number| async move { self.read(&key::upload(id, revision.generation, number)).await };
        let ahead = if known > revision.uploads { READ_AHEAD } else { 1 };
        let objects = stream::iter(revision.uploads + 1..).map(read).buffered(ahead);
        let mut objects = std::pin::pin!(objects.try_take_while(|object| future::ok(object.is_some())));

        let mut latest = IndexMap::new();
        let mut number = revision.uploads;
        while let Some(bytes) = objects.try_next().await?.flatten() {
            number += 1;
            let (name, block) = offload(record::is_long(&bytes), || match record::decode(&bytes)?.1 {
                Upload::Superseded(name) => Ok((name, None)),
                Upload::Block(json) => {
                    Ok((json.name.clone(), Some(json.to_stored_block().map_err(Flaw::damaged)?)))
                }
            })
            .map_err(|flaw| unusable(id, &format!("its upload {number}"), flaw))?;
            latest.insert(name, block.map(|block| (number, block)));
        }
        let uploads = latest.into_values().collect::<Option<_>>().filter(|_| number >= known);
        let missing = || unusable(id, &format!("its upload {}", number + 1), Flaw::damaged("it is missing"));
        Ok((Revision { uploads: number, ..revision }, uploads.ok_or_else(missing)?))
    }

    /// Stores a new session. None if one has this id already.
    pub(super) async fn create(&self, id: &str, instance: Encoded) -> Result<Option<Revision>> {
        let written = self.create_object(&key::instance(id), instance.bytes).await?;
        Ok(written.then_some(instance.revision))
    }

    pub(super) async fn replace(&self, id: &str, instance: Encoded) -> Result<Revision> {
        // Listed first: what appears after the change may belong to a later generation.
        let obsolete = self.list(&key::parts(id)).await?;
        self.overwrite(&key::instance(id), instance.bytes).await?;
        self.discard(obsolete).await;
        Ok(instance.revision)
    }

    /// Says whether there was such a session.
    pub(super) async fn delete(&self, id: &str) -> Result<bool> {
        let obsolete = self.list(&key::parts(id)).await?;
        let existed = self.exists(id).await?;
        if existed {
            self.remove(&key::instance(id)).await?;
        }
        self.discard(obsolete).await;
        Ok(existed)
    }

    /// Whether the id is taken, if only by a damaged session.
    pub(super) async fn exists(&self, id: &str) -> Result<bool> {
        Ok(self.read_starts([key::instance(id)]).await? != [None])
    }

    /// Stores a block after `revision`. None if another replica has stored one there first.
    pub(super) async fn append(&self, id: &str, revision: Revision, slot: &Slot) -> Result<Option<Revision>> {
        let next = Revision { uploads: revision.uploads + 1, ..revision };
        let bytes = offload(slot.is_large(), || {
            record::encode(next.generation, &Upload::Block(Box::new((&*slot.block).into())))
        })?;
        let written = self.create_object(&key::upload(id, next.generation, next.uploads), bytes).await?;
        Ok(written.then_some(next))
    }

    /// Frees the space of an upload that a later one has replaced. A failure costs only that space.
    pub(super) async fn supersede(&self, id: &str, revision: Revision, number: u64, name: &str) {
        if let Ok(bytes) = record::encode(revision.generation, &Upload::Superseded(name.to_owned())) {
            let _ = self.overwrite(&key::upload(id, revision.generation, number), bytes).await;
        }
    }
}

/// An instance as it will be stored, under a generation of its own.
pub(super) struct Encoded {
    revision: Revision,
    bytes: Vec<u8>,
}

impl Encoded {
    pub fn new(instance: &impl Serialize) -> Result<Self> {
        let generation = Generation::new_v4();
        Ok(Self {
            revision: Revision { generation, uploads: 0 },
            bytes: record::encode(generation, instance)?,
        })
    }
}

fn unusable(id: &str, part: &str, flaw: Flaw) -> Problem {
    let id = quoted(id);
    match flaw {
        Flaw::Damaged(cause) => Code::DamagedSession.because(format_args!(
            "session {id} is damaged in the store ({part}: {cause}); PUT its instance again, or DELETE it"
        )),
        Flaw::Newer(version) => Code::NewerSession.because(format_args!(
            "session {id} was stored in format {version}, by a later release of copocut"
        )),
    }
}
