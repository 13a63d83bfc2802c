//! How long one call takes, on an idle service and on a busy one.

use std::thread::sleep;
use std::time::Duration;

use serde_json::{Value, json};

use crate::models::{endless, instance, segment};
use crate::{Options, quantile, report};

pub fn overhead(options: &Options) -> bool {
    let service = options.start(&["--workers", "1"]);
    let mut client = service.connect();
    let blocks = instance([segment("a", 1.0)]);
    let mut creations: Vec<_> = (0..50).map(|_| 1e3 * client.ok("POST", "/sessions", &blocks).1).collect();
    println!("     median ms to make a session: {:.3}", quantile(&mut creations, 0.5));

    client.ok("PUT", "/sessions/s", &blocks);
    let mut added = |field: &str, value: &Value| {
        let call = |k: u32| {
            let (reply, seconds) =
                client.ok("POST", "/cuts", &json!({field: value, "x": [f64::from(k % 99) / 99.0]}));
            1e3 * (seconds - reply["results"][0]["stats"]["seconds"].as_f64().unwrap())
        };
        quantile(&mut Vec::from_iter((0..3000).map(call)), 0.5)
    };
    println!("     median ms that an inline call adds to the solve: {:.3}", added("instance", &blocks));
    report("median ms that a warm call adds to the solve", added("session", &json!("s")), ..0.3)
}

pub fn busy(options: &Options) -> bool {
    let service = options.start(&["--workers", "2"]);
    let mut client = service.connect();
    let hard = |count: usize| instance((0..count).map(|i| endless(&i.to_string())));
    client.ok("PUT", "/sessions/long", &hard(4));
    client.ok("PUT", "/sessions/short", &hard(10));
    client.ok("PUT", "/sessions/tiny", &instance([segment("a", 1.0)]));
    let mut rivals = [(); 4].map(|()| service.connect());
    for rival in &mut rivals {
        rival.send("POST", "/cuts", &json!({"session": "long", "x": [0.5], "time_limit": 120}));
    }
    sleep(Duration::from_secs(1));
    assert_eq!(client.metric("copocut_queue_requests"), 4.0);

    let mut times = |method, path, body: Value| -> Vec<f64> {
        let spaced = (0..200).inspect(|_| sleep(Duration::from_millis(7)));
        spaced.map(|_| 1e3 * client.ok(method, path, &body).1).collect()
    };
    let health = quantile(&mut times("GET", "/healthz", Value::Null), 1.0);
    let tiny = quantile(&mut times("POST", "/cuts", json!({"session": "tiny", "x": [0.5]})), 0.5);
    println!("     median ms for a tiny cut with all workers busy: {tiny:.1}");

    let (mut slowest, mut uncut) = (0.0_f64, 0);
    for _ in 0..10 {
        let (reply, seconds) =
            client.ok("POST", "/cuts", &json!({"session": "short", "x": [0.5], "time_limit": 0.5}));
        slowest = slowest.max(seconds);
        uncut +=
            reply["results"].as_array().unwrap().iter().filter(|result| result["cuts"][0].is_null()).count();
    }
    report("most ms for /healthz with all workers busy", health, ..50.0)
        & report("most seconds for a time_limit of 0.5", slowest, ..0.6)
        & report("blocks left without a cut", uncut as f64, ..=0.0)
}
