//! Each restated constraint against its definition: at every point of a grid over the user's variables, the
//! added variables can be given values exactly if the definition holds.

use std::sync::Arc;

use axum::Router;
use axum::http::Request;
use copocut::formats::json::ModelJson;
use copocut::http::{Access, router};
use copocut::service::Service;
use http_body_util::BodyExt;
use serde_json::{Value, json};
use tower::ServiceExt;

use crate::support::{assert_refused, fixture, read, rows, try_read, variables};

const GRID: [f64; 6] = [-3.0, -1.0, 0.0, 1.0, 2.0, 4.0];

async fn call(app: &Router, method: &str, path: &str, body: Value) -> Value {
    let request = Request::builder().method(method).uri(path).header("host", "localhost");
    let response = app.clone().oneshot(request.body(body.to_string()).unwrap()).await.unwrap();
    let is_success = response.status().is_success();
    let reply = serde_json::from_slice(&response.into_body().collect().await.unwrap().to_bytes()).unwrap();
    assert!(is_success, "{reply}");
    reply
}

/// `truth` gives the objective at values of `names`, where that point is feasible.
pub async fn assert_means(file: &str, names: &[&str], truth: impl Fn(&[f64]) -> Option<f64>) {
    let mut model = read(file);
    // After the reading, so that it is a test of the rows and not of how the solver treats an open side.
    for variable in &mut model.variables {
        (variable.lower, variable.upper) = (variable.lower.max(-64.0), variable.upper.min(64.0));
    }
    let app = router(Arc::new(Service::in_memory(1).unwrap()), Access::default());
    let block = json!({"name": "a", "first_stage": names, "model": ModelJson::from(&model)});
    call(&app, "PUT", "/sessions/s", json!({"blocks": [block]})).await;
    let mut feasible = 0;
    for k in 0..GRID.len().pow(names.len() as u32) {
        let x: Vec<_> = (0..names.len() as u32).map(|i| GRID[k / GRID.len().pow(i) % GRID.len()]).collect();
        let result = &call(&app, "POST", "/evaluate", json!({"session": "s", "x": x})).await["results"][0];
        match (truth(&x), result["value"].as_f64()) {
            (Some(wanted), Some(found)) if (wanted - found).abs() < 1e-4 => feasible += 1,
            (None, _) if result["status"] == "infeasible" => {}
            (wanted, _) => panic!("{file}\nat {x:?}: {wanted:?}, but {result}"),
        }
    }
    assert!(feasible > 1, "{file}");
}

fn holds(condition: bool) -> Option<f64> {
    condition.then_some(0.0)
}

/// One file in which a big M can be derived, and one in which it cannot.
fn lp(body: &str) -> [String; 2] {
    let bounds = ["-3 <= x <= 4\n -3 <= y <= 4\n -3 <= z <= 4", "x free\n y free\n z free"];
    bounds.map(|bounds| format!("Minimize\n 0 x + 0 y + 0 z\nBounds\n {bounds}\n{body}\nEnd"))
}

fn mps(rows: &str, entries: [&str; 3], sections: &str) -> String {
    let [x, y, z] = entries;
    format!(
        "ROWS\n N c\n{rows}COLUMNS\n x c 0 {x}\n y c 0 {y}\n z c 0 {z}\nBOUNDS\n FR b x\n FR b y\n FR b z\n{sections}\nENDATA"
    )
}

fn mof(function: Value, set: Value) -> String {
    let variables = ["x", "y", "z"].map(|name| json!({"name": name}));
    let constraint = json!({"name": "it", "function": function, "set": set});
    json!({"version": {"major": 1}, "variables": variables, "objective": {"sense": "feasibility"}, "constraints": [constraint]})
        .to_string()
}

fn mof_variables(names: &[&str], set: Value) -> String {
    mof(json!({"type": "VectorOfVariables", "variables": names}), set)
}

fn json(general: Value) -> String {
    json!({"variables": [{"name": "x"}, {"name": "y"}, {"name": "z"}], "general": [general]}).to_string()
}

async fn assert_set(files: impl IntoIterator<Item = String>, truth: impl Fn(f64, f64, f64) -> bool) {
    for file in files {
        assert_means(&file, &["x", "y", "z"], |v| holds(truth(v[0], v[1], v[2]))).await;
    }
}

/// z = function(x, y), in each format that has it.
fn definition(lp_call: &str, mps_records: &str, general: Value) -> impl Iterator<Item = String> {
    let mut general = general;
    general["result"] = "z".into();
    let others = [mps("", [""; 3], &format!("GENCONS\n {mps_records}")), json(general)];
    lp(&format!("General Constraints\n g: z = {lp_call}")).into_iter().chain(others)
}

fn is_binary(value: f64) -> bool {
    value == 0.0 || value == 1.0
}

#[tokio::test]
async fn special_ordered_sets() {
    let files = |width: usize| {
        let others = [
            mps("", [""; 3], &format!("SOS\n S{width} SOS s 1\n    x 1\n    s z 3\n    y:2")),
            mof_variables(&["z", "x", "y"], json!({"type": format!("SOS{width}"), "weights": [3, 1, 2]})),
            json(json!({"type": format!("sos{width}"), "variables": ["x", "y", "z"]})),
        ];
        lp(&format!("SOS\n s: S{width} :: y:2 x:-1\n z:3")).into_iter().chain(others)
    };
    assert_set(files(1), |x, y, z| x * y == 0.0 && y * z == 0.0 && x * z == 0.0).await;
    assert_set(files(2), |x, _, z| x * z == 0.0).await;
    let with_binary = lp("Binaries\n x\nSubject To\n s: S1:: x:1 y:2\n x: 2 z >= 1");
    assert_set(with_binary, |x, y, z| is_binary(x) && x * y == 0.0 && z > 0.5).await;
}

#[tokio::test]
async fn indicators() {
    let row = json!({"linear": {"x": 1, "y": -1}, "lower": 1, "upper": 1});
    let term = |k, name, a| json!({"output_index": k, "scalar_term": {"variable": name, "coefficient": a}});
    let terms = [term(1, "z", 1), term(2, "x", 1), term(2, "y", -1)];
    let others = [
        mps(" E r\n", ["r 1", "r -1", ""], "RHS\n b r 1\nINDICATORS\n IF r z 0"),
        json(json!({"type": "indicator", "variables": ["z"], "when": false, "constraint": row})),
        mof(
            json!({"type": "VectorAffineFunction", "terms": terms, "constants": [0, 2]}),
            json!({"type": "Indicator", "activate_on": "zero", "set": {"type": "EqualTo", "value": 3}}),
        ),
    ];
    let files = lp("Subject To\n r: z = 0 -> x - y = 1").into_iter().chain(others);
    assert_set(files, |x, y, z| z == 1.0 || (z == 0.0 && x - y == 1.0)).await;
    // The row of an indicator must not lend its bound to another.
    let pair = lp("Subject To\n a: z = 1 -> x <= 0\n b: z = 0 -> x + [ y ^ 2 ] <= 2");
    assert_set(pair, |x, y, z| (z == 1.0 && x <= 0.0) || (z == 0.0 && x + y * y <= 2.0)).await;
}

#[tokio::test]
async fn min_max_and_abs() {
    let general = |kind, constant| json!({"type": kind, "variables": ["x", "y"], "constant": constant});
    let max =
        definition("MAX ( x , y , -1 )", "MAX g\n    z\n    x\n    y\n    -1", general("max", json!(-1)));
    assert_set(max, |x, y, z| z == x.max(y).max(-1.0)).await;
    let min = definition("MIN(x,y)", "MIN g\n    z\n    x\n    y", general("min", Value::Null));
    assert_set(min, |x, y, z| z == x.min(y)).await;
    let abs = definition("ABS ( x )", "ABS g\n    z\n    x", json!({"type": "abs", "variables": ["x"]}));
    assert_set(abs, |x, _, z| z == x.abs()).await;
}

#[tokio::test]
async fn logic() {
    for (word, least) in [("and", 2.0), ("or", 1.0)] {
        let (call, records) = (format!("{word} ( x , y )"), format!("{word} g\n    z\n    x\n    y"));
        let files = definition(&call, &records, json!({"type": word, "variables": ["x", "y"]}));
        assert_set(files, |x, y, z| is_binary(x) && is_binary(y) && z == f64::from(x + y >= least)).await;
    }
}

#[tokio::test]
async fn norms_and_their_cones() {
    type Norm = fn(f64, f64) -> f64;
    let norms: [(_, _, _, Norm); 3] = [
        ("1", "norm1", "NormOneCone", |x, y| x.abs() + y.abs()),
        ("2", "norm2", "SecondOrderCone", f64::hypot),
        ("Inf", "norm_inf", "NormInfinityCone", |x, y| x.abs().max(y.abs())),
    ];
    for (order, kind, cone, norm) in norms {
        let (call, records) =
            (format!("NORM ( {order} ) ( x , y )"), format!("NORM {order} g\n    z\n    x\n    y"));
        let files = definition(&call, &records, json!({"type": kind, "variables": ["x", "y"]}));
        assert_set(files, |x, y, z| z == norm(x, y)).await;
        let term =
            |k, name, a| json!({"output_index": k, "scalar_term": {"variable": name, "coefficient": a}});
        let terms = [term(1, "z", -2), term(2, "x", 1), term(3, "x", 1), term(3, "y", 1)];
        let function = json!({"type": "VectorAffineFunction", "terms": terms, "constants": [3, 0, -1]});
        let file = mof(function, json!({"type": cone, "dimension": 3}));
        assert_set([file], |x, y, z| 3.0 - 2.0 * z >= norm(x, x + y - 1.0)).await;
    }
    let cone = |kind| mps("", [""; 3], &format!("CSECTION k 0.0 {kind}\n    x\n    y\n    z"));
    assert_set([cone("QUAD")], |x, y, z| x >= y.hypot(z)).await;
    let rotated = mof_variables(&["x", "y", "z"], json!({"type": "RotatedSecondOrderCone", "dimension": 3}));
    assert_set([cone("RQUAD"), rotated], |x, y, z| x >= 0.0 && y >= 0.0 && 2.0 * x * y >= z * z).await;
}

#[tokio::test]
async fn piecewise_linear_functions() {
    // It goes on beyond both ends, and at 0 jumps over the values 0 and 1.
    let is_on_graph = |x: f64, _, z: f64| (x <= 0.0 && z == -1.0 - x) || (x >= 0.0 && z == (2.0 - x).max(x));
    let files = definition(
        "PWL ( x ) : (-1, 0) (0, -1) (0, 2) (1, 1) (2, 2)",
        "PWL g\n    x z\n    -1 0\n    0 -1\n    0 2\n    1 1\n    2 2",
        json!({"type": "piecewise", "variables": ["x"], "points": [[-1, 0], [0, -1], [0, 2], [1, 1], [2, 2]]}),
    );
    assert_set(files.chain(lp("PWL\n g: z = x -1 (0, -1) (0, 2) (1, 1) 1")), is_on_graph).await;
}

#[tokio::test]
async fn a_piecewise_cost_replaces_the_linear_one() {
    let vee = |x: f64| Some((1.0 - 2.0 * x).max(x - 0.5));
    for (objective, binaries) in [("Minimize\n 7 x", 0), ("Maximize\n __pwl(x)", 1)] {
        let file = format!("{objective}\nBounds\n x free\nPWLObj\n x: (0, 1) (0.5, 0) (1.5, 1)\nEnd");
        assert_means(&file, &["x"], |v| vee(v[0])).await;
        assert_eq!(read(file).variables.iter().filter(|variable| variable.is_integer()).count(), binaries);
    }
    assert_means(&mps("", [""; 3], "PWLOBJ\n x 0 1\n x 0.5 0\n x 1.5 1"), &["x"], |v| vee(v[0])).await;
}

#[tokio::test]
async fn a_semicontinuous_variable_needs_no_stated_upper_bound() {
    let files =
        lp("Subject To\n x - y <= 0\nBounds\n 1.5 <= x <= inf\n -inf <= z <= -2\nSemi-continuous\n x z");
    assert!(rows(&read(&files[0])).contains(&"__upper(x): 1 x, -4 __on(x) in -inf..0".into()));
    assert_set(files, |x, y, z| x <= y && (x == 0.0 || x >= 1.5) && (z == 0.0 || z <= -2.0)).await;
}

#[tokio::test]
async fn a_nonlinear_function_that_is_quadratic() {
    let node = |index| json!({"type": "node", "index": index});
    let nodes = json!([
        {"type": "-", "args": [node(3), {"type": "/", "args": [node(2), 4]}]},
        {"type": "^", "args": [node(4), 2]},
        {"type": "*", "args": [{"type": "real", "value": 2}, node(4), {"type": "-", "args": ["y"]}]},
        {"type": "+", "args": [{"type": "variable", "name": "x"}, -1]},
        {"type": "exp", "args": ["x"]},
    ]);
    let root =
        json!({"type": "+", "args": [node(1), {"type": "max", "args": [{"type": "abs", "args": ["z"]}, 2]}]});
    let function = json!({"type": "ScalarNonlinearFunction", "root": root, "node_list": nodes});
    let value = |x: f64, y: f64, z: f64| -2.0 * (x - 1.0) * y - (x - 1.0).powi(2) / 4.0 + z.abs().max(2.0);
    assert_set([mof(function, json!({"type": "GreaterThan", "lower": 2.5}))], |x, y, z| {
        value(x, y, z) >= 2.5
    })
    .await;
}

/// See `fixtures/write.py`.
#[tokio::test]
async fn the_files_that_gurobi_writes() {
    let truth = |v: &[f64]| {
        let (top, y, z) = (v[0].max(v[1]).max(-1.0), v[1], v[2]);
        Some(top - if y == 0.0 && z <= top { 2.0 } else { 0.0 } + (3.0 * z).min(z + 2.0))
    };
    for name in ["general.lp", "general.mps"] {
        assert_means(&fixture(name), &["cap<1>", "2030_cap", "z"], truth).await;
    }
}

#[test]
fn a_big_m_comes_from_the_rows_and_never_from_equal_bounds() {
    let file = |bound| {
        format!("min\n x\nst\n i: b = 1 -> x <= 1\n x - 2 y <= 0\n y - w <= 3\nbounds\n w {bound}\nend")
    };
    assert_eq!(rows(&read(file("<= 5")))[2..], ["__upper(i): 1 x, 15 b in -inf..16"]);
    let products = ["__slack(i): 1 b*__slack(i) in -inf..0", "__upper(i): 1 x, -1 __slack(i) in -inf..1"];
    assert_eq!(rows(&read(file("= 5")))[2..], products);
    assert_eq!(rows(&read(file("<= 1e12")))[2..], products);
}

#[test]
fn a_derived_big_m_covers_the_decimals_as_written() {
    let model = read("min\n x\nst\n i: b = 0 -> x <= 0\n x + y <= 100.1\nbounds\n y >= 100\nend");
    assert!((0.1..0.100_000_001).contains(&-model.constraints[1].body.coefficient(1)));
}

#[test]
fn added_variables_avoid_the_names_of_the_user() {
    let model = read("min\n x + __on(x)\nbounds\n 1 <= x <= 2\nsemi\n x\nend");
    assert_eq!(variables(&model), ["x 0..2", "__on(x) 0..inf", "__on(x,1) 0..1 binary"]);
}

#[test]
fn what_has_no_exact_form_is_refused_by_name() {
    let nonlinear = |root, nodes| {
        mof(
            json!({"type": "ScalarNonlinearFunction", "root": root, "node_list": nodes}),
            json!({"type": "EqualTo", "value": 0}),
        )
    };
    let call = |operator, arguments| nonlinear(json!({"type": operator, "args": arguments}), json!([]));
    let [lp, mps] = [|body| lp(body)[0].clone(), |sections| mps("", [""; 3], sections)];
    for file in [
        lp("General Constraints\n it: y = EXP ( x )"),
        lp("General Constraints\n it: y = NORM ( 0 ) ( x , z )"),
        lp("General Constraints\n it: y = NL : ( EXP , -1 , -1 ) ( VARIABLE , x , 0 )"),
        lp("Nonlinear Constraints\n it: ( LOG , -1 , -1 ) ( VARIABLE , x , 0 ) <= 3"),
        lp("Subject To\n it: z = 1 <-> x <= 0"),
        mps("GENCONS\n LOGA it\n    x y\n    3"),
        mps("NLCONS\n it L 3\n    EXP -1 -1\n    VARIABLE x 0"),
        mps("CSECTION it 0 PEXP\n    x\n    y\n    z"),
        mof_variables(&["x", "y", "z"], json!({"type": "ExponentialCone"})),
        call("log", json!(["x"])),
        call("^", json!([2, "x"])),
        call("^", json!(["x", 0.123_456_7])),
    ] {
        assert_refused(try_read(&file), "unsupported_feature", &["`it`"]);
    }
    let circle = nonlinear(
        json!({"type": "node", "index": 1}),
        json!([{"type": "-", "args": [{"type": "node", "index": 1}]}]),
    );
    for (file, cause) in [
        (circle, "depends on itself"),
        ("max\n __pwl(x)\nend".into(), "PWLObj has none"),
        (lp("SOS\n s: S2:: x:1 y:1 z:2"), "same weight"),
        (lp("Subject To\n z = 2 -> x <= 0"), "binary = 0"),
        (lp("General Constraints\n z = PWL ( x ) : (1, 0) (0, 1)"), "order of x"),
        (lp("General Constraints\n z = PWL ( x ) : (0, 0) (0, 1) (1, 1)"), "ends in a jump"),
        (mps("GENCONS\n MAX g\n    z\n    w"), "`w`"),
    ] {
        assert_refused(try_read(&file), "invalid_model", &[cause]);
    }
    let spare = json(json!({"type": "abs", "result": "z", "variables": ["x"], "constant": 1}));
    assert_refused(try_read(spare), "invalid_field", &["general[0]", "`constant`"]);
}

#[test]
fn an_operand_may_be_named_like_a_section() {
    let file = mps("", [""; 3], "GENCONS\n MAX g\n    z\n    x\n    y");
    assert_eq!(
        rows(&read(file.replace('y', "Bounds"))).join("").replace("Bounds", "y"),
        rows(&read(file)).join("")
    );
}
