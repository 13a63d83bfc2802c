//! Branch-and-Benders-cut: one tree of linear programs on the master, in which the blocks' cuts are separated.
//!
//! The root is stabilised by in-out separation (Ben-Ameur and Neto; Fischetti, Ljubić and Sinnl), and the master
//! keeps the mean scenario where that is a relaxation (Crainic, Hewitt, Maggioni and Rei). Cuts hold everywhere,
//! so all nodes share one program.

mod branching;
mod exact;
mod mean;
mod program;
mod root;
mod rows;
mod search;

use self::program::Program;
use self::root::Root;
use crate::master::error::Halt;
use crate::master::problem::{Problem, is_linear};
use crate::master::report::Ending;
use crate::master::run::Run;
use crate::master::session::{Question, Separated};

/// An integer variable this near a whole number is tried at that number.
const WHOLE: f64 = 1e-6;

/// Whether the method can close the gap.
pub fn applies(problem: &Problem) -> bool {
    is_linear(&problem.master) && (problem.has_convex_blocks || problem.has_binary_links)
}

pub fn solve(run: &mut Run, prove: bool) -> Result<Ending, Halt> {
    let mut program = Program::new(run);
    let Root { bound, has_converged } = root::converge(run, &mut program, prove)?;
    let ending = search::explore(run, &mut program, bound, prove)?;
    Ok(if has_converged { ending } else { Ending::Stalled })
}

/// The integer variables that are further than `offset` from a whole number.
fn fractional_variables(problem: &Problem, x: &[f64], offset: f64) -> Vec<usize> {
    (0..x.len())
        .filter(|&j| problem.master.variables[j].is_integer() && (x[j] - x[j].round()).abs() > offset)
        .collect()
}

/// What a round has shown.
struct Round {
    /// The objective at x with the blocks relaxed. It is infinite if some block has no point there.
    value: f64,
    /// Whether a new cut removes the program's solution, or more time may bring one.
    is_fruitful: bool,
    answers: Vec<Separated>,
}

/// Asks every block at x, adds the cuts, and offers x as the incumbent.
fn separate(run: &mut Run, program: &mut Program, x: &[f64]) -> Result<Round, Halt> {
    let (problem, waited) = (run.problem, run.waited());
    let tolerance = program.tolerance_for_blocks(run);
    let question = Question { x, within: None, theta: None, epsilon: 0.0, tolerance, relax: true };
    let answers = run.session.separate(&question)?;
    run.count_round(waited);
    run.offer(x, answers.iter().map(|answer| answer.column.as_ref()))?;
    let mut value = problem.master.objective.value(x);
    for (block, answer) in problem.blocks.iter().zip(&answers) {
        let cut =
            answer.optimality.as_ref().filter(|_| answer.feasibility.is_none() || answer.column.is_some());
        value += block.weight * cut.map_or(f64::INFINITY, |cut| cut.affine.value(x));
    }
    let is_late = answers.iter().any(|answer| answer.timed_out);
    if is_late {
        run.session.be_more_patient();
    }
    Ok(Round { value, is_fruitful: program.learn(run, x, &answers) || is_late, answers })
}
