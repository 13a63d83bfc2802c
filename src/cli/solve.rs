//! `copocut solve`: progress goes to standard error, and the result to standard output.

use std::io::{self, Write};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{fs, thread};

use super::Outcome;
use super::instance::Source;
use super::progress::{Display, number, percent};
use crate::master::{self, Client, Ending, Endpoint, Method, Report};

/// A longer x is left to `--json`.
const SHOWN_VARIABLES: usize = 20;

#[derive(clap::Args)]
pub(super) struct Options {
    #[command(flatten)]
    source: Source,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    /// Go on past the envelope bound, until the gap is within the tolerance
    #[arg(long)]
    prove: bool,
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
    /// `level` if every block is convex or a first-stage variable has no bound, and `columns` otherwise
    Auto,
    /// The L-shaped method over /cuts, with aggregated cuts and level steps
    Level,
    /// Stabilised Dantzig-Wolfe, priced through /certify
    Columns,
    /// The paper's Benders loop over /cuts, which needs many more rounds
    Cuts,
}

pub(super) fn run(options: Options) -> Outcome {
    let method = match (options.method, options.epsilon) {
        (MethodName::Cuts, epsilon) => Method::Cuts { epsilon: epsilon.unwrap_or_default() },
        (_, Some(_)) => return Err("--epsilon belongs to --method cuts".into()),
        (MethodName::Auto, None) => Method::Auto,
        (MethodName::Level, None) => Method::Level,
        (MethodName::Columns, None) => Method::Columns,
    };
    let instance = options.source.read()?;
    let unwritable = |path: &Path, error: io::Error| format!("cannot write {}: {error}", path.display());
    if let Some(path) = &options.plot {
        // Better to learn of a wrong path before the solve than after it.
        fs::File::options().append(true).create(true).open(path).map_err(|error| unwritable(path, error))?;
    }
    let client = match options.url {
        Some(url) => Client::remote(Endpoint { url, token: options.token, shards: options.shards })?,
        None => Client::in_process(options.workers.map_or_else(thread::available_parallelism, Ok)?)?,
    };
    let time_limit = Duration::try_from_secs_f64(options.time_limit).unwrap_or(Duration::MAX);
    let settings = master::Options {
        method,
        prove: options.prove,
        tolerance: options.tolerance,
        time_limit,
        interrupt: on_ctrl_c()?,
    };

    let mut display = Display::new();
    let report = master::solve(instance, &client, &settings, move |event| display.show(event))?;
    let text = if options.json { serde_json::to_string(&report)? } else { summary(&report) };
    writeln!(io::stdout(), "{text}")?;
    if let Some(path) = &options.plot {
        fs::write(path, master::convergence_plot(&report.history))
            .map_err(|error| unwritable(path, error))?;
    }
    if report.status == Ending::Error {
        return Err("the solve ended early; its bounds hold, but are not the best".into());
    }
    Ok(())
}

/// A flag that the first Ctrl-C sets. The second ends the process.
fn on_ctrl_c() -> io::Result<Arc<AtomicBool>> {
    let interrupt = Arc::new(AtomicBool::new(false));
    let (flag, runtime) =
        (interrupt.clone(), tokio::runtime::Builder::new_current_thread().enable_io().build()?);
    thread::spawn(move || {
        while runtime.block_on(tokio::signal::ctrl_c()).is_ok() {
            if flag.swap(true, Ordering::Relaxed) {
                std::process::exit(130);
            }
        }
    });
    Ok(interrupt)
}

fn summary(report: &Report) -> String {
    let status = match report.status {
        Ending::Optimal => "optimal",
        Ending::Converged => "converged: convex envelopes prove no better bound, and --prove goes on",
        Ending::Infeasible => "infeasible",
        Ending::Stalled => "stalled: the bound cannot be brought within the tolerance",
        Ending::TimeLimit => "time limit",
        Ending::Interrupted => "interrupted",
        Ending::Error => "error",
    };
    let x = match &report.x {
        None => "no feasible point was found".into(),
        Some(x) if x.len() > SHOWN_VARIABLES => format!("{} values, which --json prints", x.len()),
        Some(x) => {
            x.iter().map(|(name, value)| format!("{name} = {value:.6}")).collect::<Vec<_>>().join(", ")
        }
    };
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
    lines.map(|(label, value)| format!("{label:<12} {value}")).join("\n")
}

fn not_negative(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value| *value >= 0.0).ok_or("expected a number that is not negative")
}

fn tolerance(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|value| (1e-8..1.0).contains(value))
        .ok_or("expected a number from 1e-8 to below 1")
}
