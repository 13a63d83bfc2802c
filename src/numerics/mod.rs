//! Arithmetic and linear algebra that know nothing of models.

mod deadline;

pub use deadline::Deadline;
