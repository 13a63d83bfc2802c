//! Mixed-integer rounding (MIR) cuts, after Marchand and Wolsey.
//!
//! With f the fraction of the capacity, Σ w·z ≤ b gives Σ (⌊w⌋ + (frac w − f)⁺/(1 − f))·z ≤ ⌊b⌋, in which a
//! continuous z has the weight min(w, 0)/(1 − f). The art is in the rows, the bounds and the divisor.

use super::combination::Combination;
use super::knapsack::{Item, Knapsack};
use super::site::{Site, TIGHT};
use crate::numerics::Interval;

/// For one cut: the rows that are aggregated, the divisors that are tried, and the items that are complemented.
const MOST_ROWS: usize = 5;
const MOST_DIVISORS: usize = 6;
const MOST_COMPLEMENTS: usize = 10;
/// A fraction nearer to 0 or to 1 gives a weak cut, or wild weights.
const LEAST_FRACTION: f64 = 0.02;

impl Site<'_> {
    /// From a row, to which others are added until the sum gives a cut.
    pub fn round_rows(
        &self,
        start: usize,
        sum: &mut Combination,
        spare: &mut Combination,
    ) -> Option<Knapsack> {
        self.start(sum, 1.0, start);
        let mut used = vec![start];
        loop {
            let cut = self.round(sum, spare);
            if cut.is_some() || used.len() >= MOST_ROWS || !self.cancel(sum, &mut used, |j, _| self.room[j].0)
            {
                return cut;
            }
        }
    }

    /// The better of the sum's two sides, with each continuous column measured from its nearest bound or link.
    fn round(&self, sum: &Combination, linked: &mut Combination) -> Option<Knapsack> {
        linked.copy_from(sum);
        let noise = sum.noise();
        for (j, a) in sum.terms().filter(|(_, a)| a.magnitude() > noise) {
            if let Some(link) = self.room[j].1.map(|k| &self.links[j][k]) {
                self.add(linked, -a.middle() / link.own, &link.row);
            }
        }
        let is_fractional = |j: usize| self.integer[j] && (self.x[j] - self.x[j].round()).abs() > TIGHT;
        linked.terms().any(|(j, _)| is_fractional(j)).then_some(())?;
        let side = |sign: f64| best_rounding(self.knapsack(linked, sign, |j| self.nearer_bound(j))?);
        [1.0, -1.0].into_iter().filter_map(side).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, cut)| cut)
    }
}

/// The cut, with its depth among the items.
fn best_rounding(mut knapsack: Knapsack) -> Option<(f64, Knapsack)> {
    knapsack.items.retain(|item| item.integer || item.weight < 0.0);
    let is_inside = |item: &Item| item.integer && item.value > TIGHT && item.weight.abs() > TIGHT;
    let inside: Vec<usize> = (0..knapsack.items.len()).filter(|&k| is_inside(&knapsack.items[k])).collect();
    let mut divisors = Vec::<f64>::new();
    for weight in inside.iter().map(|&k| knapsack.items[k].weight.abs()) {
        if divisors.len() < MOST_DIVISORS
            && divisors.iter().all(|known| (known - weight).abs() > TIGHT * weight)
        {
            divisors.push(weight);
        }
    }
    let deepest = |factors: &mut dyn Iterator<Item = f64>| {
        factors
            .map(|factor| (depth(&knapsack, factor), factor))
            .reduce(|a, b| if b.0 > a.0 + 1e-9 { b } else { a })
    };
    let (_, first) = deepest(&mut divisors.iter().map(|divisor| divisor.recip()))?;
    let (mut best, factor) = deepest(&mut [1.0, 2.0, 4.0, 8.0].iter().map(|times| times * first))?;
    for &k in inside.iter().take(MOST_COMPLEMENTS) {
        if knapsack.items[k].row.sides.is_bounded() {
            let before = (knapsack.items[k], knapsack.capacity);
            knapsack.complement(k);
            match depth(&knapsack, factor) {
                deeper if deeper > best + 1e-9 => best = deeper,
                _ => (knapsack.items[k], knapsack.capacity) = before,
            }
        }
    }
    (best > 1e-4).then(|| (best, rounded(knapsack, factor)))
}

/// An estimate, for [`rounded`].
fn depth(knapsack: &Knapsack, factor: f64) -> f64 {
    let capacity = factor * knapsack.capacity;
    let fraction = capacity - capacity.floor();
    if !(LEAST_FRACTION..1.0 - LEAST_FRACTION).contains(&fraction) || capacity.abs() > 1e6 {
        return f64::NEG_INFINITY;
    }
    let (mut violation, mut squares, stretch) = (-capacity.floor(), 1e-100, (1.0 - fraction).recip());
    for item in &knapsack.items {
        let w = factor * item.weight;
        let weight = if item.integer {
            w.floor() + (w - w.floor() - fraction).max(0.0) * stretch
        } else {
            w * stretch
        };
        (violation, squares) = (violation + weight * item.value, squares + weight * weight);
    }
    violation / squares.sqrt()
}

/// No continuous item may have a positive weight.
fn rounded(mut knapsack: Knapsack, factor: f64) -> Knapsack {
    let capacity = (Interval::point(knapsack.capacity) * factor).upper;
    let fraction = Interval::point(capacity) + -capacity.floor();
    let rest = -fraction + 1.0;
    for item in &mut knapsack.items {
        let w = (Interval::point(item.weight) * factor).lower;
        item.weight = if item.integer {
            let beyond = (Interval::point(w) + -w.floor() - fraction) / rest;
            (Interval::point(w.floor()) + beyond.lower.max(0.0)).lower
        } else {
            (Interval::point(w) / rest).lower
        };
    }
    Knapsack { capacity: capacity.floor(), ..knapsack }
}
