//! The one place where parts are switched and timed, and that every cut, tightening and pruning passes.
//!
//! Unless a log or a debug solution is asked for, nothing listens, and each hook costs one branch.

mod debug;
mod log;
mod part;

use std::cell::RefCell;
use std::time::Instant;

pub use log::{Counters, Log, Slice};
pub use part::Part;

use self::debug::DebugSolution;
use super::problem::{Infeasible, Objective, Problem};
use crate::numerics::Interval;
use crate::numerics::lp::{Forms, Row};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings {
    pub disabled: Vec<Part>,
    pub log: bool,
    /// A feasible point of the model. The log reports each inference that wrongly cuts it off.
    pub debug_solution: Option<Vec<f64>>,
}

/// A claim about the feasible points of a box. A `cutoff` limits it to those whose objective is below that.
#[derive(Clone, Copy)]
pub enum Inference<'a> {
    /// None has an objective below `bound`.
    Bound { within: &'a [Interval], bound: f64 },
    /// The same, and the box is dropped. The bound is +∞ if the box is infeasible.
    Prune { within: &'a [Interval], bound: f64 },
    /// All lie in the smaller box.
    Tighten { within: &'a [Interval], to: &'a [Interval], cutoff: f64 },
    /// All have the variable in one of the ranges.
    Branch { within: &'a [Interval], variable: usize, ranges: [Option<Interval>; 2], cutoff: f64 },
    /// Every point of F meets the row.
    Cut { row: &'a Row, forms: &'a Forms },
}

#[derive(Default)]
pub struct Monitor {
    /// One bit for each part.
    disabled: u64,
    listener: Option<Box<RefCell<Listener>>>,
}

struct Listener {
    log: Log,
    debug: Option<DebugSolution>,
    /// The part that is running, and since when. A part's time leaves out that of the parts it calls.
    running: (Option<Part>, Instant),
}

/// Times a part until it is dropped.
pub struct Timer<'a> {
    listener: Option<&'a RefCell<Listener>>,
    caller: Option<Part>,
}

impl Monitor {
    /// `debug_solution` is that of the settings, on the problem's columns.
    pub fn new(settings: &Settings, debug_solution: Option<Vec<f64>>) -> Self {
        let listens = settings.log || debug_solution.is_some();
        Self {
            disabled: settings.disabled.iter().fold(0, |bits, &part| bits | 1 << part as u32),
            listener: listens.then(|| Listener::new(debug_solution.map(DebugSolution::new))),
        }
    }

    /// For another thread. [`Self::join`] takes back what it has heard.
    pub fn fork(&self) -> Self {
        let listener = self.listener.as_ref().map(|own| Listener::new(own.borrow().debug.clone()));
        Self { listener, ..*self }
    }

    pub fn join(&self, worker: &Self) {
        self.write(|log| log.merge(worker.take_log()));
    }

    #[inline(always)]
    pub fn is_on(&self, part: Part) -> bool {
        self.disabled >> part as u32 & 1 == 0
    }

    /// Counts and times a call of the part. None if it is switched off.
    #[inline(always)]
    pub fn call(&self, part: Part) -> Option<Timer<'_>> {
        self.is_on(part).then(|| {
            self.count(part);
            self.time(part)
        })
    }

    #[inline(always)]
    pub fn time(&self, part: Part) -> Timer<'_> {
        Timer::new(self, Some(part))
    }

    /// Stops the clock, while forks time the work.
    pub fn pause(&self) -> Timer<'_> {
        Timer::new(self, None)
    }

    /// Calls a heuristic, unless it is switched off. It succeeds if it returns something.
    #[inline(always)]
    pub fn attempt<T>(&self, part: Part, heuristic: impl FnOnce() -> Option<T>) -> Option<T> {
        let _timer = self.call(part)?;
        heuristic().inspect(|_| self.succeed(part))
    }

    /// Calls a propagator on a box, unless it is switched off. It may cut off points at or above `cutoff`.
    #[inline(always)]
    pub fn propagate<B: AsRef<[Interval]> + ?Sized, T: Default>(
        &self,
        part: Part,
        bounds: &mut B,
        cutoff: f64,
        propagator: impl FnOnce(&mut B) -> Result<T, Infeasible>,
    ) -> Result<T, Infeasible> {
        let Some(_timer) = self.call(part) else { return Ok(T::default()) };
        let before = self.listener.as_ref().map(|_| bounds.as_ref().to_vec());
        let outcome = propagator(bounds);
        match (before.as_deref(), bounds.as_ref()) {
            (Some(within), _) if outcome.is_err() => {
                self.record(part, Inference::Prune { within, bound: cutoff })
            }
            (Some(within), to) if within != to => {
                self.record(part, Inference::Tighten { within, to, cutoff })
            }
            _ => {}
        }
        outcome
    }

    /// A pruning, a tightening or a cut counts as a success of the part.
    #[inline(always)]
    pub fn record(&self, part: Part, inference: Inference) {
        if let Some(listener) = &self.listener {
            listener.borrow_mut().hear(part, inference);
        }
    }

    #[inline(always)]
    pub fn count(&self, part: Part) {
        self.write(|log| log.counters_mut(part).calls += 1);
    }

    #[inline(always)]
    pub fn succeed(&self, part: Part) {
        self.write(|log| log.counters_mut(part).successes += 1);
    }

    /// The inferences that follow are about this objective.
    pub fn begin_solve(&self, problem: &Problem, objective: &Objective) {
        self.write(|log| log.solves += 1);
        self.debug(|solution| solution.aim_at(problem, &objective.expression));
    }

    /// The inferences that follow are on the columns of a relaxation, to which `lift` extends a point.
    pub fn begin_relaxation(&self, lift: impl FnOnce(&[f64]) -> Vec<f64>) {
        self.debug(|solution| solution.lift(lift));
    }

    #[inline(always)]
    pub fn write(&self, entry: impl FnOnce(&mut Log)) {
        if let Some(listener) = &self.listener {
            entry(&mut listener.borrow_mut().log);
        }
    }

    pub fn take_log(&self) -> Log {
        self.listener.as_ref().map(|own| std::mem::take(&mut own.borrow_mut().log)).unwrap_or_default()
    }

    fn debug(&self, change: impl FnOnce(&mut DebugSolution)) {
        if let Some(listener) = &self.listener {
            listener.borrow_mut().debug.as_mut().map(change);
        }
    }
}

impl Listener {
    fn new(debug: Option<DebugSolution>) -> Box<RefCell<Self>> {
        Box::new(RefCell::new(Self { log: Log::default(), debug, running: (None, Instant::now()) }))
    }

    /// Returns the part that was running.
    #[cold]
    fn switch_to(&mut self, part: Option<Part>) -> Option<Part> {
        let (previous, since) = std::mem::replace(&mut self.running, (part, Instant::now()));
        previous.inspect(|&previous| self.log.counters_mut(previous).time += self.running.1 - since)
    }

    #[cold]
    fn hear(&mut self, part: Part, inference: Inference) {
        let is_success = !matches!(inference, Inference::Bound { .. } | Inference::Branch { .. });
        self.log.counters_mut(part).successes += u64::from(is_success);
        if let Some(check) = self.debug.as_ref().and_then(|solution| solution.check(inference)) {
            self.log.counters_mut(part).checks += 1;
            self.log.report(check.err().map(|fault| format!("{}: {fault}", part.name())));
        }
    }
}

impl<'a> Timer<'a> {
    #[inline(always)]
    fn new(monitor: &'a Monitor, part: Option<Part>) -> Self {
        let listener = monitor.listener.as_deref();
        Self { listener, caller: listener.and_then(|listener| listener.borrow_mut().switch_to(part)) }
    }
}

impl Drop for Timer<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(listener) = self.listener {
            listener.borrow_mut().switch_to(self.caller);
        }
    }
}
