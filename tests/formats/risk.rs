//! Risk measures, and the risk-neutral instance that stands for one.

use copocut::formats::json::InstanceJson;
use copocut::model::{Block, Risk, Sense};
use serde_json::{Value, json};

use crate::support::{assert_refused, read_instance};

const WEIGHTS: [f64; 4] = [0.5, 0.3, 0.2, 0.0];
const VALUES: [f64; 4] = [4.0, -2.0, 9.0, 11.0];

/// Block k has φ(x) = VALUES[k] + x², and no decision.
fn instance(sense: &str, risk: Value, weights: [f64; 4]) -> String {
    let block = |k: usize| {
        let objective = json!({"constant": VALUES[k], "quadratic": [["x", "x", 1]]});
        let model = json!({"sense": sense, "variables": [{"name": "x"}], "objective": objective});
        json!({"name": k.to_string(), "first_stage": ["x"], "weight": weights[k], "model": model})
    };
    json!({"blocks": [block(0), block(1), block(2), block(3)], "risk": risk}).to_string()
}

/// The weighted value of a rewritten block at x = 1, by trying every whole excess.
fn value(block: &Block, threshold: f64) -> f64 {
    let (model, sign) = (&block.model, block.model.sense.sign());
    let points = (-5..40).map(|excess| [1.0, threshold, f64::from(excess)]).filter(|z| model.is_feasible(z));
    block.weight * sign * points.map(|z| sign * model.objective.value(&z)).fold(f64::INFINITY, f64::min)
}

#[test]
fn the_rewritten_instance_has_the_measures_value() {
    let cvar = |level, weight| json!({"measure": "cvar", "level": level, "weight": weight});
    // The mean is 3.2. The worst 40% are 9 and 4 in equal parts, or under `max` −2 and 4 as three to one.
    for (name, risk, wanted) in [
        ("min", cvar(0.6, 1.0), 6.5),
        ("min", cvar(0.6, 0.25), 0.75 * 3.2 + 0.25 * 6.5),
        ("max", cvar(0.6, 0.5), 0.5 * 3.2 + 0.5 * -0.5),
        ("min", json!({"measure": "cvar", "level": 0.95}), 9.0),
        ("min", json!({"measure": "worst_case"}), 11.0),
        ("max", json!({"measure": "worst_case"}), -2.0),
    ] {
        let stated = read_instance(instance(name, risk, WEIGHTS)).unwrap();
        let sense = stated.blocks[0].model.sense;
        let outcomes: Vec<_> = WEIGHTS.into_iter().zip(VALUES).collect();
        assert!((stated.risk.unwrap().value(sense, &outcomes) - wanted).abs() < 1e-12);

        let neutral = stated.risk_neutral().unwrap();
        let (master, blocks) = (neutral.instance.master.unwrap(), neutral.instance.blocks);
        assert_eq!((neutral.threshold, neutral.instance.risk, master.sense), (Some(1), None, sense));
        let total = |threshold: f64| {
            master.objective.value(&[1.0, threshold])
                + blocks.iter().map(|block| value(block, threshold)).sum::<f64>()
        };
        let best = (-15..15)
            .map(|threshold| sense.sign() * total(f64::from(threshold)))
            .fold(f64::INFINITY, f64::min);
        assert!((sense.sign() * best - (wanted + 1.0)).abs() < 1e-12, "{name}: {best} for {wanted}");
    }
}

#[test]
fn a_measure_that_is_the_mean_adds_nothing() {
    let stated = read_instance(instance("min", json!({"measure": "cvar", "level": 0}), WEIGHTS)).unwrap();
    assert!((stated.risk.unwrap().value(Sense::Min, &[(0.5, 1.0), (0.5, 3.0)]) - 2.0).abs() < 1e-15);
    assert_eq!(stated.clone().risk_neutral().unwrap().instance.blocks, stated.blocks);
}

#[test]
fn the_json_form_keeps_the_measure() {
    let stated =
        read_instance(instance("min", json!({"measure": "cvar", "level": 0.9, "weight": 0.5}), WEIGHTS))
            .unwrap();
    assert_eq!(stated.risk, Some(Risk::Cvar { level: 0.9, weight: 0.5 }));
    assert_eq!(InstanceJson::from(&stated).to_stored_instance(), Ok(stated));
}

#[test]
fn a_measure_that_is_undefined_is_refused() {
    for (risk, weights, code, cause) in [
        (json!({"measure": "worst_case"}), [1.0; 4], "invalid_model", "add up to 4"),
        (json!({"measure": "cvar", "level": 1}), WEIGHTS, "invalid_model", "worst_case"),
        (json!({"measure": "cvar", "level": 0.9, "weight": 2}), WEIGHTS, "invalid_model", "`weight`"),
        (json!({"measure": "cvar"}), WEIGHTS, "invalid_field", "`level`"),
        (json!({"measure": "worst_case", "weight": 0.5}), WEIGHTS, "invalid_field", "takes no"),
        (json!({"measure": "var"}), WEIGHTS, "invalid_field", "`var`"),
    ] {
        assert_refused(read_instance(instance("min", risk, weights)), code, &["risk", cause]);
    }
}
