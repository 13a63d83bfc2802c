//! Models as short lines of text, so that a test states all that it expects at a glance.

use std::io::Write;

use copocut::formats::json::InstanceJson;
use copocut::formats::{FormatError, Limits, parse_json, read_model};
use copocut::model::{Expression, Instance, Model, VariableKind};

pub fn fixture(name: &str) -> String {
    let path = format!("{}/tests/formats/fixtures/{name}", env!("CARGO_MANIFEST_DIR"));
    std::fs::read_to_string(path).unwrap().replace("\r\n", "\n")
}

pub fn try_read(file: impl AsRef<[u8]>) -> Result<Model, FormatError> {
    read_model(file.as_ref(), None, &Limits::default())
}

#[track_caller]
pub fn read(file: impl AsRef<[u8]>) -> Model {
    try_read(file).unwrap()
}

pub fn read_instance(body: impl AsRef<[u8]>) -> Result<Instance, FormatError> {
    parse_json::<InstanceJson>(body.as_ref(), &Limits::default())?.to_instance(&Limits::default())
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

#[track_caller]
pub fn assert_refused<T: std::fmt::Debug>(result: Result<T, FormatError>, code: &str, words: &[&str]) {
    let error = result.expect_err(&format!("a refusal that says {words:?}"));
    let message = error.to_string();
    assert!(
        error.code() == code && words.iter().all(|word| message.contains(word)),
        "{}: {message}",
        error.code()
    );
}

/// Such as `3 x, -1 x*y, 7`.
fn terms(model: &Model, expression: &Expression) -> String {
    let name = |j: usize| &model.variables[j].name;
    let linear = expression.linear.iter().map(|&(j, a)| format!("{a} {}", name(j)));
    let quadratic = expression.quadratic.iter().map(|&(i, j, c)| format!("{c} {}*{}", name(i), name(j)));
    let constant = (expression.constant != 0.0).then(|| expression.constant.to_string());
    linear.chain(quadratic).chain(constant).collect::<Vec<_>>().join(", ")
}

pub fn objective(model: &Model) -> String {
    format!("{:?} {}", model.sense, terms(model, &model.objective))
}

pub fn rows(model: &Model) -> Vec<String> {
    let rows = model.constraints.iter().map(|row| {
        let name = row.name.as_ref().map_or(String::new(), |name| format!("{name}: "));
        format!("{name}{} in {}..{}", terms(model, &row.body), row.lower, row.upper)
    });
    rows.collect()
}

pub fn variables(model: &Model) -> Vec<String> {
    let variables = model.variables.iter().map(|variable| {
        let kind = match variable.kind {
            VariableKind::Continuous => "",
            VariableKind::Integer => " integer",
            VariableKind::Binary => " binary",
        };
        format!("{} {}..{}{kind}", variable.name, variable.lower, variable.upper)
    });
    variables.collect()
}
