//! Feasibility-based bound tightening (FBBT): shrinks a box by one row or one term at a time, starting from the columns that changed.
//!
//! This runs at every node, so it works in plain floats and steps outward by a bound on their error.

use std::collections::VecDeque;

use super::Relaxation;
use super::term::{Shape, Term};
use crate::numerics::Interval;
use crate::numerics::interval::{above, below, sum_error};
use crate::numerics::lp::Row;
use crate::numerics::simd::{larger, smaller};
use crate::oracle::monitor::{Monitor, Part};
use crate::oracle::problem::enclosure::FAR;
use crate::oracle::problem::stationarity::Stationarity;
use crate::oracle::problem::{DATA_TOLERANCE, Infeasible, integers_within};

/// One run visits each row and term this many times on average,
const MOST_SWEEPS: usize = 2;
/// and each of their entries this many times, so that a long row is not read again for every short one.
const MOST_READS: usize = 16;
const STATIONARITY_SWEEPS: usize = 8;
/// The share of a range that must go for the change to be passed on.
const LEAST_GAIN: f64 = 0.03;

pub(super) fn watchers(relaxation: &Relaxation) -> Vec<Vec<u32>> {
    let mut watchers = vec![Vec::new(); relaxation.bounds.len()];
    for (r, row) in relaxation.rows.iter().enumerate() {
        row.for_each(&relaxation.forms, |j, _| watchers[j].push(r as u32));
    }
    for (k, term) in relaxation.terms.iter().enumerate() {
        let held: &[usize] = match term.shape {
            Shape::Square(i) => &[term.column, i],
            Shape::Product(i, j) => &[term.column, i, j],
            Shape::FormSquare(_) | Shape::Ratio(_) => &[],
        };
        held.iter().for_each(|&j| watchers[j].push((relaxation.rows.len() + k) as u32));
    }
    watchers
}

/// A box being shrunk, with the rows and terms that are yet to hear of its changes.
#[derive(Default)]
pub struct Propagator {
    pub bounds: Vec<Interval>,
    /// The columns that have changed since the start, some more than once.
    pub changed: Vec<usize>,
    /// The entries of rows that it has read, in all runs.
    pub reads: usize,
    queue: VecDeque<u32>,
    queued: Vec<bool>,
}

impl AsRef<[Interval]> for Propagator {
    fn as_ref(&self) -> &[Interval] {
        &self.bounds
    }
}

impl Propagator {
    pub fn start(&mut self, relaxation: &Relaxation, bounds: &[Interval]) {
        self.bounds.clear();
        self.bounds.extend_from_slice(bounds);
        self.changed.clear();
        self.queue.clear();
        self.queued.clear();
        self.queued.resize(relaxation.rows.len() + relaxation.terms.len(), false);
    }

    /// Goes back to the box that it started from.
    pub fn undo(&mut self, start: &[Interval]) {
        self.changed.drain(..).for_each(|j| self.bounds[j] = start[j]);
        self.queue.drain(..).for_each(|waiting| self.queued[waiting as usize] = false);
    }

    pub fn wake_all(&mut self) {
        self.queue = (0..self.queued.len() as u32).collect();
        self.queued.fill(true);
    }

    /// Intersects a column's range with `range`, however little that changes.
    #[inline]
    pub fn restrict(&mut self, relaxation: &Relaxation, j: usize, range: Interval) -> Result<(), Infeasible> {
        let old = self.bounds[j];
        let range = without_underflow(range);
        let mut new = Interval::new(larger(range.lower, old.lower), smaller(range.upper, old.upper));
        if relaxation.integer.get(j) == Some(&true) {
            new = integers_within(new);
            if new.is_empty() {
                return Err(Infeasible);
            }
        } else if new.is_empty() {
            if -new.width() > DATA_TOLERANCE * (new.magnitude() + 1e-6) {
                return Err(Infeasible);
            }
            new = Interval::point(old.clamp(new.lower.midpoint(new.upper)));
        }
        if new != old {
            self.bounds[j] = new;
            self.changed.push(j);
            for &watcher in &relaxation.watchers[j] {
                if !std::mem::replace(&mut self.queued[watcher as usize], true) {
                    self.queue.push_back(watcher);
                }
            }
        }
        Ok(())
    }

    /// All the propagators of a node.
    pub fn run_at_node(
        &mut self,
        relaxation: &Relaxation,
        stationarity: &Stationarity,
        monitor: &Monitor,
    ) -> Result<(), Infeasible> {
        if !stationarity.coordinates.is_empty() {
            monitor.propagate(Part::Stationarity, self, f64::INFINITY, |own| {
                own.use_stationarity(relaxation, stationarity)
            })?;
        }
        monitor.propagate(Part::Fbbt, self, f64::INFINITY, |own| own.run(relaxation))
    }

    fn use_stationarity(
        &mut self,
        relaxation: &Relaxation,
        stationarity: &Stationarity,
    ) -> Result<(), Infeasible> {
        for _ in 0..STATIONARITY_SWEEPS {
            let changes = self.changed.len();
            for coordinate in &stationarity.coordinates {
                let (old, best) = (self.bounds[coordinate.variable], coordinate.best_values(&self.bounds));
                if best.intersect(old).width() < 0.95 * old.width() {
                    self.restrict(relaxation, coordinate.variable, best)?;
                }
            }
            if self.changed.len() == changes {
                break;
            }
        }
        Ok(())
    }

    /// Passes on the changes so far.
    pub fn run(&mut self, relaxation: &Relaxation) -> Result<(), Infeasible> {
        let last_read = self.reads + MOST_READS * relaxation.entries;
        for _ in 0..MOST_SWEEPS * self.queued.len() {
            let Some(next) = (self.reads <= last_read).then(|| self.queue.pop_front()).flatten() else {
                break;
            };
            let outcome = match relaxation.rows.get(next as usize) {
                Some(row) => self.use_row(relaxation, row),
                None => self.use_term(relaxation, &relaxation.terms[next as usize - relaxation.rows.len()]),
            };
            self.queued[next as usize] = false;
            outcome?;
        }
        Ok(())
    }

    /// Like `restrict`, but passes over a change too small to repay the work that it causes.
    #[inline(always)]
    fn narrow(&mut self, relaxation: &Relaxation, j: usize, range: Interval) -> Result<(), Infeasible> {
        let old = self.bounds[j];
        let least = LEAST_GAIN * smaller(old.width(), FAR + old.clamp(0.0).abs());
        let gain = larger(range.lower - old.lower, old.upper - range.upper);
        if gain > least || (gain > 0.0 && relaxation.integer.get(j) == Some(&true)) {
            self.restrict(relaxation, j, range)?;
        }
        Ok(())
    }

    fn use_row(&mut self, relaxation: &Relaxation, row: &Row) -> Result<(), Infeasible> {
        let (mut least, mut most, mut sizes, mut widest, mut count) = (0.0, 0.0, [0.0; 2], 0.0, 0);
        row.for_each(&relaxation.forms, |j, a| {
            let ends = (a * self.bounds[j].lower, a * self.bounds[j].upper);
            let (low, high) = (smaller(ends.0, ends.1), larger(ends.0, ends.1));
            (least, most, widest, count) = (least + low, most + high, larger(high - low, widest), count + 1);
            sizes = [sizes[0] + low.abs(), sizes[1] + high.abs()];
        });
        self.reads += count;
        // How far the activity may rise from its least, and fall from its most.
        let room = |room: f64, size: f64| match room < -DATA_TOLERANCE * size {
            true => Err(Infeasible),
            false => Ok(room.max(0.0) + sum_error(count, size + room.abs())),
        };
        let (rise, fall) =
            (room(row.sides.upper - least, sizes[0])?, room(most - row.sides.lower, sizes[1])?);
        if widest <= smaller(rise, fall) {
            return Ok(());
        }
        let mut outcome = Ok(());
        row.for_each(&relaxation.forms, |j, a| {
            let (up, down) = if a > 0.0 { (rise, fall) } else { (fall, rise) };
            let old = self.bounds[j];
            if a.abs() * old.width() > smaller(up, down) && outcome.is_ok() {
                let range = Interval::new(below(old.upper - down / a.abs()), above(old.lower + up / a.abs()));
                outcome = self.narrow(relaxation, j, range);
            }
        });
        outcome
    }

    fn use_term(&mut self, relaxation: &Relaxation, term: &Term) -> Result<(), Infeasible> {
        let t = term.column;
        match term.shape {
            Shape::Square(i) => {
                self.narrow(relaxation, t, square(self.bounds[i]))?;
                self.narrow(relaxation, i, roots(self.bounds[t], self.bounds[i]))
            }
            Shape::Product(i, j) => {
                let (a, b) = (self.bounds[i], self.bounds[j]);
                if a.is_bounded() && b.is_bounded() {
                    let corners =
                        [a.lower * b.lower, a.lower * b.upper, a.upper * b.lower, a.upper * b.upper];
                    let least = smaller(smaller(corners[0], corners[1]), smaller(corners[2], corners[3]));
                    let most = larger(larger(corners[0], corners[1]), larger(corners[2], corners[3]));
                    self.narrow(relaxation, t, Interval::new(below(least), above(most)))?;
                } else {
                    self.narrow(relaxation, t, a * b)?;
                }
                self.narrow(relaxation, i, quotient(self.bounds[t], b))?;
                self.narrow(relaxation, j, quotient(self.bounds[t], self.bounds[i]))
            }
            Shape::FormSquare(_) | Shape::Ratio(_) => Ok(()),
        }
    }
}

#[inline(always)]
pub fn square(z: Interval) -> Interval {
    Interval::new(below(z.clamp(0.0).powi(2)), above(z.magnitude().powi(2)))
}

/// Holds every member of `z` whose square is in `square`.
#[inline(always)]
pub fn roots(square: Interval, z: Interval) -> Interval {
    let (inner, outer) = (below(square.lower.sqrt()), above(square.upper.sqrt()));
    Interval::new(if z.lower > -inner { inner } else { -outer }, if z.upper < inner { -inner } else { outer })
}

/// Every z for which z·factor can lie in `product`.
#[inline(always)]
fn quotient(product: Interval, factor: Interval) -> Interval {
    let (product, factor) = if factor.lower < 0.0 { (-product, -factor) } else { (product, factor) };
    if factor.lower < 0.0 || factor.upper == 0.0 {
        return Interval::REALS;
    }
    let least = |end: f64| match end > 0.0 {
        true => below(end / factor.upper),
        false if factor.lower > 0.0 => below(end / factor.lower),
        false => f64::NEG_INFINITY,
    };
    Interval::new(least(product.lower), -least(-product.upper))
}

/// Rounds tiny ends outwards, so that no product of two ends underflows.
#[inline(always)]
pub fn without_underflow(range: Interval) -> Interval {
    let down = |end: f64| if end.abs() < 1e-100 { -1e-100 * f64::from(end < 0.0) + 0.0 } else { end };
    Interval::new(down(range.lower), -down(-range.upper) + 0.0)
}
