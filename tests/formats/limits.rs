use copocut::formats::json::InstanceJson;
use copocut::formats::{Limits, parse_json, read_model};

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
    let instance: InstanceJson = parse_json(fixture("instance.json").as_bytes(), &limits).unwrap();
    assert_refused(instance.to_instance(&limits), "too_large", &["blocks"]);
}

#[test]
fn empty_objects_are_refused_before_they_are_built() {
    let limits = Limits { bytes: 4 << 20, ..Limits::default() };
    let body = format!(r#"{{"constraints": [{}{{}}]}}"#, "{},".repeat(1 << 20));
    assert_refused(read_model(body.as_bytes(), None, &limits), "too_large", &["1048576 JSON objects"]);
}

#[test]
fn a_small_qplib_file_cannot_claim_a_large_model() {
    assert_refused(try_read("a\nLBN\nminimize\n900000\n"), "too_large", &["line 4", "900000 variables"]);
}
