//! Keeps sessions in an object store that several replicas may share: an instance, and a log of changes to it.
//!
//! ```text
//! sessions/KEY                      the instance, under a random generation
//! parts/KEY/GENERATION/block-N      the change that made revision N; the numbers have no gaps
//! parts/KEY/GENERATION/end-N        empty; its name tells a lost last change from one never made
//! parts/KEY/GENERATION/checkpoint   the whole session at some revision, which frees the log up to there
//! parts/KEY/GENERATION/pin-N-T      empty; a checkpoint of revision N is being written
//! parts/KEY/GENERATION/points-N     feasible points of 64 blocks, which may be lost or stale
//! ```
//!
//! A change is one object, so it is stored whole or not at all. It takes the next number with "create if
//! absent", so replicas need no lock, and a change applies only to the revision that it was checked against.
//! A copy in memory is current if there is no change after its own and, checked second, the instance still has
//! its generation and no checkpoint is ahead of it: a change is removed only after one of those has ceased to hold.
//!
//! A copy of the live store opens, although it lists its files before it reads them. Only whole states are
//! ever overwritten, no file's content names a younger file, and a change outlives one more checkpoint.

mod backend;
#[cfg(feature = "s3")]
mod bucket;
mod checkpoint;
mod directory;
mod key;
mod load;
mod log;
mod memory;
mod points;
mod record;
mod sweep;
mod terms;

pub use backend::Store;
pub(super) use key::check_id;
pub(super) use load::Loaded;
pub(super) use log::{Changes, cost_of_change};
pub(super) use points::BLOCKS_PER_CHUNK;
use record::{Flaw, Generation};

use super::session::Session;
use super::{Code, Error, Result, offload, quoted};

/// Objects read at once.
const READ_AHEAD: usize = 16;

/// One state of a stored session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Revision {
    generation: Generation,
    /// Grows with each change, and when the instance is replaced.
    number: u64,
    /// The revision of the latest whole state that was seen: the checkpoint's, or else the instance's.
    pub base: u64,
}

impl Revision {
    pub fn changes_since_base(self) -> usize {
        (self.number - self.base) as usize
    }

    /// Of an instance that starts a generation.
    fn first(number: u64) -> Self {
        Self { generation: Generation::new_v4(), number, base: number }
    }

    fn encode(self, session: &Session) -> Result<Vec<u8>> {
        offload(session.is_large(), || record::encode(self.generation, self.number, &session.view()))
    }
}

impl Store {
    pub(super) async fn ids(&self) -> Result<Vec<String>> {
        let objects = self.list(key::SESSIONS).await?;
        Ok(objects.iter().filter_map(|object| key::id_of(object)).collect())
    }

    /// Whether the id is taken, if only by a damaged session.
    pub(super) async fn exists(&self, id: &str) -> Result<bool> {
        Ok(self.read_starts([key::instance(id)]).await? != [None])
    }

    /// Stores a new session. None if one has this id already.
    pub(super) async fn create(&self, id: &str, session: &Session) -> Result<Option<Revision>> {
        let revision = Revision::first(0);
        let written = self.create_object(&key::instance(id), revision.encode(session)?).await?;
        Ok(written.then_some(revision))
    }

    /// `replaced` is none if the stored session is unreadable.
    pub(super) async fn replace(
        &self,
        id: &str,
        session: &Session,
        replaced: Option<Revision>,
    ) -> Result<Revision> {
        let revision = Revision::first(replaced.map_or(0, |replaced| replaced.number + 1));
        self.overwrite(&key::instance(id), revision.encode(session)?).await?;
        // A failure costs only space, until the next sweep.
        let _ = self.sweep_session(id, Some(revision.generation)).await;
        Ok(revision)
    }

    /// Says whether there was such a session.
    pub(super) async fn delete(&self, id: &str) -> Result<bool> {
        let existed = self.exists(id).await?;
        if existed {
            self.remove(&key::instance(id)).await?;
        }
        self.sweep_session(id, None).await?;
        Ok(existed)
    }
}

fn unusable(id: &str, part: &str, flaw: Flaw) -> Error {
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
