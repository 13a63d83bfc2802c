//! Writers for each format, from its specification, that share nothing with the readers.

use copocut::model::{Constraint, Expression, Model, Sense, VariableKind};
use serde_json::{Value, json};

fn sense(model: &Model) -> &'static str {
    if model.sense == Sense::Min { "minimize" } else { "maximize" }
}

fn name(row: &Constraint) -> &str {
    row.name.as_deref().unwrap()
}

/// One space parts any two tokens.
pub fn lp(model: &Model) -> String {
    let variable = |j: usize| &model.variables[j].name;
    let signed = |x: f64| format!("{} {:?}", if x < 0.0 { '-' } else { '+' }, x.abs());
    let sum = |expression: &Expression, factor: f64| {
        let linear = expression.linear.iter().map(|&(j, a)| format!("{} {} ", signed(a), variable(j)));
        let quadratic = expression.quadratic.iter().map(|&(i, j, c)| {
            let second = if i == j { "^ 2".into() } else { format!("* {}", variable(j)) };
            format!("{} {} {second} ", signed(-factor * c), variable(i))
        });
        format!("{}- [ {}]", linear.collect::<String>(), quadratic.collect::<String>())
    };
    // Mentioning each variable first fixes their order.
    let mentions: String = model.variables.iter().map(|v| format!("+ 0 {} ", v.name)).collect();
    let (objective, constant) = (sum(&model.objective, 2.0), signed(model.objective.constant));
    let mut text = format!("{} cost : {mentions}{objective} / 2 {constant}\nsubject to", sense(model));
    for row in &model.constraints {
        let (label, body, lower, upper) =
            (name(row), sum(&row.body, 1.0), signed(row.lower), signed(row.upper));
        text += &match (row.lower.is_finite(), row.upper.is_finite()) {
            _ if row.lower == row.upper => format!(" {label} : {body} = {upper}"),
            (true, true) => format!(" {label} : {lower} <= {body} <= {upper}"),
            (true, false) => format!(" {label} : {body} >= {lower}"),
            (false, _) => format!(" {label} : {body} <= {upper}"),
        };
    }
    text += " bounds";
    for v in &model.variables {
        text += &format!(" {} <= {} <= {}", signed(v.lower), v.name, signed(v.upper));
    }
    for (heading, kind) in [("general", VariableKind::Integer), ("binary", VariableKind::Binary)] {
        text += &format!(" {heading}");
        text.extend(model.variables.iter().filter(|v| v.kind == kind).map(|v| format!(" {}", v.name)));
    }
    text + " end"
}

pub fn mps(model: &Model) -> String {
    let variable = |j: usize| &model.variables[j].name;
    let mut rows = String::from(" N cost\n");
    let mut sides = format!(" RHS cost {:?}\n", -model.objective.constant);
    let [mut columns, mut ranges, mut bounds, mut matrices] = [const { String::new() }; 4];
    for &(i, j, c) in &model.objective.quadratic {
        matrices += &format!(" {} {} {:?}\n", variable(j), variable(i), if i == j { 2.0 * c } else { c });
    }
    for row in &model.constraints {
        let (kind, side) = if row.lower.is_finite() { ('G', row.lower) } else { ('L', row.upper) };
        rows += &format!(" {kind} {}\n", name(row));
        sides += &format!(" RHS {} {side:?}\n", name(row));
        if (row.upper - row.lower).is_finite() {
            ranges += &format!(" RNG {} {:?}\n", name(row), row.upper - row.lower);
        }
        matrices += &format!("QCMATRIX {}\n", name(row));
        for &(i, j, c) in &row.body.quadratic {
            matrices += &format!(" {0} {1} {2:?}\n {1} {0} {2:?}\n", variable(i), variable(j), c / 2.0);
        }
    }
    for (j, v) in model.variables.iter().enumerate() {
        let marker = if v.is_integer() { "INTORG" } else { "INTEND" };
        columns += &format!(" M 'MARKER' '{marker}'\n {} cost 0\n", v.name);
        let bodies = model.constraints.iter().map(|row| (name(row), &row.body));
        for (row, body) in bodies.chain([("cost", &model.objective)]) {
            let terms = body.linear.iter().filter(|term| term.0 == j);
            columns.extend(terms.map(|(_, a)| format!(" {} {row} {a:?}\n", v.name)));
        }
        bounds += &match v.kind {
            VariableKind::Binary => format!(" BV B {}\n", v.name),
            _ => format!(" LO B {0} {1:?}\n UP B {0} {2:?}\n", v.name, v.lower.max(-1e30), v.upper.min(1e30)),
        };
    }
    format!(
        "NAME\nOBJSENSE {}\nROWS\n{rows}COLUMNS\n{columns}RHS\n{sides}RANGES\n{ranges}BOUNDS\n{bounds}\
         QUADOBJ\n{matrices}ENDATA",
        sense(model)
    )
}

pub fn qplib(model: &Model) -> String {
    fn counted(lines: impl Iterator<Item = String>) -> String {
        let lines: Vec<_> = lines.map(|line| format!("\n{line}")).collect();
        format!("{}{}", lines.len(), lines.concat())
    }
    fn indexed<T>(items: &[T], show: impl Fn(&T) -> String) -> String {
        counted(items.iter().zip(1..).map(|(item, k)| format!("{k} {}", show(item))))
    }
    let linear = |&(j, a): &(usize, f64)| format!("{} {a:?}", j + 1);
    let product = |&(i, j, c): &(usize, usize, f64)| format!("{} {} {:?}", j + 1, i + 1, 2.0 * c);
    let bound = |x: f64| format!("{:?}", x.clamp(-1e30, 1e30));
    let Model { variables, objective, constraints: rows, .. } = model;
    let bodies = || rows.iter().map(|row| &row.body).zip(1..);
    [
        format!("random\nQGQ\n{}\n{}\n{}", sense(model), variables.len(), rows.len()),
        counted(objective.quadratic.iter().map(product)),
        format!("0\n{}\n{:?}", counted(objective.linear.iter().map(linear)), objective.constant),
        counted(
            bodies().flat_map(|(body, k)| body.quadratic.iter().map(move |t| format!("{k} {}", product(t)))),
        ),
        counted(bodies().flat_map(|(body, k)| body.linear.iter().map(move |t| format!("{k} {}", linear(t))))),
        format!("1e30\n0\n{}\n0\n{}", indexed(rows, |r| bound(r.lower)), indexed(rows, |r| bound(r.upper))),
        format!(
            "0\n{}\n0\n{}",
            indexed(variables, |v| bound(v.lower)),
            indexed(variables, |v| bound(v.upper))
        ),
        format!("0\n{}\n0\n0\n0\n0\n0\n0", indexed(variables, |v| (v.kind as u8).to_string())),
        indexed(variables, |v| v.name.clone()),
        indexed(rows, |row| name(row).into()),
    ]
    .join("\n")
}

pub fn mof(model: &Model) -> String {
    let variable = |j: usize| &model.variables[j].name;
    let function = |expression: &Expression| {
        let affine =
            expression.linear.iter().map(|&(j, a)| json!({"coefficient": a, "variable": variable(j)}));
        let quadratic = expression.quadratic.iter().map(|&(i, j, c)| {
            let coefficient = if i == j { 2.0 * c } else { c };
            json!({"coefficient": coefficient, "variable_1": variable(j), "variable_2": variable(i)})
        });
        json!({"type": "ScalarQuadraticFunction", "constant": expression.constant,
               "affine_terms": Value::from_iter(affine), "quadratic_terms": Value::from_iter(quadratic)})
    };
    let interval = |lower: f64, upper: f64| match (lower.is_finite(), upper.is_finite()) {
        (true, true) => Some(json!({"type": "Interval", "lower": lower, "upper": upper})),
        (true, false) => Some(json!({"type": "GreaterThan", "lower": lower})),
        (false, true) => Some(json!({"type": "LessThan", "upper": upper})),
        (false, false) => None,
    };
    let rows = model.constraints.iter().map(|row| {
        json!({"name": row.name, "function": function(&row.body), "set": interval(row.lower, row.upper)})
    });
    let domains = model.variables.iter().flat_map(|v| {
        let kind = if v.kind == VariableKind::Binary { "ZeroOne" } else { "Integer" };
        let sets =
            interval(v.lower, v.upper).into_iter().chain(v.is_integer().then(|| json!({"type": kind})));
        sets.map(|set| json!({"function": {"type": "Variable", "name": v.name}, "set": set}))
    });
    json!({
        "version": {"major": 1, "minor": 7},
        "variables": Value::from_iter(model.variables.iter().map(|v| json!({"name": v.name}))),
        "objective": {"sense": &sense(model)[..3], "function": function(&model.objective)},
        "constraints": Value::from_iter(rows.chain(domains)),
    })
    .to_string()
}
