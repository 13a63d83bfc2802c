//! Runs Clarabel under a deadline, in silence, and turns each way it can end into a value.

use std::cell::Cell;
use std::f64::consts::SQRT_2;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus};
use nalgebra::DMatrix;

use super::{ConicProgram, MatrixCone, Row, VectorCone};
use crate::numerics::Deadline;
use crate::numerics::ordering::minimum_degree;

#[derive(Clone, Debug)]
pub struct Solution {
    pub x: Vec<f64>,
    pub duals: Duals,
    pub objective: f64,
    /// False if only a looser tolerance, about 1e-4, was reached.
    pub accurate: bool,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    /// With duals for which Σ ⟨zₖ, gₖ(x)⟩ is a negative constant.
    #[error("the cone program is infeasible")]
    Infeasible(Duals),
    /// With a feasible direction of descent.
    #[error("the cone program is unbounded")]
    Unbounded(Vec<f64>),
    #[error("the cone program ran out of time")]
    TimeLimit,
    #[error("the cone program is too badly conditioned to solve")]
    Numerical,
}

/// The multipliers of all constraints.
#[derive(Clone, Debug, PartialEq)]
pub struct Duals(Vec<f64>);

impl Duals {
    /// Nonnegative for an inequality. Raising the row's constant by δ lowers the optimum by δ times this.
    pub fn row(&self, row: Row) -> f64 {
        self.0[row.0]
    }

    /// The radius's multiplier, then the entries'.
    pub fn vector(&self, cone: &VectorCone) -> &[f64] {
        &self.0[cone.0.clone()]
    }

    /// Z ⪰ 0, which enters the Lagrangian as −trace(Z·M).
    pub fn matrix(&self, cone: MatrixCone) -> DMatrix<f64> {
        DMatrix::from_fn(cone.order, cone.order, |i, j| {
            let (i, j) = (i.min(j), i.max(j));
            self.0[cone.first_row + j * (j + 1) / 2 + i] / if i == j { 1.0 } else { SQRT_2 }
        })
    }
}

impl ConicProgram {
    /// `tolerance` is on the gap and the residuals, and 1e-8 by default.
    pub fn solve(&self, deadline: &Deadline, tolerance: Option<f64>) -> Result<Solution, Failure> {
        if deadline.passed() {
            return Err(Failure::TimeLimit);
        }
        let entries = self.p.iter().chain(&self.a).map(|entry| &entry.2);
        if !entries.chain(&self.b).chain(&self.c).all(|value| value.is_finite()) {
            return Err(Failure::Numerical);
        }
        // Clarabel panics when an eigenvalue or singular value decomposition fails.
        catch_quietly(|| self.run(deadline.clone(), tolerance)).unwrap_or(Err(Failure::Numerical))
    }

    /// The entries of the factor that each iteration computes, and the multiplications that it takes.
    pub fn factorisation(&self) -> (usize, usize) {
        let (n, order) = (self.c.len(), self.c.len() + self.b.len());
        let of_rows = self.a.iter().map(|&(i, j, _)| (n + i, j));
        let ordering = minimum_degree(order, of_rows.chain(self.p.iter().map(|&(i, j, _)| (i, j))));
        (ordering.entries, ordering.multiplications)
    }

    fn run(&self, deadline: Deadline, tolerance: Option<f64>) -> Result<Solution, Failure> {
        let mut settings =
            DefaultSettings { verbose: false, chordal_decomposition_enable: false, ..Default::default() };
        if let Some(tolerance) = tolerance {
            (settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas) =
                (tolerance, tolerance, tolerance);
        }
        let (rows, columns) = (self.b.len(), self.c.len());
        let (p, a) = (compressed(columns, columns, &self.p), compressed(rows, columns, &self.a));
        let mut solver = DefaultSolver::new(&p, &self.c, &a, &self.b, &self.cones, settings)
            .map_err(|_| Failure::Numerical)?;
        solver.set_termination_callback(move |_: &DefaultInfo<f64>| deadline.passed());
        solver.solve();

        let found = solver.solution;
        let finite = found.x.iter().chain(&found.z).all(|value| value.is_finite());
        let (x, duals) = (found.x, Duals(found.z));
        match found.status {
            SolverStatus::CallbackTerminated => Err(Failure::TimeLimit),
            _ if !finite => Err(Failure::Numerical),
            status @ (SolverStatus::Solved | SolverStatus::AlmostSolved) => {
                Ok(Solution { x, duals, objective: found.obj_val, accurate: status == SolverStatus::Solved })
            }
            SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => {
                Err(Failure::Infeasible(duals))
            }
            SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => Err(Failure::Unbounded(x)),
            _ => Err(Failure::Numerical),
        }
    }
}

fn compressed(rows: usize, columns: usize, entries: &[(usize, usize, f64)]) -> CscMatrix {
    let (i, j, values) = entries.iter().copied().collect();
    CscMatrix::new_from_triplets(rows, columns, i, j, values)
}

/// The result of `work`, or `None` if it panics. Such a panic prints nothing; all others print as before.
fn catch_quietly<T>(work: impl FnOnce() -> T) -> Option<T> {
    thread_local!(static QUIET: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !QUIET.get() {
                report(info);
            }
        }));
    });
    QUIET.set(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    QUIET.set(false);
    result.ok()
}
