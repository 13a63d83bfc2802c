//! The binary, run as its page in the manual runs it.
#![cfg(unix)]

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Output, Stdio};

use serde_json::Value;

const BINARY: &str = env!("CARGO_BIN_EXE_copocut");

fn shell(directory: &Path, script: &str) -> Output {
    let script = format!("set -e; copocut() {{ '{BINARY}' \"$@\"; }}\n{script}");
    Command::new("sh").args(["-c", &script]).current_dir(directory).output().unwrap()
}

#[test]
fn the_first_commands_of_the_manual_solve_and_plot() {
    let page = include_str!("../../docs/solve.md");
    let script = page.split("```sh\n").nth(1).unwrap().split("```").next().unwrap();
    let directory = tempfile::tempdir().unwrap();
    let output = shell(directory.path(), script);
    let (result, progress) =
        (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
    assert!(output.status.success(), "{progress}");
    assert!(result.contains("optimal") || result.contains("converged"), "{result}");
    assert!(result.contains("upper bound") && progress.contains("lower bound"), "{result}");
    let plot = std::fs::read_to_string(directory.path().join("bounds.svg")).unwrap();
    assert!(plot.starts_with("<svg") && plot.contains("upper bound") && !plot.contains("NaN"));
}

#[test]
fn a_time_limit_of_zero_still_prints_an_object() {
    let output =
        shell(Path::new("."), "copocut generate paper --blocks 2 | copocut solve - --json --time-limit 0");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(
        (&report["status"], &report["x"], &report["rounds"]),
        (&"time_limit".into(), &Value::Null, &0.into())
    );
}

#[test]
fn ctrl_c_prints_the_best_bounds() {
    let directory = tempfile::tempdir().unwrap();
    shell(directory.path(), "copocut generate paper --blocks 12 > long.json");
    let mut solve = Command::new(BINARY);
    solve.args(["solve", "long.json", "--json", "--method", "cuts"]).current_dir(&directory);
    let mut child = solve.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
    progress.find(|line| line.as_ref().unwrap().contains('%')).unwrap().unwrap();
    shell(directory.path(), &format!("kill -INT {}", child.id()));

    let report: Value = serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(report["status"], "interrupted");
    assert!(report["lower_bound"].as_f64().unwrap() < report["upper_bound"].as_f64().unwrap());
}

#[test]
fn mistakes_are_named() {
    let directory = tempfile::tempdir().unwrap();
    shell(directory.path(), "copocut generate paper --blocks 1 > one.json; echo '{\"blocks\": [' > cut.json");
    for (command, words) in [
        ("solve missing.json", "missing.json"),
        ("solve cut.json", "not valid JSON"),
        ("solve one.json --epsilon 0.05", "--method cuts"),
        ("solve one.json --time-limit NaN", "not negative"),
        ("solve one.json --plot no/such.svg", "cannot write no/such.svg"),
        ("solve one.json --url nonsense", "http://HOST:PORT"),
        ("generate paper --m 11", "more than n = 10"),
    ] {
        let output = shell(directory.path(), &format!("copocut {command}"));
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(!output.status.success() && output.stdout.is_empty() && message.contains(words), "{message}");
    }
}

const NEWSVENDOR: &str = r#"{"blocks": [{"name": "b\u001b[2J", "first_stage": ["x\nstatus"], "model": {
    "variables": [{"name": "x\nstatus", "lower": 0, "upper": 1}, {"name": "y", "lower": 0}],
    "objective": {"linear": {"y": 1}}, "constraints": [{"linear": {"x\nstatus": 1, "y": 1}, "lower": 2}]}}]}"#;

#[test]
fn names_stay_text_and_a_result_is_a_start() {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("one.json"), NEWSVENDOR).unwrap();
    let script =
        "copocut solve one.json --json > result.json; copocut solve one.json --start result.json --solutions";
    let text = String::from_utf8(shell(directory.path(), script).stdout).unwrap();
    assert_eq!(
        text.lines().filter(|line| line.starts_with("status")).collect::<Vec<_>>(),
        ["status       optimal"]
    );
    assert!(text.contains(r"b\u{1b}[2J: 1.000000 at x\nstatus = 1.000000, y = 1.000000"), "{text}");
}

#[test]
fn the_result_of_a_sample_says_so() {
    let directory = tempfile::tempdir().unwrap();
    let core = "NAME n\nROWS\n N cost\n L room\n G need\nCOLUMNS\n x cost 1 room 1\n x need 1\n y cost 3 need 1\n\
                RHS\n rhs room 9 need 1\nENDATA\n";
    let time = "TIME n\nPERIODS\n x room one\n y need two\nENDATA\n";
    let stoch = "STOCH n\nINDEP DISCRETE\n rhs need 2 two 0.5\n rhs need 4 two 0.5\nENDATA\n";
    for (name, text) in [("n.cor", core), ("n.tim", time), ("n.sto", stoch)] {
        std::fs::write(directory.path().join(name), text).unwrap();
    }
    let solve = |flags: &str| shell(directory.path(), &format!("copocut solve n.cor {flags}")).stdout;
    let [whole, sample] =
        ["--json", "--json --sample 3"].map(|flags| serde_json::from_slice::<Value>(&solve(flags)).unwrap());
    assert_eq!(
        (&whole["status"], whole.get("sample"), &sample["sample"]),
        (&"optimal".into(), None, &3.into())
    );
    assert!(sample["notes"][0].as_str().unwrap().contains("sample of 3"));
    assert!(String::from_utf8(solve("--sample 3")).unwrap().contains("sample of 3"));
}
