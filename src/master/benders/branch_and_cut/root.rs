//! The root's relaxation, by in-out separation: the blocks are asked between the best point so far and the
//! program's solution, which jumps about. A cut there either removes that solution or improves the best point.

use super::program::{Program, Solved};
use super::{WHOLE, fractional_variables, separate};
use crate::master::error::Halt;
use crate::master::extensive::take_turn;
use crate::master::run::Run;

/// The share of the way to the program's solution: the first, the least, and the factor by which it changes.
const FIRST_STEP: f64 = 0.3;
const LEAST_STEP: f64 = 0.1;
const STEP_GROWTH: f64 = 1.25;
/// Before a tree, a relative gap this small in the relaxation is enough.
const BEFORE_A_TREE: f64 = 1e-3;
/// From this relative gap on, the solution shows how large the tree will be.
const TELLING: f64 = 0.02;
/// With more fractional variables than this, a tree that has no cutting planes is likely to be vast.
const MANY_FRACTIONAL: usize = 20;

pub struct Root {
    /// Proven.
    pub bound: f64,
    /// Whether that is the relaxation's optimum, within the tolerance.
    pub has_converged: bool,
}

/// A tree that is to `prove` makes up for whatever it leaves.
pub fn converge(run: &mut Run, program: &mut Program, prove: bool) -> Result<Root, Halt> {
    let has_tree = prove && run.problem.has_integers();
    let tolerance = if has_tree { BEFORE_A_TREE.max(0.5 * run.tolerance) } else { 0.5 * run.tolerance };
    let mut centre = run.record.incumbent.as_ref().map(|best| (best.x.clone(), best.value));
    let (mut bound, mut step) = (f64::NEG_INFINITY, FIRST_STEP);
    loop {
        match program.solve(run, f64::INFINITY)? {
            Solved::Yes => bound = bound.max(program.prove()),
            Solved::Empty => return Ok(Root { bound: f64::INFINITY, has_converged: true }),
            Solved::Stuck => return Ok(Root { bound, has_converged: false }),
        }
        run.record.prove(bound, program.proviso.clone())?;
        let mut best = centre.as_ref().map_or(f64::INFINITY, |centre| centre.1);
        let gap = if best.is_finite() { (best - program.value()) / run.problem.size(best) } else { best };
        if gap <= TELLING {
            run.extensive
                .favour(fractional_variables(run.problem, &program.x(), WHOLE).len() > MANY_FRACTIONAL);
        }
        take_turn(run, bound)?;
        if run.is_optimal() {
            return Ok(Root { bound, has_converged: true });
        }
        let mut is_over = gap <= tolerance;
        if !is_over {
            let mut x = program.x();
            for ((x, centre), range) in
                x.iter_mut().zip(centre.iter().flat_map(|centre| &centre.0)).zip(program.bounds())
            {
                *x = range.clamp(*x + (1.0 - step) * (centre - *x));
            }
            let round = separate(run, program, &x)?;
            is_over = !round.is_fruitful && (step == 1.0 || centre.is_none());
            step = match round.value < best {
                _ if !round.is_fruitful => 1.0,
                true => (step * STEP_GROWTH).min(1.0),
                false => (step / STEP_GROWTH).max(LEAST_STEP),
            };
            if round.value < best {
                (best, centre) = (round.value, Some((x, round.value)));
            }
        }
        if is_over && !(program.is_confined() && program.recede(run)?) {
            let has_converged =
                best - bound <= 2.0 * tolerance * run.problem.size(bound) && bound.is_finite();
            return Ok(Root { bound, has_converged });
        }
    }
}
