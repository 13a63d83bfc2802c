//! Benders decomposition: the master holds an outer model of the blocks, made of their cuts.

pub mod branch_and_cut;
mod groups;
mod kelley;
mod level;
mod outer;

pub use kelley::Kelley;
pub use level::Level;
