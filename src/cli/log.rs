//! The service's log: what goes into it, and in which form.

use std::io::{self, IsTerminal};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

use super::Outcome;

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Options {
    /// What to log: error, warn, info, debug, or a tracing filter
    #[arg(long, env = "COPOCUT_LOG", value_name = "LEVEL", default_value = "info")]
    log: String,
    /// The form of log lines, which go to standard error
    #[arg(long, env = "COPOCUT_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

pub(super) fn start(options: &Options) -> Outcome {
    let filter = filter(&options.log).map_err(|error| format!("--log: {error}"))?;
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_writer(io::stderr);
    match options.log_format {
        Format::Text => log.with_ansi(io::stderr().is_terminal()).init(),
        Format::Json => log.json().flatten_event(true).with_span_list(false).init(),
    }
    std::panic::set_hook(Box::new(|panic| tracing::error!(cause = ?panic.to_string(), "panic")));
    Ok(())
}

/// The library takes any word that is no level for a target, and then shows nothing else, not even errors.
fn filter(text: &str) -> Result<EnvFilter, String> {
    let mut directives = vec!["error"];
    for directive in text.split(',').map(str::trim).filter(|directive| !directive.is_empty()) {
        let is_target = directive.contains(['=', ':', '[', ']']) || directive == env!("CARGO_CRATE_NAME");
        directives.push(match directive {
            _ if directive.eq_ignore_ascii_case("warning") => "warn",
            _ if is_target || directive.parse::<LevelFilter>().is_ok() => directive,
            _ => {
                let choices = "off, error, warn, info, debug and trace; a target needs `=LEVEL`";
                return Err(format!("`{directive}` is none of {choices}"));
            }
        });
    }
    EnvFilter::try_new(directives.join(",")).map_err(|error| error.to_string())
}
