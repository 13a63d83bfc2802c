//! The point to be cut off, and the ways from rows to a knapsack and from a knapsack to a cut.

use super::Cut;
use super::combination::Combination;
use super::knapsack::{Item, Knapsack};
use crate::numerics::Interval;
use crate::numerics::interval::power_of_two;
use crate::numerics::lp::{Row, is_fixed};
use crate::oracle::relaxation::{Relaxation, Shape};

/// Where columns are about 1, a distance below this is none.
pub const TIGHT: f64 = 1e-6;
const LEAST_DEPTH: f64 = 1e-4;
/// No coefficient of a cut is a smaller share of its largest.
const SMALLEST_COEFFICIENT: f64 = 1e-6;
const LONGEST_ROW: usize = 500;

/// A variable bound: a row on a continuous column and an integer one, which bounds the first by the second.
#[derive(Clone, Copy)]
pub struct Link {
    pub row: Row,
    pub own: f64,
    pub integer: (usize, f64),
}

pub struct Site<'a> {
    pub relaxation: &'a Relaxation,
    pub x: &'a [f64],
    /// Of every column. A product of integers is one too.
    pub integer: Vec<bool>,
    pub links: Vec<Vec<Link>>,
    /// Of each of the problem's rows, the distance to its nearer side. It is infinite for a link.
    slacks: Vec<f64>,
    /// Of each continuous column, the distance to its nearest bound, and the link that is that bound.
    pub room: Vec<(f64, Option<usize>)>,
}

impl<'a> Site<'a> {
    pub fn new(relaxation: &'a Relaxation, x: &'a [f64]) -> Self {
        let mut integer = relaxation.integer.clone();
        for term in &relaxation.terms {
            integer.push(match term.shape {
                Shape::Square(i) => integer[i],
                Shape::Product(i, j) => integer[i] && integer[j],
                Shape::FormSquare(_) | Shape::Ratio(_) => false,
            });
        }
        let room = relaxation.bounds.iter().zip(x).map(|(range, &x)| (distance(*range, x), None)).collect();
        let mut site =
            Self { relaxation, x, integer, links: vec![Vec::new(); x.len()], slacks: Vec::new(), room };
        for row in &relaxation.rows {
            let is_link = site.add_link(row);
            site.slacks.push(if is_link { f64::INFINITY } else { distance(row.sides, site.activity(row)) });
        }
        relaxation.implications.iter().for_each(|row| _ = site.add_link(row));
        site
    }

    pub fn tight_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.slacks.len()).filter(|&r| self.slacks[r] <= 0.05 && self.length(r) <= LONGEST_ROW)
    }

    /// Makes `sum` one of the problem's rows.
    pub fn start(&self, sum: &mut Combination, y: f64, row: usize) {
        sum.clear();
        self.add(sum, y, &self.relaxation.rows[row]);
    }

    /// Adds y times the row as an equation, with a slack from its nearer side.
    pub fn add(&self, sum: &mut Combination, y: f64, row: &Row) {
        sum.add_terms(y, row, &self.relaxation.forms);
        if is_fixed(row.sides) {
            return sum.side += row.sides * y;
        }
        let activity = self.activity(row);
        let slack = Item::new(*row, nearer_side(row.sides, activity), activity, false);
        sum.side += Interval::point(slack.side()) * y;
        sum.slacks.push(slack.weighing(-y * slack.sign));
    }

    /// Takes the continuous column of most `merit` out of the sum, by a tight row that is not yet `used`.
    pub fn cancel(
        &self,
        sum: &mut Combination,
        used: &mut Vec<usize>,
        merit: impl Fn(usize, f64) -> f64,
    ) -> bool {
        let noise = sum.noise();
        let columns = sum.terms().filter(|&(j, a)| !self.integer[j] && a.magnitude() > noise);
        let options = columns
            .map(|(j, a)| (merit(j, a.middle()), j))
            .filter(|&(merit, _)| merit > TIGHT)
            .filter_map(|(merit, j)| {
                let rows = self.relaxation.rows_with(j).take(LONGEST_ROW);
                let usable = rows.filter(|r| self.slacks[*r] <= TIGHT && !used.contains(r));
                Some((
                    merit,
                    j,
                    usable.min_by_key(|&r| self.length(r)).filter(|&r| self.length(r) <= LONGEST_ROW)?,
                ))
            });
        let Some((_, column, r)) = options.max_by(|a, b| a.0.total_cmp(&b.0)) else { return false };
        let row = &self.relaxation.rows[r];
        let own = self
            .relaxation
            .forms
            .entries(row.form())
            .find(|entry| entry.0 == column)
            .map_or(1.0, |entry| entry.1);
        self.add(sum, -sum.coefficient(column).middle() / own, row);
        used.push(r);
        true
    }

    /// sign·sum ≤ its side, with each column measured from the bound that `side_of` gives it.
    pub fn knapsack(&self, sum: &Combination, sign: f64, side_of: impl Fn(usize) -> f64) -> Option<Knapsack> {
        let (mut capacity, noise) = (sum.side * sign, sum.noise());
        let mut items: Vec<_> = sum.slacks.iter().map(|slack| slack.weighing(sign * slack.weight)).collect();
        for (j, a) in sum.terms().map(|(j, a)| (j, a * sign)) {
            let range = self.relaxation.bounds[j];
            if range.is_point() || (a.magnitude() <= noise && (a * range).magnitude() <= 1e3 * noise) {
                capacity += -(a * range);
                continue;
            }
            let item = self.item(j, side_of(j));
            capacity += a * -item.side();
            items.push(item.weighing((a * item.sign).lower));
        }
        (capacity.upper.is_finite() && items.iter().all(|item| item.side().is_finite()))
            .then_some(Knapsack { items, capacity: capacity.upper })
    }

    /// A column, measured from its lower bound or its upper.
    pub fn item(&self, column: usize, sign: f64) -> Item {
        let range = self.relaxation.bounds[column];
        let whole =
            if self.integer[column] { Interval::new(range.lower.floor(), range.upper.ceil()) } else { range };
        Item::new(Row::short([(column, 1.0)], whole), sign, self.x[column], self.integer[column])
    }

    pub fn nearer_bound(&self, column: usize) -> f64 {
        nearer_side(self.relaxation.bounds[column], self.x[column])
    }

    /// The knapsack in the columns, if it cuts the point off by enough.
    pub fn cut(&self, knapsack: &Knapsack, sum: &mut Combination) -> Option<Cut> {
        sum.clear();
        let mut side = Interval::point(knapsack.capacity);
        for item in knapsack.items.iter().filter(|item| item.weight != 0.0) {
            sum.add_terms(item.weight * item.sign, &item.row, &self.relaxation.forms);
            side += Interval::point(item.side()) * (item.weight * item.sign);
        }
        let scale =
            power_of_two(sum.terms().fold(1e-100, |largest: f64, (_, a)| largest.max(a.magnitude()))).recip();
        side = side * scale;
        let mut entries = Vec::new();
        for (j, exact) in sum.terms().map(|(j, a)| (j, a * scale)) {
            // On an unbounded range only one end of the enclosure is safe.
            let (least, range) = (SMALLEST_COEFFICIENT, self.relaxation.bounds[j]);
            let choices = if exact.magnitude() < least {
                [0.0, -least, least]
            } else {
                [exact.middle(), exact.lower, exact.upper]
            };
            let charged = choices.into_iter().map(|a| (a, (-exact + a) * range));
            let (a, charge) = charged.into_iter().find(|(_, charge)| charge.upper <= LEAST_DEPTH)?;
            side += charge;
            entries.extend((a != 0.0).then_some((j, a)));
        }
        entries.sort_unstable_by_key(|entry| entry.0);
        let (side, norm) = (side.upper, entries.iter().map(|(_, a)| a * a).sum::<f64>().sqrt());
        let depth = (entries.iter().map(|&(j, a)| a * self.x[j]).sum::<f64>() - side) / norm;
        (depth > LEAST_DEPTH && depth.is_finite()).then_some(Cut { entries, side, norm, depth })
    }

    fn activity(&self, row: &Row) -> f64 {
        let mut activity = 0.0;
        row.for_each(&self.relaxation.forms, |j, a| activity += a * self.x[j]);
        activity
    }

    fn length(&self, row: usize) -> usize {
        self.relaxation.forms.entries(self.relaxation.rows[row].form()).len()
    }

    /// Returns whether the row is one.
    fn add_link(&mut self, row: &Row) -> bool {
        if self.relaxation.forms.entries(row.form()).len() > 2 {
            return false;
        }
        let mut entries = Vec::new();
        row.for_each(&self.relaxation.forms, |j, a| entries.push((j, a)));
        entries.sort_by_key(|entry| self.integer[entry.0]);
        let [(column, own), integer] = entries[..] else { return false };
        let is_link = !self.integer[column] && self.integer[integer.0];
        if is_link {
            let room = distance(row.sides, self.activity(row)) / own.abs();
            // A tie with the column's own bound goes to the link, which brings an integer in.
            if room <= self.room[column].0 + if self.room[column].1.is_some() { -TIGHT } else { TIGHT } {
                self.room[column] = (room, Some(self.links[column].len()));
            }
            self.links[column].push(Link { row: *row, own, integer });
        }
        is_link
    }
}

fn distance(sides: Interval, value: f64) -> f64 {
    (value - sides.lower).min(sides.upper - value).max(0.0)
}

/// +1 for the lower, and −1 for the upper.
fn nearer_side(sides: Interval, value: f64) -> f64 {
    if value - sides.lower <= sides.upper - value { 1.0 } else { -1.0 }
}
