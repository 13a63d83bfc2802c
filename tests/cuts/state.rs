//! What a block keeps between calls saves work, and changes no promise.

use copocut::cuts::{CutRequest, Status};

use crate::blocks::*;
use crate::random::{Draw, feasible_points, seeds};

#[test]
fn the_same_calls_give_the_same_cuts() {
    for seed in seeds(30) {
        let mut draw = Draw::new(seed);
        let block = draw.block(0.3);
        let points = feasible_points(&block);
        let requests: Vec<CutRequest> = (0..4).map(|_| draw.request(&block, &points)).collect();
        let replay = || {
            let mut subproblem = prepare(&block);
            requests.iter().map(|request| subproblem.cut(request, &never())).collect::<Vec<_>>()
        };
        assert_eq!(replay(), replay());
    }
}

#[test]
fn a_repeated_question_needs_no_search_and_forgetting_costs_only_work() {
    for seed in seeds(60) {
        let mut draw = Draw::new(seed);
        let block = draw.block(0.3);
        let request = CutRequest {
            max_slope: Some(20.0),
            ..CutRequest::at(draw.mixture(&block, &feasible_points(&block)))
        };
        let mut subproblem = prepare(&block);
        let (bare, first) = (subproblem.memory(), subproblem.cut(&request, &never()));
        assert_eq!(subproblem.cut(&request, &never()).work.nodes, 0, "seed {seed}");

        assert!(subproblem.memory() > bare);
        subproblem.shrink_to(0);
        assert!(subproblem.memory() <= bare);
        let again = subproblem.cut(&request, &never());
        assert!(again.work.nodes > 0 && again.status == Status::Optimal);
        assert_close(optimality(&again).value(), optimality(&first).value());
    }
}

#[test]
fn nothing_learned_in_a_box_reaches_a_global_cut() {
    // φ = −x² on [0, 1]. Its chord over [0, 1/2] is −x/2, and over the whole range −x.
    let mut subproblem = prepare(&block(1, &[(0.0, 1.0)], quadratic(&[], &[(0, 0, -1.0)]), &[]));
    let whole = CutRequest::at(vec![0.25]);
    let local = CutRequest { bounds: Some(vec![(0.0, 0.5)]), ..whole.clone() };
    for (request, wanted) in [(&local, -0.125), (&whole, -0.25), (&local, -0.125)] {
        assert_close(optimality(&subproblem.cut(request, &never())).value(), wanted);
    }
    let nowhere = subproblem.cut(&CutRequest { bounds: Some(vec![(2.0, 3.0)]), ..whole.clone() }, &never());
    assert!(nowhere.status == Status::Empty && feasibility(&nowhere).is_local());
    assert_eq!(subproblem.cut(&whole, &never()).status, Status::Optimal);
}

#[test]
fn only_feasible_points_are_adopted() {
    let rows = [(1.0, linear(&[(0, 1.0), (1, 1.0)]), 1.0)];
    let mut subproblem = prepare(&block(1, &[(0.0, 1.0); 2], quadratic(&[], &[(1, 1, 1.0)]), &rows));
    let offered = [vec![0.25, 0.75], vec![0.25, 0.5], vec![2.0, -1.0], vec![f64::NAN, 1.0], vec![1.0]];
    assert_eq!(subproblem.adopt_points(&offered), 1);
    assert_eq!(subproblem.points(), offered[..1]);
}
