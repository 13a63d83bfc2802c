//! Feasible points. Each is checked against the master and every block before its value counts.

mod dive;
mod exchange;
mod rounding;
mod selection;

pub(super) use rounding::round_mixture;

use super::bound::Ascent;
use super::error::Halt;
use super::run::{Mixture, Run};

/// How many points of the bound's support are tried as a whole first stage.
const CANDIDATES: usize = 12;

/// Looks for the best point near the solution of the convexified problem.
pub(super) fn search(run: &mut Run, mixture: &Mixture, ascent: Ascent) -> Result<(), Halt> {
    round_mixture(run, mixture, CANDIDATES)?;
    exchange::improve(run, mixture)?;
    // Blocks that meet only in the objective can move one at a time, so the exchange is all they need.
    let meet_in_rows =
        run.problem.sharing.iter().any(|&blocks| blocks != 1) || run.master.is_binding_at(&mixture.x);
    if meet_in_rows || run.record.incumbent.is_none() {
        let before = run.record.best_value();
        dive::explore(run, ascent)?;
        if run.record.best_value() < before {
            exchange::improve(run, mixture)?;
        }
    }
    Ok(())
}
