//! The places that hold objects (a directory, an S3 bucket, memory), behind a few operations.
//!
//! Each operation ends, if only with a refusal: a place that is silent for the store's patience has
//! failed. One that is slow but moving has not.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

#[cfg(feature = "s3")]
use super::bucket::Bucket;
use super::directory::Directory;
use super::key::{self, Key};
use super::memory::Memory;
use super::record;
use super::terms::{Mode, Patience};
use crate::service::{Code, Error, Result};

/// However little time a call has, the store gets this long.
const LEAST_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Store {
    place: Arc<Place>,
    patience: Patience,
}

enum Place {
    Directory(Directory),
    #[cfg(feature = "s3")]
    Bucket(Bucket),
    Memory(Memory),
}

impl Store {
    pub fn in_memory() -> Self {
        Self { place: Arc::new(Place::Memory(Memory::default())), patience: Patience(LEAST_PATIENCE) }
    }

    /// A directory, which is made if need be, or `s3://bucket/prefix`. Refuses one that cannot keep sessions.
    pub async fn open(location: &str, patience: Duration) -> io::Result<Self> {
        let patience = Patience(patience);
        let place = match location.split_once("://") {
            None => Place::Directory(Directory::open(location.into(), patience).await?),
            #[cfg(feature = "s3")]
            Some(("s3", address)) => Place::Bucket(Bucket::open(address)?),
            #[cfg(not(feature = "s3"))]
            Some(("s3", _)) => return Err(io::Error::other("this build leaves out the feature `s3`")),
            Some((scheme, _)) => {
                return Err(io::Error::other(format!("`{scheme}://` is not supported; `s3://` is")));
            }
        };
        let store = Self { place: Arc::new(place), patience };
        store.try_probe().await?;
        store.try_creating().await?;
        Ok(store)
    }

    /// The same store for a call that has only so much time.
    pub(in crate::service) fn within(&self, time: Duration) -> Self {
        let patience = Patience(self.patience.0.min(time.max(LEAST_PATIENCE)));
        Self { place: self.place.clone(), patience }
    }

    /// Whether the store answers, and is there: a lost bucket or mount looks like an empty one.
    pub(in crate::service) async fn probe(&self) -> Result<()> {
        self.try_probe().await.map_err(failure)
    }

    pub(super) async fn read(&self, path: &str) -> Result<Option<Bytes>> {
        match &*self.place {
            Place::Directory(directory) => directory.read(path, self.patience).await,
            #[cfg(feature = "s3")]
            Place::Bucket(bucket) => bucket.read(path, self.patience).await,
            Place::Memory(memory) => Ok(memory.read(path)),
        }
        .map_err(failure)
    }

    /// At least the first line of each object. The first object is read before the others.
    pub(super) async fn read_starts<const N: usize>(&self, paths: [Key; N]) -> Result<[Option<Bytes>; N]> {
        match &*self.place {
            Place::Directory(directory) => directory.read_starts(paths, self.patience).await,
            #[cfg(feature = "s3")]
            Place::Bucket(bucket) => bucket.read_starts(paths, self.patience).await,
            Place::Memory(memory) => Ok(paths.map(|path| memory.read(&path))),
        }
        .map_err(failure)
    }

    pub(super) async fn list(&self, prefix: &str) -> Result<Vec<Key>> {
        match &*self.place {
            Place::Directory(directory) => directory.list(prefix, self.patience).await,
            #[cfg(feature = "s3")]
            Place::Bucket(bucket) => bucket.list(prefix, self.patience).await,
            Place::Memory(memory) => Ok(memory.list(prefix)),
        }
        .map_err(failure)
    }

    /// Returns once the object is durable. False if another has its name.
    pub(super) async fn create_object(&self, path: &str, bytes: Vec<u8>) -> Result<bool> {
        let start = Bytes::copy_from_slice(&bytes[..bytes.len().min(record::HEADER_BYTES)]);
        let Err(error) = self.try_write(path, bytes, Mode::Create).await else { return Ok(true) };
        // S3 and NFS can lose the answer to a write that landed, and its repetition then finds the name
        // taken. The first line, with its generation and checksum, tells whose the object is.
        let taken = error.kind() == ErrorKind::AlreadyExists;
        let may_have_landed =
            !matches!(*self.place, Place::Directory(_)) && error.kind() != ErrorKind::TimedOut;
        if (taken || may_have_landed) && self.read_starts([path.to_owned()]).await? == [Some(start)] {
            return Ok(true);
        }
        if taken { Ok(false) } else { Err(failure(error)) }
    }

    /// Returns once the object is durable.
    pub(super) async fn overwrite(&self, path: &str, bytes: Vec<u8>) -> Result<()> {
        self.try_write(path, bytes, Mode::Overwrite).await.map_err(failure)
    }

    /// Removes an object for good.
    pub(super) async fn remove(&self, path: &str) -> Result<()> {
        match &*self.place {
            Place::Directory(directory) => directory.remove(path, self.patience).await,
            #[cfg(feature = "s3")]
            Place::Bucket(bucket) => bucket.remove(path, self.patience).await,
            Place::Memory(memory) => {
                memory.remove(path);
                Ok(())
            }
        }
        .map_err(failure)
    }

    /// Removes objects that nothing refers to any more. A failure costs only their space.
    pub(super) async fn discard(&self, paths: Vec<Key>) {
        let _ = match &*self.place {
            Place::Directory(directory) => directory.discard(paths, self.patience).await,
            #[cfg(feature = "s3")]
            Place::Bucket(bucket) => bucket.discard(paths, self.patience).await,
            Place::Memory(memory) => return paths.iter().for_each(|path| memory.remove(path)),
        };
    }

    /// Makes the empty object `to`, and removes `from`. A marker only adds a check, so a failure is passed over.
    pub(super) async fn move_marker(&self, from: Key, to: Key) {
        if let Place::Directory(directory) = &*self.place {
            let _ = directory.move_marker(from, to, self.patience).await;
        } else {
            let _ = tokio::join!(self.try_write(&to, vec![], Mode::Overwrite), self.discard(vec![from]));
        }
    }

    async fn try_probe(&self) -> io::Result<()> {
        match &*self.place {
            Place::Directory(directory) => directory.probe(self.patience).await,
            #[cfg(feature = "s3")]
            Place::Bucket(bucket) => bucket.probe(self.patience).await,
            Place::Memory(_) => Ok(()),
        }
    }

    async fn try_write(&self, path: &str, bytes: Vec<u8>, mode: Mode) -> io::Result<()> {
        let patience = self.patience.for_writing(bytes.len());
        match &*self.place {
            Place::Directory(directory) => directory.write(path, bytes, mode, patience).await,
            #[cfg(feature = "s3")]
            Place::Bucket(bucket) => bucket.write(path, bytes, mode, patience).await,
            Place::Memory(memory) => memory.write(path, bytes, mode),
        }
    }

    /// Replicas rely on "create if absent". A store that is only full or read-only still has its sessions.
    async fn try_creating(&self) -> io::Result<()> {
        let path = key::trial();
        let outcome = match self.try_write(&path, vec![], Mode::Create).await {
            Ok(()) => self.try_write(&path, vec![], Mode::Create).await,
            failed => failed,
        };
        self.discard(vec![path]).await;
        match outcome {
            Ok(()) => Err(io::Error::other(
                "it ignores `If-None-Match` on writes, so replicas would overwrite each other's uploads",
            )),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
            Err(error) if error.kind() == ErrorKind::Unsupported => Err(error),
            Err(error) => {
                tracing::warn!(error = ?error.to_string(), "the store takes no writes now");
                Ok(())
            }
        }
    }
}

/// The whole error, which may name paths and hosts, goes to the log alone.
fn failure(error: io::Error) -> Error {
    tracing::error!(error = ?error.to_string(), "the store failed");
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
            Code::StoreFull.because("the store has no space left; what it held before is unharmed")
        }
        ErrorKind::TimedOut => Code::StoreUnavailable.because("the store does not answer"),
        ErrorKind::NotFound => Code::StoreUnavailable.because("the store's directory or bucket is missing"),
        ErrorKind::Other => {
            Code::StoreUnavailable.because("the store failed; the service's log has the cause")
        }
        kind => Code::StoreUnavailable.because(format_args!("the store failed: {kind}")),
    }
}
