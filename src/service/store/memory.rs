//! Objects in memory, for a service whose sessions need not outlive it.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::sync::{Mutex, MutexGuard, PoisonError};

use bytes::Bytes;

use super::key::Key;
use super::terms::Mode;

#[derive(Default)]
pub(super) struct Memory(Mutex<BTreeMap<Key, Bytes>>);

impl Memory {
    pub fn read(&self, path: &str) -> Option<Bytes> {
        self.objects().get(path).cloned()
    }

    pub fn list(&self, prefix: &str) -> Vec<Key> {
        let folder = format!("{prefix}/");
        self.objects().keys().filter(|path| path.starts_with(&folder)).cloned().collect()
    }

    pub fn write(&self, path: &str, bytes: Vec<u8>, mode: Mode) -> io::Result<()> {
        let mut objects = self.objects();
        if mode == Mode::Create && objects.contains_key(path) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        objects.insert(path.to_owned(), bytes.into());
        Ok(())
    }

    pub fn remove(&self, path: &str) {
        self.objects().remove(path);
    }

    fn objects(&self) -> MutexGuard<'_, BTreeMap<Key, Bytes>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
