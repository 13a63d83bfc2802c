//! The best bounds so far, and their history. Inside, every problem is a minimisation in scaled units.

use std::sync::Arc;
use std::time::Instant;

use super::error::Halt;
use super::problem::Problem;
use super::proviso::Proviso;
use super::report::{Ending, Event, Progress, Report};
use super::solutions::named;
use crate::model::{Model, Sense};
use crate::numerics::Interval;
use crate::wire;

/// A point that misses no row by more than this share of its terms owes nothing to the tolerance on rows.
const EXACT: f64 = 1e-13;

/// A point that satisfies the master and every block.
pub struct Incumbent {
    pub x: Vec<f64>,
    pub value: f64,
    /// For each block, every variable in its own units.
    pub points: Vec<Arc<[f64]>>,
}

pub struct Record<'a> {
    /// Proven, for the points that the proviso allows. It is never clamped to the incumbent's value.
    pub bound: f64,
    pub proviso: Proviso,
    pub incumbent: Option<Incumbent>,
    pub rounds: usize,
    pub nodes: usize,
    pub service_seconds: f64,
    problem: &'a Problem,
    tolerance: f64,
    start: Instant,
    history: Vec<Progress>,
    notes: Vec<String>,
    observer: Box<dyn FnMut(Event) + 'a>,
}

impl<'a> Record<'a> {
    pub fn new(
        problem: &'a Problem,
        tolerance: f64,
        start: Instant,
        observer: impl FnMut(Event) + 'a,
    ) -> Self {
        Self {
            bound: f64::NEG_INFINITY,
            incumbent: None,
            proviso: Proviso::default(),
            rounds: 0,
            nodes: 0,
            service_seconds: 0.0,
            problem,
            tolerance,
            start,
            history: vec![],
            notes: vec![],
            observer: Box::new(observer),
        }
    }

    pub fn best_value(&self) -> f64 {
        self.incumbent.as_ref().map_or(f64::INFINITY, |incumbent| incumbent.value)
    }

    pub fn is_optimal(&self) -> bool {
        self.is_closed_by(self.bound, self.tolerance)
    }

    /// Whether `bound` leaves no room for a point better than the incumbent by `tolerance`.
    pub fn is_closed_by(&self, bound: f64, tolerance: f64) -> bool {
        self.incumbent.is_some() && bound >= self.cutoff(tolerance)
    }

    /// The least bound that does so.
    pub fn cutoff(&self, tolerance: f64) -> f64 {
        self.incumbent
            .as_ref()
            .map_or(f64::INFINITY, |best| best.value - tolerance * self.problem.size(best.value))
    }

    /// Relative, and infinite while a bound is missing.
    pub fn gap(&self) -> f64 {
        self.incumbent
            .as_ref()
            .map_or(f64::INFINITY, |best| (best.value - self.bound) / self.problem.size(best.value))
    }

    pub fn seconds(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// Takes a proven bound. An incumbent that it rules out is dropped.
    pub fn prove(&mut self, bound: f64, proviso: Proviso) -> Result<(), Halt> {
        if bound > self.bound {
            (self.bound, self.proviso) = (bound, proviso);
            if self.incumbent.as_ref().map(|best| self.rules_out(best)).transpose()? == Some(true) {
                self.incumbent = None;
                self.note("a point was dropped, whose value came from the tolerance on rows".into());
            }
        }
        self.publish(Some(self.rounds));
        Ok(())
    }

    pub fn offer(&mut self, point: Incumbent) -> Result<(), Halt> {
        let gain = self.best_value() - point.value;
        if gain > 0.0 && !self.rules_out(&point)? {
            // A smaller gain would not show in a table.
            let shows = gain > 1e-6 * point.value.abs();
            self.incumbent = Some(point);
            if shows {
                self.publish(None);
            }
        }
        Ok(())
    }

    /// Whether the bound passes the point's value by more than the tolerance. That is an error, unless the point
    /// meets its rows only within their tolerance, which the bound does not cover.
    fn rules_out(&self, Incumbent { x, value, points }: &Incumbent) -> Result<bool, Halt> {
        let is_covered = self.proviso.limits().all(|(j, range)| range.contains(x[j]));
        if !is_covered || self.bound - value <= self.tolerance * self.problem.size(*value) {
            return Ok(false);
        }
        let blocks = self.problem.blocks.iter().zip(points).map(|(block, point)| (&block.model, &point[..]));
        if blocks.chain([(&self.problem.master, &x[..])]).all(|(model, z)| is_exact(model, z)) {
            return Err(Halt::Contradiction { bound: self.stated(self.bound), value: self.stated(*value) });
        }
        Ok(true)
    }

    pub fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            (self.observer)(Event::Note(&note));
            self.notes.push(note);
        }
    }

    pub fn into_report(mut self, status: Ending) -> Report {
        let problem = self.problem;
        if status == Ending::Infeasible {
            (self.bound, self.proviso) = (f64::INFINITY, Proviso::default());
        }
        let stated = |(j, range): (usize, Interval)| (problem.name(j), range * problem.scaling.variables[j]);
        let limits: Vec<_> = self.proviso.limits().map(stated).collect();
        if let Some((name, Interval { lower, upper })) = limits.first() {
            self.note(format!(
                "the bound is proven only for x within far limits, such as {lower:e} ≤ `{name}` ≤ {upper:e}; bound \
                 such variables to prove it everywhere"
            ));
        }
        let last @ Progress { lower_bound, upper_bound, gap, seconds, .. } = self.progress(None);
        self.history.push(last);
        let named = |incumbent: Incumbent| named(&problem.master, problem.scaling.stated(&incumbent.x));
        let limit = |(name, range): (&str, Interval)| {
            (name.to_owned(), wire::Interval::new(range.lower, range.upper))
        };
        let Self { rounds, nodes, service_seconds, notes, history, incumbent, .. } = self;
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
            x: incumbent.map(named),
            blocks: None,
            holds_within: limits.into_iter().map(limit).collect(),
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

    /// A value in the instance's own sense and units.
    fn stated(&self, value: f64) -> f64 {
        self.problem.sense.sign() * self.problem.scaling.objective * value + 0.0
    }

    fn progress(&self, round: Option<usize>) -> Progress {
        let finite = |value: f64| value.is_finite().then_some(value);
        let (bound, value) = (finite(self.stated(self.bound)), finite(self.stated(self.best_value())));
        let (lower_bound, upper_bound) =
            if self.problem.sense == Sense::Min { (bound, value) } else { (value, bound) };
        let gap = finite(self.gap()).map(|gap| gap.max(0.0));
        Progress { round, nodes: self.nodes, seconds: self.seconds(), lower_bound, upper_bound, gap }
    }
}

fn is_exact(model: &Model, z: &[f64]) -> bool {
    model.constraints.iter().all(|row| {
        let (value, size) = row.body.value_and_size(z);
        (row.lower - value).max(value - row.upper) <= EXACT * size
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::master::Options;
    use crate::model::{Block, Constraint, Expression, Instance, Variable, VariableKind};

    /// The block has the row x ≥ 1, and a bound of 9 meets a point of the value 1, before or after it.
    #[test]
    fn a_bound_past_a_feasible_value_is_an_error_unless_the_point_leans_on_a_tolerance() {
        let variable = Variable { name: "x".into(), lower: 0.0, upper: 2.0, kind: VariableKind::Continuous };
        let body = Expression { linear: vec![(0, 1.0)], ..Expression::default() };
        let row = Constraint { name: None, body, lower: 1.0, upper: f64::INFINITY };
        let model = Model { variables: vec![variable], constraints: vec![row], ..Model::default() };
        let instance = Instance { blocks: vec![Block::new("b", vec![0], 1.0, model)], ..Instance::default() };
        let problem = Problem::new(instance, &Options::default()).unwrap();
        for (x, is_bound_first) in [(1.0, true), (1.0, false), (1.0 - 1e-7, true), (1.0 - 1e-7, false)] {
            let mut record = Record::new(&problem, 1e-4, Instant::now(), |_| {});
            let point = Incumbent { x: vec![x], value: 1.0, points: vec![[x].into()] };
            let outcome = if is_bound_first {
                record.prove(9.0, Proviso::default()).and_then(|()| record.offer(point))
            } else {
                record.offer(point).and_then(|()| record.prove(9.0, Proviso::default()))
            };
            assert_eq!(matches!(outcome, Err(Halt::Contradiction { .. })), x == 1.0);
            assert!(x == 1.0 || record.incumbent.is_none());
        }
    }
}
