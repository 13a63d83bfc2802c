//! The solver log.

use copocut::model::Expression;
use copocut::numerics::Deadline;
use copocut::oracle::{Goal, Part, Settings};

use crate::models::{integer_qcqp, signs};
use crate::solving::Watched;

#[test]
fn the_log_tells_of_presolve_the_winning_bound_the_nodes_and_the_parts() {
    let mut solver = Watched::new(&signs(5).0, Vec::new(), None, "signs".into());
    let (nodes, lines) = (solver.solve(1e-6).nodes.to_string(), solver.log.lines());
    let has = |words: &[&str]| {
        lines.iter().any(|line| line.split_whitespace().take(words.len()).eq(words.iter().copied()))
    };
    assert!(has(&["presolve:", "9", "variables"]), "{lines:#?}");
    assert!(has(&["1", "sdp_dual", &nodes, "0"]), "{lines:#?}");
    assert!(has(&["global", "solves:", "1,", "1", "closed", "by", "sdp_dual"]), "{lines:#?}");
    assert!(has(&["sdp_dual", &nodes]) && has(&["active_set"]) && !has(&["sdp_box"]), "{lines:#?}");
}

#[test]
fn listening_changes_nothing_and_nothing_is_heard_unless_asked_for() {
    let (model, best) = integer_qcqp(1);
    let [mut heard, mut quiet] =
        [(); 2].map(|()| Watched::new(&model, Vec::new(), Some(&best), "integers".into()));
    quiet.oracle.configure(&Settings::default());
    let [a, b] = [&mut heard, &mut quiet]
        .map(|solver| solver.minimise(&Expression::default(), Goal::gap(1e-6), &Deadline::default()));
    assert_eq!((a.bound, a.nodes, a.points), (b.bound, b.nodes, b.points));
    assert_eq!((heard.log.solves, quiet.log.solves, quiet.nodes_of(Part::Lp)), (1, 0, 0));
}
