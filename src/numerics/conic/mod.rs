//! The bridge to Clarabel: minimise a convex quadratic subject to affine expressions lying in cones.
//!
//! With cost f and constraints gₖ(x) ∈ Kₖ, the duals zₖ ∈ Kₖ* belong to the Lagrangian
//! f(x) − Σ ⟨zₖ, gₖ(x)⟩. Answers are approximate: they may propose a bound, but never prove one.

mod affine;
mod program;
mod solve;

pub use affine::Affine;
pub use program::{ConicProgram, MatrixCone, Row, VectorCone};
pub use solve::{Duals, Failure, Solution};
