//! Random models of up to 20 variables, written in decimals, each with a good feasible point as its debug solution.

use std::time::Duration;

use copocut::model::{Expression, Model};
use copocut::numerics::{Crew, Deadline};
use copocut::oracle::{Goal, Log, Part};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::common::Violation;
use crate::models::{Domain, INF, form, linear, model, quadratic};
use crate::solving::{HEURISTICS, Watched, forcing, seeds};

fn pick<T: Copy>(options: &[T], random: &mut ChaCha8Rng) -> T {
    *options.choose(random).unwrap()
}

/// An integer of the range, or a quarter step of it.
fn on_grid(&(lower, upper, integer): &Domain, random: &mut ChaCha8Rng) -> f64 {
    let steps = if integer { upper - lower } else { 4.0 };
    lower + (upper - lower) * f64::from(random.random_range(0..=steps as u32)) / steps
}

/// A model that this relaxation can state, and a feasible point that no move on the grid improves.
fn draw(relaxation: Part, random: &mut ChaCha8Rng) -> (Model, Vec<f64>) {
    let n = pick(&[2, 5, 9, 14, 20, 20], random);
    let integer_share = if relaxation == Part::SdpDual { 0.0 } else { pick(&[0.0, 0.5, 0.9, 1.0], random) };
    let domain = |_| {
        let (lower, upper) = pick(
            &[(0.0, 1.0), (0.0, 1.0), (0.0, 1.0), (0.0, 2.0), (-1.0, 1.0), (-2.0, 1.0), (1.0, 3.0)],
            random,
        );
        (lower, upper, random.random_bool(integer_share))
    };
    let domains: Vec<Domain> = (0..n).map(domain).collect();
    let mut z: Vec<f64> = domains.iter().map(|domain| on_grid(domain, random)).collect();
    let mut objective = form(n, pick(&[0.0, 0.2, 0.5, 1.0], random), random);
    let mut rows = Vec::new();
    for _ in 0..if relaxation == Part::SdpBox { 0 } else { pick(&[1, 2, 3, 5], random) } {
        let mut body = form(n, pick(&[0.0, 0.0, 0.05, 0.5], random), random);
        body.quadratic.retain(|&(i, j, _)| i == j || relaxation != Part::SdpDual);
        let share = pick(&[0.3, 1.0], random);
        body.linear.retain(|_| random.random_bool(share));
        // Terms are multiples of 1/160, so this is the value in exact decimals.
        let (value, room) =
            ((160.0 * body.value(&z)).round() / 160.0, f64::from(random.random_range(0..8)) / 4.0);
        let (lower, upper) = pick(
            &[(-INF, value + room), (value - room, INF), (value - room, value + room), (value, value)],
            random,
        );
        rows.push((lower, body, upper));
    }
    // Fixed charges: a binary switches off a continuous variable that has a convex cost.
    for (j, pair) in domains.windows(2).enumerate().filter(|_| relaxation == Part::Lp) {
        if matches!(pair, [(0.0, _, false), (0.0, 1.0, true)]) && z[j] <= pair[0].1 * z[j + 1] {
            rows.push((-INF, linear([(j, 1.0), (j + 1, -pair[0].1)]), 0.0));
            objective.quadratic.push((j, j, 2.0));
        }
    }
    let model = model(&domains, objective.scaled(pick(&[1.0, 1e-3, 1e4], random)), rows);
    for _ in 0..100 * n {
        let mut trial = z.clone();
        for _ in 0..2 {
            let j = random.random_range(0..n);
            trial[j] = on_grid(&domains[j], random);
        }
        if model.objective.value(&trial) < model.objective.value(&z) && model.violation(&trial) <= 1e-13 {
            z = trial;
        }
    }
    (model, z)
}

/// One oracle gets several objectives in turn: with no time, in slices, with and without a target, and in parallel.
/// Returns their log.
fn exercise(relaxation: Part, count: u64, most_nodes: u64) -> Log {
    let mut log = Log::default();
    for seed in seeds(count) {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let (model, z) = draw(relaxation, random);
        let disabled = [&forcing(relaxation)[..], if seed % 2 == 0 { &HEURISTICS } else { &[] }].concat();
        let mut solver = Watched::new(&model, disabled, Some(&z), format!("{relaxation:?}, seed {seed}"));
        let size = model.objective.value_and_size(&z).1 + 1e-3;
        let (slope, bend) = (linear([(0, 0.1 * size), (1, -0.03 * size)]), quadratic([(0, 1, 0.05 * size)]));
        for cut in [Expression::default(), slope, bend] {
            let value = model.objective.value(&z) - cut.value(&z);
            let goal = Goal {
                target: value + size * pick(&[1e-6, 1e-2, INF], random),
                most_nodes,
                ..Goal::gap(1e-6 * size)
            };
            let crew = Deadline::default().with_crew(Crew::new(seed as usize % 3).into());
            for deadline in [Deadline::after(Duration::ZERO), Deadline::default(), crew] {
                let minimum = solver.minimise(&cut, goal, &deadline);
                assert!(
                    minimum.bound <= value + 1e-14 * size,
                    "{}: {} for {value}",
                    solver.case,
                    minimum.bound
                );
                assert!(minimum.points.iter().all(|point| model.violation(point) <= 1e-6), "{}", solver.case);
                if minimum.complete {
                    break;
                }
            }
        }
        log.merge(solver.log);
    }
    log
}

#[track_caller]
fn assert_checked(log: &Log, parts: &[Part]) {
    for &part in parts {
        assert!(log.counters(part).checks > 0, "{part:?} met no debug solution:\n{}", log.lines().join("\n"));
    }
}

#[test]
fn the_debug_solution_survives_the_lp_search() {
    use Part::*;
    let log = exercise(Lp, 60, 500);
    assert_checked(&log, &[Lp, Rlt, OddCycle, Mir, Fbbt, Stationarity, ReducedCost, Tableau]);
}

#[test]
fn the_debug_solution_survives_the_admm_search() {
    assert_checked(&exercise(Part::SdpAdmm, 24, 4), &[Part::SdpAdmm, Part::Fbbt]);
}

#[test]
fn the_debug_solution_survives_the_box_qp_search() {
    assert_checked(&exercise(Part::SdpBox, 100, 100), &[Part::SdpBox, Part::Stationarity]);
}

#[test]
fn the_debug_solution_survives_the_search_under_separable_rows() {
    assert_checked(&exercise(Part::SdpDual, 60, 200), &[Part::SdpDual, Part::Fbbt, Part::Curvature]);
}
