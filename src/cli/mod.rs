//! The `copocut` command.

mod address;
mod generate;
mod health;
mod instance;
mod log;
mod progress;
mod serve;
mod smps_files;
mod solve;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// What a subcommand returns. An error is printed as it displays, and the exit code is 1.
type Outcome = Result<(), Box<dyn std::error::Error>>;

/// Valid Benders cuts for nonconvex mixed-integer quadratic subproblems. With no subcommand it serves.
#[derive(Parser)]
#[command(name = "copocut", version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    serve: serve::Options,
}

#[derive(Subcommand)]
enum Command {
    /// Serve the HTTP API
    Serve(serve::Options),
    /// Solve a two-stage problem, and prove its optimum
    Solve(solve::Options),
    /// Print an SMPS problem as a JSON instance
    Convert(instance::Source),
    /// Print a random instance as JSON
    #[command(subcommand)]
    Generate(generate::Family),
    /// Exit with 0 if a running service answers; a container's health check
    Health(health::Options),
}

pub fn run() -> ExitCode {
    let cli = Cli::parse();
    let outcome = match cli.command.unwrap_or(Command::Serve(cli.serve)) {
        Command::Serve(options) => serve::run(options),
        Command::Solve(options) => solve::run(options),
        Command::Convert(source) => source.read().and_then(|read| instance::print(&read)),
        Command::Generate(family) => generate::run(family),
        Command::Health(options) => health::run(&options),
    };
    outcome.map_or_else(
        |error| {
            let _ = writeln!(io::stderr(), "copocut: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
