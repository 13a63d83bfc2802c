//! `copocut convert`, and the ways to name a problem.

use std::fs;
use std::path::Path;
use std::process::Command;

use copocut::model::Instance;
use tempfile::TempDir;

use super::{bakery, read_texts};
use crate::support::{gzip, read_instance};

fn folder(names: [&str; 3]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in names.iter().zip(bakery()) {
        fs::write(folder.path().join(name), if name.ends_with(".gz") { gzip(text) } else { text.into() })
            .unwrap();
    }
    folder
}

fn convert(folder: &Path, arguments: &str) -> Result<Instance, String> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_copocut"));
    let output = command.arg("convert").args(arguments.split(' ')).current_dir(folder).output().unwrap();
    if output.status.success() {
        Ok(read_instance(output.stdout).unwrap())
    } else {
        Err(String::from_utf8(output.stderr).unwrap())
    }
}

#[test]
fn a_problem_is_named_by_a_file_a_folder_or_a_list() {
    let wanted = Ok(read_texts(&bakery()).unwrap().instance);
    let folder = folder(["a.cor", "A.TIME", "a-3.sto.gz"]);
    let path = folder.path();
    for name in ["a.cor", "A.TIME", "a-3.sto.gz", "."] {
        assert_eq!(convert(path, name), wanted, "{name}");
    }
    for other in ["a-9.sto", "b.cor", "a.mps"] {
        fs::write(path.join(other), "another problem").unwrap();
    }
    assert_eq!(convert(path, "a-3.sto.gz"), wanted);
    assert!(convert(path, "a.cor").unwrap_err().contains("a-3.sto.gz, a-9.sto"));
    fs::write(path.join("a.smps"), "a-3.sto.gz\r\na.cor\r\nA.TIME\r\n").unwrap();
    assert_eq!((convert(path, "a.smps"), convert(path, ".")), (wanted.clone(), wanted));
}

#[test]
fn the_options_draw_a_sample() {
    let folder = folder(["a.cor", "a.tim", "a.sto"]);
    let [first, second] =
        [". --sample 20", ". --sample 20 --seed 2"].map(|words| convert(folder.path(), words).unwrap());
    assert!(first.blocks.len() == 20 && first != second);
}

#[test]
fn what_is_missing_is_named() {
    let folder = folder(["a.cor", "a.txt", "a.sto"]);
    fs::write(folder.path().join("a.smps"), "a.cor\nlost.tim\na.sto").unwrap();
    for (arguments, cause) in [("a.cor", "time file"), ("a.smps", "lost.tim"), ("a.txt --sample 2", "SMPS")] {
        assert!(convert(folder.path(), arguments).unwrap_err().contains(cause), "{arguments}");
    }
}

#[test]
fn a_stoch_file_is_never_paired_with_another_problems_core() {
    let folder = folder(["a.cor", "a.tim", "a12.sto"]);
    let (path, wanted) = (folder.path(), Ok(read_texts(&bakery()).unwrap().instance));
    fs::write(path.join("a1.cor"), "another problem").unwrap();
    assert_eq!(convert(path, "a12.sto"), wanted);
    fs::write(path.join("b.cor"), "another problem").unwrap();
    assert!(convert(path, "b.cor").unwrap_err().contains("goes with a.cor"));
    fs::write(path.join("a12.mps"), "the extensive form").unwrap();
    assert!(convert(path, "a12.sto").unwrap_err().contains("a.cor, a12.mps"));
    assert_eq!(convert(path, "a.cor"), wanted);
}
