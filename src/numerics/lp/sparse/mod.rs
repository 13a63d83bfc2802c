//! A sparse dual simplex on A·x − s = 0, with bounds on the columns x and on the rows' activities s.
//!
//! A program is little more than its basis, so a tree can keep many. The matrix and its factors are in
//! the workspace, and are built again whenever they belong to another.

mod basis;
mod pivot;
mod pricing;
mod ratio;
mod tableau;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use self::pricing::Pricing;
use self::ratio::Breakpoint;
use super::lu::{Entry, Lists, Lu, Vector};
use super::{Candidate, Forms, Row, State, Workspace};
use crate::numerics::Interval;

/// A row that was offered is dropped once it has been slack through this many further offers.
const PATIENCE: u8 = 2;
/// Dropping rows takes new factors, so it waits until they are this share of all.
const WORTH_DROPPING: f64 = 0.15;

/// Variables are the columns, and then the activities of the rows.
#[derive(Clone, Default)]
pub struct Sparse {
    pub(super) state: State,
    own_rows: Arc<[Row]>,
    /// Each with the offers through which it has been slack.
    offered_rows: Vec<(Row, u8)>,
    places: Vec<Place>,
    /// Reduced costs. That of an activity is its row's multiplier.
    duals: Vec<f64>,
    /// For each basic variable, the squared length of its row of B⁻¹.
    weights: Vec<f32>,
    /// Name the rows and the basis, so that the workspace knows whether it has them.
    own_rows_stamp: u64,
    rows_stamp: u64,
    basis_stamp: u64,
    outdated: Outdated,
    /// How often the costs have been perturbed in this solve, and whether they are now.
    perturbations: i32,
    shifted: bool,
    /// Pivots since the objective last rose.
    idle: usize,
    /// The highest objective of this solve, and the pivots since it was reached.
    highest: Option<(f64, usize)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Basic,
    Lower,
    Upper,
    Fixed,
    /// At zero with no multiplier, and free to move either way.
    Resting,
}

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
enum Outdated {
    #[default]
    Nothing,
    Point,
    Multipliers,
}

impl Place {
    /// +1 if the variable may move up from its place, −1 if down, and otherwise 0.
    #[inline(always)]
    fn way(self) -> f64 {
        f64::from(i8::from(self == Self::Lower) - i8::from(self == Self::Upper))
    }
}

#[derive(Default)]
pub struct Machinery {
    /// Entries that pivots have worked on.
    pub(super) spent: usize,
    own_rows_stamp: u64,
    rows_stamp: u64,
    basis_stamp: u64,
    /// [A −I], and the columns of B.
    rows: Lists<Entry>,
    columns: Lists<Entry>,
    basis_columns: Lists<Entry>,
    lu: Lu,
    /// The variable that pivots on each row, and the row of each basic variable.
    basic: Vec<u32>,
    row_of: Vec<u32>,
    pricing: Pricing,
    /// The leaving row of B⁻¹ and of the tableau, the entering column, and one more to solve for.
    rho: Vector,
    alpha: Vector,
    column: Vector,
    spare: Vector,
    breakpoints: Vec<Breakpoint>,
}

fn new_stamp() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, Ordering::Relaxed) + 1
}

impl Sparse {
    pub fn new(bounds: Vec<Interval>, rows: &[Row]) -> Self {
        let n = bounds.len();
        let mut lp = Self {
            state: State::new(bounds),
            own_rows: rows.into(),
            own_rows_stamp: new_stamp(),
            places: vec![Place::Lower; n],
            duals: vec![0.0; n],
            weights: vec![1.0; n],
            outdated: Outdated::Multipliers,
            ..Self::default()
        };
        lp.add_activities(rows.iter().map(|row| (row.sides, 0.0)));
        lp
    }

    pub fn copy_from(&mut self, other: &Self) {
        let mut own = std::mem::take(self);
        own.state.copy_from(&other.state);
        own.offered_rows.clone_from(&other.offered_rows);
        own.places.clone_from(&other.places);
        own.duals.clone_from(&other.duals);
        own.weights.clone_from(&other.weights);
        let Self { state, offered_rows, places, duals, weights, .. } = own;
        *self =
            Self { state, own_rows: other.own_rows.clone(), offered_rows, places, duals, weights, ..*other };
    }

    fn rows(&self) -> impl Iterator<Item = &Row> + Clone {
        self.own_rows.iter().chain(self.offered_rows.iter().map(|(row, _)| row))
    }

    pub fn active_rows(&self) -> impl Iterator<Item = (&Row, f64)> + Clone {
        let n = self.state.columns;
        let rows = self.rows().zip(&self.duals[n..]).zip(&self.places[n..]);
        rows.filter(|(_, place)| **place != Place::Basic).map(|((row, &y), _)| (row, y))
    }

    pub fn reduced_cost(&self, column: usize) -> f64 {
        self.duals[column]
    }

    pub fn is_at_horizon(&self) -> bool {
        self.state
            .bounds
            .iter()
            .zip(&self.places)
            .any(|(&sides, place)| self.state.rests_far(sides, place.way()))
    }

    pub fn set_box(&mut self, bounds: &[Interval]) {
        if self.state.bounds[..bounds.len()] != *bounds {
            self.state.bounds[..bounds.len()].copy_from_slice(bounds);
            self.state.blur = 0.0;
            self.outdate(Outdated::Point);
        }
    }

    pub fn settle(&mut self, _: &Forms, _: &mut Workspace) {
        self.outdate(Outdated::Point);
    }

    pub fn reprice(&mut self, _: &Forms, _: &mut Workspace) {
        self.outdate(Outdated::Multipliers);
    }

    pub fn refactor(&mut self, _: &Forms, _: &mut Workspace) {
        self.basis_stamp = new_stamp();
        self.outdate(Outdated::Multipliers);
    }

    pub fn memory(&self) -> usize {
        self.offered_rows.capacity() * size_of::<(Row, u8)>()
            + self.places.capacity() * (size_of::<Place>() + 12)
    }

    fn outdate(&mut self, what: Outdated) {
        if what > self.outdated {
            self.outdated = what;
        }
    }

    /// Takes in the candidates. Factors that are at hand are extended, unless many rows are due to go.
    fn accept(&mut self, candidates: &mut Vec<Candidate>, forms: &Forms, work: &mut Machinery) {
        let (first, mut due) = (self.state.columns + self.own_rows.len(), 0);
        for (variable, (row, slack_for)) in (first..).zip(&mut self.offered_rows) {
            let slack = self.places[variable] == Place::Basic && row.excess(self.state.x[variable]) < 0.0;
            *slack_for = if slack { slack_for.saturating_add(1) } else { 0 };
            due += usize::from(*slack_for > PATIENCE);
        }
        let extends = (work.rows_stamp, work.basis_stamp) == (self.rows_stamp, self.basis_stamp)
            && due as f64 <= WORTH_DROPPING * work.basic.len() as f64;
        if !extends {
            self.drop_slack_rows();
        }
        let activities: Vec<_> =
            candidates.iter().map(|c| (c.row.sides, c.row.activity(forms, &self.state.x))).collect();
        self.offered_rows.extend(candidates.drain(..).map(|candidate| (candidate.row, 0)));
        self.add_activities(activities.into_iter());
        if extends {
            self.extend_factors(forms, work);
        }
    }

    fn drop_slack_rows(&mut self) {
        let first = self.state.columns + self.own_rows.len();
        let (mut from, mut to) = (first, first);
        let Self { state, places, duals, weights, .. } = self;
        self.offered_rows.retain(|&(_, slack_for)| {
            (state.bounds[to], state.x[to]) = (state.bounds[from], state.x[from]);
            (places[to], duals[to], weights[to]) = (places[from], duals[from], weights[from]);
            (from, to) = (from + 1, to + usize::from(slack_for <= PATIENCE));
            slack_for <= PATIENCE
        });
        state.bounds.truncate(to);
    }

    /// Makes basic variables of the (sides, activity) of new rows.
    fn add_activities(&mut self, rows: impl ExactSizeIterator<Item = (Interval, f64)>) {
        let first = self.state.bounds.len();
        self.state.x.resize((first + rows.len()).max(1));
        self.places.truncate(first);
        self.duals.truncate(first);
        self.weights.truncate(first);
        for (variable, (sides, activity)) in (first..).zip(rows) {
            self.state.bounds.push(sides);
            self.state.x[variable] = activity;
            self.places.push(Place::Basic);
            self.duals.push(0.0);
            self.weights.push(1.0);
        }
        (self.rows_stamp, self.basis_stamp) = (new_stamp(), new_stamp());
    }
}
