//! Linear programs: min cᵀx over a box and rows, some of which are offered only as they become violated.
//!
//! Two dual simplex engines stand behind [`Lp`], a dense one for small programs and a sparse one for the
//! rest. They only propose: every bound, Farkas proof and tightened box comes from `proof`.

mod curvature;
mod dense;
mod form;
mod lu;
mod proof;
mod row;
mod side;
mod sparse;
#[cfg(test)]
mod tests;
mod vertex;

use std::mem::take;
use std::sync::Arc;

pub use form::{Form, Forms};
pub use proof::Strict;
pub use row::Row;
pub use side::is_fixed;
pub use vertex::{Candidate, Vertex};

use self::dense::Dense;
use self::proof::{Claim, Prover};
use self::sparse::Sparse;
use super::Interval;
use super::interval::above;
use super::simd::Aligned;

/// A row counts as violated beyond this share of the size of its terms, or this one in an exacting solve.
const FEASIBILITY: f64 = 1e-10;
const EXACTING: f64 = 1e-13;
/// A dense pivot takes columns × active rows, and is the quicker one up to this many. In a tree, where the
/// sparse engine must factor at every node, it is so for longer.
const DENSE_ENTRIES: usize = 12_000;
const DENSE_ENTRIES_IN_A_TREE: usize = 300_000;
/// It goes through all columns again for each bound that it flips.
const DENSE_COLUMNS: usize = 3_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// No bound or candidate is violated.
    Optimal,
    /// The objective has reached the cutoff.
    Cutoff,
    /// Proven so.
    Infeasible,
    /// A violation remains that can be neither removed nor proven fatal.
    Stuck,
    /// A few milliseconds of pivots were not enough; call again to go on.
    Unfinished,
}

/// What both engines know of a program and of its solution.
#[derive(Clone, Default)]
struct State {
    columns: usize,
    /// An engine may keep entries of its own after those of the columns.
    bounds: Vec<Interval>,
    x: Aligned,
    cost: Aligned,
    constant: f64,
    /// (j, μⱼ), ascending, of a term Σ μⱼ·xⱼ² in the objective that only proofs see.
    curvature: Option<Arc<[(usize, f64)]>>,
    value: f64,
    /// How far off the bound may be, and so how far a multiplier may be on the wrong side.
    precision: f64,
    dual_tolerance: f64,
    feasibility: f64,
    /// No side that is farther than this is rested on: an artificial bound takes its place. Proofs use the true side.
    horizon: f64,
    /// A distance from a row or bound that is put down to rounding, until the box changes.
    blur: f64,
}

/// A child of a search tree inherits a basis by cloning it.
#[derive(Clone)]
pub struct Lp(Engine);

#[derive(Clone)]
enum Engine {
    Dense(Dense),
    Sparse(Sparse),
}

macro_rules! either {
    ($engine:expr, $name:ident => $call:expr) => {
        match $engine {
            Engine::Dense($name) => $call,
            Engine::Sparse($name) => $call,
        }
    };
}

/// Buffers that every solve reuses, so that pivoting allocates nothing.
#[derive(Default)]
pub struct Workspace {
    dense: dense::Buffers,
    sparse: sparse::Machinery,
    prover: Prover,
    /// Of a [`Vertex`].
    widths: Aligned,
    units: Aligned,
}

impl Workspace {
    /// A proven lower bound on constant + costᵀx over a box and rows that no engine has seen.
    pub fn proven_bound(
        &mut self,
        (cost, constant): (&Aligned, f64),
        bounds: &[Interval],
        multipliers: &[(Row, f64)],
        forms: &Forms,
    ) -> f64 {
        let claim = Claim { weight: 1.0, cost, constant, term: None, bounds, forms, strict: &[] };
        self.prover.bound_as_given(claim, multipliers.iter().map(|(row, y)| (row, *y)))
    }

    /// The work of all pivots, in entries of a sparse one. It measures their time, and is the same in every run.
    pub fn spent(&self) -> usize {
        self.sparse.spent + self.dense.spent
    }
}

impl State {
    fn new(bounds: Vec<Interval>) -> Self {
        let (columns, zeros) = (bounds.len(), Aligned::zeros(bounds.len()));
        let (dual_tolerance, feasibility, horizon) = (f64::EPSILON, FEASIBILITY, f64::MAX);
        Self {
            columns,
            bounds,
            x: zeros.clone(),
            cost: zeros,
            dual_tolerance,
            feasibility,
            horizon,
            ..Self::default()
        }
    }

    fn copy_from(&mut self, other: &Self) {
        let (mut bounds, mut x, mut cost) = (take(&mut self.bounds), take(&mut self.x), take(&mut self.cost));
        bounds.clone_from(&other.bounds);
        x.copy_from(&other.x);
        cost.copy_from(&other.cost);
        *self = Self { bounds, x, cost, curvature: other.curvature.clone(), ..*other };
    }

    /// For weight·(the objective).
    #[inline(always)]
    fn claim<'a>(&'a self, weight: f64, forms: &'a Forms) -> Claim<'a> {
        let (cost, bounds) = (&self.cost[..], &self.bounds[..self.columns]);
        Claim { weight, cost, constant: self.constant, term: None, bounds, forms, strict: &[] }
    }

    /// Whether stopping sign·xⱼ at `reach` beyond its value would take `least_share` off its range.
    #[inline(always)]
    fn is_worth_limiting(&self, j: usize, sign: f64, reach: f64, least_share: f64, range: Interval) -> bool {
        let free = if sign > 0.0 { range.upper - self.x[j] } else { self.x[j] - range.lower };
        free - reach > least_share * range.width()
    }

    fn memory(&self) -> usize {
        size_of_val(&self.bounds[..]) + self.x.memory() + self.cost.memory()
    }
}

impl Lp {
    /// A program with no cost, on the engine that suits its size. About `later_rows` more will be offered.
    pub fn new(
        bounds: Vec<Interval>,
        rows: &[Row],
        later_rows: usize,
        in_a_tree: bool,
        forms: &Forms,
    ) -> Self {
        let n = bounds.len();
        let entries: usize = rows.iter().map(|row| forms.entries(row.form()).len()).sum();
        let tableau = n * n.min(rows.len() + later_rows);
        if n <= DENSE_COLUMNS
            && tableau <= if in_a_tree { DENSE_ENTRIES_IN_A_TREE } else { DENSE_ENTRIES }.max(8 * entries)
        {
            Self::dense(bounds)
        } else {
            Self::sparse(bounds, rows)
        }
    }

    /// It holds no row until that is offered.
    pub fn dense(bounds: Vec<Interval>) -> Self {
        Self(Engine::Dense(Dense::new(bounds)))
    }

    pub fn sparse(bounds: Vec<Interval>, rows: &[Row]) -> Self {
        Self(Engine::Sparse(Sparse::new(bounds, rows)))
    }

    /// Whether it holds the rows that it was made with, so that they need not be offered. If so, it
    /// learns of a new box or cost only in its next solve.
    pub fn holds_its_rows(&self) -> bool {
        matches!(self.0, Engine::Sparse(_))
    }

    /// A clone that reuses this program's buffers.
    pub fn copy_from(&mut self, other: &Self) {
        match (&mut self.0, &other.0) {
            (Engine::Dense(own), Engine::Dense(other)) => own.copy_from(other),
            (Engine::Sparse(own), Engine::Sparse(other)) => own.copy_from(other),
            _ => *self = other.clone(),
        }
    }

    #[inline(always)]
    fn state(&self) -> &State {
        either!(&self.0, engine => &engine.state)
    }

    #[inline(always)]
    pub fn bounds(&self) -> &[Interval] {
        &self.state().bounds[..self.state().columns]
    }

    #[inline(always)]
    pub fn x(&self) -> &[f64] {
        &self.state().x[..self.state().columns]
    }

    pub fn cost(&self) -> &[f64] {
        &self.state().cost[..self.state().columns]
    }

    pub fn constant(&self) -> f64 {
        self.state().constant
    }

    /// The objective, as an estimate.
    #[inline(always)]
    pub fn value(&self) -> f64 {
        self.state().value
    }

    /// Takes a new objective, and keeps the basis. The bound will be off by about `precision` at most.
    pub fn set_cost(
        &mut self,
        cost: &[f64],
        constant: f64,
        precision: f64,
        forms: &Forms,
        work: &mut Workspace,
    ) {
        let state = either!(&mut self.0, engine => &mut engine.state);
        state.cost[..cost.len()].copy_from_slice(cost);
        let size = cost.iter().fold(1e-100, |size: f64, c| size.max(c.abs()));
        (state.constant, state.precision, state.curvature) = (constant, precision, None);
        state.dual_tolerance = (0.01 * precision).min(1e-9 * size).max(1e-15 * size);
        either!(&mut self.0, engine => engine.reprice(forms, work));
    }

    /// After [`Self::set_cost`]: the objective is higher by Σ μⱼ·xⱼ², for these (j, μⱼ > 0) in ascending order.
    pub fn set_curvature(&mut self, curvature: Vec<(usize, f64)>) {
        let state = either!(&mut self.0, engine => &mut engine.state);
        state.curvature = (!curvature.is_empty()).then(|| curvature.into());
    }

    pub fn set_box(&mut self, bounds: &[Interval]) {
        either!(&mut self.0, engine => engine.set_box(bounds));
    }

    pub fn horizon(&self) -> f64 {
        self.state().horizon
    }

    /// How far out an artificial bound takes the place of a side. A program with an infinite side needs one.
    pub fn set_horizon(&mut self, horizon: f64, forms: &Forms, work: &mut Workspace) {
        either!(&mut self.0, engine => {
            engine.state.horizon = horizon;
            engine.settle(forms, work);
        });
    }

    /// Whether the solution rests on an artificial bound, and so is none of the true program.
    pub fn is_at_horizon(&self) -> bool {
        either!(&self.0, engine => engine.is_at_horizon())
    }

    /// Pivots until no bound or candidate is violated, or the objective reaches `cutoff`.
    /// The candidates are used up, so the caller must look at its rows again.
    pub fn solve(
        &mut self,
        candidates: &mut Vec<Candidate>,
        cutoff: f64,
        forms: &Forms,
        work: &mut Workspace,
    ) -> Outcome {
        either!(&mut self.0, engine => engine.solve(candidates, cutoff, forms, work))
    }

    /// Works everything out afresh from the basis.
    pub fn refactor(&mut self, forms: &Forms, work: &mut Workspace) {
        either!(&mut self.0, engine => engine.refactor(forms, work));
    }

    /// Gives up a dense basis for that of the bounds alone. Its rows must be offered again.
    pub fn restart(&mut self, forms: &Forms, work: &mut Workspace) {
        match &mut self.0 {
            Engine::Dense(dense) => dense.build(&[], forms, work),
            Engine::Sparse(sparse) => sparse.refactor(forms, work),
        }
    }

    /// Refactors, and from now on lets no multiplier be on the wrong side by more than rounding.
    pub fn sharpen(&mut self, forms: &Forms, work: &mut Workspace) {
        let size = self.cost().iter().fold(1e-100, |size: f64, c| size.max(c.abs()));
        let state = either!(&mut self.0, engine => &mut engine.state);
        state.dual_tolerance = state.dual_tolerance.min(1e-14 * size);
        self.refactor(forms, work);
    }

    /// Whether solves remove violations down to rounding. The usual tolerance, on a column of a large scale,
    /// can be more than a point of the model may miss by.
    pub fn set_exacting(&mut self, exacting: bool, forms: &Forms, work: &mut Workspace) {
        let state = either!(&mut self.0, engine => &mut engine.state);
        state.feasibility = if exacting { EXACTING } else { FEASIBILITY };
        if exacting {
            state.blur = 0.0;
            self.refactor(forms, work);
        }
    }

    /// Frees what [`Self::refresh`] can bring back.
    pub fn release(&mut self) {
        if let Engine::Dense(dense) = &mut self.0 {
            dense.release_tableau();
        }
    }

    /// Rebuilds what was released, or has been blurred by pivots.
    pub fn refresh(&mut self, forms: &Forms, work: &mut Workspace) {
        if let Engine::Dense(dense) = &mut self.0 {
            dense.refresh(forms, work);
        }
    }

    /// Visits the active rows with their multipliers.
    #[inline(always)]
    pub fn for_each_active_row(&self, mut visit: impl FnMut(&Row, f64)) {
        either!(&self.0, engine => engine.active_rows().for_each(|(row, y)| visit(row, y)));
    }

    /// For each column, the sum of the multipliers of its bound and of the active rows that it leads.
    #[inline(always)]
    pub fn leading_multipliers(&self, sums: &mut Vec<f64>) {
        sums.clear();
        match &self.0 {
            Engine::Dense(dense) => dense.leading_multipliers(sums),
            Engine::Sparse(sparse) => {
                sums.extend((0..sparse.state.columns).map(|j| sparse.reduced_cost(j)));
                self.for_each_active_row(|row, y| {
                    row.leading_column().into_iter().for_each(|j| sums[j] += y)
                });
            }
        }
    }

    /// A proven lower bound on the objective over the active rows and the box.
    ///
    /// An unbounded direction whose slope is zero but for the rounding of the data is taken as flat,
    /// unless it moves one of the `strict` columns.
    pub fn proven_bound(&self, strict: &[Strict], forms: &Forms, work: &mut Workspace) -> f64 {
        let enough = self.value() - 0.01 * self.state().precision;
        let claim = Claim { strict, ..self.state().claim(1.0, forms) };
        let bound = self.prove(claim, enough, work);
        self.raised_by_curvature(claim, bound, enough, work)
    }

    /// ν and slopes such that the objective is at least ν + Σ slopeⱼ·xⱼ, whatever the box says of these columns.
    /// The multipliers may come from anywhere. They are repaired unless that is `enough` within the box.
    /// `strict` is as in [`Self::proven_bound`].
    pub fn proven_minorant(
        &self,
        multipliers: &[(Row, f64)],
        (columns, strict): (&[usize], &[Strict]),
        enough: f64,
        forms: &Forms,
        work: &mut Workspace,
    ) -> (f64, Vec<Interval>) {
        let claim = Claim { strict, ..self.state().claim(1.0, forms) };
        let rows = multipliers.iter().map(|(row, y)| (row, *y));
        let repaired = work.prover.bound_as_given(claim, rows.clone()) < enough;
        let mut bounds = self.bounds().to_vec();
        columns.iter().for_each(|&j| bounds[j] = Interval::ZERO);
        let claim = Claim { bounds: &bounds, ..claim };
        let slopes = |prover: &Prover| columns.iter().map(|&j| prover.residual(j)).collect::<Vec<_>>();
        let within_box = |(constant, slopes): &(f64, Vec<Interval>)| {
            let held = slopes.iter().zip(columns).map(|(&slopes, &j)| slopes * self.bounds()[j]);
            (held.sum::<Interval>() + *constant).lower
        };
        let wanted = if repaired { f64::INFINITY } else { f64::NEG_INFINITY };
        let linear = (work.prover.bound(claim, rows.clone(), wanted), slopes(&work.prover));
        let Some(curvature) = self.state().curvature.as_ref().filter(|_| within_box(&linear) < enough) else {
            return linear;
        };
        // The box says nothing of these columns, so their curvature must stay out of the proof.
        let mut is_held = vec![false; bounds.len()];
        columns.iter().for_each(|&j| is_held[j] = true);
        let curvature: Vec<_> = curvature.iter().copied().filter(|&(j, _)| !is_held[j]).collect();
        let curved = (curvature::bound(&mut work.prover, claim, rows, &curvature), slopes(&work.prover));
        if within_box(&curved) > within_box(&linear) { curved } else { linear }
    }

    /// Whether multipliers from anywhere prove that their rows have no point in the box.
    pub fn is_farkas_proof(&self, multipliers: &[(Row, f64)], forms: &Forms, work: &mut Workspace) -> bool {
        work.prover
            .proves_infeasible(self.state().claim(0.0, forms), multipliers.iter().map(|(row, y)| (row, *y)))
    }

    /// Shrinks `bounds`, a copy of the box, to where cᵀx ≤ cutoff is possible. Returns the proven bound.
    pub fn tighten_by_reduced_costs(
        &self,
        cutoff: f64,
        bounds: &mut [Interval],
        strict: &[Strict],
        forms: &Forms,
        work: &mut Workspace,
    ) -> f64 {
        // Far below the cutoff, a bound need not be repaired for the sake of its last digits.
        let room = if cutoff.is_finite() { cutoff - self.value() } else { 0.0 };
        let enough =
            self.value().min(cutoff + self.state().precision) - 0.005 * room.max(self.state().precision);
        let claim = Claim { strict, ..self.state().claim(1.0, forms) };
        let bound = self.prove(claim, enough, work);
        work.prover.tighten(above(cutoff - bound), bounds);
        self.raised_by_curvature(claim, bound, enough, work)
    }

    /// Shrinks `bounds`, a copy of the box, by the objective alone: no term can take more than the others leave.
    pub fn tighten_by_costs(
        &self,
        cutoff: f64,
        bounds: &mut [Interval],
        forms: &Forms,
        work: &mut Workspace,
    ) {
        let bound = work.prover.bound_as_given(self.state().claim(1.0, forms), std::iter::empty());
        work.prover.tighten(above(cutoff - bound), bounds);
    }

    /// Shrinks `bounds` for those of `columns` that are basic, where that removes `least_share` of the width.
    pub fn tighten_by_tableau(
        &mut self,
        cutoff: f64,
        columns: &[usize],
        least_share: f64,
        bounds: &mut [Interval],
        forms: &Forms,
        work: &mut Workspace,
    ) {
        either!(&mut self.0, engine => engine.tighten_by_tableau(cutoff, columns, least_share, bounds, forms, work));
    }

    pub fn memory(&self) -> usize {
        size_of::<Self>() + either!(&self.0, engine => engine.state.memory() + engine.memory())
    }

    #[inline(always)]
    fn raised_by_curvature(&self, claim: Claim, bound: f64, enough: f64, work: &mut Workspace) -> f64 {
        let Some(curvature) = self.state().curvature.as_ref().filter(|_| bound < enough) else {
            return bound;
        };
        either!(&self.0, engine => curvature::bound(&mut work.prover, claim, engine.active_rows(), curvature))
            .max(bound)
    }

    #[inline(always)]
    fn prove(&self, claim: Claim, enough: f64, work: &mut Workspace) -> f64 {
        either!(&self.0, engine => work.prover.bound(claim, engine.active_rows(), enough))
    }
}
