//! A solve's progress on standard error: one live line on a terminal, and the rows of a table anywhere else.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::master::{Event, Progress};

/// A tree has many rounds, so its rows are at least this many seconds apart, and this share of the time.
const PAUSE: f64 = 1.0;
const PAUSE_SHARE: f64 = 0.05;

pub(super) enum Display {
    Live(ProgressBar),
    /// With the time of the latest row.
    Table(Option<f64>),
}

impl Display {
    pub fn new() -> Self {
        let line = ProgressBar::new_spinner();
        if !io::stderr().is_terminal() || line.is_hidden() {
            return Self::Table(None);
        }
        let style = ProgressStyle::with_template("{spinner} {elapsed_precise}  {wide_msg}");
        line.set_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
        line.enable_steady_tick(Duration::from_millis(100));
        Self::Live(line)
    }

    /// Nobody may be reading, which is no reason to stop.
    pub fn show(&mut self, event: Event) {
        match (self, event) {
            (Self::Live(line), Event::Note(note)) => line.println(format!("note: {}", printable(note))),
            (Self::Live(line), Event::Progress(Progress { nodes, lower_bound, upper_bound, gap, .. })) => {
                let (lower, upper, gap) = (number(lower_bound), number(upper_bound), percent(gap));
                line.set_message(format!("lower {lower}  upper {upper}  gap {gap}  nodes {nodes}"));
            }
            (Self::Table(_), Event::Note(note)) => _ = writeln!(io::stderr(), "note: {}", printable(note)),
            (Self::Table(latest), Event::Progress(progress)) => _ = add_row(latest, progress),
        }
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        if let Self::Live(line) = self {
            line.finish_and_clear();
        }
    }
}

fn add_row(latest: &mut Option<f64>, progress: Progress) -> io::Result<()> {
    let Progress { round, nodes, seconds, lower_bound, upper_bound, gap } = progress;
    let row = |[round, nodes, seconds, lower, upper, gap]: [&str; 6]| {
        writeln!(io::stderr(), "{round:>6} {nodes:>6} {seconds:>8} {lower:>16} {upper:>16} {gap:>10}")
    };
    match *latest {
        None => row(["round", "nodes", "seconds", "lower bound", "upper bound", "gap"])?,
        Some(at) if nodes > 0 && round.is_some() && seconds - at < PAUSE.max(PAUSE_SHARE * at) => {
            return Ok(());
        }
        Some(_) => {}
    }
    *latest = Some(seconds);
    let (round, seconds) =
        (round.map_or_else(|| "point".into(), |round| round.to_string()), format!("{seconds:.2}"));
    row([&round, &nodes.to_string(), &seconds, &number(lower_bound), &number(upper_bound), &percent(gap)])
}

/// Names are the user's text, and may hold line breaks or a terminal's control codes. These are written as escapes.
pub(super) fn printable(text: &str) -> String {
    let escape =
        |c: char| if matches!(c, '"' | '\'' | '\\') { c.to_string() } else { c.escape_debug().to_string() };
    text.chars().map(escape).collect()
}

pub(super) fn number(value: Option<f64>) -> String {
    match value {
        None => "-".into(),
        Some(value) if value == 0.0 || (1e-3..1e8).contains(&value.abs()) => format!("{value:.6}"),
        Some(value) => format!("{value:.8e}"),
    }
}

pub(super) fn percent(share: Option<f64>) -> String {
    share.map_or_else(|| "-".into(), |share| format!("{:.3}%", 100.0 * share))
}
