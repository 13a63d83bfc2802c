//! Blocks whose value functions are known. Each has the one first-stage variable `x`, mostly in [0, 1].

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

/// A [`segment`] with idle variables, so that a few uploads of it are worth a checkpoint.
pub fn bulky(name: &str, scale: f64) -> Value {
    let mut block = segment(name, scale);
    let idle = (0..1000).map(|j| json!({"name": format!("{j:_>250}"), "lower": 0, "upper": 0}));
    block["model"]["variables"].as_array_mut().unwrap().extend(idle);
    block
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
/// min x + the slack by which one choice of 70 columns misses the sides of 8 rows of random numbers. The sides
/// are those of a hidden choice, so φ(x) = x.
pub fn endless(name: &str) -> Value {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut variables = vec![json!({"name": "x", "lower": 0, "upper": 1})];
    variables.extend((0..70).map(|j| json!({"name": format!("z{j}"), "type": "binary"})));
    let mut cost = Map::from_iter([("x".into(), json!(1))]);
    let hidden: Vec<u32> = (0..70).map(|_| random.random_range(0..2)).collect();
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
        let side: u32 = entries.iter().zip(&hidden).map(|(a, z)| a * z).sum();
        rows.push(json!({"linear": linear, "lower": side, "upper": side}));
    }
    let model = json!({"variables": variables, "objective": {"linear": cost}, "constraints": rows});
    json!({"name": name, "first_stage": ["x"], "model": model})
}

/// More than any row of [`endless`], so that every choice of columns is feasible.
const ENDLESS_SLACK: u32 = 7000;

/// Production with a convex cost meets each period's demand. Here `x` is the opening stock, in [0, 10].
pub fn inventory(name: &str, periods: usize) -> Value {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut variables = vec![json!({"name": "x", "lower": 0, "upper": 10})];
    let (mut linear, mut squares, mut rows, mut opening) = (Map::new(), vec![], vec![], "x".to_owned());
    for t in 0..periods {
        let (made, kept, demand) = (format!("made{t}"), format!("kept{t}"), random.random_range(2..12));
        variables.extend([json!({"name": made, "lower": 0, "upper": 12}), json!({"name": kept, "lower": 0})]);
        linear.extend([(made.clone(), json!(random.random_range(1.0..3.0))), (kept.clone(), json!(0.1))]);
        squares.push(json!([made, made, 0.1]));
        rows.push(json!({"linear": {opening: 1, made: 1, &kept: -1}, "lower": demand, "upper": demand}));
        opening = kept;
    }
    let objective = json!({"linear": linear, "quadratic": squares});
    let model = json!({"variables": variables, "objective": objective, "constraints": rows});
    json!({"name": name, "first_stage": ["x"], "model": model})
}

pub fn instance(blocks: impl IntoIterator<Item = Value>) -> Value {
    json!({"blocks": Vec::from_iter(blocks)})
}
