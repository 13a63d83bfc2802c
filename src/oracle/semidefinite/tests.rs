//! The semidefinite tree on its own, against enumeration.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::model::{Constraint, Expression, Model, Variable, VariableKind};
use crate::numerics::Crew;
use crate::oracle::Oracle;

fn context<'a>(oracle: &'a Oracle, relaxation: &'a Relaxation, deadline: &'a Deadline) -> Context<'a> {
    Context { problem: &oracle.presolved.problem, relaxation, coordinates: &oracle.coordinates, deadline }
}

/// Integers under an equation, a linear row and a quadratic one. Two concave variables are in no row.
fn draw(seed: u64) -> Model {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut form = |n: usize, density: f64| {
        let mut form = Expression::default();
        for j in 0..n {
            form.linear.push((j, random.random_range(-3.0..3.0)));
            for i in 0..j {
                form.quadratic
                    .extend(random.random_bool(density).then(|| (i, j, random.random_range(-3.0..3.0))));
            }
        }
        form.normalised()
    };
    let variable = |j: usize| {
        let kind = if j < 8 { VariableKind::Integer } else { VariableKind::Continuous };
        Variable { name: format!("z{j}"), lower: if j % 7 == 2 { -1.0 } else { 0.0 }, upper: 1.0, kind }
    };
    let sum = Expression { linear: (0..5).map(|j| (j, 0.1)).collect(), ..Expression::default() };
    let rows = [(0.2, sum, 0.2), (-1.3, form(8, 0.0), 2.1), (f64::NEG_INFINITY, form(8, 0.5), 1.7)];
    let constraints = rows.map(|(lower, body, upper)| Constraint { name: None, body, lower, upper }).into();
    Model {
        variables: (0..10).map(variable).collect(),
        objective: form(10, 0.8),
        constraints,
        ..Model::default()
    }
}

fn least(model: &Model) -> f64 {
    let points = model.variables.iter().fold(vec![Vec::new()], |points, variable| {
        let values = (variable.lower as i8..=1).map(f64::from);
        points.iter().flat_map(|point| values.clone().map(move |z| [&point[..], &[z]].concat())).collect()
    });
    let feasible = points.iter().filter(|point| model.violation(point) <= 1e-14);
    feasible.map(|point| model.objective.value(point)).fold(f64::INFINITY, f64::min)
}

#[test]
fn its_bound_holds_at_every_stop_and_ends_at_the_minimum() {
    let mut branched = 0;
    for seed in 0..25 {
        let (model, deadline) =
            (draw(seed), Deadline::default().with_crew(Crew::new(seed as usize % 3).into()));
        let Ok(oracle) = Oracle::new(&model, &[], &deadline) else { continue };
        let (objective, least) = (oracle.objective(true, &Expression::default()), least(&model));
        let relaxation = Relaxation::new(&oracle.presolved.problem, &[]);
        let mut tree = Tree::new(&oracle.presolved.problem, &objective, Goal::gap(1e-4));
        while !tree.is_complete() {
            tree.run(tree.spent + 50_000, context(&oracle, &relaxation, &deadline));
            assert!(tree.lower_bound() <= least, "seed {seed}: {} is above {least}", tree.lower_bound());
        }
        assert!(
            tree.lower_bound() >= least - 1e-4,
            "seed {seed}: {} is short of {least}",
            tree.lower_bound()
        );
        branched += usize::from(tree.nodes > 1);
    }
    assert!(branched >= 3, "{branched}");
}

/// With d = z − centre, Σ dᵢ² − 0.4·dᵢ·dᵢ₊₁ is convex, and least at the centre.
#[test]
fn it_finds_a_minimum_inside_the_box() {
    let (n, centre) = (12, |j: usize| 0.3 + 0.03 * j as f64);
    let mut objective = Expression::default();
    for (i, j, c) in (0..n).flat_map(|i| [(i, i, 1.0), (i, (i + 1) % n, -0.4)]) {
        objective.quadratic.push((i, j, c));
        objective.linear.extend([(i, -c * centre(j)), (j, -c * centre(i))]);
    }
    let variable =
        |j| Variable { name: format!("z{j}"), lower: -0.7, upper: 1.1, kind: VariableKind::Continuous };
    let model = Model {
        variables: (0..n).map(variable).collect(),
        objective: objective.normalised(),
        ..Model::default()
    };
    let (deadline, least) = (Deadline::default(), model.objective.value(&Vec::from_iter((0..n).map(centre))));
    let Ok(oracle) = Oracle::new(&model, &[], &deadline) else { panic!("the box has points") };
    let objective = oracle.objective(true, &Expression::default());
    let relaxation = Relaxation::new(&oracle.presolved.problem, &[]);
    let mut tree = Tree::new(&oracle.presolved.problem, &objective, Goal::gap(1e-4));
    tree.run(usize::MAX, context(&oracle, &relaxation, &deadline));
    assert!((least - 1e-4..=least).contains(&tree.lower_bound()), "{} for {least}", tree.lower_bound());
}
