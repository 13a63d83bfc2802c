//! Finds the three files of an SMPS problem from a list of them, from one of them, or from their folder.

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};

use crate::formats::{Limits, decode_file};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The core, time and stoch files, each with its extensions.
const ROLES: [(&str, &[&str]); 3] = [
    ("core", &["cor", "core", "mps", "qps", "lp"]),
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

/// Whether the file's stem starts `stem`, as `cargo` does `cargo-16`, and `cargo1` does not `cargo16`.
fn starts(file: &Path, stem: &str) -> bool {
    let own = split_name(file).0;
    let is_digit = |c: char| c.is_ascii_digit();
    stem.strip_prefix(&own).is_some_and(|rest| !(own.ends_with(is_digit) && rest.starts_with(is_digit)))
}

/// An `.mps` or `.lp` file may be a core, but also the extensive form.
fn may_be_extensive(file: &Path) -> bool {
    matches!(split_name(file).1.as_str(), "mps" | "qps" | "lp")
}

/// The files of a role that a problem of this stem may have: those with the longest stem that starts it.
/// A model file of a longer stem than the `.cor` file's could be either, so both are kept.
fn namesakes<'f>(files: &'f [PathBuf], wanted: usize, stem: &str) -> Vec<&'f PathBuf> {
    let length = |file: &PathBuf| split_name(file).0.len();
    let mut found: Vec<_> =
        files.iter().filter(|file| role(file) == Some(wanted) && starts(file, stem)).collect();
    let longest = found.iter().copied().map(length).max();
    let longest_certain = found.iter().copied().filter(|file| !may_be_extensive(file)).map(length).max();
    found.retain(|file| match may_be_extensive(file) {
        true => Some(length(file)) == longest && longest > longest_certain,
        false => Some(length(file)) == longest_certain,
    });
    found
}

/// All files of a role, less the extensive forms that are named after a `.cor` file.
fn all_of_role(files: &[PathBuf], wanted: usize) -> Vec<&PathBuf> {
    let all = || files.iter().filter(|file| role(file) == Some(wanted));
    let is_extensive = |file: &Path| {
        may_be_extensive(file)
            && all().any(|core| !may_be_extensive(core) && starts(core, &split_name(file).0))
    };
    all().filter(|file| !is_extensive(file)).collect()
}

/// One core often serves several stoch files, so the stoch file is found first, and its name picks the others.
fn among(files: &[PathBuf], given: Option<&Path>) -> Result<[PathBuf; 3]> {
    let given_stem = given.map(|given| split_name(given).0).unwrap_or_default();
    let find = |wanted: usize, stoch_stem: &str| -> Result<PathBuf> {
        let by_stoch = namesakes(files, wanted, stoch_stem);
        if let Some(given) = given.filter(|given| role(given) == Some(wanted)) {
            let fits = by_stoch.is_empty() || starts(given, stoch_stem) || given_stem.starts_with(stoch_stem);
            let other = || format!("the stoch file here goes with {}; write a .smps list", shown(&by_stoch));
            return if fits { Ok(given.to_owned()) } else { Err(other().into()) };
        }
        let choices = [namesakes(files, wanted, &given_stem), by_stoch, all_of_role(files, wanted)];
        let candidates = choices.into_iter().find(|choice| !choice.is_empty()).unwrap_or_default();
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
    let stoch = find(2, "")?;
    let stem = split_name(&stoch).0;
    Ok([find(0, &stem)?, find(1, &stem)?, stoch])
}

fn shown(files: &[&PathBuf]) -> String {
    let names: Vec<_> =
        files.iter().take(8).map(|file| file.file_name().unwrap_or_default().to_string_lossy()).collect();
    names.join(", ") + if files.len() > names.len() { ", …" } else { "" }
}
