//! Large blocks and hard ones, against closed forms, enumeration and dynamic programming.

use std::time::Duration;

use copocut::cuts::{CutKind, CutRequest, Status};
use copocut::model::{Block, Expression, Variable};
use copocut::numerics::{Crew, Deadline};

use crate::blocks::*;
use crate::random::{Draw, seeds};

const POSITIVE: (f64, f64) = (0.0, INF);

fn price(plant: usize) -> f64 {
    1.0 + 0.1 * (plant % 7) as f64
}

/// Plants with the costs price·y² share a load x: φ = x² / Σ 1/price.
fn dispatch(plants: usize) -> (Block, f64) {
    let squares: Vec<_> = (1..=plants).map(|j| (j, j, price(j))).collect();
    let load: Vec<_> = (0..=plants).map(|j| (j, if j == 0 { -1.0 } else { 1.0 })).collect();
    let block = block(1, &vec![POSITIVE; plants + 1], quadratic(&[], &squares), &[(0.0, linear(&load), 0.0)]);
    (block, (1..=plants).map(|j| price(j).recip()).sum::<f64>().recip())
}

/// The first size is left to tangents, and the second to the interior-point method.
#[test]
fn a_convex_block_takes_one_solve() {
    for plants in [120, 900] {
        let (block, curvature) = dispatch(plants);
        let mut subproblem = prepare(&block);
        for x in [400.0, 250.0] {
            let outcome = subproblem.cut(&CutRequest::at(vec![x]), &never());
            assert_eq!((outcome.status, outcome.work.oracle_calls), (Status::Optimal, 1));
            let cut = optimality(&outcome).expression();
            assert_close(optimality(&outcome).value(), curvature * x * x);
            assert!(cut.constant <= -cut.coefficient(0).powi(2) / (4.0 * curvature));
            let found = subproblem.evaluate(&[x + 1.0], 1e-6, &never());
            assert_eq!((found.status, found.work.oracle_calls), (Status::Optimal, 1));
            assert_close(found.bound.unwrap(), curvature * (x + 1.0).powi(2));
        }
    }
}

#[test]
fn a_convex_cut_on_a_convex_program_is_curved() {
    let (mut block, curvature) = dispatch(4);
    block.model.variables[0].upper = 600.0;
    let bystanders = (5..121).map(|j| Variable { name: format!("v{j}"), ..block.model.variables[0].clone() });
    block.model.variables.extend(bystanders.collect::<Vec<_>>());
    let outcome = solve(&block, &of_kind(CutKind::Convex, &[300.0]));
    assert_eq!(outcome.status, Status::Optimal);
    let (far, tangent) = (optimality(&outcome).expression().value(&[0.0; 121]), -curvature * 300.0 * 300.0);
    assert!(far <= 0.0 && far > 0.5 * tangent, "{far} at 0, where the tangent has {tangent}");
}

/// Each pair of depots, whose capacities are the first stage, meets a demand that grows from day to day.
#[test]
fn a_point_outside_a_large_domain_gets_the_deepest_cut() {
    let (groups, days) = (12, 20);
    let flow = |depot: usize, day: usize| 2 * groups * (day + 1) + depot;
    let (mut rows, mut cost) = (Vec::new(), Vec::new());
    for (group, day) in (0..groups).flat_map(|group| (0..days).map(move |day| (group, day))) {
        let depots = [2 * group, 2 * group + 1];
        let demand = (day + 1) as f64;
        rows.push((demand, linear(&depots.map(|depot| (flow(depot, day), 1.0))), demand));
        rows.extend(depots.map(|depot| (-INF, linear(&[(flow(depot, day), 1.0), (depot, -1.0)]), 0.0)));
        cost.extend(depots.map(|depot| (flow(depot, day), price(depot))));
    }
    let block = block(2 * groups, &vec![POSITIVE; flow(0, days)], linear(&cost), &rows);
    // The domain is x₂ₖ + x₂ₖ₊₁ ≥ 20, and group k has 2k + 6.
    let x: Vec<f64> = (0..2 * groups).map(|depot| (depot / 2 + 3) as f64).collect();
    let distance = (0..7).map(|k| f64::from(14 - 2 * k).powi(2) / 2.0).sum::<f64>().sqrt();
    let outcome = solve(&block, &CutRequest::at(x));
    assert!(
        outcome.status == Status::Optimal && outcome.capped && outcome.work.oracle_calls < 40,
        "{:?}",
        outcome.work
    );
    assert_close(feasibility(&outcome).value(), distance);

    let mut inside = vec![0.0; flow(0, days)];
    inside[..2 * groups].fill(10.0);
    let phi = prepare(&block).evaluate(&inside[..2 * groups], 1e-7, &never()).best.unwrap().objective;
    assert!(feasibility(&outcome).expression().value(&inside) <= 0.0);
    assert!(optimality(&outcome).expression().value(&inside) <= phi);
}

/// The least cost of meeting the demands, by Wagner and Whitin's recursion.
fn cheapest_plan(demands: &[f64], setup: f64, holding: f64) -> f64 {
    let mut cheapest = vec![0.0];
    for last in 0..demands.len() {
        let held =
            |first: usize| (first..=last).map(|t| holding * (t - first) as f64 * demands[t]).sum::<f64>();
        cheapest.push((0..=last).map(|first| cheapest[first] + setup + held(first)).fold(INF, f64::min));
    }
    cheapest[demands.len()]
}

#[test]
fn lot_sizing_hardly_needs_a_tree() {
    for seed in seeds(4) {
        let mut draw = Draw::new(seed);
        let (mut bounds, mut rows, mut cost, mut setups) =
            (vec![(0.0, 1.0)], Vec::new(), Vec::new(), Vec::new());
        let mut wanted = 0.0;
        for _ in 0..6 {
            let demands: Vec<f64> = (0..10).map(|_| draw.whole(100, 900) / 10.0).collect();
            let (setup, holding) = (draw.whole(150, 600), draw.whole(8, 25) / 10.0);
            wanted += cheapest_plan(&demands, setup, holding);
            for (t, &demand) in demands.iter().enumerate() {
                let [made, stock, on] = [0, 1, 2].map(|k| bounds.len() + k);
                bounds.extend([POSITIVE, POSITIVE, (0.0, 1.0)]);
                let carried = if t > 0 { vec![(stock - 3, 1.0)] } else { Vec::new() };
                rows.push((demand, linear(&[carried, vec![(made, 1.0), (stock, -1.0)]].concat()), demand));
                rows.push((-INF, linear(&[(made, 1.0), (on, -1e4)]), 0.0));
                cost.extend([(stock, holding), (on, setup)]);
                setups.push(on);
            }
        }
        let block = with_integers(block(1, &bounds, linear(&cost), &rows), &setups);
        let found = prepare(&block).certify(&Expression::default(), None, 1e-6, &never());
        assert!(found.margin.unwrap() <= wanted && found.work.nodes < 50, "seed {seed}: {:?}", found.work);
        assert_close(found.margin.unwrap(), wanted);
    }
}

/// Each plant is off, or on at a fixed cost with the cost price·y², which the perspective prices exactly.
#[test]
fn switched_squares_agree_with_enumeration() {
    for seed in seeds(20) {
        let mut draw = Draw::new(seed);
        let (plants, load) = (9, draw.whole(20, 90));
        let fixed: Vec<f64> = (0..plants).map(|_| draw.whole(50, 400)).collect();
        let cost_of = |on: u32| {
            let running = (0..plants).filter(|k| on >> k & 1 == 1);
            running.clone().map(|k| fixed[k]).sum::<f64>()
                + load * load / running.map(|k| price(k).recip()).sum::<f64>()
        };
        // Every pair is coupled too, which adds 0.2·load² whatever the plan.
        let wanted = (1..1 << plants).map(cost_of).fold(INF, f64::min) + 0.2 * load * load;
        let pairs = (0..plants)
            .flat_map(|i| (0..plants).map(move |j| (i, j, 0.2 + if i == j { price(i) } else { 0.0 })));
        let objective =
            quadratic(&Vec::from_iter((plants..).zip(fixed.iter().copied())), &Vec::from_iter(pairs));
        let mut rows: Vec<_> =
            (0..plants).map(|k| (-INF, linear(&[(k, 1.0), (plants + k, -100.0)]), 0.0)).collect();
        rows.push((load, linear(&Vec::from_iter((0..plants).map(|k| (k, 1.0)))), load));
        let bounds = [vec![POSITIVE; plants], vec![(0.0, 1.0); plants]].concat();
        let block = with_integers(block(0, &bounds, objective, &rows), &Vec::from_iter(plants..2 * plants));
        let margin = prepare(&block).certify(&Expression::default(), None, 1e-6, &never()).margin.unwrap();
        assert!(
            margin <= wanted * (1.0 + 1e-15) && is_close(margin, wanted),
            "seed {seed}: {margin} is not {wanted}"
        );
    }
}

/// Whole weights make a cut's value whole, so a bound may be rounded up.
#[test]
fn dense_binary_programs_agree_with_enumeration() {
    for seed in seeds(8) {
        let mut draw = Draw::new(seed);
        let (n, unit) = (15, draw.pick(&[1.0, 0.1]));
        let pairs: Vec<_> = (0..n).flat_map(|j| (0..j).map(move |i| (i, j))).collect();
        let weights: Vec<_> = pairs.iter().map(|&(i, j)| (i, j, unit * draw.whole(-3, 3))).collect();
        let sides: Vec<_> = weights.iter().flat_map(|&(i, j, w)| [(i, -w / 2.0), (j, -w / 2.0)]).collect();
        let block = with_integers(
            block(0, &vec![(0.0, 1.0); n], quadratic(&sides, &weights), &[]),
            &Vec::from_iter(0..n),
        );
        let value = |set: u32| {
            weights.iter().map(|&(i, j, w)| -w / 2.0 * f64::from((set >> i ^ set >> j) & 1)).sum::<f64>()
        };
        let wanted = (0..1 << (n - 1)).map(value).fold(INF, f64::min);
        let margin = prepare(&block).certify(&Expression::default(), None, 1e-6, &never()).margin.unwrap();
        assert!(
            margin <= wanted + 1e-14 && is_close(margin, wanted),
            "seed {seed}: {margin} is not {wanted}"
        );
    }
}

/// Market splits, which no relaxation helps with, so that the tree has thousands of nodes to share.
#[test]
fn borrowed_workers_lose_no_node() {
    for seed in seeds(3) {
        let (mut draw, n) = (Draw::new(seed), 17);
        let shares: Vec<Vec<f64>> = (0..3).map(|_| (0..n).map(|_| draw.whole(1, 99)).collect()).collect();
        let half = |share: &[f64]| (share.iter().sum::<f64>() / 2.0).floor();
        let row = |(k, share): (usize, &Vec<f64>)| {
            let terms = share.iter().copied().enumerate().chain([(n + 2 * k, 1.0), (n + 2 * k + 1, -1.0)]);
            (half(share), linear(&Vec::from_iter(terms)), half(share))
        };
        let cost = linear(&Vec::from_iter((n..n + 6).map(|j| (j, 1.0))));
        let bounds = [vec![(0.0, 1.0); n], vec![POSITIVE; 6]].concat();
        let block = block(0, &bounds, cost, &Vec::from_iter(shares.iter().enumerate().map(row)));
        let miss = |set: u32, share: &[f64]| {
            ((0..n).map(|j| f64::from(set >> j & 1) * share[j]).sum::<f64>() - half(share)).abs()
        };
        let wanted =
            (0..1 << n).map(|set| shares.iter().map(|share| miss(set, share)).sum()).fold(INF, f64::min);
        let deadline = never().with_crew(Crew::new(2).into());
        let found = prepare(&with_integers(block, &Vec::from_iter(0..n))).certify(
            &Expression::default(),
            None,
            1e-6,
            &deadline,
        );
        assert!(found.work.nodes > 1_500 && found.margin.unwrap() <= wanted, "seed {seed}: {found:?}");
        assert_close(found.margin.unwrap(), wanted);
    }
}

/// φ = (aᵀx)² + (3 − bᵀx)², of which one square is in the cost and the other behind a row.
#[test]
fn a_curved_cut_on_many_variables_follows_the_directions_that_curve() {
    let n = 24;
    let (a, b) = (|j: usize| 0.3 * (j as f64).cos(), |j: usize| 0.1 + 0.01 * j as f64);
    let own = (0..n).flat_map(|i| (0..n).map(move |j| (i, j, a(i) * a(j))));
    let row = linear(&Vec::from_iter((0..n).map(|j| (j, b(j))).chain([(n, 1.0)])));
    let bounds = [vec![(0.0, 1.0); n], vec![(-INF, INF)]].concat();
    let block =
        block(n, &bounds, quadratic(&[], &Vec::from_iter(own.chain([(n, n, 1.0)]))), &[(3.0, row, 3.0)]);
    let phi = |x: &[f64]| {
        let along = |v: &dyn Fn(usize) -> f64| (0..n).map(|j| v(j) * x[j]).sum::<f64>();
        along(&a).powi(2) + (3.0 - along(&b)).powi(2)
    };
    let (mut draw, x) = (Draw::new(0), vec![0.4; n]);
    let corners: Vec<Vec<f64>> = (0..200).map(|_| (0..n).map(|_| draw.whole(0, 1)).collect()).collect();
    let [affine, convex, curved] = KINDS.map(|kind| {
        let outcome = solve(&block, &CutRequest { tolerance: 1e-2, ..of_kind(kind, &x) });
        let shortfalls = corners.iter().map(|x| phi(x) - optimality(&outcome).expression().value(x));
        shortfalls.inspect(|shortfall| assert!(*shortfall >= 0.0)).sum::<f64>()
    });
    assert!(convex.max(curved) < 0.3 * affine, "{affine}, {convex}, {curved}");
}

#[test]
fn a_large_block_that_has_no_time_gives_a_valid_cut_or_none() {
    let (block, curvature) = dispatch(3000);
    let outcome = prepare(&block).cut(&CutRequest::at(vec![900.0]), &Deadline::after(Duration::ZERO));
    assert_eq!(outcome.status, Status::TimeLimit);
    assert!(outcome.cuts.iter().all(|cut| cut.value() <= curvature * 900.0 * 900.0));
}
