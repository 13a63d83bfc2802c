//! One-opt: local search by moves of one variable, for what Newton steps cannot do: an integer goes up or down by one,
//! or a variable that is in no row jumps to its best value.

use crate::model::Expression;
use crate::oracle::monitor::{Monitor, Part};
use crate::oracle::problem::enclosure::FAR;
use crate::oracle::problem::{POINT_TOLERANCE, Problem};

/// The variables that can move alone, each with the rows that might stop it.
#[derive(Clone)]
pub struct OneOpt {
    movers: Vec<(usize, Vec<usize>)>,
}

impl OneOpt {
    pub fn new(problem: &Problem) -> Self {
        let mut rows = vec![Vec::new(); problem.len()];
        for (r, row) in problem.rows.iter().enumerate() {
            row.body.variables().for_each(|j| rows[j].push(r));
        }
        rows.iter_mut().for_each(Vec::dedup);
        let can_move = |(j, rows): &(usize, Vec<usize>)| {
            rows.is_empty() || (problem.integer[*j] && rows.iter().all(|&r| !problem.rows[r].equality))
        };
        Self { movers: rows.into_iter().enumerate().filter(can_move).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.movers.is_empty()
    }

    /// Improves a feasible point by moves that each gain more than `precision`. Returns whether it made any.
    pub fn improve(
        &self,
        problem: &Problem,
        objective: &Expression,
        z: &mut [f64],
        fixed: &[usize],
        precision: f64,
        monitor: &Monitor,
    ) -> bool {
        let moves = || self.make_moves(problem, objective, z, fixed, precision).then_some(());
        !self.is_empty() && monitor.attempt(Part::OneOpt, moves).is_some()
    }

    fn make_moves(
        &self,
        problem: &Problem,
        objective: &Expression,
        z: &mut [f64],
        fixed: &[usize],
        precision: f64,
    ) -> bool {
        let (mut slopes, mut bends) = (vec![0.0; z.len()], vec![0.0; z.len()]);
        let mut moves = Vec::new();
        for count in 0..4 * self.movers.len().min(50) {
            slopes.fill(0.0);
            objective.linear.iter().for_each(|&(j, a)| slopes[j] = a);
            for &(i, j, c) in &objective.quadratic {
                slopes[i] += c * z[j];
                slopes[j] += c * z[i];
                bends[i] = if i == j { c } else { bends[i] };
            }
            moves.clear();
            for (j, rows) in self.movers.iter().filter(|(j, _)| !fixed.contains(j)) {
                let (range, value, slope, bend) = (problem.bounds[*j], z[*j], slopes[*j], bends[*j]);
                let lowest = if bend > 0.0 { value - slope / (2.0 * bend) } else { value };
                let lowest = if problem.integer[*j] { lowest.round() } else { lowest };
                let targets = if rows.is_empty() {
                    [range.lower, range.upper, lowest]
                } else {
                    [value - 1.0, value + 1.0, value]
                };
                for target in targets.map(|target| range.clamp(target)) {
                    let change = (target - value) * (slope + bend * (target - value));
                    if change < -precision && (target - value).abs() <= FAR {
                        moves.push((change, *j, target, rows));
                    }
                }
            }
            moves.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            let made = moves.iter().any(|&(_, j, target, rows)| {
                let old = std::mem::replace(&mut z[j], target);
                let feasible = rows.iter().all(|&r| problem.rows[r].violation(z) <= POINT_TOLERANCE);
                z[j] = if feasible { target } else { old };
                feasible
            });
            if !made {
                return count > 0;
            }
        }
        true
    }

    pub fn memory(&self) -> usize {
        self.movers.iter().map(|(_, rows)| size_of::<(usize, Vec<usize>)>() + size_of_val(&rows[..])).sum()
    }
}
