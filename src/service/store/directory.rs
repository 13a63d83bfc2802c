//! Objects as files, on a disk or on a network file system.
//!
//! Any call to the system may hang, as on a hard NFS mount, so each is made on a thread that can be left
//! behind. An object is written as `#N`, synced, and then linked or renamed to its name. Only the service's
//! own user can read the files, since the token guards no way to them.

use std::fs::{self, DirBuilder, DirEntry, File};
use std::io::{self, ErrorKind, Read, Write};
#[cfg(unix)]
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{self, Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::Semaphore;

use super::key::{self, Key};
use super::record::HEADER_BYTES;
use super::terms::{Mode, Patience};

/// Threads that may be in the file system at once. The runtime has 512, and needs some to go on serving.
const THREADS: usize = 128;

/// A read shows its progress after each of these.
const CHUNK_BYTES: u64 = 256 << 10;

/// An unfinished file that has not changed for this long was left by a crash.
const ABANDONED_AFTER: Duration = Duration::from_secs(3600);

/// Tries at writing into a folder that other replicas remove whenever it is empty.
const ATTEMPTS: usize = 5;

pub(super) struct Directory {
    root: Arc<Path>,
    threads: Arc<Semaphore>,
    /// The root was synced when it was opened, with the sessions' folder in it.
    has_durable_sessions: bool,
}

/// What a thread and the task that waits for it know of each other.
#[derive(Default)]
struct Watch {
    moved: AtomicBool,
    given_up: AtomicBool,
}

impl Watch {
    /// Reports progress. Fails if nobody waits any more: a late change could undo one that was acknowledged.
    fn step(&self) -> io::Result<()> {
        self.moved.store(true, SeqCst);
        if self.given_up.load(SeqCst) { Err(ErrorKind::TimedOut.into()) } else { Ok(()) }
    }
}

struct Waiting(Arc<Watch>);

impl Drop for Waiting {
    fn drop(&mut self) {
        self.0.given_up.store(true, SeqCst);
    }
}

impl Directory {
    pub async fn open(root: PathBuf, patience: Patience) -> io::Result<Self> {
        let root = path::absolute(if root.as_os_str().is_empty() { ".".into() } else { root })?;
        let mut directory = Self {
            root: root.into(),
            threads: Arc::new(Semaphore::new(THREADS)),
            has_durable_sessions: false,
        };
        let make = |root: &Path, _: &Watch| {
            create_folders(&root.join(key::SESSIONS))?;
            // A restored copy, or a store of release 0.1.0, may be open to all. A read-only one stays so.
            #[cfg(unix)]
            for folder in [key::SESSIONS, key::PARTS] {
                close_to_others(&root.join(folder)).ok();
            }
            // The folder above may not be ours to read.
            root.parent().map(sync_folder);
            Ok(sync_folder(root).is_ok())
        };
        directory.has_durable_sessions = directory.run(patience, make).await?;
        directory.list(key::SESSIONS, patience).await?;
        Ok(directory)
    }

    pub async fn probe(&self, patience: Patience) -> io::Result<()> {
        self.run(patience, |root, _| check_presence(root)).await
    }

    pub async fn read(&self, path: &str, patience: Patience) -> io::Result<Option<Bytes>> {
        let path = path.to_owned();
        self.run(patience, move |root, watch| {
            let Some(file) = found(current(root, &path).and_then(File::open))? else { return Ok(None) };
            let mut bytes = Vec::new();
            while (&file).take(CHUNK_BYTES).read_to_end(&mut bytes)? > 0 {
                watch.step()?;
            }
            Ok(Some(bytes.into()))
        })
        .await
    }

    /// On one thread, since handing work to another takes longer than the reads.
    pub async fn read_starts<const N: usize>(
        &self,
        paths: [Key; N],
        patience: Patience,
    ) -> io::Result<[Option<Bytes>; N]> {
        self.run(patience, move |root, _| {
            let mut starts = [const { None }; N];
            for (start, path) in starts.iter_mut().zip(&paths) {
                let Some(file) = found(current(root, path).and_then(File::open))? else { continue };
                let mut bytes = Vec::with_capacity(HEADER_BYTES);
                file.take(HEADER_BYTES as u64).read_to_end(&mut bytes)?;
                *start = Some(bytes.into());
            }
            Ok(starts)
        })
        .await
    }

    pub async fn list(&self, prefix: &str, patience: Patience) -> io::Result<Vec<Key>> {
        let mut folders = vec![prefix.to_owned()];
        self.run(patience, move |root, watch| {
            check_presence(root)?;
            let mut paths = vec![];
            while let Some(folder) = folders.pop() {
                for entry in found(current(root, &folder).and_then(fs::read_dir))?.into_iter().flatten() {
                    watch.step()?;
                    let entry = entry?;
                    let Ok(name) = entry.file_name().into_string() else { continue };
                    if name.contains('#') {
                        remove_if_abandoned(&entry);
                    } else if let Some(kind) = found(entry.file_type())? {
                        if kind.is_dir() { &mut folders } else { &mut paths }
                            .push(format!("{folder}/{name}"));
                    }
                }
            }
            Ok(paths)
        })
        .await
    }

    pub async fn write(&self, path: &str, bytes: Vec<u8>, mode: Mode, patience: Patience) -> io::Result<()> {
        let (path, spares_the_root) =
            (path.to_owned(), self.has_durable_sessions && path.starts_with(key::SESSIONS));
        self.run(patience, move |root, watch| {
            check_presence(root)?;
            let target = root.join(&path);
            let staged = target.with_file_name(format!("#{}", uuid::Uuid::new_v4().as_u64_pair().1));
            let outcome = stage(&staged, &bytes).and_then(|()| watch.step()).and_then(|()| match mode {
                Mode::Create => fs::hard_link(&staged, &target).map_err(explain_link),
                Mode::Overwrite => fs::rename(&staged, &target),
            });
            fs::remove_file(&staged).ok();
            if outcome.as_ref().is_err_and(|error| error.kind() != ErrorKind::AlreadyExists) {
                return outcome;
            }
            // A name is durable once its folder is, and a folder's once the next is. One that was
            // taken may be ours all the same.
            let depth = path.split('/').count() - usize::from(spares_the_root);
            let mut folders = target.ancestors().skip(1).take(depth);
            folders.try_for_each(|folder| found(sync_folder(folder)).map(drop))?;
            outcome
        })
        .await
    }

    pub async fn remove(&self, path: &str, patience: Patience) -> io::Result<()> {
        let path = path.to_owned();
        self.run(patience, move |root, watch| {
            let Some(file) = found(current(root, &path))? else { return Ok(()) };
            watch.step()?;
            found(fs::remove_file(&file))?;
            file.parent().map_or(Ok(()), sync_folder)
        })
        .await
    }

    pub async fn discard(&self, paths: Vec<Key>, patience: Patience) -> io::Result<()> {
        self.run(patience, move |root, watch| {
            for path in paths {
                watch.step()?;
                let file = root.join(&path);
                fs::remove_file(&file).ok();
                // The generation's folder and the session's. One that is not empty stays.
                let folders = path.split('/').count().saturating_sub(2);
                file.ancestors().skip(1).take(folders).try_for_each(fs::remove_dir).ok();
            }
            Ok(())
        })
        .await
    }

    /// Nothing is synced: a crash may undo this, but cannot put the marker ahead of what it marks.
    pub async fn move_marker(&self, from: Key, to: Key, patience: Patience) -> io::Result<()> {
        self.run(patience, move |root, _| {
            let to = root.join(to);
            fs::rename(root.join(from), &to).or_else(|_| create_file(&to).map(drop))
        })
        .await
    }

    /// Waits for `work` for as long as it keeps making steps.
    async fn run<T: Send + 'static>(
        &self,
        patience: Patience,
        work: impl FnOnce(&Path, &Watch) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let permit = patience.wait(self.threads.clone().acquire_owned()).await?.map_err(io::Error::other)?;
        let waiting = Waiting(Arc::default());
        let (root, watch) = (self.root.clone(), waiting.0.clone());
        let mut thread = tokio::task::spawn_blocking(move || {
            let _permit = permit;
            work(&root, &watch)
        });
        loop {
            match patience.wait(&mut thread).await {
                Ok(outcome) => return outcome?,
                Err(_) if waiting.0.moved.swap(false, SeqCst) => {}
                Err(silence) => return Err(silence),
            }
        }
    }
}

/// The object's file, after each folder above it has been opened. NFS remembers for up to a minute what
/// a name led to, or that it led nowhere, but opening the folder makes it ask the server again.
fn current(root: &Path, path: &str) -> io::Result<PathBuf> {
    let mut file = root.to_owned();
    for part in path.split('/') {
        if cfg!(unix) {
            File::open(&file)?;
        }
        file.push(part);
    }
    Ok(file)
}

/// A mount that has gone leaves an empty folder, which must not pass for an empty store.
fn check_presence(root: &Path) -> io::Result<()> {
    fs::read_dir(root.join(key::SESSIONS)).map(drop)
}

fn create_folders(path: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    builder.mode(0o700);
    builder.recursive(true).create(path)
}

fn create_file(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    options.mode(0o600);
    options.write(true).create_new(true).open(path)
}

#[cfg(unix)]
fn close_to_others(folder: &Path) -> io::Result<()> {
    let mode = fs::metadata(folder)?.permissions().mode();
    fs::set_permissions(folder, fs::Permissions::from_mode(mode & !0o077))
}

fn stage(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = create_file(path);
    for _ in 0..ATTEMPTS {
        if file.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
            file = path.parent().map_or(Ok(()), create_folders).and_then(|()| create_file(path));
        }
    }
    let mut file = file?;
    file.write_all(bytes)?;
    file.sync_all()
}

/// The staged file could be made in the same folder, so a refusal is of the link as such.
fn explain_link(error: io::Error) -> io::Error {
    if !matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::Unsupported | ErrorKind::InvalidInput)
    {
        return error;
    }
    let advice = "uploads need them, so use a local disk, NFS or S3";
    io::Error::new(ErrorKind::Unsupported, format!("its file system has no hard links ({error}); {advice}"))
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

fn remove_if_abandoned(entry: &DirEntry) {
    let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
    if age().is_some_and(|age| age > ABANDONED_AFTER) {
        fs::remove_file(entry.path()).ok();
    }
}

fn found<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}
