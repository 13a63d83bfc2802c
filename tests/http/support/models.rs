//! Blocks whose value functions are known. Each has the one first-stage variable `x`, in [0, 1].

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Map, Value, json};

/// min −scale·y² on x + y = 1. So φ = −scale·(1 − x)², and its envelope is scale·(x − 1).
pub fn segment(name: &str, scale: f64) -> Value {
    json!({"name": name, "first_stage": ["x"], "model": {
        "variables": [{"name": "x", "lower": 0}, {"name": "y", "lower": 0}],
        "objective": {"quadratic": [["y", "y", -scale]]},
        "constraints": [{"linear": {"x": 1, "y": 1}, "lower": 1, "upper": 1}],
    }})
}

/// min −y on y ≥ x, so φ = −∞.
pub fn bottomless(name: &str) -> Value {
    json!({"name": name, "first_stage": ["x"], "model": {
        "variables": [{"name": "x", "lower": 0, "upper": 1}, {"name": "y"}],
        "objective": {"linear": {"y": -1}},
        "constraints": [{"linear": {"x": -1, "y": 1}, "lower": 0}],
    }})
}

/// A market split problem (Cornuéjols and Dawande), which no tree search finishes within hours:
/// min x + the slack needed to split 8 rows of 70 random numbers in halves with one choice of columns.
pub fn endless(name: &str) -> Value {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut variables = vec![json!({"name": "x", "lower": 0, "upper": 1})];
    variables.extend((0..70).map(|j| json!({"name": format!("z{j}"), "type": "binary"})));
    let mut cost = Map::from_iter([("x".into(), json!(1))]);
    let mut rows = vec![];
    for i in 0..8 {
        let entries: Vec<u32> = (0..70).map(|_| random.random_range(0..100)).collect();
        let mut linear: Map<_, _> =
            entries.iter().enumerate().map(|(j, a)| (format!("z{j}"), json!(a))).collect();
        for (slack, sign) in [(format!("over{i}"), -1), (format!("under{i}"), 1)] {
            variables.push(json!({"name": slack, "lower": 0, "upper": ENDLESS_SLACK}));
            linear.insert(slack.clone(), json!(sign));
            cost.insert(slack, json!(1));
        }
        let half = entries.iter().sum::<u32>() / 2;
        rows.push(json!({"linear": linear, "lower": half, "upper": half}));
    }
    let model = json!({"variables": variables, "objective": {"linear": cost}, "constraints": rows});
    json!({"name": name, "first_stage": ["x"], "model": model})
}

/// More than half of any row of [`endless`], so that every choice of columns is feasible.
const ENDLESS_SLACK: u32 = 3500;

pub fn instance(blocks: impl IntoIterator<Item = Value>) -> Value {
    json!({"blocks": Vec::from_iter(blocks)})
}
