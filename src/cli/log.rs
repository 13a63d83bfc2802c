//! The service's log: what goes into it, and in which form.
//!
//! A thread of its own writes it, so a log that is slow, full or closed costs lines and nothing else.

use std::io::{self, IsTerminal};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use tracing::level_filters::LevelFilter;
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::EnvFilter;

/// Lines that may wait to be written. Later ones are dropped.
const WAITING_LINES: usize = 16_384;

/// How long the last lines are waited for.
const TIME_TO_FLUSH: Duration = Duration::from_millis(500);

pub(super) struct Log(WorkerGuard);

impl Log {
    /// The library reports a log that hangs on standard output, which may be the same pipe.
    pub fn close(self) {
        let (closed, closing) = mpsc::channel::<()>();
        let _ = thread::Builder::new().spawn(move || drop((self.0, closed)));
        let _ = closing.recv_timeout(TIME_TO_FLUSH);
    }
}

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

pub(super) fn start(options: &Options) -> Result<Log, String> {
    let filter = filter(&options.log).map_err(|error| format!("--log: {error}"))?;
    let (writer, guard) =
        NonBlockingBuilder::default().buffered_lines_limit(WAITING_LINES).finish(io::stderr());
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_writer(writer);
    match options.log_format {
        Format::Text => log.with_ansi(io::stderr().is_terminal()).init(),
        Format::Json => log.json().flatten_event(true).with_span_list(false).init(),
    }
    std::panic::set_hook(Box::new(|panic| tracing::error!(cause = ?panic.to_string(), "panic")));
    Ok(Log(guard))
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
