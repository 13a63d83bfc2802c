//! The three places that hold objects (a directory, an S3 bucket, memory), behind a few operations.

use std::error::Error;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::PathBuf;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::local::LocalFileSystem;
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ObjectStore, ObjectStoreExt, PutMode, RetryConfig};

use super::key;
use super::record::HEADER_BYTES;
use crate::service::{Code, Result, offload};
use crate::wire::Problem;

/// No write takes this long, so an unfinished file of this age was left by a crash.
const ABANDONED_AFTER: Duration = Duration::from_secs(3600);

pub struct Store {
    objects: Box<dyn ObjectStore>,
    directory: Option<PathBuf>,
}

impl Store {
    pub fn in_memory() -> Self {
        Self::remote(InMemory::new())
    }

    /// A directory, which is made if need be, or `s3://bucket/prefix`.
    pub fn open(location: &str) -> io::Result<Self> {
        match location.split_once("://") {
            None => Self::in_directory(location.into()),
            Some(("s3", address)) => Self::in_bucket(address),
            Some((scheme, _)) => Err(io::Error::other(format!("`{scheme}://` is not supported; `s3://` is"))),
        }
    }

    fn remote(objects: impl ObjectStore) -> Self {
        Self { objects: Box::new(objects), directory: None }
    }

    fn in_directory(directory: PathBuf) -> io::Result<Self> {
        let sessions = directory.join(key::sessions().as_ref());
        fs::create_dir_all(&sessions)?;
        let directory = directory.canonicalize()?;
        directory.ancestors().take(2).try_for_each(sync_directory).ok();
        remove_abandoned_files(&sessions)?;
        let objects = Box::new(LocalFileSystem::new_with_prefix(&directory)?.with_fsync(true));
        Ok(Self { objects, directory: Some(directory) })
    }

    fn in_bucket(address: &str) -> io::Result<Self> {
        use AmazonS3ConfigKey::*;
        let (bucket, prefix) = address.split_once('/').unwrap_or((address, ""));
        let builder = AmazonS3Builder::from_env();
        // Left to itself, the client would spend every request looking for a metadata service.
        let sources = [
            AccessKeyId,
            WebIdentityTokenFile,
            ContainerCredentialsRelativeUri,
            ContainerCredentialsFullUri,
            MetadataEndpoint,
        ];
        if sources.iter().all(|source| builder.get_config_value(source).is_none()) {
            return Err(io::Error::other(
                "no S3 credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or \
                 AWS_METADATA_ENDPOINT to use the machine's role",
            ));
        }
        install_tls_provider();
        let retry =
            RetryConfig { max_retries: 3, retry_timeout: Duration::from_secs(10), ..Default::default() };
        Ok(Self::remote(PrefixStore::new(
            builder.with_bucket_name(bucket).with_retry(retry).build()?,
            prefix,
        )))
    }

    pub(super) async fn read(&self, path: &Path) -> Result<Option<Bytes>> {
        found(async { self.objects.get(path).await?.bytes().await }.await)
    }

    /// Every call begins with this. A file is read here and now, since that takes a few microseconds
    /// and handing it to another thread takes a hundred.
    pub(super) async fn read_start(&self, path: &Path) -> Result<Option<Bytes>> {
        let Some(directory) = &self.directory else {
            return match found(self.objects.get_range(path, 0..HEADER_BYTES as u64).await) {
                // An object that has lost all its bytes has no such range.
                Err(_) if self.objects.head(path).await.is_ok_and(|meta| meta.size == 0) => {
                    Ok(Some(Bytes::new()))
                }
                start => start,
            };
        };
        let mut start = Vec::with_capacity(HEADER_BYTES);
        let file = File::open(directory.join(path.as_ref()));
        match file.and_then(|file| file.take(HEADER_BYTES as u64).read_to_end(&mut start)) {
            Ok(_) => Ok(Some(start.into())),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(failure(&error)),
        }
    }

    pub(super) async fn list(&self, prefix: &Path) -> Result<Vec<Path>> {
        let paths = self.objects.list(Some(prefix)).map_ok(|object| object.location);
        paths.try_collect().await.map_err(|error| failure(&error))
    }

    /// Returns once the object is durable. False if it was to be created, but exists.
    pub(super) async fn write(&self, path: &Path, bytes: Vec<u8>, mode: PutMode) -> Result<bool> {
        match self.objects.put_opts(path, bytes.into(), mode.into()).await {
            Ok(_) => Ok(true),
            Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
            Err(error) => Err(failure(&error)),
        }
    }

    /// Removes a session's instance for good.
    pub(super) async fn remove(&self, path: &Path) -> Result<()> {
        found(self.objects.delete(path).await)?;
        let Some(directory) = &self.directory else { return Ok(()) };
        let sessions = directory.join(key::sessions().as_ref());
        offload(true, || sync_directory(&sessions)).map_err(|error| failure(&error))
    }

    /// Removes objects that nothing refers to any more. A failure costs only their space.
    pub(super) async fn discard(&self, paths: Vec<Path>) {
        let mut folders: Vec<_> = paths.iter().filter_map(Path::parent).collect();
        folders.dedup();
        self.objects.delete_stream(stream::iter(paths).map(Ok).boxed()).count().await;
        for folder in folders.iter().filter_map(|folder| Some(self.directory.as_ref()?.join(folder.as_ref())))
        {
            // The generation's folder and the session's. One that is not empty stays.
            folder.ancestors().take(2).try_for_each(fs::remove_dir).ok();
        }
    }
}

/// Must come before the first HTTP client is built.
#[allow(deprecated, reason = "the other provider needs more than a C compiler to build")]
pub(crate) fn install_tls_provider() {
    // An error means that a provider is installed already.
    let _ = rustls::crypto::ring::default_provider().install_default();
}

fn sync_directory(directory: &std::path::Path) -> io::Result<()> {
    if cfg!(unix) { File::open(directory)?.sync_all() } else { Ok(()) }
}

/// An object is written as `NAME#N` and then renamed.
fn remove_abandoned_files(directory: &std::path::Path) -> io::Result<()> {
    for entry in fs::read_dir(directory)?.flatten() {
        let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
        if entry.file_name().to_string_lossy().contains('#') && age().is_some_and(|age| age > ABANDONED_AFTER)
        {
            fs::remove_file(entry.path()).ok();
        }
    }
    Ok(())
}

fn found<T>(outcome: object_store::Result<T>) -> Result<Option<T>> {
    match outcome {
        Ok(value) => Ok(Some(value)),
        Err(object_store::Error::NotFound { .. }) => Ok(None),
        Err(error) => Err(failure(&error)),
    }
}

/// The whole error, which may name paths and hosts, goes to the log alone.
fn failure(error: &(dyn Error + 'static)) -> Problem {
    tracing::error!(error = ?error.to_string(), "the store failed");
    let mut causes = std::iter::successors(Some(error), |&error| error.source());
    match causes.find_map(|cause| cause.downcast_ref::<io::Error>()).map(io::Error::kind) {
        Some(ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge) => {
            Code::StoreFull.because("the store has no space left; what it held before is unharmed")
        }
        Some(kind) => Code::StoreUnavailable.because(format_args!("the store failed: {kind}")),
        None => Code::StoreUnavailable.because("the store failed; the service's log has the cause"),
    }
}
