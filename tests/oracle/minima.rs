//! Each relaxation on its own reaches minima that are known by enumeration or in closed form.

use copocut::model::{Expression, Model};
use copocut::numerics::{Crew, Deadline};
use copocut::oracle::{Goal, Part};
use nalgebra::DMatrix;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::models::{INF, box_qp, form, integer_qcqp, linear, max_cut, model, quadratic, signs};
use crate::solving::{HEURISTICS, Watched, forcing, seeds};

type Family = fn(u64) -> (Model, Vec<f64>);

/// On the last, ADMM is valid but takes thousands of nodes to close the gap.
const CASES: [(Part, Family); 8] = [
    (Part::SdpBox, box_qp),
    (Part::SdpDual, signs),
    (Part::SdpAdmm, box_qp),
    (Part::SdpAdmm, integer_qcqp),
    (Part::Lp, box_qp),
    (Part::Lp, integer_qcqp),
    (Part::Lp, signs),
    (Part::SdpAdmm, signs),
];

#[test]
fn the_dual_bound_holds_at_every_pause_and_ends_at_the_minimum() {
    let mut paused = Vec::new();
    for &(relaxation, family) in &CASES[..7] {
        for seed in seeds(16) {
            let (model, best) = family(seed);
            let (least, case) = (model.objective.value(&best), format!("{relaxation:?}, seed {seed}"));
            let gap = model.objective.value_and_size(&best).1
                * if relaxation == Part::SdpAdmm { 1e-5 } else { 1e-7 };
            let mut solver = Watched::new(&model, forcing(relaxation), Some(&best), case.clone());
            let goal = Goal { most_nodes: if relaxation == Part::Lp { 6 } else { 1 }, ..Goal::gap(gap) };
            for slice in 0.. {
                let minimum = solver.minimise(&Expression::default(), goal, &Deadline::default());
                assert!(
                    minimum.bound.is_finite() && minimum.bound <= least && slice < 2_000,
                    "{case}: {} for {least}",
                    minimum.bound
                );
                if minimum.complete {
                    assert!(
                        minimum.bound >= least - 1.1 * gap,
                        "{case}: {} is short of {least}",
                        minimum.bound
                    );
                    paused.extend((slice > 0).then_some(relaxation));
                    break;
                }
            }
            assert!(solver.log.counters(relaxation).checks > 0, "{case}");
            assert!(forcing(relaxation).into_iter().all(|other| solver.nodes_of(other) == 0), "{case}");
        }
    }
    assert!([Part::SdpBox, Part::SdpDual, Part::Lp].iter().all(|part| paused.contains(part)), "{paused:?}");
}

/// With the target a hair above the minimum and no heuristics, no lower cutoff hides a wrong proof.
#[test]
fn no_inference_cuts_off_a_minimiser_that_is_just_below_the_cutoff() {
    for ((relaxation, family), seed) in
        CASES.into_iter().flat_map(|case| seeds(12).map(move |seed| (case, seed)))
    {
        let (model, best) = family(seed);
        let (least, size) = model.objective.value_and_size(&best);
        let room = size * [1e-2, 1e-6, 1e-11][seed as usize / 3 % 3];
        let disabled = [&forcing(relaxation)[..], &HEURISTICS].concat();
        let mut solver = Watched::new(&model, disabled, Some(&best), format!("{relaxation:?}, seed {seed}"));
        let most_nodes = if relaxation == Part::SdpAdmm { 20 } else { 1_000 };
        let goal = Goal { target: least + room, most_nodes, ..Goal::gap(room) };
        let bound = solver.minimise(&Expression::default(), goal, &Deadline::default()).bound;
        assert!(bound <= least, "{}: {bound} for {least}", solver.case);
    }
}

#[test]
fn any_part_can_be_switched_off_and_the_minimum_stays() {
    for (seed, family) in [box_qp, integer_qcqp, signs, max_cut].into_iter().enumerate() {
        let (model, best) = family(seed as u64 * 3);
        let least = model.objective.value(&best);
        let gap = 1e-5 * least.abs();
        for &part in Part::ALL {
            let mut solver =
                Watched::new(&model, vec![part], Some(&best), format!("family {seed} without {part:?}"));
            let bound = solver.solve(gap).bound;
            assert!((least - 1.1 * gap..=least).contains(&bound), "{}: {bound} for {least}", solver.case);
            assert_eq!(solver.log.counters(part).calls, 0, "{}", solver.case);
        }
    }
}

#[test]
fn borrowed_workers_lose_no_node() {
    for (relaxation, seed) in [(Part::SdpDual, 0), (Part::SdpDual, 1), (Part::SdpAdmm, 0), (Part::SdpAdmm, 1)]
    {
        let (model, best) = max_cut(seed);
        let (least, deadline) =
            (model.objective.value(&best), Deadline::default().with_crew(Crew::new(2).into()));
        let mut solver =
            Watched::new(&model, forcing(relaxation), Some(&best), format!("{relaxation:?}, seed {seed}"));
        let minimum = solver.minimise(&Expression::default(), Goal::gap(1e-4), &deadline);
        assert!(
            (least - 1e-4..=least).contains(&minimum.bound),
            "{}: {} for {least}",
            solver.case,
            minimum.bound
        );
        assert_eq!(minimum.nodes, solver.nodes_of(relaxation));
        assert!(minimum.nodes > 10, "{}: {} nodes", solver.case, minimum.nodes);
    }
}

#[test]
fn a_gap_that_rounding_denies_is_not_pursued() {
    for family in [box_qp, signs, integer_qcqp] {
        let (model, best) = family(3);
        let (least, size) = model.objective.value_and_size(&best);
        let minimum = Watched::new(&model, Vec::new(), None, "no gap".into()).solve(1e-17 * size);
        assert!(
            minimum.complete && (least - 1e-7 * size..=least).contains(&minimum.bound),
            "{} for {least}",
            minimum.bound
        );
    }
}

/// With d = z − centre, Σ dᵢ² − 0.4·dᵢ·dᵢ₊₁ is convex, and least at the centre.
#[test]
fn the_sdp_relaxations_find_a_minimum_inside_the_box() {
    let (n, mut objective) = (12, Expression::default());
    let centre = Vec::from_iter((0..n).map(|j| 0.3 + 0.03 * j as f64));
    for (i, j, c) in (0..n).flat_map(|i| [(i, i, 1.0), (i, (i + 1) % n, -0.4)]) {
        objective.quadratic.push((i, j, c));
        objective.linear.extend([(i, -c * centre[j]), (j, -c * centre[i])]);
    }
    let model = model(&vec![(-0.7, 1.1, false); n], objective, Vec::new());
    for relaxation in [Part::SdpAdmm, Part::SdpBox] {
        let mut solver = Watched::new(&model, forcing(relaxation), Some(&centre), format!("{relaxation:?}"));
        let (bound, least) = (solver.solve(1e-4).bound, model.objective.value(&centre));
        assert!(
            (least - 1e-4..=least).contains(&bound) && solver.nodes_of(relaxation) > 0,
            "{bound} for {least}"
        );
    }
}

fn sum_of_squares(n: usize) -> Expression {
    quadratic((0..n).map(|j| (j, j, 1.0)))
}

#[test]
fn the_least_of_a_form_on_the_sphere_is_an_eigenvalue_and_takes_few_nodes() {
    for n in [5, 15, 16, 40] {
        let objective = quadratic(form(n, 1.0, &mut ChaCha8Rng::seed_from_u64(2)).quadratic);
        let mut matrix = DMatrix::zeros(n, n);
        objective.quadratic.iter().for_each(|&(i, j, c)| matrix[(i, j)] = 0.5 * c);
        let least = (&matrix + matrix.transpose()).symmetric_eigenvalues().min();
        let model = model(&vec![(-3.5, 4.0, false); n], objective, vec![(1.0, sum_of_squares(n), 1.0)]);
        let minimum = Watched::new(&model, Vec::new(), None, format!("n = {n}")).solve(1e-6);
        assert!((least - 1e-6..=least).contains(&minimum.bound), "n = {n}: {} for {least}", minimum.bound);
        assert!(minimum.nodes < 20, "n = {n}: {} nodes", minimum.nodes);
    }
}

/// Balls of radius 2 whose centres are 4·reach apart along the diagonal of four variables.
#[test]
fn balls_that_touch_have_a_point_and_balls_that_do_not_have_none() {
    let objective = quadratic(form(4, 1.0, &mut ChaCha8Rng::seed_from_u64(3)).quadratic);
    let bound = |reach: f64, gap: f64| {
        let linear = linear((0..4).map(|j| (j, -4.0 * reach))).linear;
        let other = Expression { constant: 16.0 * reach * reach, linear, ..sum_of_squares(4) };
        let model = model(
            &[(-3.5, 4.0, false); 4],
            objective.clone(),
            [sum_of_squares(4), other].map(|ball| (-INF, ball, 4.0)).into(),
        );
        Watched::new(&model, forcing(Part::SdpDual), None, format!("reach {reach}")).solve(gap).bound
    };
    assert_eq!(bound(1.01, 1e-3), INF);
    let (bound, value) = (bound(1.0, 1e-2), objective.value(&[1.0; 4]));
    assert!((value - 2e-2..=value).contains(&bound), "{bound} for {value}");
}

/// z₀ ≤ z₁ and z₀ + z₁ ≤ 1 give z₀ ≤ ½ only together, and two such rows make the last binary 0. Of the 110
/// binaries, which make the block large, 12 fit. The first switches z₁ on.
#[test]
fn obbt_and_probing_keep_a_minimiser_that_lies_on_the_bounds_they_find() {
    let (binaries, domains) = (2..112, [vec![(0.0, 1.0, false); 2], vec![(0.0, 1.0, true); 110]].concat());
    let objective =
        Expression { quadratic: vec![(0, 0, -4.0)], ..linear(binaries.clone().map(|j| (j, -1.0))) };
    let rows = vec![
        (-INF, linear([(0, 1.0), (1, -1.0)]), 0.0),
        (-INF, linear([(0, 1.0), (1, 1.0)]), 1.0),
        (-INF, linear([(111, 1.0), (110, -1.0)]), 0.0),
        (-INF, linear([(111, 1.0), (110, 1.0)]), 1.0),
        (-INF, linear([(1, 1.0), (2, -1.0)]), 0.0),
        (-INF, linear(binaries.map(|j| (j, 0.8))), 10.0),
    ];
    let best = [vec![0.5; 2], vec![1.0; 12], vec![0.0; 98]].concat();
    let mut solver =
        Watched::new(&model(&domains, objective, rows), Vec::new(), Some(&best), "knapsack".into());
    let bound = solver.solve(1e-6).bound;
    assert!((-13.0 - 1e-6..=-13.0).contains(&bound), "{bound}");
    assert!(solver.log.counters(Part::Obbt).checks > 0 && solver.log.counters(Part::Probing).checks > 1);
}
