//! The set-copositivity test: is q − c ≥ 0 on F? It answers with a proven bound on min (q − c), and
//! with the feasible points and the rays that it meets.
//!
//! F never changes, so its presolved form, tightened box, relaxations and branching record serve every test.

mod components;
mod convex;
mod cube;
mod descent;
mod enclosure;
mod frontier;
mod incumbent;
mod lattice;
mod light;
mod local;
mod minimise;
mod pinned;
mod presolve;
mod probing;
mod problem;
mod race;
mod ray;
mod relaxation;
mod semidefinite;
mod separable;
mod size;
mod slack;
mod strengthen;
mod tree;

pub use minimise::{Minimum, Recession};
pub use pinned::{Pinned, Wall};
pub use problem::Objective;
pub use tree::Goal;

use self::convex::Method;
use self::descent::Coordinates;
use self::presolve::Presolved;
use self::relaxation::Relaxation;
use self::tree::{Pseudocosts, Search, Tools};
use crate::model::{Expression, Model, ModelError};
use crate::numerics::lp::Lp;
use crate::numerics::{Deadline, Interval};

/// Relaxations kept: for q, for feasibility, and for the latest curved cut.
const KEPT_RELAXATIONS: usize = 3;
/// Dropped cuts leave their coefficients behind, so a relaxation that has grown by this much is made anew.
const MOST_FORM_BYTES: usize = 32 << 20;

/// Proven to have no feasible point.
#[derive(Clone, Copy, Debug)]
pub struct Infeasible;

pub enum Refusal {
    Infeasible,
    Unusable(ModelError),
}

/// Points are in the model's variables, and objectives are minimised whatever its sense.
pub struct Oracle {
    presolved: Presolved,
    /// q.
    cost: Objective,
    /// The most recently used is last.
    prepared: Vec<Prepared>,
    pseudocosts: Pseudocosts,
    coordinates: Coordinates,
    /// Whether a continuous variable is first-stage or in a product. If not, no cut changes their best values.
    sensitive: bool,
    tools: Tools,
    /// A point of F, in the problem's columns, from which rays may start.
    anchor: Option<Vec<f64>>,
    /// Of all searches, and of the latest.
    nodes: u64,
    latest_nodes: u64,
    /// Whether the root has had its first work, and whether linear programs have tightened the box.
    strengthened: bool,
    tightened: bool,
    races: race::Record,
}

struct Prepared {
    relaxation: Relaxation,
    first_form_bytes: usize,
    root: Lp,
    /// The program with the first stage held, as it was last solved.
    pinned: Option<Lp>,
    method: Method,
    /// A search that ran out of time or nodes.
    suspended: Option<Search>,
}

impl Oracle {
    pub fn new(model: &Model, first_stage: &[usize], deadline: &Deadline) -> Result<Self, Refusal> {
        size::check(model, first_stage).map_err(Refusal::Unusable)?;
        let presolved =
            Presolved::new(model, first_stage, deadline).map_err(|Infeasible| Refusal::Infeasible)?;
        let cost = presolved.objective(true, &Expression::default());
        let mut involved = presolved.problem.in_products(&cost.expression);
        first_stage.iter().filter_map(|&j| presolved.column_of(j)).for_each(|column| involved[column] = true);
        let sensitive =
            involved.iter().zip(&presolved.problem.integer).any(|(&involved, &integer)| involved && !integer);
        Ok(Self {
            pseudocosts: Pseudocosts::new(presolved.problem.len()),
            coordinates: Coordinates::new(&presolved.problem),
            presolved,
            cost,
            sensitive,
            prepared: Vec::new(),
            tools: Tools::default(),
            anchor: None,
            nodes: 0,
            latest_nodes: 0,
            strengthened: false,
            tightened: false,
            races: race::Record::default(),
        })
    }

    /// Bounds on the model's variables that hold all over F.
    pub fn implied_bounds(&self) -> &[Interval] {
        &self.presolved.implied
    }

    /// The finite range in which a variable is likely to lie.
    pub fn reach(&self, variable: usize) -> Interval {
        self.presolved.reach(variable)
    }

    /// Whether a variable has no bound on some side, or one far beyond its reach.
    pub fn is_loose(&self, variable: usize) -> bool {
        self.presolved.is_loose(variable)
    }

    /// The slopes that an affine cut can have in a first-stage variable of this cost, as far as it alone shows.
    pub fn slopes(&self, variable: usize, cost: f64) -> Interval {
        self.presolved.slopes(variable, cost)
    }

    /// q − shape, or −shape without the cost.
    pub fn objective(&self, with_cost: bool, shape: &Expression) -> Objective {
        self.presolved.objective(with_cost, shape)
    }

    /// The point as this oracle would state it, if it is feasible.
    pub fn checked(&self, point: &[f64]) -> Option<Vec<f64>> {
        let z = self.presolved.to_columns(point);
        self.presolved.problem.is_feasible(&z).then(|| self.presolved.to_model(&z))
    }

    pub fn memory(&self) -> usize {
        let one = |p: &Prepared| {
            let programs = p.root.memory() + p.pinned.as_ref().map_or(0, Lp::memory);
            p.relaxation.memory() + programs + p.suspended.as_ref().map_or(0, Search::memory)
        };
        size_of::<Self>()
            + self.presolved.memory()
            + self.cost.expression.memory()
            + self.coordinates.memory()
            + self.races.memory()
            + self.prepared.iter().map(one).sum::<usize>()
    }

    pub fn forget_searches(&mut self) {
        self.races.forget_trees();
        self.prepared.iter_mut().for_each(|prepared| prepared.suspended = None);
    }

    pub fn forget_relaxations(&mut self) {
        self.prepared = Vec::new();
    }

    /// Frees the buffers that only a call in progress needs.
    pub fn rest(&mut self) {
        self.tools = Tools::default();
    }

    /// The caller puts it back.
    fn take_prepared(&mut self, objective: &Objective) -> Prepared {
        self.prepared.retain(|prepared| {
            let bytes = prepared.relaxation.forms.memory();
            bytes < 2 * prepared.first_form_bytes + MOST_FORM_BYTES || prepared.suspended.is_some()
        });
        if let Some(k) = self.prepared.iter().position(|prepared| prepared.relaxation.serves(objective)) {
            return self.prepared.remove(k);
        }
        if self.prepared.len() >= KEPT_RELAXATIONS {
            self.prepared.remove(0);
        }
        let relaxation = Relaxation::new(&self.presolved.problem, &objective.expression.quadratic);
        let (root, first_form_bytes) = (relaxation.program(), relaxation.forms.memory());
        Prepared {
            relaxation,
            first_form_bytes,
            root,
            pinned: None,
            method: Method::default(),
            suspended: None,
        }
    }
}
