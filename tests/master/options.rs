//! Decisions, starts, bounds and risk measures, against enumeration.

use std::sync::atomic::Ordering;

use copocut::master::{Ending, Options, Report, SolveError};
use indexmap::IndexMap;
use serde_json::{Value, json};

use crate::assert_near;
use crate::support::{proving, read, run, seeds, watch};
use crate::units::{Plan, assert_optimum, lots};

/// Each block's point is feasible at x, and costs what is said, which is the least that it can.
#[track_caller]
fn assert_decisions(plan: &Plan, instance: &Value, report: &Report) {
    let (x, solutions) = (report.x.as_ref().unwrap(), report.blocks.as_ref().unwrap());
    for (block, &demand) in read(instance).blocks.iter().zip(&plan.demands) {
        let solution = &solutions[&block.name];
        assert!(solution.point.keys().eq(block.model.variables.iter().map(|variable| &variable.name)));
        assert!(block.first_stage_names().all(|name| solution.point[name] == x[name]));
        let point: Vec<f64> = solution.point.values().copied().collect();
        assert!(block.model.is_feasible(&point));
        assert_near(solution.value, block.model.objective.value(&point), 1e-12);
        assert!(solution.value >= plan.running_cost(lots(report), demand) * (1.0 - 1e-6));
        assert!(
            solution.value <= plan.running_cost(lots(report), demand) + 2e-3 * report.upper_bound.unwrap()
        );
    }
}

#[test]
fn each_risk_measure_is_minimised_and_every_block_decides_for_its_own_cost() {
    // Each with the shares of five equally likely costs, from the highest down.
    let measures = [
        (Value::Null, [0.2; 5]),
        (json!({"measure": "cvar", "level": 0.6, "weight": 0.5}), [0.35, 0.35, 0.1, 0.1, 0.1]),
        (json!({"measure": "cvar", "level": 0.7, "weight": 1}), [2.0 / 3.0, 1.0 / 3.0, 0.0, 0.0, 0.0]),
        (json!({"measure": "worst_case"}), [1.0, 0.0, 0.0, 0.0, 0.0]),
    ];
    for seed in seeds().take(3) {
        let plan = Plan::draw(seed);
        for (risk, shares) in &measures {
            let cost = |lots| {
                let mut costs: Vec<_> =
                    plan.demands.iter().map(|&demand| plan.running_cost(lots, demand)).collect();
                costs.sort_by(|a, b| b.total_cmp(a));
                plan.building_cost(lots)
                    + costs.iter().zip(shares).map(|(cost, share)| cost * share).sum::<f64>()
            };
            let mut instance = plan.instance(1.0, 1.0);
            instance["risk"] = risk.clone();
            let report = run(&instance, &Options { solutions: true, ..proving() });
            assert_optimum(&report, plan.choices().map(cost).fold(f64::INFINITY, f64::min));
            assert_eq!(report.x.as_ref().unwrap().len(), 9);
            assert_decisions(&plan, &instance, &report);
        }
    }
}

#[test]
fn bounds_fix_and_limit_the_first_stage() {
    let plan = Plan::draw(0);
    let solve = |bounds: &[(&str, (f64, f64))]| {
        let bounds = bounds.iter().map(|&(name, range)| (name.to_owned(), range)).collect();
        watch(read(&plan.instance(1.0, 1e3)), &Options { bounds, ..proving() }, |_| {})
    };
    let allowed = plan.choices().filter(|lots| lots[0] == 3.0 && lots[1] >= 2.0);
    let report = solve(&[("lots0", (3.0, 3.0)), ("lots1", (1.5, f64::INFINITY))]).unwrap();
    assert_optimum(&report, allowed.map(|lots| plan.cost(lots)).fold(f64::INFINITY, f64::min));
    assert_eq!(solve(&[("lots0", (7.0, 9.0))]).unwrap().status, Ending::Infeasible);
    assert_eq!(
        solve(&[("lot0", (0.0, 1.0))]).unwrap_err(),
        SolveError::UnknownVariable { option: "bounds", name: "lot0".into() }
    );
}

#[test]
fn a_start_is_the_first_point_even_if_it_leaves_variables_out() {
    let plan = Plan::draw(0);
    let options = Options { start: Some((0..3).map(|i| (format!("lots{i}"), 3.0)).collect()), ..proving() };
    let report = run(&plan.instance(1.0, 1.0), &options);
    let values: Vec<_> = report.history.iter().take_while(|state| state.round.is_none()).collect();
    assert_near(values.last().unwrap().upper_bound.unwrap(), plan.cost([3.0; 3]), 2e-4);

    let options = Options { start: report.x.clone(), ..proving() };
    let again =
        watch(read(&plan.instance(1.0, 1.0)), &options, |_| options.interrupt.store(true, Ordering::Relaxed));
    let again = again.unwrap();
    assert_eq!((again.status, again.lower_bound, again.notes.len()), (Ending::Interrupted, None, 1));
    assert_near(again.upper_bound.unwrap(), report.upper_bound.unwrap(), 1e-6);
}

#[test]
fn a_start_that_no_block_accepts_is_passed_over_with_a_note() {
    let start: IndexMap<_, _> = (0..3).map(|i| (format!("capacity{i}"), 0.0)).collect();
    let report = run(&Plan::draw(1).instance(1.0, 1.0), &Options { start: Some(start), ..proving() });
    assert!(
        report.status == Ending::Optimal && report.notes[0].contains("start was passed over"),
        "{report:?}"
    );
}
