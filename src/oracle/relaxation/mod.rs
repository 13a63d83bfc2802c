//! The linear relaxation of F and of one quadratic form in the objective.
//!
//! Its columns are the problem's variables and then one for each nonlinear term. The rows that tie a
//! term to its factors depend on the box, so they are made when they are violated and never stored.

mod barrier;
mod cones;
mod fbbt;
mod lift;
mod perspective;
mod rlt;
mod separators;
mod solve;
mod term;

use std::collections::HashMap;

pub use barrier::{Barrier, Proposal};
pub use fbbt::{Propagator, roots, square, without_underflow};
pub use lift::is_dense;
pub use separators::Cuts;
pub use solve::{Effort, Solver};
pub use term::Shape;

use self::separators::Pool;
use self::term::Term;
use super::monitor::{Inference, Monitor, Part};
use super::problem::enclosure::Enclosure;
use super::problem::{Objective, Problem};
use crate::model::Expression;
use crate::numerics::Interval;
use crate::numerics::lp::{Forms, Lp, Row, Workspace};

/// Where columns are about 1: the nearest horizon, and the largest bound that it takes in from the start.
const FIRST_HORIZON: f64 = 1024.0;
const NEAR_BOUND: f64 = 1e6;

pub struct Relaxation {
    /// Of every column, at the root.
    pub bounds: Vec<Interval>,
    /// Of the problem's variables.
    pub integer: Vec<bool>,
    pub terms: Vec<Term>,
    /// Of its rows and terms.
    pub entries: usize,
    pub forms: Forms,
    /// The horizon at which a solve starts, and whether some column reaches beyond it.
    horizon: f64,
    pub is_open: bool,
    /// The problem's rows.
    rows: Vec<Row>,
    /// Rows that hold all over F, and are looked at only when nothing else is violated.
    cuts: Pool,
    /// Bounds on one variable that depend on an integer, as probing found them.
    implications: Vec<Row>,
    /// For each variable, a binary that switches it off.
    switches: Vec<Option<usize>>,
    products: HashMap<(usize, usize), usize>,
    /// For each column, the rows and terms that hold it. Terms are numbered after the rows.
    watchers: Vec<Vec<u32>>,
    /// The objective's quadratic terms, and a linear function of the columns that is no higher.
    quadratic: Vec<(usize, usize, f64)>,
    lifted_quadratic: Enclosure,
}

impl Relaxation {
    /// With every part on.
    pub fn new(problem: &Problem, quadratic: &[(usize, usize, f64)]) -> Self {
        Self::build(problem, quadratic, &Monitor::default())
    }

    pub fn build(problem: &Problem, quadratic: &[(usize, usize, f64)], monitor: &Monitor) -> Self {
        let mut relaxation = Self {
            bounds: problem.bounds.iter().copied().map(without_underflow).collect(),
            horizon: FIRST_HORIZON,
            is_open: false,
            integer: problem.integer.clone(),
            terms: Vec::new(),
            entries: 0,
            forms: Forms::default(),
            rows: Vec::new(),
            cuts: Pool::default(),
            implications: problem.implications.clone(),
            switches: if monitor.is_on(Part::Perspective) {
                perspective::switches(problem)
            } else {
                vec![None; problem.len()]
            },
            products: HashMap::new(),
            watchers: Vec::new(),
            quadratic: quadratic.to_vec(),
            lifted_quadratic: Enclosure::default(),
        };
        for row in &problem.rows {
            relaxation.lift_row(row, problem);
        }
        let form = Expression { quadratic: quadratic.to_vec(), ..Expression::default() };
        relaxation.lifted_quadratic = relaxation.lift_from_below(&form, 1.0, problem);
        let model_rows = relaxation.rows.len();
        if !relaxation.nonconvex_variables().is_empty()
            && let Some(_timer) = monitor.call(Part::Rlt)
        {
            relaxation.add_row_products(problem);
        }
        relaxation.take_perspectives(monitor);
        monitor.begin_relaxation(|z| relaxation.lift(z));
        for row in relaxation.rows[model_rows..].iter().chain(relaxation.cuts.rows()) {
            monitor.record(Part::Rlt, Inference::Cut { row, forms: &relaxation.forms });
        }
        relaxation.watchers = fbbt::watchers(&relaxation);
        relaxation.entries = relaxation.watchers.iter().map(Vec::len).sum();
        let widths = relaxation.bounds.iter().map(|range| range.width());
        relaxation.horizon =
            widths.clone().filter(|&width| width <= NEAR_BOUND).fold(FIRST_HORIZON, |h, w| h.max(2.0 * w));
        relaxation.is_open = widths.fold(0.0, f64::max) > NEAR_BOUND;
        relaxation
    }

    /// Its LP, with no cost yet.
    pub fn lp(&self) -> Lp {
        let mut lp =
            Lp::new(self.bounds.clone(), &self.rows, self.terms.len(), !self.is_convex(), &self.forms);
        lp.set_horizon(self.horizon, &self.forms, &mut Workspace::default());
        lp
    }

    /// The point with the true value of every term.
    pub fn lift(&self, z: &[f64]) -> Vec<f64> {
        let form = |form| self.forms.entries(form).map(|(j, a)| a * z[j]).sum::<f64>();
        let value = |term: &Term| match term.shape {
            Shape::Square(i) => z[i] * z[i],
            Shape::Product(i, j) => z[i] * z[j],
            Shape::FormSquare(own) => form(own).powi(2),
            Shape::Ratio(ratio) if z[ratio.over] <= 0.0 => 0.0,
            Shape::Ratio(ratio) => (form(ratio.form) + ratio.offset).powi(2) / z[ratio.over],
        };
        z.iter().copied().chain(self.terms.iter().map(value)).collect()
    }

    /// Whether tangents alone make it exact.
    pub fn is_convex(&self) -> bool {
        !self.integer.contains(&true) && self.nonconvex_variables().is_empty()
    }

    pub fn variables(&self) -> usize {
        self.integer.len()
    }

    pub fn serves(&self, objective: &Objective) -> bool {
        self.quadratic == objective.expression.quadratic
    }

    /// Gives `lp` a linear cost that is at most the objective, which this relaxation must serve.
    pub fn set_objective(&self, lp: &mut Lp, objective: &Objective, precision: f64, work: &mut Workspace) {
        let mut sum = self.lifted_quadratic.clone();
        sum.constant += Interval::point(objective.expression.constant);
        sum.linear.extend(objective.expression.linear.iter().map(|&(j, a)| (j, Interval::point(a))));
        let (rounded, error) = sum.round(&self.bounds);
        let mut cost = vec![0.0; self.bounds.len()];
        rounded.linear.iter().for_each(|&(j, a)| cost[j] = a);
        let offset = error + rounded.constant + -objective.error;
        if lp.horizon() != self.horizon {
            lp.set_horizon(self.horizon, &self.forms, work);
        }
        lp.set_cost(&cost, offset.lower, precision, &self.forms, work);
        lp.set_curvature(rounded.quadratic.iter().map(|&(j, _, curvature)| (j, curvature)).collect());
        lp.refresh(&self.forms, work);
    }

    /// The variables whose range shapes the relaxation.
    pub fn nonconvex_variables(&self) -> Vec<usize> {
        let factors = self.terms.iter().flat_map(|term| match term.shape {
            Shape::Square(i) if term.harmful.high => Some([i, i]),
            Shape::Product(i, j) => Some([i, j]),
            _ => None,
        });
        let mut variables: Vec<usize> = factors.flatten().collect();
        variables.sort_unstable();
        variables.dedup();
        variables
    }

    pub fn memory(&self) -> usize {
        let watchers: usize = self.watchers.iter().map(|list| 24 + 4 * list.capacity()).sum();
        let per_term = size_of::<Term>() + 2 * size_of::<Interval>() + 48;
        let rows =
            (self.rows.capacity() + self.cuts.rows().len() + self.implications.len()) * size_of::<Row>();
        watchers + rows + self.terms.len() * per_term + self.forms.memory() + size_of_val(&self.quadratic[..])
    }

    /// The numbers of the problem's rows that hold a column.
    fn rows_with(&self, column: usize) -> impl Iterator<Item = usize> {
        self.watchers[column].iter().map(|&r| r as usize).take_while(|&r| r < self.rows.len())
    }

    /// The row `sum` ∈ `sides`, for a linear `sum`, with its coefficients rounded and its sides widened to match.
    fn row(&mut self, sum: Enclosure, sides: Interval) -> Row {
        let (expression, error) = sum.round(&self.bounds);
        let sides = sides + -expression.constant - error;
        Row::of(self.forms.add(expression.linear), sides)
    }
}
