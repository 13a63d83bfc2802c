//! Measures a running service from outside, on loopback: `cargo bench --bench load [-- PART]`.

mod connection;
mod latency;
#[path = "../../tests/http/support/models.rs"]
#[allow(dead_code, reason = "shared with the tests")]
mod models;
#[path = "../../tests/http/support/process.rs"]
#[allow(dead_code, reason = "shared with the tests")]
mod process;
mod size;
mod soak;
mod throughput;

use std::path::PathBuf;
use std::process::{Command, ExitCode};

use clap::{Parser, ValueEnum};
use tempfile::TempDir;

use connection::Connection;
use process::{Process, serve_command};

#[derive(Parser)]
struct Options {
    /// By default, all but the soak
    parts: Vec<Part>,
    /// The copocut to measure
    #[arg(long, default_value = env!("CARGO_BIN_EXE_copocut"))]
    binary: PathBuf,
    /// The length of the soak
    #[arg(long, default_value_t = 600)]
    seconds: u64,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Part {
    /// What a call adds to the solve
    Overhead,
    /// Health checks and deadlines with all workers busy
    Busy,
    /// 10,000 blocks against 1,000
    Scale,
    /// A block of 200,000 variables against 20,000, and bodies past the limits
    Size,
    /// Two workers against one
    Workers,
    /// Mixed load from 64 clients
    Soak,
}

/// A service with a store of its own.
struct Subject {
    process: Process,
    _data: TempDir,
}

impl Options {
    fn start(&self, flags: &[&str]) -> Subject {
        let data = TempDir::new().unwrap();
        let process = Process::start(serve_command(Command::new(&self.binary), data.path()).args(flags));
        Subject { process, _data: data }
    }
}

impl Subject {
    fn connect(&self) -> Connection {
        Connection::open(&self.process.address)
    }
}

/// Prints a figure beside its target, and says whether it is met.
fn report(what: &str, figure: f64, target: impl std::ops::RangeBounds<f64> + std::fmt::Debug) -> bool {
    let met = target.contains(&figure);
    println!("{} {what}: {figure:.3} (target {target:?})", if met { "ok  " } else { "MISS" });
    met
}

fn quantile(samples: &mut [f64], share: f64) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[((samples.len() - 1) as f64 * share).round() as usize]
}

fn main() -> ExitCode {
    let options = Options::parse();
    let quick = [Part::Overhead, Part::Busy, Part::Scale, Part::Size, Part::Workers];
    let mut met = true;
    for part in if options.parts.is_empty() { &quick[..] } else { &options.parts } {
        met &= match part {
            Part::Overhead => latency::overhead(&options),
            Part::Busy => latency::busy(&options),
            Part::Scale => throughput::scale(&options),
            Part::Size => size::growth(&options) & size::refusal(&options),
            Part::Workers => throughput::workers(&options),
            Part::Soak => soak::run(&options),
        };
    }
    if met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
