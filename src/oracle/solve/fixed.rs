//! One solve of the relaxation with the first stage fixed. Its multipliers prove a whole cut.
//!
//! They give q ≥ ν + rᵀx all over F, with r the reduced costs of x. On a convex block that touches φ.

use super::convex::{ConvexSolve, Solve, Solved};
use super::local::move_continuous;
use super::lp_stages::{LpStages, is_large_with_integers};
use super::resources::{Prepared, Resources};
use crate::model::Expression;
use crate::numerics::Interval;
use crate::oracle::presolve::Presolved;
use crate::oracle::problem::Objective;
use crate::oracle::relaxation::Cuts;
use crate::oracle::search::Scope;

/// How far snapping may move a column out of its box, where columns are about 1.
const SNAPPED: f64 = 1e-9;
/// The share of its value by which x may miss a variable that presolve has fixed.
const FIXED_ROUNDING: f64 = 1e-12;

/// A Farkas cut: shape + margin ≤ 0 on F. The margin is −∞ if rounding left no proof of that.
pub struct FarkasCut {
    pub shape: Expression,
    pub margin: f64,
}

pub enum FixedSolve {
    /// The relaxation has no point there. With a Farkas cut, unless F is empty.
    Infeasible(Option<FarkasCut>),
    /// It is unbounded, or rounding or the deadline stopped the solve.
    Unknown,
    Solved {
        /// An affine function of the first stage, with a proven bound on q less it over F, perhaps −∞.
        shape: Expression,
        margin: f64,
        /// Proven for q within the box.
        bound: f64,
        /// A point of F in the box.
        point: Option<Vec<f64>>,
    },
}

impl FixedSolve {
    pub fn into_point(self) -> Option<Vec<f64>> {
        if let Self::Solved { point, .. } = self { point } else { None }
    }
}

/// See [`crate::oracle::Oracle::solve_fixed`].
pub fn solve(
    cost: &Objective,
    x: &[Interval],
    tolerance: f64,
    thorough: bool,
    stages: &mut LpStages,
    on: &mut Resources,
) -> FixedSolve {
    let in_problem = |&j: &usize| Some((j, on.presolved.column_of(j)?));
    let (variables, columns): (Vec<usize>, Vec<usize>) =
        on.presolved.first_stage.iter().filter_map(in_problem).unzip();
    let with_cuts = thorough && is_large_with_integers(&on.presolved.problem);
    if with_cuts && stages.process_root(cost, Cuts::All, on).is_err() {
        return FixedSolve::Infeasible(None);
    }
    let (presolved, solver) = (&*on.presolved, &mut on.tools.solver);
    let scope = Scope { problem: &presolved.problem, monitor: on.monitor, deadline: on.deadline };
    let Prepared { relaxation, root, fixed, method, .. } = on.cache.get(cost, scope.problem, scope.monitor);
    let bounds = match fixed_box(presolved, x, &relaxation.bounds) {
        Ok(bounds) => bounds,
        Err(missed_bound) => return FixedSolve::Infeasible(Some(missed_bound)),
    };
    let lp = fixed.get_or_insert_with(|| root.clone());
    lp.set_box(&bounds);
    relaxation.set_objective(lp, cost, tolerance, &mut solver.work);
    if with_cuts {
        relaxation.separate(Cuts::All, lp, f64::INFINITY, solver, scope.monitor, &scope.deadline.share(0.2));
    }
    let solve =
        ConvexSolve { objective: cost, columns: &columns, tolerance, relaxation, method, solver, scope }
            .run(lp);
    let whole: Vec<Interval> = columns.iter().map(|&j| relaxation.bounds[j]).collect();
    let Solved { constant, slopes, bound, z, settled } = match solve {
        Solve::Solved(solved) => solved,
        Solve::Unknown => return FixedSolve::Unknown,
        Solve::Infeasible => {
            let (constant, slopes) = lp.farkas_cut(&columns, &relaxation.forms, &mut solver.work);
            let (shape, margin) = cut_in_model(presolved, constant, &variables, &slopes, &whole);
            return FixedSolve::Infeasible(Some(FarkasCut { shape, margin }));
        }
    };
    let (shape, margin) = cut_in_model(presolved, constant, &variables, &slopes, &whole);

    // Snapping may have moved an integer of the first stage out of the box.
    let z = z.filter(|z| columns.iter().all(|&j| (bounds[j].clamp(z[j]) - z[j]).abs() <= SNAPPED));
    let precision = 0.01 * tolerance * bound.abs().clamp(1.0, 1e20);
    let z = match z {
        Some(z) if !settled && thorough => move_continuous(cost, z, &columns, precision, on),
        z => z.filter(|z| settled || on.presolved.problem.is_feasible(z)),
    };
    let point = z.map(|z| on.presolved.to_model(on.anchor.insert(z)));
    FixedSolve::Solved { shape, margin, bound, point }
}

/// The error is a bound that holds all over F, and that `x` misses.
fn fixed_box(presolved: &Presolved, x: &[Interval], whole: &[Interval]) -> Result<Vec<Interval>, FarkasCut> {
    let mut bounds = whole.to_vec();
    for (&j, &range) in presolved.first_stage.iter().zip(x) {
        let (allowed, is_missed) = match presolved.column_of(j) {
            Some(column) => {
                let (shift, scale) = presolved.map(j);
                bounds[column] = (range + -shift).over(scale).intersect(whole[column]);
                (whole[column] * scale + shift, bounds[column].is_empty())
            }
            None => {
                let fixed = presolved.reach(j);
                let allowed = fixed + Interval::new(-FIXED_ROUNDING, FIXED_ROUNDING) * fixed.magnitude();
                (allowed, allowed.intersect(range).is_empty())
            }
        };
        if is_missed {
            let sign = if range.lower - allowed.upper > allowed.lower - range.upper { 1.0 } else { -1.0 };
            let shape = Expression { linear: vec![(j, sign)], ..Expression::default() };
            return Err(FarkasCut { shape, margin: (allowed * -sign).lower });
        }
    }
    Ok(bounds)
}

/// (shape, margin) of [`FixedSolve::Solved`], from the slopes of these variables' columns and their ranges.
fn cut_in_model(
    presolved: &Presolved,
    constant: f64,
    variables: &[usize],
    slopes: &[Interval],
    ranges: &[Interval],
) -> (Expression, f64) {
    let (mut shape, mut margin) = (Expression::default(), Interval::point(constant));
    for ((&j, &slopes), &range) in variables.iter().zip(slopes).zip(ranges) {
        let (shift, scale) = presolved.map(j);
        // Of the slopes that rounding leaves possible, the one that is safe towards the far end.
        let slope = match (presolved.is_loose(j), range.upper > -range.lower) {
            (false, _) if slopes.contains(0.0) => 0.0,
            (false, _) => slopes.middle(),
            _ if range == Interval::REALS => slopes.middle(),
            (true, true) => slopes.lower,
            (true, false) => slopes.upper,
        };
        shape.linear.push((j, slope / scale));
        margin += (slopes + -slope) * range + Interval::point(slope / scale) * -shift;
    }
    (shape.normalised(), margin.lower)
}
