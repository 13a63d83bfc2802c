//! What each part of the global solver is worth: the CPU time and the nodes with that part switched off.
//!
//! `cargo bench --bench ablation -- [FOLDER...] [PART...] [FAMILY...]` runs the generated families, or the model
//! files in the folders. Names of parts and of families narrow the table. A case is a cold proof of the minimum, and
//! of the minimum after a change of slope, which is how a cut asks.

mod families;

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use copocut::formats::{Limits, read_model};
use copocut::model::{Expression, Model};
use copocut::numerics::Deadline;
use copocut::oracle::{Goal, Log, Oracle, Part, Settings};
use cpu_time::{ProcessTime, ThreadTime};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use self::families::{Draft, FAMILIES};

/// That of the service.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SEEDS: u64 = 3;
const TOLERANCE: f64 = 1e-4;
/// CPU seconds. A case that takes longer with every part on is left out.
const TIME_LIMIT: f64 = 1.0;
/// With a part off, a case is stopped at this many times its own CPU time.
const PATIENCE: f64 = 4.0;
/// The shifts of the geometric means, in seconds and in nodes.
const TIME_SHIFT: f64 = 1e-3;
const NODE_SHIFT: f64 = 10.0;

struct Run {
    /// With the shift.
    seconds: f64,
    nodes: f64,
    is_finished: bool,
    log: Log,
}

fn main() {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let mut cases = Vec::new();
    for (name, model) in models(&words) {
        let base = run(&model, &Settings::default(), TIME_LIMIT);
        eprintln!("{name}: {:.1} ms, {} nodes", 1e3 * (base.seconds - TIME_SHIFT), base.nodes - NODE_SHIFT);
        if base.is_finished {
            let log = run(&model, &Settings { log: true, ..Settings::default() }, PATIENCE * TIME_LIMIT).log;
            cases.push((name, model, Run { log, ..base }));
        } else {
            eprintln!("{name} is left out");
        }
    }
    println!("| Part off | Cases that call it | Time | Nodes | Stopped | Slowest | Quickest |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    let named: Vec<Part> = words.iter().filter_map(|word| Part::named(word)).collect();
    for &part in if named.is_empty() { Part::ALL } else { &named } {
        let (settings, mut ratios, mut stopped) =
            (Settings { disabled: vec![part], ..Settings::default() }, Vec::new(), 0);
        for (name, model, base) in cases.iter().filter(|case| case.2.log.counters(part).calls > 0) {
            let without = run(model, &settings, PATIENCE * base.seconds);
            stopped += usize::from(!without.is_finished);
            let time =
                if without.is_finished { (without.seconds / base.seconds).min(PATIENCE) } else { PATIENCE };
            ratios.push((time, without.nodes / base.nodes, name));
        }
        if ratios.is_empty() {
            continue;
        }
        ratios.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mean = |of: fn(&(f64, f64, &String)) -> f64| {
            (ratios.iter().map(|ratio| of(ratio).ln()).sum::<f64>() / ratios.len() as f64).exp()
        };
        let [slowest, quickest] = [ratios.last(), ratios.first()]
            .map(|case| case.map_or(String::new(), |(time, _, name)| format!("{name} {time:.2}")));
        println!(
            "| `{}` | {} | {:.2} | {:.2} | {stopped} | {slowest} | {quickest} |",
            part.name(),
            ratios.len(),
            mean(|r| r.0),
            mean(|r| r.1)
        );
    }
}

/// The files of the folders among the words, and the families among them. With neither, every family.
fn models(words: &[String]) -> Vec<(String, Model)> {
    let files = words.iter().filter_map(|word| Path::new(word).read_dir().ok()).flatten().flatten();
    let read = |file: std::fs::DirEntry| {
        let model = read_model(&std::fs::read(file.path()).ok()?, None, &Limits::default());
        let model = model.inspect_err(|error| eprintln!("{}: {error}", file.path().display())).ok()?;
        Some((file.path().file_stem()?.to_string_lossy().into_owned(), model))
    };
    let mut models: Vec<_> = files.filter_map(read).collect();
    models.sort_by(|a, b| a.0.cmp(&b.0));
    let is_named = |name: &str| words.iter().any(|word| word == name);
    let takes_all = models.is_empty() && !FAMILIES.iter().any(|family| is_named(family.0));
    for (name, family) in FAMILIES.into_iter().filter(|family| takes_all || is_named(family.0)) {
        for seed in 0..SEEDS {
            let mut draft = Draft { model: Model::default(), random: ChaCha8Rng::seed_from_u64(seed) };
            family(&mut draft);
            draft.model.objective = draft.model.objective.normalised();
            models.push((format!("{name}-{seed}"), draft.model));
        }
    }
    models
}

/// Stops after about `limit` CPU seconds. The deadline has no instant, since shares of one would change the search.
fn run(model: &Model, settings: &Settings, limit: f64) -> Run {
    let (start, stop) = (ProcessTime::now(), Arc::new(AtomicBool::new(false)));
    let (deadline, (running, ticks)) = (Deadline::default().or_when(stop.clone()), mpsc::channel::<()>());
    thread::spawn(move || {
        while ticks.recv_timeout(Duration::from_secs_f64(limit / 8.0)) == Err(mpsc::RecvTimeoutError::Timeout)
        {
            stop.store(start.elapsed().as_secs_f64() > limit, Relaxed);
        }
    });
    let (own, mut run) =
        (ThreadTime::now(), Run { seconds: 0.0, nodes: NODE_SHIFT, is_finished: false, log: Log::default() });
    if let Ok(mut oracle) = Oracle::new(model, &[0], &deadline) {
        oracle.configure(settings);
        let slope = 0.1 * model.objective.coefficient(0).abs().max(0.1);
        run.is_finished = [Vec::new(), vec![(0, slope)]].into_iter().all(|linear| {
            let objective = oracle.objective(true, &Expression { linear, ..Expression::default() });
            let minimum = oracle.minimise(&objective, Goal::within(TOLERANCE), &deadline);
            run.nodes += minimum.nodes as f64;
            minimum.complete
        });
        run.log = oracle.take_log();
    }
    drop(running);
    Run { seconds: own.elapsed().as_secs_f64() + TIME_SHIFT, ..run }
}
