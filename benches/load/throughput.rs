//! How time grows with the blocks, and falls with the workers.

use copocut::formats::json::InstanceJson;
use copocut::master::generate::PaperRecipe;
use serde_json::{Value, json};

use crate::models::{instance, segment};
use crate::{Options, quantile, report};

const REPEATS: usize = 3;

/// Making a session and three rounds on it. Each block has a first-stage variable of its own.
pub fn scale(options: &Options) -> bool {
    let mut memory = 0.0_f64;
    let [small, large] = medians([1_000, 10_000], |count| {
        let own =
            |i: usize| segment(&format!("b{i}"), 1.0).to_string().replace("\"x\"", &format!("\"x{i}\""));
        let blocks = instance((0..count).map(|i| serde_json::from_str(&own(i)).unwrap()));
        let service = options.start(&["--workers", "1"]);
        let mut client = service.connect();
        let mut seconds = client.ok("PUT", "/sessions/s", &blocks).1;
        for x in [0.3, 0.6, 0.9] {
            seconds += client.ok("POST", "/cuts", &json!({"session": "s", "x": vec![x; count]})).1;
            memory = memory.max(client.resident_mebibytes());
        }
        seconds
    });
    println!("     seconds for 1,000 and 10,000 blocks: {small:.3}, {large:.3}");
    report("time of 10,000 blocks over that of 1,000", large / small, ..=12.0)
        & report("MiB with 10,000 blocks", memory, ..1024.0)
}

/// Three rounds on the paper's 30 blocks.
pub fn workers(options: &Options) -> bool {
    let blocks = paper_blocks(PaperRecipe::default());
    let [one, two] = medians(["1", "2"], |workers| {
        let service = options.start(&["--workers", workers]);
        let mut client = service.connect();
        client.ok("PUT", "/sessions/s", &blocks);
        let round = |k: u32| {
            let x: Vec<_> = (0..300).map(|j| 0.1 + 0.01 * f64::from((j + k * (j % 7)) % 10)).collect();
            client
                .ok(
                    "POST",
                    "/cuts",
                    &json!({"session": "s", "x": x, "max_slope": 30, "outside": "optimality"}),
                )
                .1
        };
        (0..3).map(round).sum()
    });
    println!("     seconds with one worker and with two: {one:.3}, {two:.3}");
    report("throughput of two workers over one", one / two, 1.8..)
}

pub fn paper_blocks(recipe: PaperRecipe) -> Value {
    json!(InstanceJson { master: None, ..InstanceJson::from(&recipe.draw().unwrap()) })
}

/// The cases alternate, so that a change in the machine's load affects both.
fn medians<T: Copy>(cases: [T; 2], mut seconds: impl FnMut(T) -> f64) -> [f64; 2] {
    let runs: Vec<_> = (0..REPEATS).map(|_| cases.map(&mut seconds)).collect();
    [0, 1].map(|case| quantile(&mut Vec::from_iter(runs.iter().map(|run| run[case])), 0.5))
}
