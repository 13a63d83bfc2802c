//! Lifted covers: binaries that together exceed a row's capacity cannot all be 1.
//!
//! By Balas's lifting, any other binary that weighs as much as the h heaviest of the cover counts h times.

use super::combination::Combination;
use super::knapsack::Knapsack;
use super::site::{Site, TIGHT};
use crate::numerics::Interval;

impl Site<'_> {
    pub fn cover(&self, row: usize, sum: &mut Combination) -> Option<Knapsack> {
        self.start(sum, 1.0, row);
        sum.terms().filter(|&(j, _)| self.integer[j]).nth(2)?;
        [1.0, -1.0]
            .into_iter()
            .find_map(|sign| lifted_cover(self.knapsack(sum, sign, |j| self.nearer_bound(j))?))
    }
}

fn lifted_cover(mut knapsack: Knapsack) -> Option<Knapsack> {
    for k in 0..knapsack.items.len() {
        if knapsack.items[k].weight < 0.0 {
            knapsack.items[k].row.sides.is_bounded().then_some(())?;
            knapsack.complement(k);
        }
    }
    let Knapsack { mut items, capacity } = knapsack;
    items.retain(|item| item.integer && item.row.sides.width() == 1.0 && item.weight > 0.0);
    items.sort_by(|a, b| ((1.0 - a.value) / a.weight).total_cmp(&((1.0 - b.value) / b.weight)));
    let mut load = Interval::ZERO;
    let mut size = 1 + items.iter().position(|item| {
        load += Interval::point(item.weight);
        load.lower > capacity
    })?;
    items[..size].sort_by(|a, b| b.value.total_cmp(&a.value));
    for k in (0..size).rev() {
        if size > 1 && (load + -items[k].weight).lower > capacity {
            load = load + -items[k].weight;
            size -= 1;
            items.swap(k, size);
        }
    }
    items[..size].sort_by(|a, b| b.weight.total_cmp(&a.weight));
    let running = |sum: &mut Interval, weight: f64| {
        *sum += Interval::point(weight);
        Some(sum.upper)
    };
    let heaviest: Vec<f64> =
        items[..size].iter().map(|item| item.weight).scan(Interval::ZERO, running).collect();
    for (k, item) in items.iter_mut().enumerate() {
        item.weight = if k < size { 1.0 } else { heaviest.partition_point(|&sum| sum <= item.weight) as f64 };
    }
    Some(Knapsack { items, capacity: size as f64 - 1.0 }).filter(|cut| cut.violation() > TIGHT)
}
