//! Block-wise local search, for the blocks that share no variable.
//!
//! Simulated annealing picks one known column for each block, at nanoseconds a move. Then `/certify`
//! finds each block's globally best point against the others' choices, which joins the columns.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::rounding::{heaviest_point, try_point};
use super::selection::Selection;
use crate::master::error::Halt;
use crate::master::run::{Mixture, Run};

pub fn improve(run: &mut Run, mixture: &Mixture) -> Result<(), Halt> {
    let start =
        run.record.incumbent.as_ref().map_or_else(|| heaviest_point(run, mixture), |best| best.x.clone());
    let Some(mut best) = Selection::new(run, start) else { return Ok(()) };
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut fruitless = 0;
    let mut trial = best.clone();
    for _ in 0..40 {
        if fruitless == 8 || run.is_optimal() {
            break;
        }
        // The gap is what the blocks lose by having to choose, so its share of a block is the natural heat.
        let gap = (best.value() - run.record.bound).abs().min(best.value().abs().max(1.0));
        let heat = gap / best.blocks() as f64 * 1.0_f64 * random.random_range(0.5..1.5);
        anneal(run, &mut trial, heat, &mut random)?;
        respond(run, &mut trial, 2)?;
        fruitless += 1;
        if trial.is_better_than(&best, 0.0) {
            if trial.is_better_than(&best, 10.0 * run.tolerance) {
                fruitless = 0;
            }
            best = trial.clone();
            try_point(run, best.x().to_vec())?;
        }
    }
    if !run.is_optimal() {
        respond(run, &mut best, 20)?;
    }
    try_point(run, best.x().to_vec())
}

fn anneal(run: &Run, selection: &mut Selection, heat: f64, random: &mut ChaCha8Rng) -> Result<(), Halt> {
    selection.refresh(run);
    let sweeps = 1000;
    let cold = 0.1_f64;
    for sweep in 0..sweeps {
        if run.session.deadline.passed() {
            return Err(Halt::Deadline);
        }
        let temperature = heat * cold.powf(sweep as f64 / sweeps as f64);
        // A move to the column of least cost + Gumbel noise would be exact, but needs a logarithm for each.
        selection.sweep(run, |columns| {
            let allowance = -temperature * (1.0 - random.random::<f64>()).ln();
            (random.random_range(0..columns), allowance)
        });
    }
    selection.descend(run);
    Ok(())
}

/// Lets every block answer the others with its best point, until that gains nothing or `rounds` are done.
fn respond(run: &mut Run, selection: &mut Selection, rounds: usize) -> Result<(), Halt> {
    for _ in 0..rounds {
        let before = selection.clone();
        run.session.price(selection.candidates(run).into_iter(), None, 1e-3_f64)?;
        selection.refresh(run);
        selection.descend(run);
        if !selection.is_better_than(&before, run.tolerance) {
            break;
        }
    }
    Ok(())
}
