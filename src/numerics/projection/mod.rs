//! The point of a polyhedron nearest to a given one, by the dual method of Goldfarb and Idnani. Its answers only
//! guide searches, so nothing here is proven.
//!
//! It works on a tableau of n directions. Those that keep every active constraint as it is are orthonormal, and
//! each of the others is the shortest that raises just one of those by 1. A direction holds what it does to every
//! row of the tableau, so that an exchange is a few sums of whole vectors. Rows that are too many for that stay
//! outside it: see [`Projection::solve`].

mod rows;

pub use rows::Constraints;

use super::simd::{self, Aligned, larger};
use super::{Interval, Matrix};

/// The violation that a row of the tableau, which has unit length, may keep.
const TOLERANCE: f64 = 1e-13;
/// An entry of the tableau below this is the noise of cancellation.
const NOISE: f64 = 1e-14;
/// A unit normal whose part along the free directions is shorter than this depends on the active normals.
const DEPENDENT: f64 = 1e-10;

#[derive(Clone, Copy)]
struct Active {
    index: usize,
    direction: usize,
    /// +1 at the lower side, −1 at the upper.
    sign: f64,
    /// step − centre = Σ multiplier·normal.
    multiplier: f64,
    equality: bool,
}

/// Constraints are numbered as the entries of a direction: the variables, padding, and the tableau's rows. Those
/// outside the tableau follow.
#[derive(Default)]
pub struct Projection {
    variables: usize,
    rows: usize,
    /// The factors that give the rows' gradients unit length.
    pub scales: Aligned,
    pub first_row: usize,
    directions: Matrix,
    /// The directions are still the unit vectors.
    is_fresh: bool,
    free: Vec<usize>,
    active: Vec<Active>,
    pub sides: Vec<Interval>,
    /// The sides, but for constraints that are active or were found to conflict with those.
    lower: Aligned,
    upper: Aligned,
    pub step: Aligned,
    /// The entering normal: its entries in the free directions, the sum of those, and its entries in the active.
    along_free: Vec<(usize, f64)>,
    projected: Aligned,
    along_active: Vec<(usize, f64)>,
    /// The constraints that were violated when [`Self::solve`] last looked at all of them.
    suspects: Vec<usize>,
}

impl Projection {
    /// Makes every row zero and every direction free.
    #[inline(always)]
    pub fn reset(&mut self, variables: usize, rows: usize) {
        (self.variables, self.rows, self.first_row) = (variables, rows, Aligned::padded(variables));
        let len = Aligned::padded(self.first_row + rows);
        self.directions.reset(variables, len);
        (0..variables).for_each(|k| self.directions.row_mut(k)[k] = 1.0);
        self.is_fresh = true;
        self.free.clear();
        self.free.extend(0..variables);
        self.active.clear();
        self.sides.clear();
        self.sides.resize(len, Interval::REALS);
        for vector in [&mut self.lower, &mut self.upper, &mut self.step, &mut self.projected] {
            vector.resize(len);
        }
        self.along_free.resize(variables + 1, (0, 0.0));
        self.along_active.resize(variables + 1, (0, 0.0));
    }

    #[inline(always)]
    pub fn add_slope(&mut self, row: usize, variable: usize, slope: f64) {
        if variable < self.variables {
            self.directions.row_mut(variable)[self.first_row + row] += slope;
        }
    }

    /// Gives the rows unit length.
    #[inline(always)]
    pub fn normalise(&mut self) {
        let scales = &mut self.scales;
        scales.resize(0);
        scales.resize(self.step.len() - self.first_row);
        for k in 0..self.variables {
            simd::combine(scales, &self.directions.row(k)[self.first_row..], |sum, slope| {
                sum + slope * slope
            });
        }
        scales.iter_mut().for_each(|scale| *scale = larger(scale.sqrt(), 1e-12).recip());
        for k in 0..self.variables {
            simd::combine(&mut self.directions.row_mut(k)[self.first_row..], scales, |slope, scale| {
                slope * scale
            });
        }
    }

    /// (row, λ) for the active rows.
    pub fn multipliers(&self) -> impl Iterator<Item = (usize, f64)> {
        self.active
            .iter()
            .filter_map(|active| Some((active.index.checked_sub(self.first_row)?, active.multiplier)))
    }

    /// An orthonormal basis of the directions along which the active constraints stay active.
    #[inline(always)]
    pub fn free_directions(&self) -> impl ExactSizeIterator<Item = &[f64]> + Clone {
        self.free.iter().map(|&k| self.directions.row(k))
    }

    /// Makes `step` the nearest to `centre`, starting from the constraints that are active. Returns whether
    /// all hold. Rows that cannot are passed over.
    #[inline(always)]
    pub fn project(&mut self, centre: &[f64]) -> bool {
        for ((lower, upper), sides) in self.lower.iter_mut().zip(self.upper.iter_mut()).zip(&self.sides) {
            (*lower, *upper) = (sides.lower, sides.upper);
        }
        self.restart(centre);
        let mut conflicts = 0;
        let mut equalities = self.first_row..self.first_row + self.rows;
        for _ in 0..10 * self.variables + 20 {
            let index = match equalities.find(|&i| self.lower[i] == self.upper[i]) {
                Some(equality) => equality,
                None => {
                    let excess =
                        |step: f64, lower: f64, upper: f64| larger(larger(lower - step, step - upper), 0.0);
                    match simd::largest_at(&self.step, &self.lower, &self.upper, excess) {
                        (excess, index) if excess > TOLERANCE => index,
                        _ => return conflicts == 0,
                    }
                }
            };
            conflicts += usize::from(!self.add(index, None, self.sides[index], self.step[index], DEPENDENT));
            if conflicts > self.rows {
                break;
            }
        }
        false
    }

    /// How far the step can go along a direction, up to `length`, and the (constraint, side) that stops it.
    #[inline(always)]
    pub fn room(&self, direction: &[f64], mut length: f64, least_rate: f64) -> (f64, Option<(usize, f64)>) {
        let mut blocking = None;
        let sides = self.lower.iter().zip(self.upper.iter());
        for (index, ((rate, step), (lower, upper))) in
            direction.iter().zip(self.step.iter()).zip(sides).enumerate()
        {
            let slack = larger(if *rate > 0.0 { upper - step } else { step - lower }, 0.0);
            if slack < length * rate.abs() && rate.abs() > least_rate {
                (length, blocking) = (slack / rate.abs(), Some((index, -rate.signum())));
            }
        }
        (length, blocking)
    }

    /// Makes a constraint active at the side `sign`, with no multiplier and no move.
    #[inline(always)]
    pub fn pin(&mut self, index: usize, sign: f64) {
        self.close(index);
        let resolved = self.resolve(index, None);
        if resolved.free > DEPENDENT * DEPENDENT {
            self.activate(Active { index, direction: 0, sign, multiplier: 0.0, equality: false }, resolved);
        }
    }

    /// The shortest move of the variables that takes each active row to its side, which is now a distance.
    #[inline(always)]
    pub fn correction(&mut self) -> &[f64] {
        let correction = &mut self.projected[..self.first_row];
        correction.fill(0.0);
        for active in self.active.iter().filter(|active| active.index >= self.first_row) {
            simd::add_multiple(correction, active.side(&self.sides), self.directions.row(active.direction));
        }
        correction
    }

    /// Puts the step on the active constraints, and frees those that pull the wrong way.
    #[inline(always)]
    fn restart(&mut self, centre: &[f64]) {
        self.step.fill(0.0);
        for (k, direction) in self.free.iter().map(|&k| (k, self.directions.row(k))) {
            let weight = if self.is_fresh { centre[k] } else { simd::dot(centre, direction) };
            if weight != 0.0 {
                simd::add_multiple(&mut self.step, weight, direction);
            }
        }
        self.is_fresh = false;
        for active in &self.active {
            simd::add_multiple(
                &mut self.step,
                active.side(&self.sides),
                self.directions.row(active.direction),
            );
            (self.lower[active.index], self.upper[active.index]) = (f64::NEG_INFINITY, f64::INFINITY);
        }
        let moved = &mut self.projected[..self.first_row];
        moved.copy_from_slice(&self.step[..self.first_row]);
        simd::add_multiple(moved, -1.0, centre);
        for active in &mut self.active {
            active.multiplier = simd::dot(moved, self.directions.row(active.direction));
        }
        let pull = |active: &Active| if active.equality { 0.0 } else { active.sign * active.multiplier };
        while let Some((position, _)) = self
            .active
            .iter()
            .map(pull)
            .enumerate()
            .filter(|(_, pull)| *pull < -NOISE)
            .min_by(|a, b| a.1.total_cmp(&b.1))
        {
            self.release(position);
        }
    }

    /// Stops [`Self::project`] from looking at a constraint.
    #[inline(always)]
    fn close(&mut self, index: usize) {
        if index < self.sides.len() {
            (self.lower[index], self.upper[index]) = (f64::NEG_INFINITY, f64::INFINITY);
        }
    }

    /// Moves onto the constraint, releasing each active one whose multiplier reaches zero on the way. One
    /// outside the tableau has its `normal`. One that depends on the active ones may be missed by `tolerance`.
    #[inline(always)]
    fn add(
        &mut self,
        index: usize,
        normal: Option<&[f64]>,
        sides: Interval,
        activity: f64,
        tolerance: f64,
    ) -> bool {
        let sign = if activity < sides.lower { 1.0 } else { -1.0 };
        let mut missing = (sides.clamp(activity) - activity).abs();
        let mut entering = Active { index, direction: 0, sign, multiplier: 0.0, equality: sides.is_point() };
        self.close(index);
        loop {
            let resolved = self.resolve(index, normal);
            let independent = resolved.free > DEPENDENT * DEPENDENT;
            if !independent && missing <= tolerance {
                return true;
            }
            let (mut length, mut blocking) =
                (if independent { missing / resolved.free } else { f64::INFINITY }, None);
            let trades = &self.along_active[..resolved.trades];
            for &(position, entry) in trades {
                let Active { sign: side, multiplier, equality, .. } = self.active[position];
                let trade = if equality { 0.0 } else { side * sign * entry };
                if trade > 0.0 && side * multiplier < length * trade {
                    (length, blocking) = (larger(side * multiplier / trade, 0.0), Some(position));
                }
            }
            if !length.is_finite() {
                return false;
            }
            trades
                .iter()
                .for_each(|&(position, entry)| self.active[position].multiplier -= length * sign * entry);
            entering.multiplier += length * sign;
            if independent {
                simd::add_multiple(&mut self.step, length * sign, &self.projected);
                missing -= length * resolved.free;
            }
            match blocking {
                Some(position) => self.release(position),
                None => {
                    self.activate(entering, resolved);
                    return true;
                }
            }
        }
    }

    /// Lists the entries of a constraint's normal, and sums its part along the free directions.
    #[inline(always)]
    fn resolve(&mut self, index: usize, normal: Option<&[f64]>) -> Resolved {
        // Each entry is written, and kept only if it counts: a branch here would be mispredicted all the time.
        let (mut parts, mut trades, mut free) = (0, 0, 0.0);
        let (directions, own) =
            (&self.directions, self.directions.column(if normal.is_some() { 0 } else { index }));
        for (position, &k) in self.free.iter().enumerate() {
            let entry = if let Some(normal) = normal { simd::dot(normal, directions.row(k)) } else { own(k) };
            self.along_free[parts] = (position, entry);
            parts += usize::from(entry.abs() > NOISE);
        }
        for (position, active) in self.active.iter().enumerate() {
            let k = active.direction;
            let entry = if let Some(normal) = normal { simd::dot(normal, directions.row(k)) } else { own(k) };
            self.along_active[trades] = (position, entry);
            trades += usize::from(entry.abs() > NOISE);
        }
        for (count, &(position, entry)) in self.along_free[..parts].iter().enumerate() {
            free += entry * entry;
            let direction = self.directions.row(self.free[position]);
            if count == 0 {
                simd::combine(&mut self.projected, direction, |_, new| entry * new);
            } else {
                simd::add_multiple(&mut self.projected, entry, direction);
            }
        }
        Resolved { parts, trades, free }
    }

    /// A Householder reflection of the free directions leaves the normal on one of them alone, which it takes.
    #[inline(always)]
    fn activate(&mut self, entering: Active, Resolved { parts, trades, free }: Resolved) {
        let ((position, entry), inverse) = (self.along_free[parts - 1], free.recip());
        let direction = self.free[position];
        for &(position, entry) in &self.along_active[..trades] {
            simd::add_multiple(
                self.directions.row_mut(self.active[position].direction),
                -entry * inverse,
                &self.projected,
            );
        }
        if parts > 1 {
            let length = free.sqrt().copysign(entry);
            let scale = (free + length * entry).recip();
            simd::combine(self.directions.row_mut(direction), &self.projected, |own, sum| sum + length * own);
            for &(position, entry) in &self.along_free[..parts - 1] {
                let (target, mirror) = self.directions.two_rows(self.free[position], direction);
                simd::add_multiple(target, -scale * entry, mirror);
            }
        }
        simd::combine(self.directions.row_mut(direction), &self.projected, |_, sum| inverse * sum);
        self.free.remove(position);
        self.active.push(Active { direction, ..entering });
    }

    /// Its direction becomes a free one, and the step goes along that until the multiplier is zero.
    #[inline(always)]
    fn release(&mut self, position: usize) {
        let Active { index, direction, multiplier, .. } = self.active.swap_remove(position);
        if let Some(sides) = self.sides.get(index) {
            (self.lower[index], self.upper[index]) = (sides.lower, sides.upper);
        }
        let own = self.directions.row_mut(direction);
        let inverse = simd::dot(&own[..self.first_row], own).sqrt().recip();
        own.iter_mut().for_each(|entry| *entry *= inverse);
        simd::add_multiple(&mut self.step, -multiplier * inverse, own);
        for other in &mut self.active {
            let (target, own) = self.directions.two_rows(other.direction, direction);
            let overlap = simd::dot(&own[..self.first_row], target);
            if overlap.abs() > NOISE {
                simd::add_multiple(target, -overlap, own);
                other.multiplier -= multiplier * inverse * overlap;
            }
        }
        self.free.push(direction);
    }
}

/// How many entries a normal has in the free directions and in the active, and its squared length in the free.
#[derive(Clone, Copy)]
struct Resolved {
    parts: usize,
    trades: usize,
    free: f64,
}

impl Active {
    #[inline(always)]
    fn side(&self, sides: &[Interval]) -> f64 {
        if self.sign > 0.0 { sides[self.index].lower } else { sides[self.index].upper }
    }
}
