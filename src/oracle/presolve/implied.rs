//! FBBT in presolve: bounds that single rows imply, by interval arithmetic. Any bound may start out infinite.
//!
//! A coefficient stands for every number that its author may have meant, so no bound owes itself to rounding.

use std::collections::{BTreeMap, BTreeSet};

use crate::numerics::interval::ranges_left_by_others;
use crate::numerics::{Deadline, Interval};
use crate::oracle::problem::{Constraint, DATA_TOLERANCE, Infeasible, Problem, as_meant, integers_within};

/// Passes over all the rows. Later ones would gain ever less.
const PASSES: usize = 8;
/// Following the bounds that are newly finite may then take as much work as this many passes.
const SPREADING_PASSES: usize = 32;
/// Each takes a pass over its row.
const MOST_GATHERED: usize = 50;
/// Up to this many rows take no time to speak of.
const FEW_ROWS: usize = 1_000;
const EMPTY: Interval = Interval::new(f64::INFINITY, f64::NEG_INFINITY);

/// Tightens the problem's box by its rows and by `extra` ones.
pub fn tighten(problem: &mut Problem, extra: &[Constraint], deadline: &Deadline) -> Result<(), Infeasible> {
    if problem.bounds.iter().chain(problem.rows.iter().map(|row| &row.sides)).any(|range| range.is_empty()) {
        return Err(Infeasible);
    }
    let changed = vec![0; problem.len()];
    let (bounds, integer) = (&mut problem.bounds, &problem.integer);
    let mut state = Tightening { bounds, integer, pass: 0, changed, newly_finite: Vec::new() };
    let rows: Vec<_> = problem.rows.iter().chain(extra).map(|row| (row, parts(row))).collect();
    for pass in 0..PASSES {
        state.pass = pass;
        state.newly_finite.clear();
        // Forwards and then backwards, so that a chain of rows takes one pass in either order.
        for (row, parts) in
            (0..rows.len()).map(|k| &rows[if pass.is_multiple_of(2) { k } else { rows.len() - 1 - k }])
        {
            if pass == 0 || row.body.variables().any(|j| state.changed[j] >= pass) {
                state.use_row(row, parts)?;
            }
        }
        let is_urgent = !state.newly_finite.is_empty() && rows.len() < FEW_ROWS;
        if !state.changed.contains(&(pass + 1)) || (!is_urgent && deadline.passed()) {
            return Ok(());
        }
    }
    state.spread_finite_bounds(&rows, deadline)
}

fn meant(coefficient: f64) -> Interval {
    as_meant(Interval::point(coefficient))
}

enum Part {
    /// a·z² + b·z
    Univariate { j: usize, a: f64, b: f64 },
    /// c·zᵢ·zⱼ
    Cross { i: usize, j: usize, c: f64 },
}

fn parts(row: &Constraint) -> Vec<Part> {
    if row.body.is_linear() {
        return row.body.linear.iter().map(|&(j, b)| Part::Univariate { j, a: 0.0, b }).collect();
    }
    let mut own: BTreeMap<usize, (f64, f64)> = row.body.linear.iter().map(|&(j, b)| (j, (0.0, b))).collect();
    let mut parts = Vec::new();
    for &(i, j, c) in &row.body.quadratic {
        if i == j {
            own.entry(j).or_default().0 = c;
        } else {
            parts.push(Part::Cross { i, j, c });
        }
    }
    parts.extend(own.into_iter().map(|(j, (a, b))| Part::Univariate { j, a, b }));
    parts
}

struct Tightening<'a> {
    bounds: &'a mut [Interval],
    integer: &'a [bool],
    pass: usize,
    /// For each variable, the pass after the one in which it last shrank by much.
    changed: Vec<usize>,
    /// Variables that have gained a bound, of which their rows are yet to hear.
    newly_finite: Vec<usize>,
}

impl Tightening<'_> {
    /// Visits only the rows of variables that have gained a bound, so that a chain in any order takes linear time.
    /// The shortest go first, or a long row would be visited again after each link.
    fn spread_finite_bounds(
        &mut self,
        rows: &[(&Constraint, Vec<Part>)],
        deadline: &Deadline,
    ) -> Result<(), Infeasible> {
        if self.newly_finite.is_empty() {
            return Ok(());
        }
        let mut holders = vec![Vec::new(); self.bounds.len()];
        for (r, (row, _)) in rows.iter().enumerate() {
            row.body.variables().for_each(|j| holders[j].push(r));
        }
        let mut work_left = SPREADING_PASSES * rows.iter().map(|(_, parts)| parts.len()).sum::<usize>();
        let mut due = BTreeSet::new();
        for visit in 0.. {
            if work_left == 0 || (visit % FEW_ROWS == 0 && deadline.passed()) {
                break;
            }
            due.extend(self.newly_finite.drain(..).flat_map(|j| &holders[j]).map(|&r| (rows[r].1.len(), r)));
            let Some((length, r)) = due.pop_first() else { break };
            self.use_row(rows[r].0, &rows[r].1)?;
            work_left = work_left.saturating_sub(length);
        }
        Ok(())
    }

    fn use_row(&mut self, row: &Constraint, parts: &[Part]) -> Result<(), Infeasible> {
        let ranges: Vec<Interval> = parts.iter().map(|part| self.range_of(part)).collect();
        let total: Interval = ranges.iter().copied().sum();
        let size = |end: fn(&Interval) -> f64| ranges.iter().map(|range| end(range).abs()).sum::<f64>();
        if total.lower - row.sides.upper > DATA_TOLERANCE * size(|r| r.lower)
            || row.sides.lower - total.upper > DATA_TOLERANCE * size(|r| r.upper)
        {
            return Err(Infeasible);
        }
        if row.sides.intersect(total) == total {
            return Ok(());
        }
        let sides = Interval::new(row.sides.lower.min(total.upper), row.sides.upper.max(total.lower));

        for ((part, &own), allowed) in parts.iter().zip(&ranges).zip(ranges_left_by_others(&ranges, sides)) {
            if allowed.intersect(own) == own {
                continue;
            }
            match *part {
                Part::Univariate { j, a, b } => self.solve(j, meant(a), meant(b), allowed)?,
                Part::Cross { i, j, c } => {
                    self.solve(i, Interval::ZERO, self.bounds[j] * meant(c), allowed)?;
                    self.solve(j, Interval::ZERO, self.bounds[i] * meant(c), allowed)?;
                }
            }
        }
        // Terms of opposite signs in one unbounded variable say nothing until they are taken together.
        let crossed = parts.iter().flat_map(|part| match *part {
            Part::Cross { i, j, .. } => Some([i, j]),
            Part::Univariate { .. } => None,
        });
        let mut open: Vec<usize> = crossed.flatten().filter(|&j| !self.bounds[j].is_bounded()).collect();
        open.sort_unstable();
        open.dedup();
        open.into_iter().take(MOST_GATHERED).try_for_each(|j| self.solve_gathered(j, parts, sides))
    }

    fn solve_gathered(&mut self, j: usize, parts: &[Part], sides: Interval) -> Result<(), Infeasible> {
        let (mut square, mut slope, mut rest) = (Interval::ZERO, Interval::ZERO, Interval::ZERO);
        for part in parts {
            match *part {
                Part::Univariate { j: own, a, b } if own == j => {
                    (square, slope) = (meant(a), slope + meant(b))
                }
                Part::Cross { i, j: k, c } if i == j || k == j => slope += self.bounds[i + k - j] * meant(c),
                _ => rest += self.range_of(part),
            }
        }
        self.solve(j, square, slope, sides - rest)
    }

    fn range_of(&self, part: &Part) -> Interval {
        match *part {
            Part::Cross { i, j, c } => self.bounds[i] * self.bounds[j] * meant(c),
            Part::Univariate { j, a: 0.0, b } => self.bounds[j] * meant(b),
            Part::Univariate { j, a, b } => {
                let (z, a, b) = (self.bounds[j], meant(a), meant(b));
                let offset = b / (a * 2.0);
                (((z + offset).square() - offset.square()) * a).intersect(z.square() * a + z * b)
            }
        }
    }

    /// Narrows zⱼ to where a·z² + b·z can lie in `allowed`.
    fn solve(&mut self, j: usize, a: Interval, b: Interval, allowed: Interval) -> Result<(), Infeasible> {
        let old = self.bounds[j];
        let at_most = |z: Interval, a: f64, b: Interval, limit: f64| {
            let negative = z.intersect(Interval::new(f64::NEG_INFINITY, 0.0));
            let positive = z.intersect(Interval::new(0.0, f64::INFINITY));
            sublevel(negative, a, b.upper, limit).hull(sublevel(positive, a, b.lower, limit))
        };
        let new = at_most(at_most(old, a.lower, b, allowed.upper), -a.upper, -b, -allowed.lower);
        // The row as a whole was seen to be satisfiable, so nothing left means a matter of rounding.
        if new.is_empty() {
            return Ok(());
        }
        let new = if self.integer[j] { integers_within(new) } else { new };
        if new.is_empty() {
            return Err(Infeasible);
        }
        // Finite bounds beyond any model's numbers would only overflow.
        let sane = |new: f64, old: f64| if new.abs() < 1e20 { new } else { old };
        let new = Interval::new(sane(new.lower, old.lower), sane(new.upper, old.upper));
        for (new, old_end) in [(new.lower, old.lower), (new.upper, old.upper)] {
            let is_newly_finite = old_end.is_infinite() && new.is_finite();
            if is_newly_finite || (new - old_end).abs() > 1e-3 * old.width().min(old_end.abs() + new.abs()) {
                self.changed[j] = self.pass + 1;
            }
            self.newly_finite.extend(is_newly_finite.then_some(j));
        }
        self.bounds[j] = new;
        Ok(())
    }
}

/// The hull of the members of `z` with a·z² + b·z ≤ limit.
fn sublevel(z: Interval, a: f64, b: f64, limit: f64) -> Interval {
    if z.is_empty() || limit == f64::INFINITY || b.is_infinite() {
        return z;
    }
    let below = |end: f64| z.intersect(Interval::new(f64::NEG_INFINITY, end));
    let above = |end: f64| z.intersect(Interval::new(end, f64::INFINITY));
    let limit = Interval::point(limit);
    if a == 0.0 {
        return match b {
            0.0 if limit.lower < 0.0 => EMPTY,
            0.0 => z,
            _ if b > 0.0 => below(limit.over(b).upper),
            _ => above(limit.over(b).lower),
        };
    }
    // a·(z − centre)² ≤ a·radius²
    let centre = Interval::point(-b).over(2.0 * a);
    let squared_radius = limit.over(a) + centre.square();
    let (left, right) = (centre - squared_radius.sqrt(), centre + squared_radius.sqrt());
    match a > 0.0 {
        true if squared_radius.upper < 0.0 => EMPTY,
        true => below(right.upper).intersect(above(left.lower)),
        false if squared_radius.lower <= 0.0 => z,
        false => below(left.upper).hull(above(right.lower)),
    }
}
