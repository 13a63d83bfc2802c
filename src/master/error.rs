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
    /// A feasible point and a ray from it have been checked against every row.
    #[error("the objective improves without limit along variable `{variable}`; bound it")]
    Unbounded { variable: String },
    #[error("`{option}` names `{name}`, which is no variable of the master or of a block's first stage")]
    UnknownVariable { option: &'static str, name: String },
    #[error("`risk`: {0}")]
    Risk(String),
    #[error("this method cannot be used: {0}")]
    Method(String),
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

/// What ends a method before it has converged.
#[derive(Debug)]
pub enum Halt {
    /// The time limit, or an interrupt.
    Deadline,
    /// With the reason, which is proven.
    Infeasible(String),
    /// The master's model of the problem keeps falling along this variable of the master. That is no proof.
    Diverging(usize),
    /// A bound has passed the value of a feasible point, so one of them is wrong.
    Contradiction {
        bound: f64,
        value: f64,
    },
    Failed(SolveError),
}

impl Halt {
    pub(super) fn no_first_stage() -> Self {
        Self::Infeasible("no first-stage point suits both the master and every block".into())
    }
}

impl From<SolveError> for Halt {
    fn from(error: SolveError) -> Self {
        Self::Failed(error)
    }
}
