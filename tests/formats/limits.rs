use base64::prelude::{BASE64_STANDARD, Engine};
use copocut::formats::json::InstanceJson;
use copocut::formats::{Limits, parse_json, read_model};
use serde_json::{Value, json};

use crate::support::{assert_refused, fixture, gzip, read, try_read};

#[test]
fn every_reader_keeps_to_each_limit() {
    let json =
        serde_json::to_string(&copocut::formats::json::ModelJson::from(&read(fixture("scip.lp")))).unwrap();
    for text in
        ["scip.lp", "scip.mps", "blend.qplib", "blend.mof.json"].map(fixture).into_iter().chain([json])
    {
        let model = read(&text);
        let (variables, rows) = (model.variables.len(), model.constraints.len());
        let exact = Limits { bytes: text.len(), variables, rows, ..Limits::default() };
        assert_eq!(read_model(text.as_bytes(), None, &exact), Ok(model));
        for (limits, what) in [
            (Limits { bytes: text.len() - 1, ..exact }, "bytes"),
            (Limits { variables: variables - 1, ..exact }, "variables"),
            (Limits { rows: rows - 1, ..exact }, "rows"),
            (Limits { terms: 5, ..exact }, "terms"),
        ] {
            assert_refused(read_model(text.as_bytes(), None, &limits), "too_large", &[what]);
        }
    }
}

#[test]
fn decompression_stops_at_the_limit() {
    // The damaged end shows that the refusal comes without reading that far.
    let mut packed = gzip(vec![b' '; 1 << 20]);
    packed.truncate(packed.len() - 4);
    let limits = Limits { bytes: 1 << 16, ..Limits::default() };
    assert_refused(read_model(&packed, None, &limits), "too_large", &["65536 bytes after decompression"]);
}

#[test]
fn nesting_and_blocks_are_limited() {
    let limits = Limits { blocks: 1, ..Limits::default() };
    assert_refused(
        parse_json::<InstanceJson>(&[b'['; 100_000], &limits),
        "too_large",
        &["nesting", "column 65"],
    );
    let body = fixture("instance.json");
    assert_refused(parse_json::<InstanceJson>(body.as_bytes(), &limits), "too_large", &["1 blocks"]);
}

#[test]
fn empty_objects_are_refused_before_they_are_built() {
    let limits = Limits { bytes: 4 << 20, rows: usize::MAX, ..Limits::default() };
    let body = format!(r#"{{"constraints": [{}{{}}]}}"#, "{},".repeat(1 << 20));
    assert_refused(read_model(body.as_bytes(), None, &limits), "too_large", &["1048576 JSON objects"]);
}

#[test]
fn a_small_qplib_file_cannot_claim_a_large_model() {
    assert_refused(try_read("a\nLBN\nminimize\n900000\n"), "too_large", &["line 4", "900000 variables"]);
}

/// Each body breaks off just past the limit, so a parser that had read on would report its syntax.
#[test]
fn json_is_refused_at_the_first_limit_passed() {
    let limits = Limits { variables: 2, rows: 2, terms: 2, ..Limits::default() };
    let full = r#"{"variables": [{}, {}], "constraints": [{"linear": {"x": 1}}, {"quadratic": [[]]}]}"#;
    for (model, what) in [
        (r#""v\u0061riables": [{}, {}, {"#, "2 variables"),
        (r#""constraints": [{}, {}, {"#, "2 rows"),
        (r#""objective": {"quadratic": [[]]}, "constraints": [{"linear": {"a:[": 1, "b": "#, "2 terms"),
    ] {
        let body =
            format!(r#"{{"instance": {{"blocks": [{{"model": {full}}}, {{"name": "b", "model": {{{model}"#);
        let place = format!("column {}", body.trim_end().len());
        assert_refused(
            parse_json::<InstanceJson>(body.as_bytes(), &limits),
            "too_large",
            &[what, "`b`", &place],
        );
    }
}

#[test]
fn a_body_is_refused_before_it_takes_too_much_memory() {
    let limits = Limits { bytes: 32 << 20, ..Limits::default() };
    let body = format!(r#"{{"blocks": [{{"first_stage": [{}"#, r#""","#.repeat(7 << 20));
    assert_refused(parse_json::<InstanceJson>(body.as_bytes(), &limits), "too_large", &["bytes of memory"]);
}

fn mof(variables: &[String], constraint: Value) -> String {
    let variables: Vec<_> = variables.iter().map(|name| json!({"name": name})).collect();
    let objective = json!({"sense": "feasibility"});
    json!({"version": {"major": 1}, "variables": variables, "objective": objective, "constraints": [constraint]}).to_string()
}

#[test]
fn a_long_name_counts_at_each_use() {
    let names: Vec<_> = (0..200).map(|k| format!("{k}{}", "_".repeat(10_000))).collect();
    let root = json!({"type": "abs2", "args": [{"type": "+", "args": names}]});
    let row = json!({"function": {"type": "ScalarNonlinearFunction", "root": root}, "set": {"type": "LessThan", "upper": 1}});
    assert_refused(try_read(mof(&names, row)), "too_large", &["bytes in names"]);
}

#[test]
fn a_long_list_is_refused_before_it_is_built() {
    let limits = Limits { variables: 9, rows: 9, terms: 99, blocks: 2, ..Limits::default() };
    let vector = |length| {
        let function = json!({"type": "VectorAffineFunction", "terms": [], "constants": vec![0; length]});
        mof(&[], json!({"function": function, "set": {"type": "Zeros", "dimension": length}}))
    };
    assert_refused(read_model(vector(10).as_bytes(), None, &limits), "too_large", &["9 entries in a vector"]);
    assert_refused(
        read_model(vector(1_100_000).as_bytes(), None, &limits),
        "too_large",
        &["items in a JSON list"],
    );
    assert_refused(parse_json::<Value>(br#"{"blocks": ["a", "b", "c""#, &limits), "too_large", &["2 blocks"]);
}

#[test]
fn the_files_of_an_instance_share_the_limit_on_bytes() {
    let file = json!({"base64": BASE64_STANDARD.encode(gzip(format!("min\nend{}", " ".repeat(600))))});
    let blocks = ["a", "b"].map(|name| json!({"name": name, "first_stage": [], "file": file}));
    let instance: InstanceJson = serde_json::from_value(json!({"blocks": blocks})).unwrap();
    let limits = Limits { bytes: 1000, ..Limits::default() };
    assert_refused(instance.to_instance(&limits), "too_large", &["block `b`", "all files"]);
}

#[test]
fn a_first_stage_name_is_short_unless_it_is_stored() {
    let block =
        json!({"name": "b", "first_stage": ["*"], "model": {"variables": [{"name": "x".repeat(1025)}]}});
    let instance: InstanceJson = serde_json::from_value(json!({"blocks": [block]})).unwrap();
    assert_refused(
        instance.to_instance(&Limits::default()),
        "too_large",
        &["1024 bytes in a first-stage name"],
    );
    assert_eq!(instance.to_stored_instance().unwrap().blocks[0].first_stage, [0]);
}
