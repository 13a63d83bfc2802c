//! Bounds that single rows imply, by interval arithmetic. Any bound may start out infinite.

use std::collections::BTreeMap;

use crate::numerics::{Deadline, Interval};
use crate::oracle::Infeasible;
use crate::oracle::enclosure::range;
use crate::oracle::problem::{Constraint, DATA_TOLERANCE, Problem, integers_within};

/// Passes over the rows once every bound that can be finite is. Later ones gain ever less.
const PASSES: usize = 8;
const EMPTY: Interval = Interval::new(f64::INFINITY, f64::NEG_INFINITY);

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
enum Progress {
    #[default]
    None,
    Narrower,
    NewlyFinite,
}

/// Tightens the problem's box by its rows and by `extra` ones.
pub fn tighten(problem: &mut Problem, extra: &[Constraint], deadline: &Deadline) -> Result<(), Infeasible> {
    if problem.bounds.iter().chain(problem.rows.iter().map(|row| &row.sides)).any(|range| range.is_empty()) {
        return Err(Infeasible);
    }
    let mut state =
        Tightening { bounds: &mut problem.bounds, integer: &problem.integer, progress: Progress::None };
    let rows: Vec<_> = problem.rows.iter().chain(extra).map(|row| (row, parts(row))).collect();
    let mut passes = 0;
    loop {
        // Forwards and then backwards, so that a chain of rows takes one pass in either order.
        let order = (0..rows.len()).map(|k| if passes % 2 == 0 { k } else { rows.len() - 1 - k });
        for (row, parts) in order.map(|k| &rows[k]) {
            state.use_row(row, parts)?;
        }
        passes += 1;
        match std::mem::take(&mut state.progress) {
            Progress::NewlyFinite => {}
            Progress::Narrower if passes < PASSES && !deadline.passed() => {}
            _ => return Ok(()),
        }
    }
}

enum Part {
    /// a·z² + b·z
    Univariate { j: usize, a: f64, b: f64 },
    /// c·zᵢ·zⱼ
    Cross { i: usize, j: usize, c: f64 },
}

fn parts(row: &Constraint) -> Vec<Part> {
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
    progress: Progress,
}

impl Tightening<'_> {
    fn use_row(&mut self, row: &Constraint, parts: &[Part]) -> Result<(), Infeasible> {
        let ranges: Vec<Interval> = parts.iter().map(|part| self.range_of(part)).collect();
        let mut after = vec![Interval::ZERO; parts.len() + 1];
        for k in (0..parts.len()).rev() {
            after[k] = after[k + 1] + ranges[k];
        }
        let size = |end: fn(&Interval) -> f64| ranges.iter().map(|r| end(r).abs()).sum::<f64>();
        let total = after[0];
        if total.lower - row.sides.upper > DATA_TOLERANCE * size(|r| r.lower)
            || row.sides.lower - total.upper > DATA_TOLERANCE * size(|r| r.upper)
        {
            return Err(Infeasible);
        }
        if row.sides.intersect(total) == total {
            return Ok(());
        }
        let sides = Interval::new(row.sides.lower.min(total.upper), row.sides.upper.max(total.lower));

        let mut before = Interval::ZERO;
        for (k, part) in parts.iter().enumerate() {
            let allowed = sides - (before + after[k + 1]);
            before += ranges[k];
            if allowed.intersect(ranges[k]) == ranges[k] {
                continue;
            }
            match *part {
                Part::Univariate { j, a, b } => self.solve(j, a, Interval::point(b), allowed)?,
                Part::Cross { i, j, c } => {
                    self.solve(i, 0.0, self.bounds[j] * c, allowed)?;
                    self.solve(j, 0.0, self.bounds[i] * c, allowed)?;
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
        open.into_iter().try_for_each(|j| self.solve_gathered(j, row, sides))
    }

    fn solve_gathered(&mut self, j: usize, row: &Constraint, sides: Interval) -> Result<(), Infeasible> {
        let (mut a, mut b) = (0.0, Interval::point(row.body.coefficient(j)));
        for &(first, second, c) in &row.body.quadratic {
            match (first == j, second == j) {
                (true, true) => a = c,
                (true, false) => b += self.bounds[second] * c,
                (false, true) => b += self.bounds[first] * c,
                (false, false) => {}
            }
        }
        self.solve(j, a, b, sides - range(&row.body, self.bounds, Some(j)))
    }

    fn range_of(&self, part: &Part) -> Interval {
        match *part {
            Part::Cross { i, j, c } => self.bounds[i] * self.bounds[j] * c,
            Part::Univariate { j, a: 0.0, b } => self.bounds[j] * b,
            Part::Univariate { j, a, b } => {
                let (z, offset) = (self.bounds[j], Interval::point(b).over(2.0 * a));
                (((z + offset).square() - offset.square()) * a).intersect(z.square() * a + z * b)
            }
        }
    }

    /// Narrows zⱼ to where a·z² + b·z can lie in `allowed`.
    fn solve(&mut self, j: usize, a: f64, b: Interval, allowed: Interval) -> Result<(), Infeasible> {
        let old = self.bounds[j];
        let at_most = |z: Interval, a: f64, b: Interval, limit: f64| {
            let negative = z.intersect(Interval::new(f64::NEG_INFINITY, 0.0));
            let positive = z.intersect(Interval::new(0.0, f64::INFINITY));
            sublevel(negative, a, b.upper, limit).hull(sublevel(positive, a, b.lower, limit))
        };
        let new = at_most(at_most(old, a, b, allowed.upper), -a, -b, -allowed.lower);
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
        let step = |new: f64, old_end: f64| match old_end.is_infinite() {
            true if new.is_finite() => Progress::NewlyFinite,
            false if (new - old_end).abs() > 1e-3 * old.width().min(old_end.abs() + new.abs()) => {
                Progress::Narrower
            }
            _ => Progress::None,
        };
        for progress in [step(new.lower, old.lower), step(new.upper, old.upper)] {
            if progress > self.progress {
                self.progress = progress;
            }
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
