//! The files of a store.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

pub fn files(directory: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(directory).into_iter().flatten().flatten().map(|entry| entry.path());
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

pub fn file_named(directory: &Path, name: &str) -> Option<PathBuf> {
    files(directory).into_iter().find(|path| path.ends_with(name))
}

pub fn copy_of(directory: &Path) -> TempDir {
    copy_listed(directory, &files(directory))
}

/// As any copying program does, it passes over a file that has gone since it was listed.
pub fn copy_listed(directory: &Path, listed: &[PathBuf]) -> TempDir {
    let copy = TempDir::new().unwrap();
    for (file, content) in listed.iter().filter_map(|file| Some((file, fs::read(file).ok()?))) {
        let target = copy.path().join(file.strip_prefix(directory).unwrap());
        fs::create_dir_all(target.parent().unwrap()).unwrap();
        fs::write(target, content).unwrap();
    }
    copy
}

/// A store that a release wrote.
pub fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/http/stored").join(name)
}
