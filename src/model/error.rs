//! Why a model that was read cannot be used.

/// Each message names the variable or row. The caller adds the block.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum ModelError {
    #[error("the objective improves without limit along variable `{variable}`; bound it")]
    UnboundedObjective { variable: String },
    #[error("the model has {size} {what}, and the limit is {limit}")]
    TooLarge { what: &'static str, size: usize, limit: usize },
}
