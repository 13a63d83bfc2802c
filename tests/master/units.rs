//! Small random planning problems in several units, against enumeration.

use copocut::master::{Ending, Method, Options, Report};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::{proving, run, seeds};

const PLANTS: usize = 3;
const MOST_LOTS: u32 = 3;

/// Plants are built in lots, after a set-up. Each scenario then meets its demand from them, from standby
/// units that come whole, and at a penalty.
pub struct Plan {
    /// For each plant: a lot's size, a lot's price, the set-up's price, and the price of running.
    plants: [[f64; 4]; PLANTS],
    pub demands: Vec<f64>,
    /// The size and the price of a standby unit. With them, a plant has at most one lot.
    standby: Option<(f64, f64)>,
    /// `None` if demand must be met.
    penalty: Option<f64>,
}

impl Plan {
    pub fn draw(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut draw = |low: f64, high: f64| random.random_range(low..high);
        Self {
            plants: [0; PLANTS].map(|_| [draw(5.0, 20.0), draw(10.0, 60.0), draw(0.0, 50.0), draw(1.0, 9.0)]),
            demands: (0..5).map(|_| draw(5.0, 60.0)).collect(),
            standby: (seed % 3 == 2).then(|| (draw(4.0, 9.0), draw(50.0, 90.0))),
            penalty: (seed % 3 != 1).then(|| draw(12.0, 40.0)),
        }
    }

    fn most_lots(&self) -> u32 {
        if self.standby.is_some() { 1 } else { MOST_LOTS }
    }

    /// With every cost times `money`, and every quantity times `amount`.
    pub fn instance(&self, money: f64, amount: f64) -> Value {
        let lots = |i: usize| json!({"name": format!("lots{i}"), "type": "integer", "lower": 0, "upper": self.most_lots()});
        let (mut variables, mut costs, mut rows) = (vec![], json!({}), vec![]);
        for (i, [_, price, set_up, _]) in self.plants.iter().enumerate() {
            let (count, open, capacity) = (format!("lots{i}"), format!("open{i}"), format!("capacity{i}"));
            variables.extend([
                lots(i),
                json!({"name": open, "type": "binary"}),
                json!({"name": capacity, "lower": 0}),
            ]);
            (costs[&count], costs[&open]) = (json!(money * price), json!(money * set_up));
            rows.push(json!({"linear": {&count: 1, &open: -f64::from(MOST_LOTS)}, "upper": 0}));
            rows.push(json!({"linear": {&capacity: 1, &count: -amount * self.plants[i][0]}, "upper": 0}));
        }
        let master = json!({"variables": variables, "objective": {"linear": costs}, "constraints": rows});
        let scenario = |(s, demand): (usize, &f64)| {
            let (mut variables, mut costs, mut supply, mut rows) = (vec![], json!({}), json!({}), vec![]);
            let mut first_stage = vec![];
            for (i, [size, _, _, price]) in self.plants.iter().enumerate() {
                let (link, size) = match self.standby {
                    Some(_) => (lots(i), amount * size),
                    None => (json!({"name": format!("capacity{i}"), "lower": 0}), 1.0),
                };
                let (name, output) = (link["name"].as_str().unwrap().to_owned(), format!("output{i}"));
                variables.extend([link, json!({"name": output, "lower": 0})]);
                (costs[&output], supply[&output]) = (json!(money * price / amount), json!(1));
                rows.push(json!({"linear": {&output: 1, &name: -size}, "upper": 0}));
                first_stage.push(name);
            }
            if let Some((size, price)) = self.standby {
                variables.push(json!({"name": "standby", "type": "integer", "lower": 0, "upper": 20}));
                (costs["standby"], supply["standby"]) = (json!(money * price), json!(amount * size));
            }
            if let Some(penalty) = self.penalty {
                variables.push(json!({"name": "short", "lower": 0}));
                (costs["short"], supply["short"]) = (json!(money * penalty / amount), json!(1));
            }
            rows.push(json!({"linear": supply, "lower": amount * demand}));
            json!({"name": format!("s{s}"), "weight": 0.2, "first_stage": first_stage,
                   "model": {"variables": variables, "objective": {"linear": costs}, "constraints": rows}})
        };
        json!({"master": master, "blocks": self.demands.iter().enumerate().map(scenario).collect::<Vec<_>>()})
    }

    pub fn choices(&self) -> impl Iterator<Item = [f64; PLANTS]> {
        let base = self.most_lots() + 1;
        (0..base.pow(3)).map(move |k| [k % base, k / base % base, k / base / base].map(f64::from))
    }

    pub fn building_cost(&self, lots: [f64; PLANTS]) -> f64 {
        self.plants.iter().zip(lots).map(|(plant, lots)| plant[1] * lots + plant[2] * lots.min(1.0)).sum()
    }

    /// By merit order, for each number of standby units.
    pub fn running_cost(&self, lots: [f64; PLANTS], demand: f64) -> f64 {
        let mut offers: Vec<_> =
            self.plants.iter().zip(lots).map(|(plant, lots)| (plant[3], plant[0] * lots)).collect();
        offers.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (size, price) = self.standby.unwrap_or_default();
        let cost = |units: f64| {
            let (mut left, mut cost) = ((demand - units * size).max(0.0), units * price);
            for &(price, capacity) in &offers {
                (cost, left) = (cost + price * left.min(capacity), (left - capacity).max(0.0));
            }
            if left > 0.0 { cost + left * self.penalty.unwrap_or(f64::INFINITY) } else { cost }
        };
        (0..=20).map(f64::from).map(cost).fold(f64::INFINITY, f64::min)
    }

    pub fn cost(&self, lots: [f64; PLANTS]) -> f64 {
        self.building_cost(lots)
            + self.demands.iter().map(|&demand| 0.2 * self.running_cost(lots, demand)).sum::<f64>()
    }
}

pub fn lots(report: &Report) -> [f64; PLANTS] {
    [0, 1, 2].map(|i| report.x.as_ref().unwrap()[&format!("lots{i}")])
}

/// The tolerance is relative however small the optimum is, and no bound on the way passes that.
#[track_caller]
pub fn assert_optimum(report: &Report, optimum: f64) {
    assert_eq!(report.status, Ending::Optimal, "{optimum}: {report:?}");
    let bounds = report.history.iter().filter_map(|state| state.lower_bound);
    assert!(
        bounds.into_iter().all(|bound| bound <= optimum + 1e-12 * optimum.abs()),
        "{optimum}: {report:?}"
    );
    for bound in [report.lower_bound, report.upper_bound] {
        assert!((bound.unwrap() / optimum - 1.0).abs() <= 1.1e-4, "{optimum}: {report:?}");
    }
}

#[test]
fn no_change_of_units_changes_a_decision_or_much_of_the_work() {
    for seed in seeds() {
        let plan = Plan::draw(seed);
        let optimum = plan.choices().map(|lots| plan.cost(lots)).fold(f64::INFINITY, f64::min);
        for method in [Method::Auto, Method::BranchAndCut, Method::Level, Method::Extensive] {
            let mut rounds = vec![];
            for (money, amount) in [(1.0, 1.0), (1e8, 1.0), (1e-8, 1.0), (1.0, 1e6), (1e7, 1e4), (1e3, 1e-3)]
            {
                println!("seed {seed}, {method:?}, money {money:e}, amount {amount:e}");
                let report = run(&plan.instance(money, amount), &Options { method, ..proving() });
                if optimum.is_infinite() {
                    assert_eq!(report.status, Ending::Infeasible);
                    continue;
                }
                assert_optimum(&report, money * optimum);
                assert!(plan.cost(lots(&report)) <= optimum * (1.0 + 1.1e-4));
                rounds.push(report.rounds);
            }
            // The other methods divide their time by the clock.
            assert!(
                method != Method::Level || rounds.iter().all(|&count| count <= 20 + 3 * rounds[0]),
                "{rounds:?}"
            );
        }
    }
}

/// min scale·Σ (x − centre)² is least at the mean, however flat it is.
#[test]
fn a_curved_objective_has_one_minimiser_at_every_scale() {
    for seed in seeds() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let centres = [0; 4].map(|_| random.random_range(-5.0..5.0));
        let mean = centres.iter().sum::<f64>() / 4.0;
        for scale in [1e-8, 1.0, 1e8] {
            let scenario = |(s, centre): (usize, &f64)| {
                json!({"name": format!("s{s}"), "first_stage": ["x"], "model": {
                    "variables": [{"name": "x", "lower": -9, "upper": 9}, {"name": "y"}],
                    "objective": {"quadratic": [["y", "y", scale]]},
                    "constraints": [{"linear": {"x": 1, "y": -1}, "lower": centre, "upper": centre}]}})
            };
            let blocks: Vec<_> = centres.iter().enumerate().map(scenario).collect();
            let report = run(&json!({"blocks": blocks}), &proving());
            assert_optimum(
                &report,
                scale * centres.iter().map(|centre| (centre - mean).powi(2)).sum::<f64>(),
            );
            assert!((report.x.unwrap()["x"] - mean).abs() < 0.06);
        }
    }
}
