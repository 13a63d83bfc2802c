//! How the service's own work grows with the size of one block, and what a refusal costs.

use std::fs;

use serde_json::{Map, Value, json};

use crate::connection::Connection;
use crate::{Options, Subject, quantile, report};

const REPEATS: usize = 3;

/// Ten times the size, with room for the caches of the processor. Quadratic work would give 100.
const MOST_GROWTH: f64 = 20.0;

const STEPS: [&str; 4] = ["upload and store", "summary", "block read back", "call, less the solve"];

/// min Σ v on vⱼ + vⱼ₊₁ ≥ 1 in the unit cube, with a hundredth of the variables first-stage.
fn chain(size: usize) -> Value {
    let name = |j: usize| format!("{}{j}", if j.is_multiple_of(100) { "x" } else { "y" });
    let variables: Vec<_> = (0..size).map(|j| json!({"name": name(j), "lower": 0, "upper": 1})).collect();
    let cost: Map<_, _> = (0..size).map(|j| (name(j), json!(1))).collect();
    let rows: Vec<_> =
        (1..size).map(|j| json!({"linear": {name(j - 1): 1, name(j): 1}, "lower": 1})).collect();
    let model = json!({"variables": variables, "objective": {"linear": cost}, "constraints": rows});
    json!({"blocks": [{"name": "a", "first_stage": ["x*"], "model": model}]})
}

pub fn growth(options: &Options) -> bool {
    let [small, large] = [20_000, 200_000].map(|size| {
        let instance = chain(size);
        let runs = [(); REPEATS].map(|()| steps(&options.start(&[]), &instance, size));
        [0, 1, 2, 3].map(|step| quantile(&mut runs.map(|run| run[step]), 0.5))
    });
    let mut met = true;
    for (step, (small, large)) in STEPS.into_iter().zip(small.into_iter().zip(large)) {
        println!("     {step}, seconds for 20,000 and 200,000 variables: {small:.3}, {large:.3}");
        met &= report(&format!("{step}, growth"), large / small, ..=MOST_GROWTH);
    }
    met
}

fn steps(service: &Subject, instance: &Value, size: usize) -> [f64; 4] {
    let mut client = service.connect();
    let upload = client.ok("PUT", "/sessions/s", instance).1;
    let [summary, block] =
        ["/sessions/s", "/sessions/s/blocks/a"].map(|path| client.ok("GET", path, &Value::Null).1);
    let (reply, call) =
        client.ok("POST", "/evaluate", &json!({"session": "s", "x": vec![1; size / 100], "time_limit": 5}));
    [upload, summary, block, call - reply["results"][0]["stats"]["seconds"].as_f64().unwrap()]
}

/// Three bodies of 228 MB at once, each with too many terms.
pub fn refusal(options: &Options) -> bool {
    let terms = r#"["a","b",1],"#.repeat(19_000_000);
    let body =
        format!(r#"{{"blocks": [{{"model": {{"objective": {{"quadratic": [{terms}["a","b",1]]}}}}}}]}}"#);
    let (bytes, body, service) = (body.len() as f64, Value::String(body), options.start(&[]));
    let refused = |mut client: Connection| client.call("POST", "/sessions", &body).status == 413;
    std::thread::scope(|scope| {
        let calls = [(); 3].map(|()| service.connect()).map(|client| scope.spawn(move || refused(client)));
        assert!(calls.into_iter().all(|call| call.join().unwrap()));
    });
    // Known on Linux only.
    let status =
        fs::read_to_string(format!("/proc/{}/status", service.process.child.id())).unwrap_or_default();
    let peak =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB")?.trim().parse().ok());
    peak.is_none_or(|peak: f64| {
        report("peak memory over the size of refused bodies", 1024.0 * peak / (3.0 * bytes), ..3.0)
    })
}
