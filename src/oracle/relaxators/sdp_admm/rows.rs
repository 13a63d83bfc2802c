//! The linear rows on Y: the model's, the diagonal's, and cuts that are added as they are violated.

use std::ops::Range;

use nalgebra::DMatrix;

use super::frame::{Entries, Frame};
use crate::numerics::Interval;
use crate::oracle::monitor::{Monitor, Part};
use crate::oracle::problem::{Infeasible, Problem};

/// Of a cut that is added, where entries of Y are at most 1.
const LEAST_VIOLATION: f64 = 1e-3;
/// The most that one round adds.
const CUTS_PER_VARIABLE: usize = 12;
const TRIANGLES_PER_ENTRY: u8 = 2;
const SIGNS: [[f64; 3]; 4] = [[1.0, 1.0, 1.0], [-1.0, 1.0, 1.0], [1.0, -1.0, 1.0], [1.0, 1.0, -1.0]];

/// What a row says, in places of Y.
#[derive(Clone, Copy, PartialEq)]
pub enum Name {
    Diagonal(usize),
    Model(usize),
    /// Σ sᵢsⱼ·Yᵢⱼ ≥ −1 over three places with signs. With the first place it is McCormick's row.
    Triangle([(usize, f64); 3]),
    /// RLT: a linear row's distance from its lower side (+1) or upper (−1), times 1 + sign·u. An equation has
    /// the side 0, and is multiplied by u.
    Product {
        row: usize,
        side: f64,
        place: usize,
        sign: f64,
    },
}

pub struct Row {
    pub name: Name,
    entries: Range<usize>,
    pub sides: Interval,
    /// Squared, as a symmetric matrix.
    norm: f64,
    pub multiplier: f64,
}

/// (place, coefficient), the sides, and whether those are as good as equal.
type Linear = (Vec<(usize, f64)>, Interval, bool);

pub struct Rows {
    pub rows: Vec<Row>,
    /// (entry, coefficient, the same as an entry of a symmetric matrix)
    entries: Vec<(u32, f64, f64)>,
    /// For each of the model's rows, if it is linear and may bind.
    linear: Vec<Option<Linear>>,
    order: usize,
}

impl Rows {
    /// `is_at_ends` says of a variable whether only the ends of its range matter.
    pub fn new(
        problem: &Problem,
        bounds: &[Interval],
        frame: &Frame,
        is_at_ends: impl Fn(usize) -> bool,
    ) -> Result<Self, Infeasible> {
        let mut rows =
            Self { rows: Vec::new(), entries: Vec::new(), linear: Vec::new(), order: frame.order() };
        for (r, row) in problem.rows.iter().enumerate() {
            let (entries, rest) = frame.linearise(&row.body);
            let (sides, reach) =
                (row.sides - rest, entries.iter().map(|entry| entry.1.abs()).sum::<f64>() * (1.0 + 1e-9));
            if sides.clamp(0.0).abs() > reach {
                return Err(Infeasible);
            }
            let binds = reach > 0.0 && (sides.lower > -reach || sides.upper < reach);
            let in_places = || entries.iter().map(|&(entry, a)| (entry / rows.order, a)).collect();
            rows.linear.push((binds && row.body.is_linear()).then(|| (in_places(), sides, row.equality)));
            if binds {
                rows.push(Name::Model(r), entries, sides, 0.0);
            }
        }
        for (place, variable) in [None].into_iter().chain(frame.variables.iter().map(Some)).enumerate() {
            let range = match variable {
                None => Interval::point(1.0),
                Some(&j) if is_at_ends(j) => frame.square_at_ends(j, bounds[j]),
                Some(_) => Interval::new(f64::NEG_INFINITY, 1.0),
            };
            rows.push(Name::Diagonal(place), vec![(frame.entry(place, place), 1.0)], range, 0.0);
        }
        Ok(rows)
    }

    pub fn entries(&self, row: &Row) -> impl Iterator<Item = (usize, f64)> {
        self.entries[row.entries.clone()].iter().map(|&(entry, a, _)| (entry as usize, a))
    }

    pub fn size(&self) -> usize {
        self.entries.len()
    }

    /// Adds a cut, or gives one of the first rows its multiplier.
    pub fn add(&mut self, name: Name, multiplier: f64) {
        let entry = |a: usize, b: usize| a.min(b) + self.order * a.max(b);
        match name {
            Name::Diagonal(_) | Name::Model(_) => self
                .rows
                .iter_mut()
                .find(|row| row.name == name)
                .into_iter()
                .for_each(|row| row.multiplier = multiplier),
            Name::Triangle([a, b, c]) => {
                let entries = [(a, b), (a, c), (b, c)].map(|(p, q)| (entry(p.0, q.0), p.1 * q.1));
                self.push(name, entries.into(), Interval::new(-1.0, f64::INFINITY), multiplier);
            }
            Name::Product { row, side, place, sign } => {
                let Some((terms, sides, _)) = &self.linear[row] else { return };
                let end = if side == 0.0 {
                    sides.middle()
                } else if side > 0.0 {
                    sides.lower
                } else {
                    sides.upper
                };
                let mut entries: Entries =
                    terms.iter().map(|&(other, a)| (entry(other, place), sign * a)).collect();
                let mut own = -sign * end;
                for &(other, a) in terms.iter().filter(|_| side != 0.0) {
                    if other == place { own += a } else { entries.push((entry(0, other), a)) }
                }
                entries.push((entry(0, place), own));
                let rounding = Interval::new(-f64::EPSILON, f64::EPSILON) * own.abs();
                let sides = match side {
                    0.0 => Interval::new(-1.0, 1.0) * (*sides + -end).magnitude(),
                    _ => Interval::new(0.0, f64::INFINITY) * side + end,
                };
                self.push(name, entries, sides + rounding, multiplier);
            }
        }
    }

    /// One sweep of Hildreth's method, which brings `y` towards its projection on the rows.
    pub fn sweep(&mut self, y: &mut [f64]) {
        for row in &mut self.rows {
            let entries = &self.entries[row.entries.clone()];
            let activity: f64 = entries.iter().map(|&(entry, a, _)| a * y[entry as usize]).sum();
            let alone = activity - row.multiplier * row.norm;
            let multiplier = (row.sides.clamp(alone) - alone) / row.norm;
            let step = multiplier - std::mem::replace(&mut row.multiplier, multiplier);
            if step != 0.0 {
                entries.iter().for_each(|&(entry, _, spread)| y[entry as usize] += step * spread);
            }
        }
    }

    /// Makes `sum` the upper triangle of Σ multiplier·row.
    pub fn combine(&self, sum: &mut [f64]) {
        sum.fill(0.0);
        for row in self.rows.iter().filter(|row| row.multiplier != 0.0) {
            self.entries[row.entries.clone()]
                .iter()
                .for_each(|&(entry, _, spread)| sum[entry as usize] += row.multiplier * spread);
        }
    }

    /// Drops the cuts that have no multiplier, and adds those that the symmetric `y` violates most.
    pub fn separate(&mut self, y: &DMatrix<f64>, monitor: &Monitor) {
        self.rows
            .retain(|row| row.multiplier != 0.0 || matches!(row.name, Name::Diagonal(_) | Name::Model(_)));
        let mut end = 0;
        for row in &mut self.rows {
            self.entries.copy_within(row.entries.clone(), end);
            row.entries = end..end + row.entries.len();
            end = row.entries.end;
        }
        self.entries.truncate(end);

        let (most, mut violated) = (CUTS_PER_VARIABLE * self.order, Vec::new());
        if let Some(_timer) = monitor.call(Part::SdpTriangle) {
            violated_triangles(y, 4 * most, &mut violated);
        }
        if self.linear.iter().any(Option::is_some)
            && let Some(_timer) = monitor.call(Part::SdpRlt)
        {
            self.violated_products(y, &mut violated);
        }
        violated.sort_by(|a, b| b.0.total_cmp(&a.0));
        let key = |name: &Name| match *name {
            Name::Triangle([a, b, c]) => (a.0, b.0, c.0, (a.1 * b.1) as i8, (a.1 * c.1) as i8),
            Name::Product { row, side, place, sign } => (usize::MAX, row, place, side as i8, sign as i8),
            Name::Diagonal(_) | Name::Model(_) => (0, 0, 0, 0, 0),
        };
        let mut known: Vec<_> = self.rows.iter().map(|row| key(&row.name)).collect();
        known.sort_unstable();
        let (mut uses, last) = (DMatrix::<u8>::zeros(self.order, self.order), self.rows.len() + most);
        for (_, name) in violated.into_iter().filter(|(_, name)| known.binary_search(&key(name)).is_err()) {
            if let Name::Triangle([(a, _), (b, _), (c, _)]) = name {
                let pairs = [(a, b), (a, c), (b, c)];
                if pairs.iter().any(|&pair| pair.0 > 0 && uses[pair] >= TRIANGLES_PER_ENTRY) {
                    continue;
                }
                pairs.iter().for_each(|&pair| uses[pair] = uses[pair].saturating_add(1));
            }
            if self.rows.len() < last {
                self.add(name, 0.0);
                monitor.succeed(if matches!(name, Name::Triangle(_)) {
                    Part::SdpTriangle
                } else {
                    Part::SdpRlt
                });
            }
        }
    }

    fn violated_products(&self, y: &DMatrix<f64>, violated: &mut Vec<(f64, Name)>) {
        for (row, (terms, sides, equality)) in
            self.linear.iter().enumerate().filter_map(|(r, row)| Some((r, row.as_ref()?)))
        {
            let times = |place: usize| terms.iter().map(|&(other, a)| a * y[(other, place)]).sum::<f64>();
            let (activity, norm) = (times(0), terms.iter().map(|term| term.1 * term.1).sum::<f64>().sqrt());
            for place in 1..self.order {
                let (product, u) = (times(place), y[(0, place)]);
                let mut offer = |violation: f64, side: f64, sign: f64| {
                    if violation > LEAST_VIOLATION * norm {
                        violated.push((2.0 * violation / norm, Name::Product { row, side, place, sign }));
                    }
                };
                if *equality {
                    offer((product - sides.middle() * u).abs(), 0.0, 1.0);
                    continue;
                }
                for (side, end) in
                    [(1.0, sides.lower), (-1.0, sides.upper)].into_iter().filter(|(_, end)| end.is_finite())
                {
                    [1.0, -1.0].into_iter().for_each(|sign| {
                        offer(-side * (activity - end + sign * (product - end * u)), side, sign)
                    });
                }
            }
        }
    }

    fn push(&mut self, name: Name, entries: Entries, sides: Interval, multiplier: f64) {
        let spread = |entry: usize| if entry.is_multiple_of(self.order + 1) { 1.0 } else { 0.5 };
        let first = self.entries.len();
        self.entries.extend(entries.iter().map(|&(entry, a)| (entry as u32, a, a * spread(entry))));
        let norm = self.entries[first..].iter().map(|&(_, a, spread)| a * spread).sum::<f64>() + 1e-100;
        self.rows.push(Row { name, entries: first..self.entries.len(), sides, norm, multiplier });
    }
}

/// The `most` violated, and perhaps more.
fn violated_triangles(y: &DMatrix<f64>, most: usize, violated: &mut Vec<(f64, Name)>) {
    let (order, mut least) = (y.nrows(), LEAST_VIOLATION);
    for (b, c) in (0..order).flat_map(|c| (0..c).map(move |b| (b, c))) {
        let (bc, with_b, with_c) =
            (y[(b, c)], &y.as_slice()[b * order..][..b], &y.as_slice()[c * order..][..b]);
        for (a, (&ab, &ac)) in with_b.iter().zip(with_c).enumerate() {
            let (same, opposed) = ((ab + ac).abs() - bc, (ab - ac).abs() + bc);
            if same.max(opposed) > 1.0 + least {
                let signs =
                    SIGNS[if same > opposed { usize::from(ab + ac > 0.0) } else { 2 + usize::from(ac > ab) }];
                violated.push((
                    same.max(opposed) - 1.0,
                    Name::Triangle([(a, signs[0]), (b, signs[1]), (c, signs[2])]),
                ));
            }
        }
        if violated.len() > 2 * most {
            least = violated.select_nth_unstable_by(most, |a, b| b.0.total_cmp(&a.0)).1.0;
            violated.truncate(most);
        }
    }
}
