//! Files as people save them.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;

use crate::support::{assert_refused, fixture, gzip, read, read_instance, try_read, variables};

fn savings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
    vec![
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', " \n\n \t\n").into(),
        text.trim_end().into(),
        gzip(text),
        gzip(utf16(&marked, u16::to_le_bytes)),
        [gzip(&text[..40]), gzip(&text[40..])].concat(),
    ]
}

#[test]
fn every_way_of_saving_gives_the_same_model() {
    for name in ["gurobi.lp", "pyomo.lp", "scip.mps", "fixed.mps", "blend.qplib", "blend.mof.json"] {
        let text = fixture(name);
        for (k, bytes) in savings(&text).iter().enumerate() {
            assert_eq!(try_read(bytes), Ok(read(&text)), "{name}, way {k}");
        }
    }
    let body = fixture("instance.json");
    for bytes in savings(&body) {
        assert_eq!(read_instance(bytes).unwrap(), read_instance(&body).unwrap());
    }
}

#[test]
fn spacing_and_the_case_of_keywords_do_not_matter() {
    for name in ["highs.lp", "pyomo.lp", "gurobi.mps", "blend.qplib"] {
        let text = fixture(name).to_lowercase();
        for respaced in [text.replace(' ', "\t"), text.replace(' ', "\u{a0}"), text.replace('\n', "\n    ")] {
            assert_eq!(try_read(respaced), Ok(read(&text)), "{name}");
        }
        let (lower, upper) = (read(&text), read(text.to_uppercase()));
        assert_eq!((lower.sense, lower.objective), (upper.sense, upper.objective), "{name}");
    }
}

#[test]
fn a_legacy_code_page_is_harmless_in_a_comment_and_refused_in_a_name() {
    for (name, opener) in [("highs.lp", b'\\'), ("highs.mps", b'*'), ("blend.qplib", b'!')] {
        let text = fixture(name);
        assert_eq!(read([&[opener], &b" co\xfbt \x85 \xe9\n"[..], text.as_bytes()].concat()), read(&text));
    }
    assert_refused(try_read(b"min\n co\xfbt\nend"), "bad_encoding", &["line 2, column 2", "UTF-8"]);
    assert_refused(read_instance(b"{\n \"co\xfbt\": 1}"), "bad_encoding", &["line 2, column 5", "UTF-8"]);
}

const DECLARED: &[u8] = b"\\ENCODING=ISO-8859-1\n\\Problem name: usine\nMinimize\n 3 d\xe9p\xf4t\nEnd";

#[test]
fn a_declared_encoding_is_heeded() {
    assert_eq!(variables(&read(DECLARED)), ["dépôt 0..inf"]);
    assert_eq!(read(gzip(DECLARED)), read(DECLARED));
    assert_refused(try_read("\\ENCODING=EBCDIC\nmin\nend"), "bad_encoding", &["`EBCDIC`"]);
}

#[test]
fn an_instance_carries_bytes_in_base64_and_text_as_it_is() {
    let with = |file| {
        read_instance(json!({"blocks": [{"name": "b", "first_stage": ["dépôt"], "file": file}]}).to_string())
    };
    let model = |file| with(file).unwrap().blocks.remove(0).model;
    let encoded = BASE64_STANDARD.encode(gzip(DECLARED));
    assert_eq!(model(json!({"base64": format!("{}\n{}", &encoded[..8], &encoded[8..])})), read(DECLARED));
    let text: String = DECLARED.iter().map(|&byte| char::from(byte)).collect();
    assert_eq!(model(json!({"text": text})), read(DECLARED));
    assert_refused(with(json!({"text": text, "base64": encoded})), "invalid_field", &["block `b`", "both"]);
    assert_refused(with(json!({})), "invalid_field", &["`text` or `base64`"]);
    assert_refused(with(json!({"base64": "min x"})), "bad_encoding", &["`base64`"]);
}

#[test]
fn a_wide_encoding_is_not_guessed() {
    let text = fixture("highs.lp");
    let unmarked: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let utf32: Vec<_> = format!("\u{feff}{text}").chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
    for bytes in [unmarked, utf32] {
        assert_refused(try_read(bytes), "bad_encoding", &["save it as UTF-8"]);
    }
}

#[test]
fn other_data_is_refused_for_what_it_is() {
    let packed = gzip(fixture("highs.lp"));
    assert_refused(try_read(&packed[..packed.len() - 9]), "bad_encoding", &["gzip"]);
    assert_refused(try_read(gzip(&packed)), "bad_encoding", &["twice"]);
    assert_refused(try_read(b"PK\x03\x04..."), "bad_encoding", &["zip"]);
    assert_refused(try_read("var x;\n"), "unknown_format", &["`var x;`"]);
    assert_refused(try_read(" \n"), "unknown_format", &["empty"]);
    for name in ["highs.lp", "highs.mps"] {
        assert_refused(try_read(fixture(name).replace('\n', "")), "syntax_error", &["--data-binary"]);
    }
}

#[test]
fn slips_in_sending_a_file_are_named() {
    assert_refused(try_read("models/plant.lp"), "unknown_format", &["put @"]);
    assert_refused(read_instance("pooling.json"), "syntax_error", &["put @"]);
    let form = format!("--b\r\nContent-Disposition: form-data; name=f\r\n\r\n{}--b--", fixture("highs.lp"));
    assert_refused(try_read(form), "unknown_format", &["-F"]);
    assert_refused(read_instance(fixture("highs.mps")), "syntax_error", &["model file", "PUT"]);
}
