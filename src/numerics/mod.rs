//! Arithmetic and linear algebra that know nothing of models.

#[cfg(feature = "blas-shim")]
mod blas;
pub mod conic;
mod deadline;

pub use deadline::Deadline;
