//! The seam between a master and whatever solves its blocks: threads of this process, or a service.
//!
//! Blocks are named by their index, variables by their index in the block's model, and a first stage is in the
//! order of the block's `first_stage`. Values are in the block's own sense and units.

mod family;
mod http;
mod local;
mod remote;

use std::sync::Arc;
use std::time::Duration;

pub use self::http::{Endpoint, install_tls_provider};
pub use self::local::Local;
pub use self::remote::Remote;
use super::error::Halt;
use crate::cuts::{Atom, Bounds, Certificate, CutOutcome, CutRequest, CutType, Evaluation, Status};
use crate::model::{Block, Expression};
use crate::numerics::{Crew, Deadline};

/// Each call is one round, and gives one answer for each request, in order. A round asks a block at most once.
/// Its requests agree on their options, and on the value and the bounds of a variable that their blocks share.
pub trait BlockSolver {
    /// Sets up these blocks in place of any earlier ones. Returns the bounds that each implies for its first stage.
    fn load(&mut self, blocks: &[Arc<Block>], deadline: &Deadline) -> Result<Vec<Bounds>, Halt>;

    fn cuts(&mut self, requests: Vec<(usize, CutRequest)>, time: &Allowance)
    -> Result<Vec<Separation>, Halt>;

    fn certify(&mut self, requests: Vec<(usize, Pricing)>, time: &Allowance) -> Result<Vec<Minimum>, Halt>;

    fn evaluate(&mut self, requests: Vec<(usize, Trial)>, time: &Allowance) -> Result<Vec<Minimum>, Halt>;

    /// Workers that the master's own searches may borrow between rounds.
    fn idle_workers(&self) -> Option<Arc<Crew>> {
        None
    }
}

/// The time that a round has.
pub struct Allowance {
    /// After this long, blocks answer with what they have and the status `TimeLimit`.
    pub round: Duration,
    /// Once this has passed, the round ends with [`Halt::Deadline`].
    pub solve: Deadline,
}

/// Asks for the minimum of φ − candidate.
pub struct Pricing {
    pub candidate: Expression,
    pub bounds: Option<Bounds>,
    pub tolerance: f64,
}

/// Asks for φ(x).
pub struct Trial {
    pub x: Vec<f64>,
    pub tolerance: f64,
}

/// The parts of a [`CutOutcome`] that a master uses.
pub struct Separation {
    pub status: Status,
    pub cuts: Vec<BlockCut>,
    pub best_possible: Option<f64>,
    pub support: Vec<Atom>,
    pub reason: Option<String>,
}

pub struct BlockCut {
    pub cut_type: CutType,
    pub expression: Expression,
    pub holds_within: Option<Bounds>,
}

/// The outcome of a minimisation over a block.
pub struct Minimum {
    pub status: Status,
    /// Proven.
    pub bound: Option<f64>,
    /// The best point found, with a value for every variable of the block.
    pub point: Option<Vec<f64>>,
    pub reason: Option<String>,
}

impl From<CutOutcome> for Separation {
    fn from(CutOutcome { status, cuts, best_possible, support, reason, .. }: CutOutcome) -> Self {
        let cuts = cuts.iter().map(|cut| BlockCut {
            cut_type: cut.cut_type(),
            expression: cut.expression().clone(),
            holds_within: cut.holds_within().cloned(),
        });
        Self { status, cuts: cuts.collect(), best_possible, support, reason }
    }
}

impl From<Certificate> for Minimum {
    fn from(Certificate { status, margin, witness, reason, .. }: Certificate) -> Self {
        Self { status, bound: margin, point: witness.map(|point| point.values), reason }
    }
}

impl From<Evaluation> for Minimum {
    fn from(Evaluation { status, bound, best, reason, .. }: Evaluation) -> Self {
        Self { status, bound, point: best.map(|point| point.values), reason }
    }
}
