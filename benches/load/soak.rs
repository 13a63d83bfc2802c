//! Mixed load from many clients: nothing may fail but by being busy, and memory must stay flat.

use std::collections::BTreeMap;
use std::thread;
use std::time::{Duration, Instant};

use copocut::master::generate::PaperRecipe;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::models::{endless, instance, segment};
use crate::throughput::paper_blocks;
use crate::{Options, Subject, quantile, report};

const CLIENTS: u64 = 64;
const MEMORY_SAMPLES: u32 = 100;

/// How many replies had each status. 0 stands for a result with the status `error`.
type Tally = BTreeMap<u16, u64>;

pub fn run(options: &Options) -> bool {
    // The queue is shorter than the clients are many, and the budget smaller than their appetite.
    let service = options.start(&["--workers", "2", "--max-queue", "48", "--memory-budget", "32MiB"]);
    let mut monitor = service.connect();
    monitor.ok("PUT", "/sessions/hard", &instance(["a", "b", "c"].map(endless)));
    monitor.ok("PUT", "/sessions/paper", &paper_blocks(PaperRecipe { blocks: 4, ..PaperRecipe::default() }));
    let length = Duration::from_secs(options.seconds);
    let end = Instant::now() + length;

    let mut tally = Tally::new();
    let mut memory: Vec<f64> = thread::scope(|scope| {
        let service = &service;
        let clients: Vec<_> =
            (0..CLIENTS).map(|seed| scope.spawn(move || client(service, seed, end))).collect();
        let ticks = (0..MEMORY_SAMPLES).inspect(|_| thread::sleep(length / MEMORY_SAMPLES));
        let memory = ticks.map(|_| monitor.resident_mebibytes()).collect();
        for (status, count) in clients.into_iter().flat_map(|client| client.join().unwrap()) {
            *tally.entry(status).or_default() += count;
        }
        memory
    });

    let fifths: Vec<_> =
        memory.chunks_mut(MEMORY_SAMPLES as usize / 5).map(|part| quantile(part, 0.5)).collect();
    println!("     replies by status: {tally:?}\n     median MiB in each fifth: {fifths:.1?}");
    let failures = tally.iter().filter(|&(&status, _)| status == 0 || status >= 500 && status != 503);
    report("failures other than 503", failures.map(|(_, &count)| count as f64).sum::<f64>().abs(), ..=0.0)
        & report("memory in the last fifth over the second", fifths[4] / fifths[1], ..1.1)
}

fn client(service: &Subject, seed: u64, end: Instant) -> Tally {
    let (mut random, mut connection, mut tally) =
        (ChaCha8Rng::seed_from_u64(seed), service.connect(), Tally::new());
    while Instant::now() < end {
        let (method, path, body) = request(&mut random);
        if random.random_ratio(1, 50) {
            connection.send(method, &path, &body);
            thread::sleep(Duration::from_millis(random.random_range(0..20)));
            connection = service.connect();
            continue;
        }
        let reply = connection.call(method, &path, &body);
        *tally
            .entry(if reply.text.contains(r#""status":"error""#) { 0 } else { reply.status })
            .or_default() += 1;
        if reply.status == 503 {
            thread::sleep(Duration::from_millis(100));
        }
    }
    tally
}

/// Clients share 200 ids, so that they replace and delete what others are using.
fn request(random: &mut ChaCha8Rng) -> (&'static str, String, Value) {
    let (id, x) = (format!("s{}", random.random_range(0..200)), random.random_range(-0.1..1.1));
    let kind = ["affine", "convex", "quadratic"][random.random_range(0..3)];
    let block = segment(&format!("b{}", random.random_range(0..20)), random.random_range(1.0..9.0));
    let post = |path: &str, body| ("POST", path.to_owned(), body);
    match random.random_range(0..100) {
        0..8 => {
            ("PUT", format!("/sessions/{id}"), instance((0..10).map(|i| segment(&format!("b{i}"), 2.0 + x))))
        }
        8..14 => (
            "PUT",
            format!("/sessions/{id}/blocks/{}?first_stage=x", block["name"].as_str().unwrap()),
            block["model"].clone(),
        ),
        14..17 => ("DELETE", format!("/sessions/{id}"), Value::Null),
        17..22 => ("GET", format!("/sessions/{id}"), Value::Null),
        22..24 => ("GET", "/sessions".into(), Value::Null),
        24..27 => post("/cuts", json!({"session": id, "x": {"x": x}, "tolerence": 1})),
        27..35 => post("/evaluate", json!({"session": id, "x": {"x": x}})),
        35..43 => post("/certify", json!({"session": id, "cuts": {"b0": {"linear": {"x": x}}}})),
        43..53 => post("/cuts", json!({"instance": instance([block]), "x": [x], "kind": kind})),
        53..56 => post("/cuts", json!({"session": "hard", "x": [x], "time_limit": 0.5})),
        56..62 => {
            let x: Vec<f64> = (0..40).map(|_| random.random_range(0.1..0.25)).collect();
            post("/cuts", json!({"session": "paper", "x": x, "time_limit": 1}))
        }
        _ => post("/cuts", json!({"session": id, "x": {"x": x}, "kind": kind})),
    }
}
