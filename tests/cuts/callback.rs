//! The options for a master's callback, against enumeration.

use copocut::cuts::{Aggregate, CutRequest, CutType, Share, Status};
use copocut::model::{Block, Expression, Model, Sense};

use crate::blocks::{
    INF, KINDS, assert_close, block, find, linear, never, of_kind, optimality, prepare, solve, with_integers,
};
use crate::random::{Draw, feasible_points, grid, seeds};
use crate::validity::check;

/// Towns that are served from the open depot that is cheapest for them, or else at a penalty.
struct Depots {
    /// For each town, the cost from each depot.
    costs: Vec<Vec<f64>>,
}

const SITES: usize = 3;
const PENALTY: f64 = 100.0;

impl Depots {
    fn new(draw: &mut Draw) -> Self {
        Self { costs: (0..5).map(|_| (0..SITES).map(|_| draw.whole(5, 60)).collect()).collect() }
    }

    fn block(&self) -> Block {
        let (mut rows, mut cost) = (Vec::new(), Vec::new());
        for (town, costs) in self.costs.iter().enumerate() {
            let ships: Vec<usize> = (0..=SITES).map(|site| SITES + town * (SITES + 1) + site).collect();
            cost.extend(ships.iter().copied().zip(costs.iter().copied().chain([PENALTY])));
            rows.push((1.0, linear(&ships.iter().map(|&ship| (ship, 1.0)).collect::<Vec<_>>()), 1.0));
            rows.extend((0..SITES).map(|site| (-INF, linear(&[(ships[site], 1.0), (site, -1.0)]), 0.0)));
        }
        block(SITES, &vec![(0.0, 1.0); SITES + cost.len()], linear(&cost), &rows)
    }

    /// Each town takes what it can from its cheapest depots. That holds for fractional x too.
    fn phi(&self, x: &[f64]) -> f64 {
        let town = |costs: &Vec<f64>| {
            let mut offers: Vec<(f64, f64)> = costs.iter().copied().zip(x.iter().copied()).collect();
            offers.sort_by(|a, b| a.0.total_cmp(&b.0));
            let take = |(paid, left): (f64, f64), (cost, open): (f64, f64)| {
                (paid + cost * open.min(left), left - open.min(left))
            };
            offers.into_iter().chain([(PENALTY, 1.0)]).fold((0.0, 1.0), take).0
        };
        self.costs.iter().map(town).sum()
    }
}

fn corners() -> Vec<Vec<f64>> {
    (0..1 << SITES).map(|bits| (0..SITES).map(|site| f64::from(bits >> site & 1)).collect()).collect()
}

#[test]
fn relax_gives_the_classical_cut_in_one_solve() {
    for seed in seeds(20) {
        let mut draw = Draw::new(seed);
        let depots = Depots::new(&mut draw);
        let mut subproblem = prepare(&with_integers(depots.block(), &[0, 1, 2]));
        for _ in 0..4 {
            let x: Vec<f64> = (0..SITES).map(|_| draw.whole(0, 8) / 8.0).collect();
            let outcome = subproblem.cut(&CutRequest { relax: true, ..CutRequest::at(x.clone()) }, &never());
            assert_eq!((outcome.status, outcome.work.nodes), (Status::Relaxed, 1));
            assert_close(optimality(&outcome).value(), depots.phi(&x));
            assert!(corners().iter().all(|z| optimality(&outcome).expression().value(z) <= depots.phi(z)));
        }
    }
}

#[test]
fn cheap_cuts_are_valid_and_depth_0_misses_no_violation() {
    let mut violated = 0;
    for seed in seeds(150) {
        let mut draw = Draw::new(seed);
        let block = draw.block(0.5);
        let (points, mut subproblem, sign) =
            (feasible_points(&block), prepare(&block), block.model.sense.sign());
        for _ in 0..4 {
            let request = CutRequest { relax: true, ..draw.request(&block, &points) };
            check(&block, &request, &subproblem.cut(&request, &never()), &points);

            let exact = CutRequest::at(draw.mixture(&block, &points));
            let (best, short) = (optimality(&solve(&block, &exact)).value(), draw.pick(&[-0.01, 0.01, 3.0]));
            let theta = best - sign * short;
            let request = CutRequest { depth: 0.0, theta: Some(theta), ..exact };
            let outcome = subproblem.cut(&request, &never());
            check(&block, &request, &outcome, &points);
            let beats = outcome.cuts.iter().any(|cut| sign * (cut.value() - theta) > 1e-5 * theta.abs());
            assert!(short < 0.0 || beats, "seed {seed}: {request:?}, {outcome:?}");
            violated += usize::from(outcome.status == Status::Violated);
        }
    }
    assert!(violated > 0);
}

#[test]
fn toward_gives_the_tight_cut_that_is_highest_at_the_core_point() {
    for seed in seeds(20) {
        let mut draw = Draw::new(seed);
        let depots = Depots::new(&mut draw);
        let (x, core) = (draw.pick(&corners()), vec![0.5; SITES]);
        let request = CutRequest { toward: Some(core.clone()), ..CutRequest::at(x.clone()) };
        // No cut that touches a convex φ at x is higher at the core than φ's derivative in that direction allows.
        let near: Vec<f64> = x.iter().map(|x| x + (0.5 - x) / 1024.0).collect();
        let classical = depots.phi(&x) + 1024.0 * (depots.phi(&near) - depots.phi(&x));
        // On the corners alone, the core is midway between x and the opposite corner.
        let opposite: Vec<f64> = x.iter().map(|x| 1.0 - x).collect();
        let most = 0.5 * (depots.phi(&x) + depots.phi(&opposite));
        for (integers, most) in [(&[][..], classical), (&[0, 1, 2], most)] {
            let outcome = solve(&with_integers(depots.block(), integers), &request);
            let cut = optimality(&outcome);
            assert_close(cut.value(), depots.phi(&x));
            assert!(corners().iter().all(|z| cut.expression().value(z) <= depots.phi(z)));
            let height = cut.expression().value(&core);
            assert!(
                classical - 0.01 <= height && height <= most + 0.01,
                "seed {seed}: {height}, {classical}"
            );
        }
    }
}

/// φ at each first stage of a block whose variables are all integers.
fn values(block: &Block) -> Vec<(Vec<f64>, f64)> {
    let point = |z: Vec<f64>| (z[..block.first_stage.len()].to_vec(), block.model.objective.value(&z));
    feasible_points(block).into_iter().map(point).collect()
}

#[test]
fn an_aggregate_is_the_weighted_sum_and_holds_wherever_the_blocks_do() {
    for seed in seeds(60) {
        let mut draw = Draw::new(seed);
        let first = Block { weight: 0.1, ..draw.block(1.0) };
        let objective = draw.expression(first.model.variables.len(), 0.5);
        let second =
            Block { weight: 0.7, model: Model { objective, ..first.model.clone() }, ..first.clone() };
        let request = of_kind(draw.pick(&KINDS), &draw.pick(&values(&first)).0);
        let outcomes = [&first, &second].map(|block| (block, solve(block, &request)));
        let shares = outcomes.each_ref().map(|(block, outcome)| Share {
            block,
            x: &request.x,
            cut: optimality(outcome),
        });
        let sum = Aggregate::of(&shares).unwrap();
        assert_close(sum.value, 0.1 * shares[0].cut.value() + 0.7 * shares[1].cut.value());
        for (x, a) in values(&first) {
            for (_, b) in values(&second).into_iter().filter(|(other, _)| *other == x) {
                let (value, size) = sum.expression.value_and_size(&x);
                assert!(
                    first.model.sense.sign() * (value - 0.1 * a - 0.7 * b) <= 1e-14 * (1.0 + size),
                    "seed {seed}"
                );
            }
        }
    }
}

#[test]
fn an_aggregate_on_a_free_variable_is_boxed_and_one_of_mixed_senses_is_none() {
    let free = Block { weight: 0.1, ..block(1, &[(-INF, INF)], linear(&[(0, 3.0)]), &[]) };
    let mut mirrored = free.clone();
    mirrored.model.sense = Sense::Max;
    let outcomes = [&free, &mirrored].map(|block| (block, solve(block, &CutRequest::at(vec![1.0]))));
    let shares =
        outcomes.each_ref().map(|(block, outcome)| Share { block, x: &[1.0], cut: optimality(outcome) });
    let sum = Aggregate::of(&shares[..1]).unwrap();
    assert_close(sum.value, 0.3);
    assert!(sum.holds_within.is_some_and(|limits| limits[0].0 < -1e6 && limits[0].1 > 1e6));
    assert!(Aggregate::of(&shares).is_none());
}

#[test]
fn no_cut_has_dust() {
    let mut with_several_terms = 0;
    for seed in seeds(150) {
        let mut draw = Draw::new(seed);
        let block = draw.block(0.3);
        let (points, mut subproblem) = (feasible_points(&block), prepare(&block));
        for _ in 0..4 {
            let x = draw.mixture(&block, &points).iter().map(|x| x + draw.pick(&[0.0, 0.0, 1.5])).collect();
            let request = CutRequest::at(x);
            let outcome = subproblem.cut(&request, &never());
            check(&block, &request, &outcome, &points);
            for cut in &outcome.cuts {
                let sizes = || cut.expression().linear.iter().map(|term| term.1.abs());
                assert!(
                    sizes().all(|size| size > 1e-11 * sizes().fold(0.0, f64::max)),
                    "seed {seed}: {cut:?}"
                );
                with_several_terms += usize::from(sizes().count() > 1);
            }
        }
    }
    assert!(with_several_terms > seeds(150).count());
}

#[test]
fn a_farkas_cut_is_normalised() {
    let row = (5.0, linear(&[(0, 3.0), (1, 4.0), (2, -1.0)]), INF);
    let block = block(2, &[(0.0, 2.0); 3], Expression::default(), &[row]);
    let outcome = solve(&block, &CutRequest { relax: true, ..CutRequest::at(vec![0.5, 0.5]) });
    assert_eq!(outcome.status, Status::Relaxed);
    assert_close(find(&outcome, CutType::Feasibility).unwrap().value(), 0.3);
}

#[test]
fn the_floor_is_below_the_optimum_and_takes_no_branching() {
    for seed in seeds(60) {
        let block = Draw::new(seed).block(1.0);
        let found = prepare(&block).certify_by_relaxation(&Expression::default(), None, 1e-5, &never());
        assert!(found.status == Status::Relaxed && found.work.nodes <= 2, "seed {seed}: {found:?}");
        let (floor, sign) = (found.margin.unwrap(), block.model.sense.sign());
        assert!(values(&block).iter().all(|(_, value)| sign * (value - floor) >= 0.0), "seed {seed}");
    }
}

#[test]
fn a_conflict_is_infeasible_and_has_no_spare_constraint() {
    let mut explained = 0;
    for seed in seeds(150) {
        let mut draw = Draw::new(seed);
        let block = draw.block(1.0);
        let x = draw.pick(&grid(&block))[..block.first_stage.len()].to_vec();
        if values(&block).iter().any(|(feasible, _)| *feasible == x) {
            continue;
        }
        let conflict = prepare(&block).conflict_at(&x, &never());
        let has_point = |rows: &[usize]| {
            let constraints = rows.iter().map(|&i| block.model.constraints[i].clone()).collect();
            let part = Block { model: Model { constraints, ..block.model.clone() }, ..block.clone() };
            values(&part).iter().any(|(feasible, _)| *feasible == x)
        };
        assert!(!has_point(&conflict.constraints), "seed {seed}: {conflict:?}");
        for spare in &conflict.constraints {
            let others: Vec<usize> =
                conflict.constraints.iter().copied().filter(|row| row != spare).collect();
            assert!(has_point(&others), "seed {seed}: {conflict:?}");
        }
        explained += 1;
    }
    assert!(explained > 0);
}
