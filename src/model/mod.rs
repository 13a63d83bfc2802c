//! What a user states: expressions, models, and the blocks of a two-stage problem.
//!
//! Variables are indices into their model. Names matter only at the edges, in files and replies.

mod block;
mod error;
mod expression;
pub mod feasibility;
mod program;
mod risk;
pub mod written;

pub use block::{Block, Fixing, Instance};
pub use error::ModelError;
pub use expression::Expression;
pub use program::{Constraint, Model, Sense, Variable, VariableKind};
pub use risk::{Risk, RiskError, RiskNeutral};
