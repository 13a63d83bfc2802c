//! The solver log of one call: presolve, the time slices of the searches, and the counters of every part.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::Part;

/// A log keeps this many of the latest slices, and of the first faults.
const KEPT_LINES: usize = 60;

#[derive(Clone, Debug, Default)]
pub struct Log {
    /// What presolve did, to the block and to its part within a box.
    pub presolve: Vec<String>,
    /// Global solves.
    pub solves: u64,
    /// Inferences that cut off the debug solution.
    pub faults: Vec<String>,
    slices: VecDeque<Slice>,
    counters: BTreeMap<Part, Counters>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Counters {
    /// For a relaxation, its nodes.
    pub calls: u64,
    /// Prunings, tightenings, cuts or feasible points.
    pub successes: u64,
    pub time: Duration,
    /// Global solves that its dual bound closed.
    pub wins: u64,
    /// Inferences that were checked against the debug solution.
    pub checks: u64,
}

/// One run of a search, and where that stood afterwards.
#[derive(Clone, Debug)]
pub struct Slice {
    /// Counted from 1.
    pub solve: u64,
    pub relaxation: Part,
    pub nodes: u64,
    pub open_nodes: usize,
    pub dual_bound: f64,
    /// The best point's value, or the target that the search was given if that is lower.
    pub primal_bound: f64,
    pub time: Duration,
    pub status: &'static str,
}

impl Log {
    pub fn counters(&self, part: Part) -> Counters {
        self.counters.get(&part).copied().unwrap_or_default()
    }

    pub(crate) fn counters_mut(&mut self, part: Part) -> &mut Counters {
        self.counters.entry(part).or_default()
    }

    pub(crate) fn add_slice(&mut self, slice: Slice) {
        self.slices.push_back(slice);
        self.slices.drain(..self.slices.len().saturating_sub(KEPT_LINES));
    }

    pub(crate) fn report(&mut self, faults: impl IntoIterator<Item = String>) {
        self.faults.extend(faults);
        self.faults.truncate(KEPT_LINES);
    }

    /// Appends a later log.
    pub fn merge(&mut self, later: Self) {
        for line in later.presolve {
            if !self.presolve.contains(&line) && self.presolve.len() < KEPT_LINES {
                self.presolve.push(line);
            }
        }
        for slice in later.slices {
            self.add_slice(Slice { solve: self.solves + slice.solve, ..slice });
        }
        self.solves += later.solves;
        self.report(later.faults);
        for (part, more) in later.counters {
            let own = self.counters_mut(part);
            own.calls += more.calls;
            own.successes += more.successes;
            own.time += more.time;
            own.wins += more.wins;
            own.checks += more.checks;
        }
    }

    pub fn lines(&self) -> Vec<String> {
        let milliseconds = |time: Duration| 1e3 * time.as_secs_f64();
        let mut lines: Vec<_> = self.presolve.iter().map(|line| format!("presolve: {line}")).collect();
        if !self.slices.is_empty() {
            lines.push("solve  relaxation     nodes     open     dual bound   primal bound      gap         ms  status".into());
        }
        for &Slice { solve, relaxation, nodes, open_nodes, dual_bound, primal_bound, time, status } in
            &self.slices
        {
            let gap = (primal_bound - dual_bound).max(0.0) / primal_bound.abs().clamp(1.0, f64::MAX);
            lines.push(format!(
                "{solve:>5}  {:<10} {nodes:>9} {open_nodes:>8} {dual_bound:>14.6e} {primal_bound:>14.6e} {gap:>8.1e} {:>10.3}  {status}",
                relaxation.name(),
                milliseconds(time),
            ));
        }
        let winners = self.counters.iter().filter(|(_, counters)| counters.wins > 0);
        let wins: Vec<_> =
            winners.map(|(part, own)| format!(", {} closed by {}", own.wins, part.name())).collect();
        lines.push(format!("global solves: {}{}", self.solves, wins.concat()));
        lines.push("part                  calls  successes         ms".into());
        for (part, &Counters { calls, successes, time, .. }) in &self.counters {
            lines.push(format!(
                "{:<16} {calls:>10} {successes:>10} {:>10.3}",
                part.name(),
                milliseconds(time)
            ));
        }
        lines.extend(self.faults.iter().map(|fault| format!("the debug solution is cut off by {fault}")));
        lines
    }
}
