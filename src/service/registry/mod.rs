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
use super::slot::Slot;
use super::store::{Loaded, Revision, Store, Uploads, check_id};
use super::{Code, Result, Settings, offload, quoted};
use crate::model::{Block, Instance};
use crate::wire::Problem;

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
    /// The number of the upload that holds a block, by the block's name.
    uploads: HashMap<String, u64>,
    last_used: Instant,
}

impl Resident {
    fn new(session: Arc<Session>, revision: Revision) -> Self {
        Self { session, revision, uploads: HashMap::new(), last_used: Instant::now() }
    }

    /// Returns the number of the upload that this one replaces.
    fn apply(&mut self, number: u64, slot: Arc<Slot>) -> Option<u64> {
        let name = slot.block.name.clone();
        // A copy is made only if a call is working on the session.
        Arc::make_mut(&mut self.session).insert(slot);
        self.uploads.insert(name, number)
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
        let mut last_error = None;
        for _ in 0..ATTEMPTS {
            let revision = self.cached(id).map(|(_, revision)| revision);
            let outcome = match revision {
                Some(revision) if store.is_current(id, revision).await? => return Ok(self.cached(id)),
                Some(revision) if store.has_generation(id, revision).await? => {
                    self.catch_up(id, revision, store).await
                }
                _ => match store.load(id).await.transpose() {
                    Some(loaded) => loaded.map(|loaded| self.install_loaded(id, loaded)),
                    None => {
                        self.forget(id);
                        return Ok(None);
                    }
                },
            };
            // A session that is replaced while it is read looks damaged, but not twice in the same way.
            match outcome {
                Err(error) if error.status >= 500 || last_error.as_ref() == Some(&error) => {
                    return Err(error);
                }
                Err(error) => last_error = Some(error),
                // Later uploads began after this call did, and need not be waited for.
                Ok(revision) if store.has_generation(id, revision).await? => return Ok(self.cached(id)),
                Ok(_) => last_error = None,
            }
        }
        Err(contended(id))
    }

    async fn catch_up(&self, id: &str, revision: Revision, store: &Store) -> Result<Revision> {
        let (revision, uploads) = store.uploads_after(id, revision, 0).await?;
        let slot = |(number, block)| (number, Slot::new(block, vec![], &self.ledger));
        if let Some(resident) = self.residents().get_mut(id) {
            uploads.into_iter().map(slot).for_each(|(number, slot)| _ = resident.apply(number, slot));
            resident.revision = revision;
        }
        Ok(revision)
    }

    fn install_loaded(
        &self,
        id: &str,
        Loaded { revision, instance, uploads, mut points }: Loaded,
    ) -> Revision {
        let previous = self.in_memory(id);
        let mut points_of = |block: &Block| {
            let mut own = points.remove(&block.name).unwrap_or_default();
            own.retain(|point| point.len() == block.model.variables.len());
            own
        };
        let resident = offload(instance.blocks.len() + uploads.len() > 100, || {
            let (instance, numbers) = with_uploads(instance, uploads);
            let session = Session::new(instance, previous.as_deref(), &self.ledger, &mut points_of);
            Resident { uploads: numbers, ..Resident::new(Arc::new(session), revision) }
        });
        self.install(id, resident);
        revision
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

/// The instance with each uploaded block in its place, and the number of each block's upload.
fn with_uploads(instance: Instance, uploads: Uploads) -> (Instance, HashMap<String, u64>) {
    let numbers = uploads.iter().map(|(number, block)| (block.name.clone(), *number)).collect();
    let blocks = instance.blocks.into_iter().chain(uploads.into_iter().map(|(_, block)| block));
    let by_name: IndexMap<_, _> = blocks.map(|block| (block.name.clone(), block)).collect();
    (Instance { blocks: by_name.into_values().collect(), ..instance }, numbers)
}

/// Freeing a large session takes a while.
fn release(resident: Option<Resident>) {
    offload(resident.as_ref().is_some_and(|resident| resident.session.is_large()), || drop(resident));
}

fn unknown_session(id: &str) -> Problem {
    Code::UnknownSession.because(format_args!("there is no session {}", quoted(id)))
}

fn contended(id: &str) -> Problem {
    Code::Busy.because(format_args!("other replicas keep changing session {}", quoted(id)))
}
