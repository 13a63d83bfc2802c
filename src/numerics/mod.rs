//! Arithmetic and linear algebra that know nothing of models.

pub mod aggregation;
#[cfg(feature = "blas-shim")]
mod blas;
pub mod cholesky;
pub mod conic;
mod crew;
mod deadline;
pub mod interval;
pub mod lp;
mod matrix;
mod ordering;
pub mod projection;
pub mod simd;
pub mod spectrum;
pub mod squares;

pub use crew::{Crew, Lease};
pub use deadline::{Deadline, Interrupt};
pub use interval::Interval;
pub use matrix::Matrix;
