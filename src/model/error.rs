//! Why a model that was read cannot be used.

/// Each message names the variable or row. The caller adds the block.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum ModelError {
    #[error(
        "variable `{variable}` is in a quadratic term but has no finite {side} bound, stated or implied \
         by the rows; state one"
    )]
    UnboundedProduct { variable: String, side: &'static str },
    #[error(
        "first-stage variable `{variable}` has no finite {side} bound, stated or implied by the rows; state one"
    )]
    UnboundedFirstStage { variable: String, side: &'static str },
    #[error("the objective improves without limit along variable `{variable}`; bound it")]
    UnboundedObjective { variable: String },
    #[error("the relaxation has {size} {what}, and the dense kernels take at most {limit}")]
    TooLarge { what: &'static str, size: usize, limit: usize },
}
