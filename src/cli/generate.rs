//! `copocut generate`: prints an instance as JSON.

use super::{Outcome, instance};
use crate::master::generate::PaperRecipe;

#[derive(clap::Subcommand)]
pub(super) enum Family {
    /// The experiment of Gabl and Bomze: blocks on quadratic equations, coupled by a convex objective
    Paper {
        /// The number of blocks
        #[arg(long, default_value_t = PaperRecipe::default().blocks)]
        blocks: usize,
        /// Variables in a block
        #[arg(long, default_value_t = PaperRecipe::default().n)]
        n: usize,
        /// Quadratic equations in a block, at most n
        #[arg(long, default_value_t = PaperRecipe::default().m)]
        m: usize,
        /// The same seed gives the same instance
        #[arg(long, default_value_t = PaperRecipe::default().seed)]
        seed: u64,
        /// Couple only variables at most this far apart, which keeps many blocks sparse [default: couple all]
        #[arg(long, value_name = "W")]
        bandwidth: Option<usize>,
    },
}

pub(super) fn run(family: Family) -> Outcome {
    let Family::Paper { blocks, n, m, seed, bandwidth } = family;
    instance::print(&PaperRecipe { blocks, n, m, seed, bandwidth }.draw()?)
}
