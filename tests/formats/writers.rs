//! One model, as Pyomo, gurobipy, PySCIPOpt and highspy write it (see `fixtures/write.py`).

use copocut::model::{Model, Sense};

use crate::support::{fixture, read};

/// The point in the file's own variables. Some writers carry the constant on a variable fixed to 1.
fn point(model: &Model, [p, q, n, k, b, u]: [f64; 6]) -> Vec<f64> {
    let value = |name: &str| match name {
        "x[1,2]" | "x(1,2)" | "x(1_2)" => p,
        "x[2,3]" | "x(2,3)" | "x(2_3)" => q,
        "n" => n,
        "k" => k,
        "b" => b,
        "u" => u,
        "Constant" | "ONE_VAR_CONSTANT" => 1.0,
        other => panic!("a variable `{other}`"),
    };
    model.variables.iter().map(|variable| value(&variable.name)).collect()
}

/// Values on both sides of every bound, and fractions.
fn grid() -> impl Iterator<Item = [f64; 6]> {
    let axes = [
        [-1.5, -1.0, 4.0, 4.5],
        [-1.5, -1.0, 4.0, 4.5],
        [-3.0, 0.5, 2.0, 7.0],
        [-1.0, 0.0, 0.5, 4.0],
        [0.0, 0.5, 1.0, 2.0],
        [-50.0, -2.5, -2.0, -1.5],
    ];
    (0..1 << 12).map(move |code: usize| std::array::from_fn(|axis| axes[axis][(code >> (2 * axis)) & 3]))
}

#[test]
fn each_file_means_the_model_that_was_written() {
    for (writer, curved_objective, curved_row) in
        [("pyomo", true, true), ("gurobi", true, true), ("scip", false, true), ("highs", true, false)]
    {
        for suffix in ["lp", "mps"] {
            let model = read(fixture(&format!("{writer}.{suffix}")));
            assert_eq!(model.sense, Sense::Max);
            for values @ [p, q, n, k, b, u] in grid() {
                let curve = if curved_objective { 5.0 * p * q - p * p } else { 0.0 };
                let feasible = [p, q].iter().all(|x| (-1.0..=4.0).contains(x))
                    && [n, k].iter().all(|x| x.fract() == 0.0)
                    && (k >= 0.0 && u <= -2.0 && [0.0, 1.0].contains(&b))
                    && (1.0..=5.0).contains(&(p + n + k))
                    && (!curved_row || q * q - 3.0 * p * q + b <= 6.0);
                let z = point(&model, values);
                let found = (model.objective.value(&z), model.is_feasible(&z));
                let expected = (3.0 * p + n + k + b + u / 4.0 + 7.0 + curve, feasible);
                assert_eq!(found, expected, "{writer}.{suffix} at {values:?}");
            }
        }
    }
}
