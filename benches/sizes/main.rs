//! Time and memory of large blocks, at a usual size and at ten times that, and what missing bounds cost.
//!
//! `cargo bench --bench sizes -- [WORD...]` runs the rows whose name holds one of the words.

mod families;

use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use copocut::cuts::{CutRequest, Status, Subproblem};
use copocut::numerics::Deadline;

use self::families::{Case, FAMILIES};

const POINTS: usize = 3;
const TIME_LIMIT: Duration = Duration::from_secs(60);
/// What a modeller writes for a bound that is not needed.
const LOOSE_BOUND: f64 = 1e5;
/// Set for the process that measures one row, so that its peak memory is that row's.
const ROW: &str = "COPOCUT_BENCH_ROW";

fn main() {
    let rows = FAMILIES.iter().flat_map(|family| [1, 10].map(|times| (family, times * family.usual_size)));
    if let Ok(row) = std::env::var(ROW) {
        let (family, size) = rows.clone().nth(row.parse().expect("a row's number")).expect("a row");
        return print_row(family.name, (family.build)(size), family.tolerance);
    }
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    println!(
        "| Block | Variables | Set-up, s | Cold cut, s | Warm cut, s | Optimal | Peak MiB | No bounds / loose |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
    for (row, (family, _)) in rows.enumerate() {
        if words.is_empty() || words.iter().any(|word| family.name.contains(word)) {
            let own_path = std::env::current_exe().expect("the benchmark has a path");
            Command::new(own_path).env(ROW, row.to_string()).status().expect("the benchmark starts");
        }
    }
}

fn print_row(name: &str, mut case: Case, tolerance: f64) {
    let (seconds, optimal) = measure(&case, tolerance);
    let peak = peak_mebibytes().map_or("?".into(), |peak| peak.to_string());
    for variable in &mut case.block.model.variables {
        (variable.lower, variable.upper) =
            (variable.lower.max(-LOOSE_BOUND), variable.upper.min(LOOSE_BOUND));
    }
    let ratio = seconds.iter().sum::<f64>() / measure(&case, tolerance).0.iter().sum::<f64>();
    let (variables, warm) =
        (case.block.model.variables.len(), seconds[2..].iter().sum::<f64>() / (POINTS - 1) as f64);
    println!(
        "| {name} | {variables} | {:.3} | {:.3} | {warm:.3} | {optimal} of {POINTS} | {peak} | {ratio:.1} |",
        seconds[0], seconds[1]
    );
}

/// The seconds of the set-up and of each cut, at points that converge, and how many cuts were optimal.
fn measure(case: &Case, tolerance: f64) -> (Vec<f64>, usize) {
    let (block, mut start) = (Arc::new(case.block.clone()), Instant::now());
    let mut lap = || std::mem::replace(&mut start, Instant::now()).elapsed().as_secs_f64();
    let mut subproblem =
        Subproblem::new(block, &Deadline::default()).expect("generated blocks have a minimum");
    let (mut seconds, mut optimal) = (vec![lap()], 0);
    for k in 0..POINTS {
        let moved =
            |(j, x): (usize, &f64)| x * (1.0 + 0.2 * 0.5_f64.powi(k as i32) * ((j + 3 * k) as f64).sin());
        let request =
            CutRequest { tolerance, ..CutRequest::at(case.x.iter().enumerate().map(moved).collect()) };
        optimal +=
            usize::from(subproblem.cut(&request, &Deadline::after(TIME_LIMIT)).status == Status::Optimal);
        seconds.push(lap());
    }
    (seconds, optimal)
}

/// Only Linux tells.
fn peak_mebibytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?;
    Some(kibibytes.parse::<u64>().ok()? / 1024)
}
