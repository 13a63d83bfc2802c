//! The sessions in memory, as a cache of the store.
//!
//! Every use asks the store whether the copy is current, so that no replica ever answers for a block
//! that another has replaced or deleted.

mod change;
mod eviction;

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indexmap::IndexMap;

use super::memory::Ledger;
use super::session::Session;
use super::slot::{Points, Slot};
use super::store::{Changes, Loaded, Revision, Store, check_id, cost_of_change};
use super::{Code, Error, Result, Settings, offload, quoted};
use crate::model::{Block, Instance};

/// Ids share this many locks, so that none has to be made or freed.
const LOCKS: usize = 64;

/// Tries at loading or changing a session that other replicas keep changing.
const ATTEMPTS: usize = 50;

pub(super) struct Registry {
    store: Store,
    ledger: Arc<Ledger>,
    residents: Mutex<HashMap<String, Resident>>,
    /// Held while a session is loaded or changed.
    locks: [tokio::sync::Mutex<()>; LOCKS],
    hasher: RandomState,
    max_sessions: usize,
    max_blocks: usize,
    /// Sessions at the last count, plus those made here since.
    counted: AtomicUsize,
}

struct Resident {
    session: Arc<Session>,
    revision: Revision,
    /// The cost, in bytes, of the stored blocks that have been replaced since the last checkpoint.
    waste: usize,
    /// Replacements of blocks that may pass before the stored objects are checked again.
    unchecked: usize,
    last_used: Instant,
}

impl Resident {
    fn new(session: Arc<Session>, revision: Revision) -> Self {
        Self { session, revision, waste: 0, unchecked: 0, last_used: Instant::now() }
    }

    /// Moves on to `revision`, which these uploads lead to.
    fn apply(&mut self, slots: impl IntoIterator<Item = Arc<Slot>>, revision: Revision) {
        if revision.base != self.revision.base {
            self.waste = 0;
        }
        for slot in slots {
            let cost = cost_of_change(slot.model_bytes());
            // A copy is made only if a call is working on the session.
            self.waste += if Arc::make_mut(&mut self.session).insert(slot) { cost } else { 0 };
        }
        self.revision = revision;
    }
}

impl Registry {
    pub fn new(store: Store, ledger: Arc<Ledger>, settings: &Settings) -> Self {
        Self {
            store,
            ledger,
            residents: Mutex::default(),
            locks: std::array::from_fn(|_| tokio::sync::Mutex::new(())),
            hasher: RandomState::new(),
            max_sessions: settings.max_sessions,
            max_blocks: settings.limits.blocks,
            counted: AtomicUsize::new(settings.max_sessions),
        }
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    pub fn resident_count(&self) -> usize {
        self.residents().len()
    }

    pub async fn get(&self, id: &str) -> Result<Arc<Session>> {
        self.get_within(id, Duration::MAX).await
    }

    /// Gives up on a store that is silent for `time`. One that keeps answering is waited for, or a
    /// large session could never be loaded by short calls.
    pub async fn get_within(&self, id: &str, time: Duration) -> Result<Arc<Session>> {
        check_id(id).map_err(|_| unknown_session(id))?;
        let store = self.store.within(time);
        // The store is asked before the lock is taken, so that calls do not queue up to learn that it hangs.
        match self.cached(id) {
            Some((session, revision)) if store.is_current(id, revision).await? => return Ok(session),
            Some(_) => {}
            None => _ = store.exists(id).await?,
        }
        let _lock = self.lock(id).await;
        self.current(id, &store).await?.map(|(session, _)| session).ok_or_else(|| unknown_session(id))
    }

    /// It may be out of date. If it is not, `get` returns the very same.
    pub fn in_memory(&self, id: &str) -> Option<Arc<Session>> {
        self.cached(id).map(|(session, _)| session)
    }

    /// The copy in memory, which may be out of date.
    fn cached(&self, id: &str) -> Option<(Arc<Session>, Revision)> {
        let mut residents = self.residents();
        let resident = residents.get_mut(id)?;
        resident.last_used = Instant::now();
        Some((resident.session.clone(), resident.revision))
    }

    /// Brings the copy in memory up to date. The caller holds the id's lock.
    async fn current(&self, id: &str, store: &Store) -> Result<Option<(Arc<Session>, Revision)>> {
        for _ in 0..ATTEMPTS {
            // Changes that come after those read here began after this call did, and need not be waited for.
            if let Some(revision) = self.cached(id).map(|(_, revision)| revision)
                && (store.is_current(id, revision).await? || self.catch_up(id, revision, store).await?)
            {
                return Ok(self.cached(id));
            }
            match store.load(id).await? {
                Loaded::Session { instance, changes, points } => {
                    self.install_loaded(id, *instance, changes, points);
                    return Ok(self.cached(id));
                }
                Loaded::Absent => {
                    self.forget(id);
                    return Ok(None);
                }
                Loaded::Overtaken => {}
            }
        }
        Err(contended(id))
    }

    /// False if the log does not lead on from `revision`.
    async fn catch_up(&self, id: &str, revision: Revision, store: &Store) -> Result<bool> {
        let changes = store.changes_after(id, revision, 0).await?;
        let Some(Changes { blocks, waste, revision }) = changes else { return Ok(false) };
        let slots = Vec::from_iter(blocks.into_iter().map(|block| Slot::new(block, vec![], &self.ledger)));
        if let Some(resident) = self.residents().get_mut(id) {
            resident.apply(slots, revision);
            resident.waste += waste;
        }
        Ok(true)
    }

    fn install_loaded(
        &self,
        id: &str,
        instance: Instance,
        changes: Changes,
        mut points: HashMap<String, Points>,
    ) {
        let previous = self.in_memory(id);
        let mut points_of = |block: &Block| {
            let mut own = points.remove(&block.name).unwrap_or_default();
            own.retain(|point| point.len() == block.model.variables.len());
            own
        };
        let stored = instance.blocks.len() + changes.blocks.len();
        let session = offload(stored > 100, || {
            Session::new(
                with_uploads(instance, changes.blocks),
                previous.as_deref(),
                &self.ledger,
                &mut points_of,
            )
        });
        let (replaced, mean_bytes) = (stored - session.blocks().len(), session.model_bytes() / stored.max(1));
        let waste = changes.waste + replaced * cost_of_change(mean_bytes);
        self.install(id, Resident { waste, ..Resident::new(Arc::new(session), changes.revision) });
    }

    fn install(&self, id: &str, resident: Resident) {
        let replaced = self.residents().insert(id.to_owned(), resident);
        release(replaced);
    }

    fn forget(&self, id: &str) {
        let removed = self.residents().remove(id);
        release(removed);
    }

    fn residents(&self) -> MutexGuard<'_, HashMap<String, Resident>> {
        self.residents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn lock(&self, id: &str) -> tokio::sync::MutexGuard<'_, ()> {
        self.locks[(self.hasher.hash_one(id) % LOCKS as u64) as usize].lock().await
    }
}

/// The instance with each uploaded block in its place.
fn with_uploads(instance: Instance, uploads: Vec<Block>) -> Instance {
    let blocks = instance.blocks.into_iter().chain(uploads);
    let by_name: IndexMap<_, _> = blocks.map(|block| (block.name.clone(), block)).collect();
    Instance { blocks: by_name.into_values().collect(), ..instance }
}

/// Freeing a large session takes a while.
fn release(resident: Option<Resident>) {
    offload(resident.as_ref().is_some_and(|resident| resident.session.is_large()), || drop(resident));
}

fn unknown_session(id: &str) -> Error {
    Code::UnknownSession.because(format_args!("there is no session {}", quoted(id)))
}

fn contended(id: &str) -> Error {
    Code::Busy.because(format_args!("other replicas keep changing session {}", quoted(id)))
}
