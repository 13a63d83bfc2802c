//! Why a solve is refused or ends early.

use crate::wire::Problem;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SolveError {
    #[error(
        "block `{block}` is optimised against the sense of the whole problem, which would make that a \
         min-max problem. Give the master and every block the same `sense`"
    )]
    OpposedSense { block: String },
    #[error("the instance has no blocks")]
    NoBlocks,
    #[error(
        "the objective improves without limit along variable `{variable}`, as far as can be told; bound it"
    )]
    UnboundedMaster { variable: String },
    #[error("block `{block}`: {detail}")]
    Block { block: String, detail: String },
    #[error("the service refused the request: {0}")]
    Refused(String),
    #[error("the service cannot be used: {0}")]
    Unavailable(String),
}

impl From<Problem> for SolveError {
    fn from(problem: Problem) -> Self {
        Self::Refused(problem.detail)
    }
}

/// What ends a run before its method does.
#[derive(Debug)]
pub(super) enum Halt {
    /// The time limit, or an interrupt.
    Deadline,
    /// With the reason, which is proven.
    Infeasible(String),
    Failed(SolveError),
}

impl From<SolveError> for Halt {
    fn from(error: SolveError) -> Self {
        Self::Failed(error)
    }
}
