//! Short ways to set up an oracle, and the checks that every solve gets.

use copocut::model::{Expression, Model};
use copocut::numerics::Deadline;
use copocut::oracle::{Goal, Log, Minimum, Oracle, Part, Settings};

pub const HEURISTICS: [Part; 5] =
    [Part::ActiveSet, Part::TrustRegion, Part::Diving, Part::Tabu, Part::OneOpt];

/// The seeds of a property test. `COPOCUT_SEEDS=FIRST..END` runs others.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    let stated = std::env::var("COPOCUT_SEEDS").ok();
    let range = stated.as_ref().and_then(|text| text.split_once(".."));
    range.map_or(0..count, |(first, end)| first.parse().unwrap()..end.parse().unwrap())
}

/// The parts to switch off, so that one relaxation does all the work.
pub fn forcing(relaxation: Part) -> Vec<Part> {
    Part::RELAXATIONS.into_iter().filter(|&other| other != relaxation).collect()
}

/// An oracle for a feasible model, with the log of all its solves.
pub struct Watched {
    pub oracle: Oracle,
    pub log: Log,
    pub case: String,
}

impl Watched {
    pub fn new(model: &Model, disabled: Vec<Part>, debug_solution: Option<&[f64]>, case: String) -> Self {
        let Ok(mut oracle) = Oracle::new(model, &[0, 1], &Deadline::default()) else {
            panic!("{case} is refused")
        };
        oracle.configure(&Settings {
            disabled,
            log: true,
            debug_solution: debug_solution.map(<[f64]>::to_vec),
        });
        Self { oracle, log: Log::default(), case }
    }

    /// Minimises q − cut. No inference may cut off the debug solution.
    pub fn minimise(&mut self, cut: &Expression, goal: Goal, deadline: &Deadline) -> Minimum {
        let objective = self.oracle.objective(true, cut);
        let minimum = self.oracle.minimise(&objective, goal, deadline);
        self.log.merge(self.oracle.take_log());
        assert!(self.log.faults.is_empty(), "{}:\n{}", self.case, self.log.lines().join("\n"));
        minimum
    }

    pub fn solve(&mut self, gap: f64) -> Minimum {
        self.minimise(&Expression::default(), Goal::gap(gap), &Deadline::default())
    }

    pub fn nodes_of(&self, relaxation: Part) -> u64 {
        self.log.counters(relaxation).calls
    }
}
