//! The best bounds so far, and their history. Inside, every problem is a minimisation.

use std::time::Instant;

use super::proviso::Proviso;
use super::report::{Ending, Event, Progress, Report};
use crate::model::{Model, Sense};
use crate::numerics::Interval;
use crate::wire;

/// A point that satisfies the master and every block.
#[derive(Clone)]
pub(super) struct Incumbent {
    pub x: Vec<f64>,
    pub value: f64,
}

pub(super) struct Record<'a> {
    /// Proven, for the points that the proviso allows.
    pub bound: f64,
    pub proviso: Proviso,
    pub incumbent: Option<Incumbent>,
    pub rounds: usize,
    pub nodes: usize,
    pub service_seconds: f64,
    sense: Sense,
    start: Instant,
    history: Vec<Progress>,
    notes: Vec<String>,
    observer: Box<dyn FnMut(Event) + 'a>,
}

impl<'a> Record<'a> {
    pub fn new(sense: Sense, start: Instant, observer: impl FnMut(Event) + 'a) -> Self {
        Self {
            bound: f64::NEG_INFINITY,
            incumbent: None,
            proviso: Proviso::default(),
            rounds: 0,
            nodes: 0,
            service_seconds: 0.0,
            sense,
            start,
            history: vec![],
            notes: vec![],
            observer: Box::new(observer),
        }
    }

    pub fn best_value(&self) -> f64 {
        self.incumbent.as_ref().map_or(f64::INFINITY, |incumbent| incumbent.value)
    }

    /// Whether `bound` leaves no room for a point better than the incumbent by `tolerance`.
    pub fn is_closed_by(&self, bound: f64, tolerance: f64) -> bool {
        self.incumbent.is_some() && bound >= self.cutoff(tolerance)
    }

    /// The least bound that does so.
    pub fn cutoff(&self, tolerance: f64) -> f64 {
        self.incumbent
            .as_ref()
            .map_or(f64::INFINITY, |best| best.value - tolerance * best.value.abs().max(1.0))
    }

    /// Relative, and infinite while a bound is missing.
    pub fn gap(&self) -> f64 {
        self.incumbent
            .as_ref()
            .map_or(f64::INFINITY, |best| (best.value - self.bound) / best.value.abs().max(1.0))
    }

    pub fn seconds(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    pub fn prove(&mut self, bound: f64, proviso: Proviso) {
        if bound > self.bound {
            (self.bound, self.proviso) = (bound, proviso);
        }
        self.publish(Some(self.rounds));
    }

    /// A value that is below the proven bound by more than `tolerance` comes from a row's slack, and is refused.
    pub fn offer(&mut self, x: Vec<f64>, value: f64, tolerance: f64) {
        let is_covered = self.proviso.limits().all(|(j, range)| range.contains(x[j]));
        if is_covered && self.bound - value > tolerance * value.abs().max(1.0) {
            return;
        }
        let gain = self.best_value() - value;
        if gain > 0.0 {
            self.incumbent = Some(Incumbent { x, value });
            // A smaller gain would not show in a table.
            if gain > 1e-6 * value.abs() {
                self.publish(None);
            }
        }
    }

    pub fn note(&mut self, note: String) {
        (self.observer)(Event::Note(&note));
        self.notes.push(note);
    }

    pub fn into_report(mut self, status: Ending, master: &Model) -> Report {
        if status == Ending::Infeasible {
            (self.bound, self.proviso) = (f64::INFINITY, Proviso::default());
        }
        let first = self.proviso.limits().next();
        if let Some((j, Interval { lower, upper })) = first {
            self.note(format!(
                "the bound is proven only for x within far limits, such as {lower:e} ≤ `{}` ≤ {upper:e}; bound \
                 such variables to prove it everywhere",
                master.variables[j].name
            ));
        }
        let last @ Progress { lower_bound, upper_bound, gap, seconds, .. } = self.progress(None);
        self.history.push(last);
        let names = master.variables.iter().map(|variable| variable.name.clone());
        let x = self.incumbent.map(|incumbent| names.zip(incumbent.x).collect());
        let named = |(j, range): (usize, Interval)| {
            (master.variables[j].name.clone(), wire::Interval::new(range.lower, range.upper))
        };
        let holds_within = self.proviso.limits().map(named).collect();
        let Self { rounds, nodes, service_seconds, notes, history, .. } = self;
        Report {
            status,
            lower_bound,
            upper_bound,
            gap,
            rounds,
            nodes,
            seconds,
            service_seconds,
            notes,
            x,
            holds_within,
            history,
        }
    }

    fn publish(&mut self, round: Option<usize>) {
        let progress = self.progress(round);
        (self.observer)(Event::Progress(progress));
        let bounds = |state: &Progress| (state.lower_bound, state.upper_bound);
        if self.history.last().map(bounds) != Some(bounds(&progress)) {
            self.history.push(progress);
        }
    }

    fn progress(&self, round: Option<usize>) -> Progress {
        // A point that is feasible only within the tolerance may lie just past the proven bound.
        let (bound, value) = (self.bound.min(self.best_value()), self.best_value());
        let (lower, upper) = if self.sense == Sense::Min { (bound, value) } else { (-value, -bound) };
        let finite = |value: f64| value.is_finite().then_some(value + 0.0);
        Progress {
            round,
            nodes: self.nodes,
            seconds: self.seconds(),
            lower_bound: finite(lower),
            upper_bound: finite(upper),
            gap: finite((value - bound) / value.abs().max(1.0)),
        }
    }
}
