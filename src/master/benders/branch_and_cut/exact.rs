//! Blocks that are not convex, under a binary first stage: the integer L-shaped method (Laporte and Louveaux).
//!
//! A block is solved exactly only at an x̂ where its relaxation has no cut left (Angulo, Ahmed and Dey). With c that
//! relaxation's cut, δ = φ(x̂) − c(x̂) and d the Hamming distance from x̂, φ(x) ≥ c(x) + δ·(1 − d(x)) at every binary x.

use std::time::Duration;

use super::program::Program;
use crate::master::error::Halt;
use crate::master::run::Run;
use crate::master::session::{Offered, Separated};
use crate::numerics::conic::Affine;
use crate::numerics::interval::sum_error;

/// Solves the blocks at x, offers it, and adds cuts that are exact there. `relaxed` are the relaxations' answers.
/// Returns whether a cut removes the program's solution, or more time may bring one.
pub fn separate_exactly(
    run: &mut Run,
    program: &mut Program,
    x: &[f64],
    mut relaxed: Vec<Separated>,
) -> Result<bool, Halt> {
    let (problem, waited) = (run.problem, run.waited());
    let blocks: Vec<usize> = (0..problem.blocks.len()).collect();
    let values = run.session.evaluate(x, &blocks, program.tolerance_for_blocks(run), Duration::MAX)?;
    run.count_round(waited);
    run.offer_known(x)?;
    for ((answer, value), links) in relaxed.iter_mut().zip(&values).zip(&problem.links) {
        // 1 − d(x)
        let ones = links.iter().filter(|&&j| x[j] == 1.0).count();
        let nearness = Affine::new(1.0 - ones as f64, links.iter().map(|&j| (j, 2.0 * x[j] - 1.0)));
        if value.margin == f64::INFINITY {
            answer.feasibility = Some(Offered { affine: nearness, proviso: Default::default() });
        } else if let Some(Offered { affine: cut, .. }) = &mut answer.optimality {
            let rise = (value.margin - cut.value(x)).max(0.0);
            let size = cut
                .terms
                .iter()
                .fold(cut.constant.abs() + rise * (1 + links.len()) as f64, |size, term| size + term.1.abs());
            *cut = cut.clone() + nearness * rise - sum_error(links.len(), size);
        }
    }
    let is_late = values.iter().any(|value| value.timed_out);
    if is_late {
        run.session.be_more_patient();
    }
    Ok(program.learn(run, x, &relaxed) || is_late)
}
