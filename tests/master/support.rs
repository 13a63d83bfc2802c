//! What the tests of whole solves share.

use std::num::NonZero;
use std::time::Duration;

use copocut::formats::Limits;
use copocut::formats::json::InstanceJson;
use copocut::master::{self, Ending, Event, Local, Options, Report, SolveError};
use copocut::model::Instance;
use serde_json::{Value, json};

use crate::assert_near;

pub fn read(json: &Value) -> Instance {
    serde_json::from_value::<InstanceJson>(json.clone()).unwrap().to_instance(&Limits::default()).unwrap()
}

pub fn block(name: &str, first_stage: &[&str], model: Value) -> Value {
    json!({"name": name, "first_stage": first_stage, "model": model})
}

pub fn watch(
    instance: Instance,
    options: &Options,
    observer: impl FnMut(Event),
) -> Result<Report, SolveError> {
    master::solve(instance, &mut Local::new(NonZero::new(2).unwrap()), options, observer)
}

pub fn run(instance: &Value, options: &Options) -> Report {
    watch(read(instance), options, |_| {}).unwrap()
}

/// The time limit is far beyond what any test needs, and only ends one that has gone wrong.
pub fn proving() -> Options {
    Options { time_limit: Duration::from_secs(30), ..Options::default() }
}

/// Stops at the envelope bound.
pub fn bounding() -> Options {
    Options { prove: false, ..proving() }
}

/// No bound on the way passes the minimum, and no value falls below it by more than a row's tolerance allows.
#[track_caller]
pub fn assert_brackets(report: &Report, minimum: f64) {
    let size = minimum.abs().max(1.0);
    for state in &report.history {
        assert!(state.lower_bound.is_none_or(|lower| lower <= minimum + 1e-9 * size), "{minimum}: {state:?}");
        assert!(state.upper_bound.is_none_or(|upper| upper >= minimum - 1e-5 * size), "{minimum}: {state:?}");
    }
}

#[track_caller]
pub fn assert_proven(report: &Report, minimum: f64) {
    assert_brackets(report, minimum);
    assert_eq!(report.status, Ending::Optimal, "{minimum}: {report:?}");
    assert_near(report.lower_bound.unwrap(), minimum, 1.1e-4);
    assert_near(report.upper_bound.unwrap(), minimum, 1.1e-4);
}

pub fn seeds() -> std::ops::Range<u64> {
    let range = std::env::var("COPOCUT_SEEDS").ok().and_then(|text| {
        let (first, last) = text.split_once("..")?;
        Some(first.parse().ok()?..last.parse().ok()?)
    });
    range.unwrap_or(0..8)
}
