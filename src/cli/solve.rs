//! `copocut solve`: progress goes to standard error, and the result to standard output.

use std::error::Error;
use std::io::{self, Write};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{fs, thread};

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::Value;

use super::Outcome;
use super::instance::Source;
use super::progress::{Display, number, percent, printable};
use crate::formats::{Limits, parse_json};
use crate::master::{self, BlockSolver, Ending, Endpoint, Local, Method, Remote, Report};

/// A longer point is left to `--json`.
const SHOWN_VARIABLES: usize = 20;

#[derive(clap::Args)]
pub(super) struct Options {
    #[command(flatten)]
    source: Source,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    /// Go on until the gap is within the tolerance; --prove=false stops at the envelope bound
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_value_t = true)]
    #[arg(default_missing_value = "true", action = clap::ArgAction::Set)]
    prove: bool,
    /// Also print each block's decisions
    #[arg(long)]
    solutions: bool,
    /// Try this first stage before any other: a JSON object of values by name, or an earlier result
    #[arg(long, value_name = "FILE")]
    start: Option<PathBuf>,
    /// Stop after this long, with the best bounds so far
    #[arg(long, value_name = "SECONDS", default_value_t = master::Options::DEFAULT_SECONDS, value_parser = not_negative)]
    time_limit: f64,
    /// Stop when the gap, or the distance to the envelope bound, is this small relatively
    #[arg(long, default_value_t = master::Options::DEFAULT_TOLERANCE, value_parser = tolerance)]
    tolerance: f64,
    /// How the bound is found
    #[arg(long, value_enum, default_value_t = MethodName::Auto)]
    method: MethodName,
    /// The regularisation of --method cuts; the paper uses 0.05 [default: 0]
    #[arg(long, value_parser = not_negative)]
    epsilon: Option<f64>,
    /// Write the bounds against time to this SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Threads that solve blocks in this process [default: one for each core]
    #[arg(long, value_name = "N", conflicts_with = "url")]
    workers: Option<NonZero<usize>>,
    /// Use the service at this address instead
    #[arg(long)]
    url: Option<String>,
    /// The service's bearer token
    #[arg(long, env = "COPOCUT_TOKEN", value_name = "SECRET", hide_env_values = true)]
    token: Option<String>,
    /// Split each round into this many requests, for replicas behind a proxy
    #[arg(long, value_name = "N", default_value = "8", requires = "url")]
    shards: NonZero<usize>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum MethodName {
    /// Chosen by the problem's structure, with turns for the extensive form
    Auto,
    /// Branch-and-Benders-cut on the simplex, for a linear master
    BranchAndCut,
    /// The master and all blocks as one model
    Extensive,
    /// The L-shaped method over /cuts, with aggregated cuts and level steps
    Level,
    /// Stabilised Dantzig-Wolfe, priced through /certify
    Columns,
    /// The paper's Benders loop over /cuts, which needs many more rounds
    Cuts,
}

#[derive(Serialize)]
struct Output<'a> {
    #[serde(flatten)]
    report: &'a Report,
    #[serde(skip_serializing_if = "Option::is_none")]
    sample: Option<NonZero<usize>>,
}

pub(super) fn run(options: Options) -> Outcome {
    let method = match (options.method, options.epsilon) {
        (MethodName::Cuts, epsilon) => Method::Cuts { epsilon: epsilon.unwrap_or_default() },
        (_, Some(_)) => return Err("--epsilon belongs to --method cuts".into()),
        (MethodName::Auto, None) => Method::Auto,
        (MethodName::BranchAndCut, None) => Method::BranchAndCut,
        (MethodName::Extensive, None) => Method::Extensive,
        (MethodName::Level, None) => Method::Level,
        (MethodName::Columns, None) => Method::Columns,
    };
    let (instance, sample) = (options.source.read()?, options.source.sample);
    let unwritable = |path: &Path, error: io::Error| format!("cannot write {}: {error}", path.display());
    if let Some(path) = &options.plot {
        // Better to learn of a wrong path before the solve than after it.
        fs::File::options().append(true).create(true).open(path).map_err(|error| unwritable(path, error))?;
    }
    let mut solver: Box<dyn BlockSolver> = match options.url {
        Some(url) => Box::new(Remote::new(Endpoint { url, token: options.token, shards: options.shards })?),
        None => Box::new(Local::new(options.workers.map_or_else(thread::available_parallelism, Ok)?)),
    };
    let time_limit = Duration::try_from_secs_f64(options.time_limit).unwrap_or(Duration::MAX);
    let settings = master::Options {
        method,
        prove: options.prove,
        tolerance: options.tolerance,
        time_limit,
        solutions: options.solutions,
        start: options.start.as_deref().map(read_start).transpose()?,
        interrupt: on_ctrl_c()?,
        ..master::Options::default()
    };

    let mut display = Display::new();
    let report = master::solve(instance, &mut *solver, &settings, move |event| display.show(event));
    let mut report = report.map_err(|error| printable(&error.to_string()))?;
    let caveat = sample.map(|size| {
        format!("the bounds and x are those of a sample of {size} scenarios, and prove nothing about the whole problem")
    });
    report.notes.extend(caveat.clone());
    let text = if options.json {
        serde_json::to_string(&Output { report: &report, sample })?
    } else {
        summary(&report, caveat)
    };
    writeln!(io::stdout(), "{text}")?;
    if let Some(path) = &options.plot {
        fs::write(path, master::convergence_plot(&report.history)?)
            .map_err(|error| unwritable(path, error))?;
    }
    if report.status == Ending::Error {
        return Err("the solve ended early; its notes say why".into());
    }
    Ok(())
}

fn read_start(path: &Path) -> Result<IndexMap<String, f64>, String> {
    let read = || -> Result<_, Box<dyn Error>> {
        let mut json: Value = parse_json(&fs::read(path)?, &Limits::default())?;
        if json["status"].is_string() {
            json = Some(json["x"].take()).filter(Value::is_object).ok_or("this result has no `x`")?;
        }
        Ok(serde_json::from_value(json)?)
    };
    read().map_err(|error| printable(&format!("{}: {error}", path.display())))
}

/// A flag that the first Ctrl-C sets. The second ends the process.
fn on_ctrl_c() -> Result<Arc<AtomicBool>, ctrlc::Error> {
    let interrupt = Arc::new(AtomicBool::new(false));
    let flag = interrupt.clone();
    ctrlc::set_handler(move || {
        if flag.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    })?;
    Ok(interrupt)
}

fn summary(report: &Report, sample: Option<String>) -> String {
    let status = match report.status {
        Ending::Optimal => "optimal",
        Ending::Converged => "converged: convex envelopes prove no better bound, and --prove goes on",
        Ending::Infeasible => "infeasible",
        Ending::Stalled => "stalled: the bound cannot be brought within the tolerance",
        Ending::TimeLimit => "time limit",
        Ending::Interrupted => "interrupted",
        Ending::Error => "error",
    };
    let x = report.x.as_ref().map_or_else(|| "no feasible point was found".into(), values);
    let lines = [
        ("status", status.into()),
        ("lower bound", number(report.lower_bound)),
        ("upper bound", number(report.upper_bound)),
        ("gap", percent(report.gap)),
        ("rounds", report.rounds.to_string()),
        ("nodes", report.nodes.to_string()),
        ("seconds", format!("{:.2}", report.seconds)),
        ("x", x),
    ];
    let blocks = report.blocks.iter().flatten().map(|(name, solution)| {
        ("block", format!("{name}: {} at {}", number(Some(solution.value)), values(&solution.point)))
    });
    let lines = lines.into_iter().chain(blocks).chain(sample.map(|caveat| ("sample", caveat)));
    lines.map(|(label, value)| format!("{label:<12} {}", printable(&value))).collect::<Vec<_>>().join("\n")
}

fn values(point: &IndexMap<String, f64>) -> String {
    if point.len() > SHOWN_VARIABLES {
        return format!("{} values, which --json prints", point.len());
    }
    point
        .iter()
        .map(|(name, &value)| format!("{name} = {}", number(Some(value))))
        .collect::<Vec<_>>()
        .join(", ")
}

fn not_negative(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value| *value >= 0.0).ok_or("expected a number that is not negative")
}

fn tolerance(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|value| master::Options::TOLERANCES.contains(value))
        .ok_or("expected a number from 1e-8 to below 1")
}
