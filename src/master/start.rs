//! A first stage that the user has given, which is tried before any other.

use indexmap::IndexMap;

use super::error::Halt;
use super::heuristics::{round_mixture, try_point};
use super::options::Method;
use super::problem::index_by_name;
use super::run::Run;
use super::tree::{Outcome, Relaxation};
use crate::numerics::Interval;

/// The rounds spent on the variables that a start leaves out.
const ROUNDS: usize = 30;

pub(super) fn try_start(run: &mut Run, start: &IndexMap<String, f64>) -> Result<(), Halt> {
    let problem = run.problem;
    let mut bounds = run.session.bounds.clone();
    for (j, value) in index_by_name(&problem.master, "start", start.keys())?.into_iter().zip(start.values()) {
        let value = problem.master.variables[j].nearest(value / problem.scaling.variables[j]);
        bounds[j] = Interval::point(bounds[j].clamp(value));
    }
    if (0..bounds.len()).all(|j| bounds[j].is_point() || problem.sharing[j] == 0) {
        try_point(run, bounds.iter().map(|range| range.clamp(0.0)).collect())?;
    } else {
        let mut rest = Relaxation::new(run, Method::Level, true).within(bounds);
        for _ in 0..ROUNDS {
            match rest.round(run, run.tolerance) {
                Ok(Outcome::Rising) => {}
                Ok(_) | Err(Halt::Diverging(_)) => break,
                Err(halt) => return Err(halt),
            }
        }
        rest.region.mixture.iter().try_for_each(|mixture| round_mixture(run, mixture, 1))?;
    }
    if run.record.incumbent.is_none() {
        run.record.note("the start was passed over: no feasible point was found at it".into());
    }
    Ok(())
}
