//! The root's relaxation, by in-out separation: the blocks are asked between the best point so far and the
//! program's solution, which jumps about. A cut there either removes that solution or improves the best point.

use super::program::{Program, Solved};
use super::separate;
use crate::master::error::Halt;
use crate::master::extensive::take_turn;
use crate::master::run::Run;
use crate::model::Variable;

/// The share of the way to the program's solution: the first, the least, and the factor by which it changes.
const FIRST_STEP: f64 = 0.5;
const LEAST_STEP: f64 = 0.1;
const STEP_GROWTH: f64 = 1.25;
/// Before a tree, a relative gap this small in the relaxation is enough.
const BEFORE_A_TREE: f64 = 2e-4;

/// Returns the proven bound. The tree makes up for whatever it leaves.
pub fn converge(run: &mut Run, program: &mut Program) -> Result<f64, Halt> {
    let has_integers = run.problem.master.variables.iter().any(Variable::is_integer);
    let tolerance = if has_integers { BEFORE_A_TREE.max(0.5 * run.tolerance) } else { 0.5 * run.tolerance };
    let mut centre = run.record.incumbent.as_ref().map(|best| (best.x.clone(), best.value));
    let (mut bound, mut step) = (f64::NEG_INFINITY, FIRST_STEP);
    loop {
        match program.solve(run, f64::INFINITY)? {
            Solved::Yes => bound = bound.max(program.prove()),
            Solved::Empty => return Ok(f64::INFINITY),
            Solved::Stuck => return Ok(bound),
        }
        run.record.prove(bound, program.proviso.clone())?;
        take_turn(run, bound)?;
        if run.is_optimal() {
            return Ok(bound);
        }
        let best = centre.as_ref().map_or(f64::INFINITY, |centre| centre.1);
        let mut is_over = best.is_finite() && best - program.value() <= tolerance * run.problem.size(best);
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
                centre = Some((x, round.value));
            }
        }
        if is_over && !(program.is_confined() && program.recede(run)?) {
            return Ok(bound);
        }
    }
}
