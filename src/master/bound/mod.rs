//! The proven bound: the optimum with each φ replaced by its closed convex envelope.

mod ascent;
mod benders;
mod restricted;

pub(super) use ascent::Ascent;
pub(super) use benders::Benders;

use super::convex::ConvexMaster;
use super::error::Halt;
use super::pool::FEASIBLE;
use super::record::Record;
use super::run::Run;
use super::session::Session;

/// For each block, a slope on each of its first-stage variables.
type Prices = Vec<Vec<f64>>;

/// How the bound stands after a round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Rising,
    Converged,
    Stalled,
    /// Proven to have no feasible point in the box.
    Empty,
}

/// Whether the same problem with no objective has a positive bound, which only an empty one can.
pub(super) fn proves_infeasible(run: &Run) -> Result<bool, Halt> {
    let problem = &run.problem.without_objective();
    let master = &ConvexMaster::new(&problem.master)?;
    let session = Session::open(problem, run.session.client, run.session.deadline.clone())?;
    let record = &mut Record::new(problem.sense, std::time::Instant::now(), |_| {});
    let run = &mut Run { problem, master, session, record, tolerance: FEASIBLE };
    let mut ascent = Ascent::new(run);
    loop {
        match ascent.round(run, FEASIBLE)? {
            _ if ascent.bound > 0.0 => return Ok(true),
            Outcome::Rising => {}
            outcome => return Ok(outcome == Outcome::Empty),
        }
    }
}
