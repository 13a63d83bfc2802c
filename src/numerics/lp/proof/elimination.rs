//! Encloses a solution δ of sparse equations Σ aᵢ·δᵢ = residual, of which there may be too many or too few.
//!
//! Cheap pivots are eliminated in interval arithmetic, which is exact on the ±1 of networks. That would
//! lose all its digits on a dense core, which is solved by an approximate inverse R with ‖I − RM‖ < 1.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use nalgebra::{DMatrix, DVector};

use crate::numerics::Interval;
use crate::numerics::interval::sum_error;

/// A pivot is cheap if it fills no more entries than this.
const CHEAP_FILL: usize = 48;
/// An equation with more entries keeps those that vanish until its turn, or each pivot would take a pass over it.
const LONG: usize = 64;
/// Multiplications that the dense core may take.
const MOST_DENSE_WORK: usize = 300_000_000;
/// No pivot is below this share of its equation's coefficients as they first were.
const SMALLEST_PIVOT: f64 = 1e-11;

pub struct Equation {
    /// Ascending by unknown.
    pub entries: Vec<(usize, Interval)>,
    pub residual: Interval,
    /// Of the terms that make up the residual, and of the coefficients.
    pub size: f64,
    pub scale: f64,
    /// It is, or has taken in, the equation of a strict column.
    pub strict: bool,
}

pub struct System {
    pub equations: Vec<Equation>,
    /// For each unknown, how large a change it can take.
    pub rooms: Vec<f64>,
    /// Solved last, strict equations leave the others free to pass for flat. Solved first, they are met exactly.
    pub strict_first: bool,
}

pub struct Solution {
    pub changes: Vec<Interval>,
    /// Each equation, with the residual that the changes leave: zero, unless it depends on others.
    pub left_over: Vec<Equation>,
}

impl Equation {
    /// For a row with the multiplier y. Rows come in ascending order.
    pub fn add_term(&mut self, unknown: usize, coefficient: Interval, y: f64) {
        self.residual += coefficient * -y;
        self.scale = self.scale.max(coefficient.magnitude());
        match self.entries.last_mut() {
            Some(last) if last.0 == unknown => last.1 += coefficient,
            _ => self.entries.push((unknown, coefficient)),
        }
    }

    fn coefficient(&self, unknown: usize) -> Option<Interval> {
        self.entries.binary_search_by_key(&unknown, |entry| entry.0).ok().map(|k| self.entries[k].1)
    }

    fn can_pivot_on(&self, coefficient: Interval) -> bool {
        coefficient.clamp(0.0).abs() > (SMALLEST_PIVOT * self.scale).max(1e3 * coefficient.width())
    }

    /// Takes away the multiple of `pivot` that removes `unknown`.
    fn eliminate(&mut self, unknown: usize, factor: Interval, pivot: &Self) {
        for &(i, a) in &pivot.entries {
            match self.entries.binary_search_by_key(&i, |entry| entry.0) {
                Ok(k) if i == unknown => self.entries[k].1 = Interval::ZERO,
                Ok(k) => self.entries[k].1 += -(a * factor),
                Err(k) => self.entries.insert(k, (i, -(a * factor))),
            }
        }
        if self.entries.len() <= LONG {
            self.drop_zeros();
        }
        self.residual += -(pivot.residual * factor);
        self.size += factor.magnitude() * pivot.size;
        self.scale = self.scale.max(factor.magnitude() * pivot.scale);
        self.strict |= pivot.strict;
    }

    fn drop_zeros(&mut self) {
        self.entries.retain(|&(_, a)| a != Interval::ZERO);
    }

    fn rest(&self, changes: &[Interval]) -> Interval {
        self.residual - self.entries.iter().map(|&(i, a)| a * changes[i]).sum()
    }
}

impl System {
    pub fn solve(mut self) -> Option<Solution> {
        let pivots = self.eliminate_cheaply();
        let mut solved = vec![false; self.equations.len()];
        pivots.iter().for_each(|&(k, ..)| solved[k] = true);
        let mut changes = vec![Interval::ZERO; self.rooms.len()];
        self.solve_core(&mut solved, &mut changes)?;
        for &(k, unknown, pivot) in pivots.iter().rev() {
            changes[unknown] = self.equations[k].rest(&changes) / pivot;
        }
        for (equation, solved) in self.equations.iter_mut().zip(solved) {
            equation.residual = if solved { Interval::ZERO } else { equation.rest(&changes) };
        }
        Some(Solution { changes, left_over: self.equations })
    }

    /// Returns (equation, unknown, coefficient) of each pivot. The shortest equations go first.
    fn eliminate_cheaply(&mut self) -> Vec<(usize, usize, Interval)> {
        let mut holders = vec![Vec::new(); self.rooms.len()];
        for (k, equation) in self.equations.iter().enumerate() {
            equation.entries.iter().for_each(|&(i, _)| holders[i].push(k));
        }
        // For each unknown, its holders that are not done.
        let mut counts: Vec<usize> = holders.iter().map(Vec::len).collect();
        let first = self.strict_first;
        let rank =
            |equation: &Equation, k: usize| Reverse((equation.strict != first, equation.entries.len(), k));
        let mut waiting: BinaryHeap<_> = self.equations.iter().zip(0..).map(|(e, k)| rank(e, k)).collect();
        let mut pivots = Vec::new();
        let (mut done, mut due) = (vec![false; self.equations.len()], vec![true; self.equations.len()]);
        while let Some(next @ Reverse((.., k))) = waiting.pop() {
            if next != rank(&self.equations[k], k) || !std::mem::take(&mut due[k]) {
                continue;
            }
            self.equations[k].drop_zeros();
            let equation = &self.equations[k];
            let merit = |&(i, a): &(usize, Interval)| a.magnitude() * self.rooms[i];
            let usable = equation.entries.iter().copied().filter(|entry| equation.can_pivot_on(entry.1));
            let best = usable.clone().map(|entry| merit(&entry)).fold(0.0, f64::max);
            // A weak pivot will do if it has room to spare for this residual.
            let enough = (0.05 * best).min(1e3 * equation.residual.magnitude() + 1e-7 * best);
            let least_held = |least_merit: f64| {
                usable.clone().filter(|entry| merit(entry) >= least_merit).min_by_key(|&(i, _)| counts[i])
            };
            // No dense core can take all the holders of a long row, so there any pivot with room will do.
            let chosen = match least_held(enough) {
                Some((unknown, _)) if counts[unknown] > LONG => {
                    least_held(10.0 * equation.residual.magnitude())
                }
                sound => sound,
            };
            let Some((unknown, pivot)) = chosen else { continue };
            if counts[unknown].saturating_sub(1) * (equation.entries.len() - 1) > CHEAP_FILL {
                continue;
            }
            done[k] = true;
            pivots.push((k, unknown, pivot));
            equation.entries.iter().for_each(|&(i, _)| counts[i] -= 1);
            for other in std::mem::take(&mut holders[unknown]).into_iter().filter(|&other| !done[other]) {
                let Ok([target, source]) = self.equations.get_disjoint_mut([other, k]) else { continue };
                let Some(coefficient) = target.coefficient(unknown) else { continue };
                for &(i, _) in source.entries.iter().filter(|&&(i, _)| target.coefficient(i).is_none()) {
                    holders[i].push(other);
                    counts[i] += 1;
                }
                target.eliminate(unknown, coefficient / pivot, source);
                due[other] = true;
                waiting.push(rank(target, other));
            }
        }
        pivots
    }

    fn solve_core(&mut self, solved: &mut [bool], changes: &mut [Interval]) -> Option<()> {
        let has_pivot = |e: &Equation| e.entries.iter().any(|entry| e.can_pivot_on(entry.1));
        let mut core: Vec<usize> =
            (0..solved.len()).filter(|&k| !solved[k] && has_pivot(&self.equations[k])).collect();
        if core.is_empty() {
            return Some(());
        }
        core.sort_by_key(|&k| self.equations[k].strict != self.strict_first);
        let (equations, unknowns): (Vec<_>, Vec<_>) = self.independent_part(&core)?.into_iter().unzip();
        let n = equations.len();
        let entry =
            |r: usize, c: usize| self.equations[equations[r]].coefficient(unknowns[c]).unwrap_or_default();
        let middle = DMatrix::from_fn(n, n, |r, c| entry(r, c).middle());
        let blur = DMatrix::from_fn(n, n, |r, c| entry(r, c).width() + sum_error(n, entry(r, c).magnitude()));
        let inverse = middle.clone().try_inverse()?;
        let defect = (DMatrix::identity(n, n) - &inverse * &middle).abs() + inverse.abs() * blur;
        let contraction = defect.column_sum().max();

        // δ = δ̃ + e, with ‖e‖ ≤ ‖R·(residual − Mδ̃)‖ / (1 − ‖I − RM‖).
        let guess = &inverse * DVector::from_fn(n, |r, _| self.equations[equations[r]].residual.middle());
        unknowns.iter().zip(&guess).for_each(|(&i, &value)| changes[i] = Interval::point(value));
        let missed = DVector::from_fn(n, |r, _| self.equations[equations[r]].rest(changes).magnitude());
        let radius = 3.0 * (inverse.abs() * missed).max();
        if !(contraction < 0.5 && radius.is_finite()) {
            return None;
        }
        unknowns.iter().for_each(|&i| changes[i] += Interval::new(-radius, radius));
        equations.iter().for_each(|&k| solved[k] = true);
        // A dependent equation of the core may owe its residual to any other.
        let size: f64 = core.iter().map(|&k| self.equations[k].size).sum();
        let strict = equations.iter().any(|&k| self.equations[k].strict);
        for &k in &core {
            self.equations[k].size = size;
            self.equations[k].strict |= strict;
        }
        Some(())
    }

    /// (equation, unknown) of a largest nonsingular submatrix, as elimination in floats sees it.
    fn independent_part(&self, core: &[usize]) -> Option<Vec<(usize, usize)>> {
        let mut unknowns: Vec<usize> =
            core.iter().flat_map(|&k| &self.equations[k].entries).map(|e| e.0).collect();
        unknowns.sort_unstable();
        unknowns.dedup();
        if core.len().pow(2).saturating_mul(unknowns.len()) > MOST_DENSE_WORK {
            return None;
        }
        let mut pivots: Vec<(usize, usize, DVector<f64>)> = Vec::new();
        for &k in core {
            let equation = &self.equations[k];
            let coefficient = |c: usize, _| equation.coefficient(unknowns[c]).map_or(0.0, Interval::middle);
            let mut row = DVector::from_fn(unknowns.len(), coefficient);
            pivots.iter().for_each(|(_, c, earlier)| row.axpy(-row[*c] / earlier[*c], earlier, 1.0));
            let merit = |c: &usize| row[*c].abs() * self.rooms[unknowns[*c]];
            let usable = (0..row.len()).filter(|&c| row[c].abs() > 1e2 * SMALLEST_PIVOT * equation.scale);
            let best = usable.max_by(|a, b| merit(a).total_cmp(&merit(b)));
            pivots.extend(best.map(|c| (k, c, row)));
        }
        (!pivots.is_empty()).then(|| pivots.into_iter().map(|(k, c, _)| (k, unknowns[c])).collect())
    }
}
