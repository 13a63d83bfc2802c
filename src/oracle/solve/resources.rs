//! What the solves of one block share: the LP relaxations with their bases, and the buffers.

use super::convex::Method;
use crate::numerics::Deadline;
use crate::numerics::lp::Lp;
use crate::oracle::monitor::{Monitor, Part};
use crate::oracle::presolve::Presolved;
use crate::oracle::problem::{Objective, Problem};
use crate::oracle::relaxation::{Cuts, Relaxation};
use crate::oracle::relaxators::lp::{LpRelaxator, Tools};
use crate::oracle::search::{Scope, Search};

/// Relaxations kept: for q, for feasibility, and for the latest curved cut.
const KEPT_RELAXATIONS: usize = 3;
/// Dropped cuts leave their coefficients behind, so a relaxation that has grown by so many bytes is made anew.
const MOST_FORM_BYTES: usize = 32 << 20;

/// The oracle's state, lent for one solve.
pub struct Resources<'a> {
    /// OBBT and probing tighten its problem.
    pub presolved: &'a mut Presolved,
    pub cache: &'a mut Cache,
    pub tools: &'a mut Tools,
    /// A point of F from which rays may start.
    pub anchor: &'a mut Option<Vec<f64>>,
    pub monitor: &'a Monitor,
    pub deadline: &'a Deadline,
}

impl Resources<'_> {
    pub fn scope(&self) -> Scope<'_> {
        Scope { problem: &self.presolved.problem, monitor: self.monitor, deadline: self.deadline }
    }

    /// Whether one solve is exact, but for tangents.
    pub fn is_convex_for(&mut self, objective: &Objective) -> bool {
        let has_concave_square = objective.expression.quadratic.iter().any(|&(i, j, c)| i == j && c < 0.0);
        !has_concave_square
            && !self.presolved.problem.integer.contains(&true)
            && self.prepare(objective).0.relaxation.is_convex()
    }

    /// The relaxation for this objective, with the buffers and the scope to work on it.
    pub fn prepare(&mut self, objective: &Objective) -> (&mut Prepared, &mut Tools, Scope<'_>) {
        let scope =
            Scope { problem: &self.presolved.problem, monitor: self.monitor, deadline: self.deadline };
        (self.cache.get(objective, scope.problem, self.monitor), self.tools, scope)
    }
}

/// One relaxation for each quadratic part of an objective. The most recently used is last.
#[derive(Default)]
pub struct Cache(Vec<Prepared>);

pub struct Prepared {
    pub relaxation: Relaxation,
    first_form_bytes: usize,
    pub root: Lp,
    /// The LP with the first stage fixed, as it was last solved.
    pub fixed: Option<Lp>,
    pub method: Method,
    /// A search that ran out of time or nodes, with the cuts that its root has.
    pub paused: Option<(Cuts, Box<Search<LpRelaxator>>)>,
}

impl Cache {
    pub fn find(&self, objective: &Objective) -> Option<&Prepared> {
        self.0.iter().find(|prepared| prepared.relaxation.serves(objective))
    }

    /// Builds the relaxation if it is not there.
    pub fn get(&mut self, objective: &Objective, problem: &Problem, monitor: &Monitor) -> &mut Prepared {
        self.0.retain(|prepared| {
            let bytes = prepared.relaxation.forms.memory();
            bytes < 2 * prepared.first_form_bytes + MOST_FORM_BYTES || prepared.paused.is_some()
        });
        if let Some(k) = self.0.iter().position(|prepared| prepared.relaxation.serves(objective)) {
            self.0[k..].rotate_left(1);
        } else {
            let _timer = monitor.time(Part::Lp);
            self.0.drain(..(self.0.len() + 1).saturating_sub(KEPT_RELAXATIONS));
            let relaxation = Relaxation::build(problem, &objective.expression.quadratic, monitor);
            let (root, first_form_bytes) = (relaxation.lp(), relaxation.forms.memory());
            let method = Method::default();
            self.0.push(Prepared { relaxation, first_form_bytes, root, fixed: None, method, paused: None });
        }
        let prepared = self.0.last_mut().expect("it was found or built");
        monitor.begin_relaxation(|z| prepared.relaxation.lift(z));
        prepared
    }

    pub fn forget_searches(&mut self) {
        self.0.iter_mut().for_each(|prepared| prepared.paused = None);
    }

    pub fn memory(&self) -> usize {
        let one = |p: &Prepared| {
            let lps = p.root.memory() + p.fixed.as_ref().map_or(0, Lp::memory);
            p.relaxation.memory() + lps + p.paused.as_ref().map_or(0, |(_, search)| search.memory())
        };
        self.0.iter().map(one).sum()
    }
}
