//! Optimisation-based bound tightening (OBBT): the least and the greatest value of a variable on the relaxation.

use crate::numerics::lp::Outcome;
use crate::numerics::{Deadline, Interval};
use crate::oracle::problem::enclosure::FAR;
use crate::oracle::problem::{Constraint, Infeasible, Problem};
use crate::oracle::relaxation::{Effort, Propagator, Relaxation, Solver};

/// Up to this many columns, bounds take milliseconds to find, and are found whatever the deadline.
const FEW_COLUMNS: usize = 100;
/// An upload may have no deadline, so missing bounds get this much work, about 3 s, and more for each entry.
const LEAST_WORK: usize = 250_000_000;
const WORK_PER_ENTRY: usize = 500;
/// The mean of the logarithms of the factors by which ranges shrink, if another round is likely to pay.
const MUCH: f64 = 0.2;
/// A side that a solution comes within this share of its range of is not worth an LP.
const TOUCHED: f64 = 0.03;

/// Finds finite bounds where only several rows together imply them.
pub fn close_open_sides(
    problem: &mut Problem,
    extra: &[Constraint],
    columns: &[usize],
    deadline: &Deadline,
) -> Result<(), Infeasible> {
    let mut extended = problem.clone();
    extended.rows.extend_from_slice(extra);
    let relaxation = Relaxation::new(&extended, &[]);
    let deadline = if relaxation.bounds.len() > FEW_COLUMNS { deadline } else { &Deadline::default() };
    let last_work = LEAST_WORK + WORK_PER_ENTRY * relaxation.entries;
    let bounds = tighten(&relaxation, columns, |side| side.is_infinite(), last_work, deadline)?;
    problem.bounds.copy_from_slice(&bounds[..extended.len()]);
    Ok(())
}

/// Tightens the variables whose range shapes the relaxation. Returns whether they shrank by much.
pub fn tighten_box(
    problem: &mut Problem,
    columns: &[usize],
    deadline: &Deadline,
) -> Result<bool, Infeasible> {
    let bounds = tighten(&Relaxation::new(problem, &[]), columns, |_| true, usize::MAX, deadline)?;
    let width = |range: Interval| range.width().clamp(1e-9, 1e30);
    let loss: f64 = columns.iter().map(|&j| (width(problem.bounds[j]) / width(bounds[j])).ln()).sum();
    problem.bounds = bounds[..problem.len()].to_vec();
    Ok(loss > MUCH * columns.len() as f64)
}

fn tighten(
    relaxation: &Relaxation,
    columns: &[usize],
    wanted: impl Fn(f64) -> bool,
    last_work: usize,
    deadline: &Deadline,
) -> Result<Vec<Interval>, Infeasible> {
    let (mut solver, mut propagator) = (Solver::default(), Propagator::default());
    propagator.start(relaxation, &relaxation.bounds);
    propagator.wake_all();
    propagator.run(relaxation)?;
    let mut lp = relaxation.lp();
    lp.set_box(&propagator.bounds);
    let mut cost = vec![0.0; relaxation.bounds.len()];
    // sign·zⱼ is minimised.
    let end = |range: Interval, sign: f64| if sign > 0.0 { range.lower } else { range.upper };
    let mut open: Vec<(usize, f64)> =
        [1.0, -1.0].iter().flat_map(|&sign| columns.iter().map(move |&j| (j, sign))).collect();
    while let Some((j, sign)) = open.pop() {
        if deadline.passed() || solver.work.spent() > last_work {
            break;
        }
        if !wanted(end(lp.bounds()[j], sign)) {
            continue;
        }
        cost[j] = sign;
        lp.set_cost(&cost, 0.0, 1e-7, &relaxation.forms, &mut solver.work);
        cost[j] = 0.0;
        let width = lp.bounds()[j].width();
        let negligible = |value: f64| 1e-3 * if width <= FAR { width } else { value.abs() };
        let outcome = solver.solve(
            relaxation,
            &mut lp,
            Effort { last_work, ..Effort::up_to(f64::INFINITY, negligible) },
            deadline,
        );
        if outcome == Outcome::Infeasible {
            return Err(Infeasible);
        }
        let least = lp.proven_bound(&[], &relaxation.forms, &mut solver.work);
        if outcome == Outcome::Optimal {
            open.retain(|&(k, sign)| {
                (lp.x()[k] - end(lp.bounds()[k], sign)).abs() >= TOUCHED * lp.bounds()[k].width().min(FAR)
            });
        }
        // A bound that is the old one but for rounding would only blur it.
        if least > sign * end(lp.bounds()[j], sign) + 1e-6 * width.min(1.0) {
            propagator.restrict(relaxation, j, Interval::new(least, f64::INFINITY) * sign)?;
            propagator.run(relaxation)?;
            lp.set_box(&propagator.bounds);
        }
    }
    Ok(propagator.bounds)
}
