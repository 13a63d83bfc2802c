//! Probing: what propagation makes of each value of a binary.
//!
//! A value that fails is ruled out, a bound that both imply holds, and one that differs gives an implication.

use crate::numerics::lp::Row;
use crate::numerics::{Deadline, Interval};
use crate::oracle::problem::{Infeasible, Problem};
use crate::oracle::relaxation::{Propagator, Relaxation};

/// An implication is kept if it takes this share off a range,
const LEAST_GAIN: f64 = 0.05;
/// and a binary keeps no more than this many.
const MOST_IMPLICATIONS: usize = 40;
/// Changes of a bound in all, for each column of the relaxation.
const CHANGES_PER_COLUMN: usize = 200;
/// Reads in all, for each entry of the relaxation.
const READS_PER_ENTRY: usize = 2_000;

pub fn probe(problem: &mut Problem, deadline: &Deadline) -> Result<(), Infeasible> {
    let relaxation = Relaxation::new(problem, &[]);
    let (mut whole, mut propagator) = (relaxation.bounds.clone(), Propagator::default());
    propagator.start(&relaxation, &whole);
    let (mut implications, mut changes) = (Vec::new(), 0);
    let mut ranges = [whole.clone(), whole.clone()];
    for binary in (0..problem.len()).filter(|&j| problem.is_binary(j)) {
        let is_spent = changes > CHANGES_PER_COLUMN * whole.len()
            || propagator.reads > READS_PER_ENTRY * relaxation.entries;
        if is_spent || deadline.passed() {
            break;
        }
        let mut changed = Vec::new();
        let possible = [0, 1].map(|value| {
            let outcome = propagator.restrict(&relaxation, binary, Interval::point(value as f64));
            let possible = outcome.and_then(|()| propagator.run(&relaxation)).is_ok();
            propagator.changed.iter().for_each(|&j| ranges[value][j] = propagator.bounds[j]);
            changed.extend_from_slice(&propagator.changed);
            propagator.undo(&whole);
            possible
        });
        if possible == [false, false] {
            return Err(Infeasible);
        }
        changes += changed.len();
        changed.sort_unstable();
        changed.dedup();
        let last = implications.len() + MOST_IMPLICATIONS;
        for j in changed {
            let given = [ranges[0][j], ranges[1][j]];
            whole[j] = match possible {
                [true, true] => given[0].hull(given[1]),
                [_, one] => given[usize::from(one)],
            };
            (propagator.bounds[j], ranges[0][j], ranges[1][j]) = (whole[j], whole[j], whole[j]);
            if possible == [true, true] && j < problem.len() && j != binary && implications.len() < last {
                implications
                    .extend([1.0, -1.0].into_iter().filter_map(|sign| implication(j, sign, given, binary)));
            }
        }
    }
    problem.bounds = whole[..problem.len()].to_vec();
    problem.implications = implications;
    Ok(())
}

/// sign·z ≤ u₀ + (u₁ − u₀)·binary, from the range of z given each value.
fn implication(variable: usize, sign: f64, given: [Interval; 2], binary: usize) -> Option<Row> {
    let [off, on] = given.map(|range| (range * sign).upper);
    let side = off.max((Interval::point(on) + (off - on)).upper);
    let matters = side.is_finite() && (on - off).abs() > LEAST_GAIN * given[0].hull(given[1]).width();
    matters
        .then(|| Row::short([(variable, sign), (binary, off - on)], Interval::new(f64::NEG_INFINITY, side)))
}
