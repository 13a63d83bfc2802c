//! What a cut costs in process, on generated blocks: cold, warm, and one proof.
//!
//! `cargo bench --bench cuts -- [WORD...]` runs the rows whose name holds one of the words.

use std::sync::Arc;
use std::time::{Duration, Instant};

use copocut::cuts::{CutKind, CutRequest, Outside, Status, Subproblem};
use copocut::master::generate::PaperRecipe;
use copocut::model::{Block, Constraint, Expression, Model, Variable, VariableKind};
use copocut::numerics::{Crew, Deadline};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// That of the service.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const BLOCKS: u64 = 3;
/// Of the comparison of workers, so that a change in the machine's speed falls on both sides.
const ROUNDS: usize = 3;
const POINTS: i32 = 3;
const TIME_LIMIT: Duration = Duration::from_secs(2);

type Family = fn(usize, &mut ChaCha8Rng) -> Block;

fn main() {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let families: [(&str, Family, &[usize], CutKind); 8] = [
        ("paper, n = 10, m =", |m, random| paper(10, m, random), &[5, 6, 7, 8], CutKind::Affine),
        ("paper, m = n - 3, n =", |n, random| paper(n, n - 3, random), &[14], CutKind::Affine),
        ("paper, m = 5, n =", |n, random| paper(n, 5, random), &[14, 18], CutKind::Affine),
        ("dense box QP, n =", box_program, &[10, 20, 40], CutKind::Affine),
        ("dense QP in ellipsoids, n =", ellipsoids, &[10, 20, 40], CutKind::Affine),
        ("knapsacks, n =", knapsacks, &[20, 40, 80], CutKind::Affine),
        ("bilinear, n =", bilinear, &[10, 20, 40], CutKind::Affine),
        ("bilinear, quadratic cut, n =", bilinear, &[10, 20], CutKind::Quadratic),
    ];
    println!("| Block | Cold cut, ms | Warm cut, ms | One proof, ms | Nodes | Cuts finished | KiB kept |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for (label, family, sizes, kind) in families {
        for &size in sizes {
            let name = format!("{label} {size}");
            if words.is_empty() || words.iter().any(|word| name.contains(word)) {
                let mut samples = Samples::default();
                for mut random in (0..BLOCKS).map(ChaCha8Rng::seed_from_u64) {
                    samples.measure(Arc::new(family(size, &mut random)), kind, &mut random);
                }
                samples.print(&name);
            }
        }
    }
    if words.is_empty() || words.iter().any(|word| word == "height") {
        println!(
            "\n| First-stage variables | Affine | Diagonal | Quadratic | Its time, ms |\n| --- | --- | --- | --- | --- |"
        );
        [10, 30].into_iter().for_each(compare_heights);
    }
    if words.is_empty() || words.iter().any(|word| word == "workers") {
        println!("\n| Block | One worker, s | Two workers, s | Times faster | Two copies at once |");
        println!("| --- | --- | --- | --- | --- |");
        compare_workers("paper, m = 12, n = 32", |random| paper(32, 12, random));
        compare_workers("paper, m = 8, n = 32", |random| paper(32, 8, random));
        compare_workers("paper, m = 12, n = 30", |random| paper(30, 12, random));
        compare_workers("knapsacks, n = 400", |random| knapsacks(400, random));
        compare_workers("bilinear, n = 110", |random| bilinear(110, random));
    }
}

/// How far each cut stays below φ on average, where φ is a sum of three squares of dense forms less a fourth.
fn compare_heights(n: usize) {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut phi = Expression::default();
    for sign in [1.0, 1.0, 1.0, -1.0] {
        let form = random_linear(n, -1.0..1.0, &mut random).linear;
        phi.quadratic
            .extend(form.iter().flat_map(|&(i, a)| form.iter().map(move |&(j, b)| (i, j, sign * a * b))));
    }
    let block = Arc::new(Block {
        first_stage: (0..n).collect(),
        ..on_cube(n, VariableKind::Continuous, phi, Vec::new(), 0.0)
    });
    let points: Vec<Vec<f64>> = (0..2_000).map(|_| (0..n).map(|_| random.random()).collect()).collect();
    let mut start = Instant::now();
    // A stated cap keeps W diagonal.
    let requests = [(CutKind::Affine, None), (CutKind::Quadratic, Some(1e3)), (CutKind::Quadratic, None)];
    let [affine, diagonal, curved] = requests.map(|(kind, max_curvature)| {
        start = Instant::now();
        let request =
            CutRequest { kind, max_curvature, tolerance: 1e-3, ..CutRequest::at(points[0].clone()) };
        let cuts = prepare(&block).cut(&request, &Deadline::after(5 * TIME_LIMIT)).cuts;
        let shortfall = |x: &Vec<f64>| block.model.objective.value(x) - cuts[0].expression().value(x);
        points.iter().map(shortfall).sum::<f64>() / points.len() as f64
    });
    println!("| {n} | {affine:.2} | {diagonal:.2} | {curved:.2} | {:.0} |", milliseconds(start));
}

/// The time of a cold proof of each block's minimum, alone and with one idle worker to borrow. Two copies
/// that share nothing show what the second core can give at most.
fn compare_workers(name: &str, family: fn(&mut ChaCha8Rng) -> Block) {
    let (mut alone, mut helped, mut copies) = (0.0, 0.0, 0.0);
    let seeds = (0..ROUNDS).flat_map(|_| 0..BLOCKS);
    for block in seeds.map(|seed| Arc::new(family(&mut ChaCha8Rng::seed_from_u64(seed)))) {
        let seconds = |idle: usize| {
            let (start, deadline) =
                (Instant::now(), Deadline::after(10 * TIME_LIMIT).with_crew(Crew::new(idle).into()));
            let status = prepare(&block).certify(&Expression::default(), None, 1e-5, &deadline).status;
            if status == Status::Optimal { start.elapsed().as_secs_f64() } else { f64::NAN }
        };
        (alone, helped) = (alone + seconds(0), helped + seconds(1));
        copies += std::thread::scope(|scope| {
            let other = scope.spawn(|| seconds(0));
            seconds(0) + other.join().expect("a proof does not panic")
        });
    }
    println!("| {name} | {alone:.2} | {helped:.2} | {:.2} | {:.2} |", alone / helped, 4.0 * alone / copies);
}

#[derive(Default)]
struct Samples {
    cold: Vec<f64>,
    warm: Vec<f64>,
    proof: Vec<f64>,
    nodes: Vec<f64>,
    kibibytes: Vec<f64>,
    finished: usize,
}

impl Samples {
    /// Cuts at points that converge as a master's do, and then the proof of the last cut on its own.
    fn measure(&mut self, block: Arc<Block>, kind: CutKind, random: &mut ChaCha8Rng) {
        let corners = corners(&block, random);
        let limit = mixture(&corners, random);
        let mut start = Instant::now();
        let mut subproblem = prepare(&block);
        let mut last = Expression::default();
        for k in 0..POINTS {
            let pull = 0.6_f64.powi(k);
            let x = mixture(&corners, random)
                .into_iter()
                .zip(&limit)
                .map(|(x, limit)| limit + pull * (x - limit));
            let request = CutRequest { kind, outside: Outside::Optimality, ..CutRequest::at(x.collect()) };
            let outcome = subproblem.cut(&request, &Deadline::after(TIME_LIMIT));
            if k == 0 { &mut self.cold } else { &mut self.warm }.push(milliseconds(start));
            self.finished += usize::from(outcome.status == Status::Optimal);
            last = outcome.cuts[0].expression().clone();
            start = Instant::now();
        }
        let tolerance =
            CutRequest::DEFAULT_TOLERANCE * subproblem.block().model.objective.size(&subproblem.points()[0]);
        let certificate = subproblem.certify(&last, None, tolerance, &Deadline::after(TIME_LIMIT));
        self.proof.push(milliseconds(start));
        self.nodes.push(certificate.work.nodes as f64);
        self.kibibytes.push(subproblem.memory() as f64 / 1024.0);
    }

    fn print(self, name: &str) {
        let asked = self.cold.len() + self.warm.len();
        let [cold, warm, proof, nodes, kibibytes] =
            [self.cold, self.warm, self.proof, self.nodes, self.kibibytes].map(median);
        println!(
            "| {name} | {cold:.1} | {warm:.1} | {proof:.1} | {nodes:.0} | {} of {asked} | {kibibytes:.0} |",
            self.finished
        );
    }
}

fn prepare(block: &Arc<Block>) -> Subproblem {
    Subproblem::new(block.clone(), &Deadline::default()).expect("generated blocks have a minimum")
}

fn milliseconds(start: Instant) -> f64 {
    1e3 * start.elapsed().as_secs_f64()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// First stages of feasible points that lie far out in random directions.
fn corners(block: &Arc<Block>, random: &mut ChaCha8Rng) -> Vec<Vec<f64>> {
    let mut scout = prepare(block);
    let corner = |_| {
        let linear = block.first_stage.iter().map(|&j| (j, random.random_range(-1e3..1e3))).collect();
        let direction = Expression { linear, ..Expression::default() };
        let point = scout.certify(&direction, None, 0.1, &Deadline::after(TIME_LIMIT / 10)).witness?;
        Some(block.first_stage.iter().map(|&j| point.values[j]).collect())
    };
    (0..block.first_stage.len() + 4).filter_map(corner).collect()
}

fn mixture(points: &[Vec<f64>], random: &mut ChaCha8Rng) -> Vec<f64> {
    let weights: Vec<f64> = points.iter().map(|_| -random.random::<f64>().ln()).collect();
    let total: f64 = weights.iter().sum();
    (0..points[0].len())
        .map(|k| points.iter().zip(&weights).map(|(point, weight)| point[k] * weight / total).sum())
        .collect()
}

fn paper(n: usize, m: usize, random: &mut ChaCha8Rng) -> Block {
    let recipe = PaperRecipe { blocks: 1, n, m, seed: random.random(), ..PaperRecipe::default() };
    recipe.draw().expect("the sizes are valid").blocks.remove(0)
}

/// A block over the unit cube whose first four variables are the first stage.
fn on_cube(n: usize, kind: VariableKind, objective: Expression, rows: Vec<Expression>, limit: f64) -> Block {
    let variables =
        (0..n).map(|j| Variable { name: format!("z{j}"), lower: 0.0, upper: 1.0, kind }).collect();
    let row = |body: Expression| Constraint {
        name: None,
        body: body.normalised(),
        lower: f64::NEG_INFINITY,
        upper: limit,
    };
    let constraints = rows.into_iter().map(row).collect();
    let model = Model { variables, objective: objective.normalised(), constraints, ..Model::default() };
    Block::new("block", (0..4).collect(), 1.0, model)
}

fn random_linear(n: usize, range: std::ops::Range<f64>, random: &mut ChaCha8Rng) -> Expression {
    Expression {
        linear: (0..n).map(|j| (j, random.random_range(range.clone()))).collect(),
        ..Expression::default()
    }
}

/// Every product, with no rows.
fn box_program(n: usize, random: &mut ChaCha8Rng) -> Block {
    let mut objective = random_linear(n, -1.0..1.0, random);
    let pairs = (0..n).flat_map(|j| (0..=j).map(move |i| (i, j)));
    objective.quadratic = pairs.map(|(i, j)| (i, j, random.random_range(-1.0..1.0))).collect();
    on_cube(n, VariableKind::Continuous, objective, Vec::new(), 0.0)
}

/// The same within three ellipsoids around the origin, whose axes are the variables.
fn ellipsoids(n: usize, random: &mut ChaCha8Rng) -> Block {
    let objective = box_program(n, random).model.objective;
    let ellipsoid = |_| Expression {
        quadratic: (0..n).map(|j| (j, j, random.random_range(0.3..2.0))).collect(),
        ..Expression::default()
    };
    on_cube(n, VariableKind::Continuous, objective, (0..3).map(ellipsoid).collect(), n as f64 / 5.0)
}

/// Binaries under five dense rows.
fn knapsacks(n: usize, random: &mut ChaCha8Rng) -> Block {
    let rows = (0..5).map(|_| random_linear(n, 0.0..1.0, random)).collect();
    on_cube(n, VariableKind::Binary, random_linear(n, -1.0..0.0, random), rows, n as f64 / 4.0)
}

/// n/2 rows, each with three products between the two halves of the variables.
fn bilinear(n: usize, random: &mut ChaCha8Rng) -> Block {
    let row = |_| {
        let product =
            |_| (random.random_range(0..n / 2), random.random_range(n / 2..n), random.random_range(0.0..2.0));
        Expression { quadratic: (0..3).map(product).collect(), ..Expression::default() }
    };
    let rows = (0..n / 2).map(row).collect();
    on_cube(n, VariableKind::Continuous, random_linear(n, -1.0..0.0, random), rows, 1.0)
}
