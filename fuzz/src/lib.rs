//! What must hold for any bytes: a reader returns, and what it accepts survives the JSON form unchanged
//! and can be written as LP and MPS files that are read again.

#[path = "../../src/formats/mod.rs"]
pub mod formats;
#[path = "../../src/model/mod.rs"]
pub mod model;
#[path = "../../src/numerics"]
pub mod numerics {
    pub mod interval;
}

use std::num::NonZero;

use formats::json::InstanceJson;
use formats::smps::{self, File, Files, Sample};
use formats::{Format, Limits, parse_json, read_model, write_lp, write_mps};
use model::{Instance, Model};

/// Small enough for a fuzzer to reach.
const LIMITS: Limits =
    Limits { bytes: 1 << 20, nesting: 16, variables: 200, rows: 200, terms: 1000, blocks: 8 };

pub fn check_file(bytes: &[u8], format: Format) {
    for format in [Some(format), None] {
        if let Ok(model) = read_model(bytes, format, &LIMITS) {
            check_export(&model);
            check_round_trip(&Instance { master: Some(model), ..Instance::default() });
        }
    }
}

pub fn check_instance(bytes: &[u8]) {
    if let Ok(instance) =
        parse_json::<InstanceJson>(bytes, &LIMITS).and_then(|json| json.to_instance(&LIMITS))
    {
        check_round_trip(&instance);
    }
}

/// The core, time and stoch files, with a form feed between them.
pub fn check_smps(bytes: &[u8]) {
    let mut parts = bytes.splitn(3, |&byte| byte == b'\x0c');
    let [core, time, stoch] = [(); 3].map(|()| File { name: "file", bytes: parts.next().unwrap_or_default() });
    for sample in [None, NonZero::new(3).map(|size| Sample { size, seed: 1 })] {
        if let Ok(reading) = smps::read(Files { core, time, stoch }, sample, &LIMITS) {
            let total: f64 = reading.instance.blocks.iter().map(|block| block.weight).sum();
            assert!((total - 1.0).abs() < 1e-9);
            check_round_trip(&reading.instance);
        }
    }
}

fn check_round_trip(instance: &Instance) {
    let limits = Limits::default();
    let bytes = serde_json::to_vec(&InstanceJson::from(instance)).expect("an instance serialises");
    let again = parse_json::<InstanceJson>(&bytes, &limits).and_then(|json| json.to_instance(&limits));
    assert_eq!(again.as_ref(), Ok(instance));
}

fn check_export(model: &Model) {
    // Doubling a product's coefficient or moving a row's constant may reach the number that means infinity.
    let rows = model.constraints.iter().flat_map(|row| [row.body.constant, row.lower, row.upper]);
    let products = model.objective.quadratic.iter().map(|term| term.2);
    if rows.chain(products).any(|value| value.is_finite() && value.abs() > 1e19) {
        return;
    }
    for text in [write_lp(model), write_mps(model)] {
        let again = read_model(text.as_bytes(), None, &Limits::default()).unwrap_or_else(|error| panic!("{error}\n{text}"));
        assert_eq!(again.variables.len(), model.variables.len(), "{text}");
        assert_eq!((again.sense, &again.objective.linear), (model.sense, &model.objective.linear), "{text}");
    }
}
