//! Feasible points. Each is checked against the master and every block before its value counts.

mod completion;
mod exchange;
mod polish;
mod rounding;
mod selection;

use std::time::{Duration, Instant};

pub(super) use exchange::improve;
pub(super) use rounding::{round_mixture, try_point};

use super::error::Halt;
use super::run::{Mixture, Run};
use super::tree::Region;

/// How many points of the bound's support are tried as a whole first stage.
const CANDIDATES: usize = 12;
/// How many of its patterns of integers are polished.
const PATTERNS: usize = 4;
/// The share of the time that a tree gives to each kind of search that its bound does not need.
const SHARE: f64 = 0.1;

/// Looks for the best point near the solution of the convexified problem.
pub(super) fn search(run: &mut Run, mixture: &Mixture) -> Result<(), Halt> {
    round_mixture(run, mixture, 1)?;
    polish::from_mixture(run, mixture, PATTERNS)?;
    let polished = run.record.best_value();
    round_mixture(run, mixture, CANDIDATES)?;
    if run.record.best_value() < polished {
        polish::from_incumbent(run)?;
    }
    improve(run, mixture)
}

/// The searches at the nodes of a tree, and the time that they have taken.
#[derive(Default)]
pub(super) struct Heuristics {
    rounding: Duration,
    polishing: Duration,
}

impl Heuristics {
    /// A node whose blocks agree is `due` a point, since nothing else can close it.
    pub fn visit(&mut self, run: &mut Run, region: &Region, due: bool) -> Result<(), Halt> {
        let Some(mixture) = &region.mixture else { return Ok(()) };
        let share = if run.record.incumbent.is_some() { SHARE } else { 3.0 * SHARE };
        let allowed = Duration::from_secs_f64(share * run.record.seconds());
        let (start, before) = (Instant::now(), run.record.best_value());
        if due || self.rounding < allowed {
            round_mixture(run, mixture, if due { 3 } else { 1 })?;
            self.rounding += start.elapsed();
        }
        let is_better = run.record.best_value() < before;
        if (is_better || self.polishing < allowed) && !run.record.is_closed_by(region.bound, run.tolerance) {
            let start = Instant::now();
            if is_better {
                polish::from_incumbent(run)?
            } else {
                polish::from_mixture(run, mixture, 0)?
            }
            self.polishing += start.elapsed();
        }
        Ok(())
    }
}
