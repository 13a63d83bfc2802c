//! Checks the options of a call, and gives each block its part of a point or a box.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use crate::cuts::{Bounds, CutRequest, Subproblem};
use crate::formats::{INFINITE, widened};
use crate::model::Block;
use crate::oracle::{Log, Part, Settings};
use crate::service::session::Session;
use crate::service::{Code, Result, quoted};
use crate::wire::{BoundsJson, Coordinates};

const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(60);

fn invalid<T>(field: &str, wanted: &str, value: f64) -> Result<T> {
    Err(Code::InvalidField.because(format_args!("`{field}` must be {wanted}, not {value:?}")))
}

pub(super) fn time_limit(seconds: Option<f64>, max: Duration) -> Result<Duration> {
    let Some(seconds) = seconds else { return Ok(DEFAULT_TIME_LIMIT.min(max)) };
    let limit = Duration::try_from_secs_f64(seconds).ok().filter(|limit| *limit <= max);
    limit.map_or_else(
        || invalid("time_limit", &format!("from 0 to {} seconds", max.as_secs_f64()), seconds),
        Ok,
    )
}

pub(super) fn tolerance(tolerance: Option<f64>) -> Result<f64> {
    let value = tolerance.unwrap_or(CutRequest::DEFAULT_TOLERANCE);
    if value > 0.0 && value <= 1.0 { Ok(value) } else { invalid("tolerance", "above 0 and at most 1", value) }
}

pub(super) fn depth(depth: Option<f64>) -> Result<f64> {
    let value = depth.unwrap_or(CutRequest::DEFAULT_DEPTH);
    if (0.0..=1.0).contains(&value) { Ok(value) } else { invalid("depth", "from 0 to 1", value) }
}

pub(super) fn size(field: &str, value: Option<f64>) -> Result<Option<f64>> {
    match value {
        Some(value) if !(0.0..INFINITE).contains(&value) => {
            invalid(field, "at least 0 and below 1e20", value)
        }
        _ => Ok(value),
    }
}

/// The value that `field` gives to `name`.
pub(super) fn entry(field: &str, name: &str, value: f64) -> Result<f64> {
    if value.abs() < INFINITE {
        return Ok(value);
    }
    let name = quoted(name);
    Err(Code::InvalidField
        .because(format_args!("`{field}`: {name} must be below 1e20 in size, not {value:?}")))
}

/// A point of the session, from which each block takes its own variables.
pub(super) struct SharedPoint<'a> {
    field: &'static str,
    coordinates: &'a Coordinates,
    session: &'a Session,
}

impl<'a> SharedPoint<'a> {
    pub fn new(field: &'static str, coordinates: &'a Coordinates, session: &'a Session) -> Result<Self> {
        let names = session.first_stage();
        match coordinates {
            Coordinates::Ordered(values) if values.len() != names.len() => {
                let (given, wanted) = (values.len(), names.len());
                let detail = format!("`{field}` has {given} values for {wanted} first-stage variables");
                Err(match names.get_index(given) {
                    Some(name) => {
                        Code::MissingCoordinate.because(format!("{detail}; {} has none", quoted(name)))
                    }
                    None => Code::InvalidField.because(detail),
                })
            }
            _ => Ok(Self { field, coordinates, session }),
        }
    }

    pub fn of(&self, block: &Block) -> Result<Vec<f64>> {
        let value = |name: &str| {
            let value = match self.coordinates {
                Coordinates::Named(values) => values.get(name),
                Coordinates::Ordered(values) => {
                    self.session.first_stage().get_index_of(name).map(|i| &values[i])
                }
            };
            let missing = || {
                let (field, name, block) = (self.field, quoted(name), quoted(&block.name));
                Code::MissingCoordinate
                    .because(format!("`{field}` has no value for {name}, which block {block} needs"))
            };
            entry(self.field, name, *value.ok_or_else(missing)?)
        };
        block.first_stage_names().map(value).collect()
    }
}

/// A box on some of the session's first-stage variables.
pub(super) struct SharedBox<'a>(Option<&'a BoundsJson>);

impl<'a> SharedBox<'a> {
    pub fn new(bounds: Option<&'a BoundsJson>, session: &Session) -> Result<Self> {
        for (name, interval) in bounds.into_iter().flatten() {
            let (lower, upper) = interval.sides();
            if !session.first_stage().contains(name) {
                let detail = format!("`bounds`: {} is not a first-stage variable", quoted(name));
                return Err(Code::UnknownVariable.because(detail));
            }
            if !(lower <= upper && lower < INFINITE && upper > -INFINITE) {
                let detail =
                    format!("`bounds`: [{lower:?}, {upper:?}] leaves {} no finite value", quoted(name));
                return Err(Code::InvalidField.because(detail));
            }
        }
        Ok(Self(bounds))
    }

    /// None if the box bounds none of the block's variables, so that its cuts hold everywhere.
    pub fn of(&self, block: &Block) -> Option<Bounds> {
        const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
        let bounds = self.0?;
        let sides = |name| bounds.get(name).map_or(FREE, |interval| interval.sides());
        let own: Bounds =
            block.first_stage_names().map(sides).map(|(l, u)| (widened(l), widened(u))).collect();
        own.iter().any(|&sides| sides != FREE).then_some(own)
    }
}

/// What a call wants to know beside its answer, and the parts of the solver that it leaves out.
#[derive(Default)]
pub(in crate::service) struct Diagnostics {
    pub explain: bool,
    settings: Settings,
    log: Mutex<Log>,
}

impl Diagnostics {
    pub fn new(explain: Option<bool>, log: Option<bool>, disable: Option<&[String]>) -> Result<Self> {
        let part = |name: &String| {
            Part::named(name).ok_or_else(|| {
                let known = Part::ALL.iter().map(|part| part.name()).collect::<Vec<_>>().join(", ");
                Code::InvalidField.because(format_args!("`disable`: {} is none of {known}", quoted(name)))
            })
        };
        let named = disable.into_iter().flatten().map(part).collect::<Result<Vec<_>>>()?;
        let disabled = Part::ALL.iter().copied().filter(|part| named.contains(part)).collect();
        let settings = Settings { disabled, log: log.unwrap_or(false), ..Settings::default() };
        Ok(Self { explain: explain.unwrap_or(false), settings, log: Mutex::default() })
    }

    /// The same, for another block.
    pub fn for_block(&self) -> Self {
        Self { explain: self.explain, settings: self.settings.clone(), log: Mutex::default() }
    }

    /// One turn of work on a block.
    pub fn watch<T>(&self, solver: &mut Subproblem, work: impl FnOnce(&mut Subproblem) -> T) -> T {
        solver.configure(self.settings.clone());
        let outcome = work(solver);
        if self.settings.log {
            self.log.lock().unwrap_or_else(PoisonError::into_inner).merge(solver.take_log());
        }
        outcome
    }

    pub fn log(&self) -> Option<Vec<String>> {
        self.settings.log.then(|| self.log.lock().unwrap_or_else(PoisonError::into_inner).lines())
    }
}
