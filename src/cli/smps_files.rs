//! Finds the three files of an SMPS problem from a list of them, from one of them, or from their folder.

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};

use crate::formats::{Limits, decode_file};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The core, time and stoch files, each with its extensions.
const ROLES: [(&str, &[&str]); 3] = [
    ("core", &["cor", "core", "mps", "qps"]),
    ("time", &["tim", "time"]),
    ("stoch", &["sto", "stoc", "stoch"]),
];

/// `None` if the path is none of those things.
pub(super) fn locate(path: &Path, limits: &Limits) -> Result<Option<[PathBuf; 3]>> {
    if path.is_dir() {
        let files = files_in(path)?;
        let lists: Vec<_> = files.iter().filter(|file| is_list(file)).collect();
        return Ok(Some(match lists[..] {
            [] => among(&files, None)?,
            [list] => listed(list, limits)?,
            _ => return Err(format!("there are several problems here: {}; name one", shown(&lists)).into()),
        }));
    }
    if is_list(path) {
        return Ok(Some(listed(path, limits)?));
    }
    if role(path).is_none() {
        return Ok(None);
    }
    fs::metadata(path)?;
    Ok(Some(among(&files_in(folder_of(path))?, Some(path))?))
}

/// The name in lower case and less any `.gz`, as its stem and extension.
fn split_name(path: &Path) -> (String, String) {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    (stem.to_owned(), extension.to_owned())
}

fn is_list(path: &Path) -> bool {
    split_name(path).1 == "smps"
}

fn role(path: &Path) -> Option<usize> {
    let (_, extension) = split_name(path);
    ROLES.iter().position(|(_, extensions)| extensions.contains(&extension.as_str()))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Less hidden files, such as the `._name` that macOS leaves beside each file of an archive.
fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    files.retain(|file| file.is_file() && !split_name(file).0.starts_with('.'));
    files.sort();
    Ok(files)
}

/// The extensions tell the files apart, or else their order does.
fn listed(list: &Path, limits: &Limits) -> Result<[PathBuf; 3]> {
    let bytes = fs::read(list)?;
    let text = decode_file(&bytes, limits)?;
    let names = text
        .split(['\n', '\r'])
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with(['*', '#']));
    let paths: Vec<_> =
        names.map(|name| folder_of(list).join(name.trim_matches('"').replace('\\', "/"))).collect();
    let mut paths = <[PathBuf; 3]>::try_from(paths).map_err(|paths| {
        format!("expected three lines, naming the core, time and stoch files, but found {}", paths.len())
    })?;
    if paths.iter().all(|path| role(path).is_some()) {
        paths.sort_by_key(|path| role(path));
    }
    Ok(paths)
}

fn among(files: &[PathBuf], given: Option<&Path>) -> Result<[PathBuf; 3]> {
    let find = |wanted: usize| -> Result<PathBuf> {
        if let Some(given) = given.filter(|given| role(given) == Some(wanted)) {
            return Ok(given.to_owned());
        }
        let mut candidates: Vec<_> = files.iter().filter(|file| role(file) == Some(wanted)).collect();
        // One core often serves several stoch files: `cargo-16.sto` goes with `cargo.cor`. And an `.mps`
        // beside a `.cor` is the extensive form.
        let stem = given.map(|given| split_name(given).0).unwrap_or_default();
        let fit = |file: &Path| {
            let (own, extension) = split_name(file);
            (stem.starts_with(&own).then_some(own.len()), !extension.ends_with("ps"))
        };
        let best = candidates.iter().map(|file| fit(file)).max();
        candidates.retain(|file| Some(fit(file)) == best);
        let (name, extensions) = ROLES[wanted];
        match candidates[..] {
            [file] => Ok(file.clone()),
            [] => Err(format!(
                "an SMPS problem needs a {name} file (.{}), and the folder has none",
                extensions[0]
            )
            .into()),
            _ => Err(format!(
                "several files could be the {name} file: {}; name one, or write a .smps list",
                shown(&candidates)
            )
            .into()),
        }
    };
    Ok([find(0)?, find(1)?, find(2)?])
}

fn shown(files: &[&PathBuf]) -> String {
    let names: Vec<_> =
        files.iter().take(8).map(|file| file.file_name().unwrap_or_default().to_string_lossy()).collect();
    names.join(", ") + if files.len() > names.len() { ", …" } else { "" }
}
