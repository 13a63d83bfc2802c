//! Van Roy and Wolsey's inequalities on a path of fixed charges. For lot sizing they give the convex hull.
//!
//! Rows are added up along the path, so that step k reads Σ w·z ≤ bₖ + Rₖ, over the switched flows z taken
//! so far and with Rₖ ≥ 0. The last step at which a switch y is on bounds all the flows, and so
//! Σ w·z ≤ Σ bₖ·y + R, with each flow's own step k and with the largest of each weight in the Rₖ.

use super::combination::Combination;
use super::knapsack::{Item, Knapsack};
use super::site::{Site, TIGHT};
use crate::numerics::Interval;
use crate::oracle::problem::as_meant;

const LONGEST_PATH: usize = 60;

/// While `on` is 0, a column is at most `leak` above its lower bound.
struct Switch {
    on: Item,
    leak: f64,
}

impl Site<'_> {
    pub fn path(&self, start: usize, sign: f64, sum: &mut Combination) -> Option<Knapsack> {
        self.start(sum, sign, start);
        let (mut used, mut flows) = (vec![start], Vec::<(usize, f64)>::new());
        let (mut cut, mut rest, mut best) = (Knapsack::default(), Vec::new(), (TIGHT, None));
        let holds = |sum: &Combination, flows: &[(usize, f64)]| {
            let noise = sum.noise();
            flows.iter().all(|&(j, weight)| sum.coefficient(j).lower >= weight && weight > noise)
        };
        while holds(sum, &flows) {
            let is_flow = |j: usize| sum.coefficient(j).lower > 0.0 && self.switch(j).is_some();
            let side = |j: usize| if is_flow(j) { 1.0 } else { self.nearer_bound(j) };
            let is_new = |j: usize| flows.iter().all(|flow| flow.0 != j);
            let step =
                sum.terms().any(|(j, _)| is_new(j) && is_flow(j)).then(|| self.knapsack(sum, 1.0, side));
            if let Some(step) = step.flatten() {
                let known = flows.len();
                self.take_flows(&step, &mut flows, &mut cut);
                if flows.len() > known {
                    step.items
                        .iter()
                        .filter(|item| item.weight < 0.0)
                        .for_each(|item| include(&mut rest, item));
                    let violation =
                        cut.violation() + rest.iter().map(|item| item.weight * item.value).sum::<f64>();
                    if violation > best.0 {
                        best = (violation, Some(Knapsack { items: [&cut.items[..], &rest].concat(), ..cut }));
                    }
                }
            }
            // What is dropped from the left is lost, so the path goes on through the largest such term.
            let merit =
                |j: usize, a: f64| if self.switch(j).is_some() { 0.0 } else { a * self.item(j, 1.0).value };
            if used.len() >= LONGEST_PATH
                || (flows.is_empty() && used.len() > 3)
                || !self.cancel(sum, &mut used, merit)
            {
                break;
            }
        }
        best.1
    }

    /// Adds w·z − b·y for each new flow at which that is positive.
    fn take_flows(&self, step: &Knapsack, flows: &mut Vec<(usize, f64)>, cut: &mut Knapsack) {
        let demand = step.capacity.max(0.0);
        for item in step.items.iter().filter(|item| item.weight > 0.0 && item.sign > 0.0) {
            let Some(j) = item.row.leading_column().filter(|&j| item.row == self.item(j, 1.0).row) else {
                continue;
            };
            let Some(Switch { on, leak }) = self.switch(j) else { continue };
            let weight = item.weight;
            if flows.iter().all(|flow| flow.0 != j) && weight * item.value > demand * on.value + 1e-9 {
                flows.push((j, weight));
                cut.items.extend([item.weighing(weight), on.weighing(-demand)]);
                cut.capacity = (Interval::point(leak) * weight + cut.capacity).upper;
            }
        }
    }

    /// Of those that a column has, the one that is least on.
    fn switch(&self, column: usize) -> Option<Switch> {
        let meant = |a: f64| as_meant(Interval::point(a));
        let switches = self.links[column].iter().filter_map(|link| {
            let (y, slope) = link.integer;
            let on = self.item(y, -slope.signum() * link.own.signum());
            let when_off = (link.row.sides + meant(slope) * -on.side()) / meant(link.own);
            let leak = (when_off + -self.relaxation.bounds[column].lower).upper;
            (on.side().is_finite() && leak <= 1e-9).then_some(Switch { on, leak: leak.max(0.0) })
        });
        switches.min_by(|a, b| a.on.value.total_cmp(&b.on.value))
    }
}

/// Keeps the lowest weight of each quantity.
fn include(rest: &mut Vec<Item>, item: &Item) {
    match rest.iter_mut().find(|known| known.sign == item.sign && known.row == item.row) {
        Some(known) => known.weight = known.weight.min(item.weight),
        None => rest.push(*item),
    }
}
