//! Seeded models whose minimiser is known by enumeration.

use copocut::model::{Constraint, Expression, Model, Variable, VariableKind};
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::common::Violation;

pub const INF: f64 = f64::INFINITY;

/// (lower, upper, whether it is an integer)
pub type Domain = (f64, f64, bool);

pub fn model(domains: &[Domain], objective: Expression, rows: Vec<(f64, Expression, f64)>) -> Model {
    let variable = |(j, &(lower, upper, integer)): (usize, &Domain)| {
        let kind = if integer { VariableKind::Integer } else { VariableKind::Continuous };
        Variable { name: format!("z{j}"), lower, upper, kind }
    };
    let row = |(lower, body, upper): (_, Expression, _)| Constraint {
        name: None,
        body: body.normalised(),
        lower,
        upper,
    };
    Model {
        variables: domains.iter().enumerate().map(variable).collect(),
        objective: objective.normalised(),
        constraints: rows.into_iter().map(row).collect(),
        ..Model::default()
    }
}

pub fn linear(terms: impl IntoIterator<Item = (usize, f64)>) -> Expression {
    Expression { linear: terms.into_iter().collect(), ..Expression::default() }
}

pub fn quadratic(terms: impl IntoIterator<Item = (usize, usize, f64)>) -> Expression {
    Expression { quadratic: terms.into_iter().collect(), ..Expression::default() }
}

/// Every linear term, and this share of the squares and products, with coefficients in tenths.
pub fn form(n: usize, density: f64, random: &mut ChaCha8Rng) -> Expression {
    let pairs: Vec<_> =
        (0..n).flat_map(|j| (0..=j).map(move |i| (i, j))).filter(|_| random.random_bool(density)).collect();
    let mut tenths = || f64::from(random.random_range(-30..=30)) / 10.0;
    let quadratic = pairs.into_iter().map(|(i, j)| (i, j, tenths())).collect();
    Expression { constant: 0.0, linear: (0..n).map(|j| (j, tenths())).collect(), quadratic }
}

/// Each combination of one value for every variable.
fn product(values: impl Iterator<Item = Vec<f64>>) -> Vec<Vec<f64>> {
    values.fold(vec![Vec::new()], |points, values| {
        points.iter().flat_map(|point| values.iter().map(move |&z| [&point[..], &[z]].concat())).collect()
    })
}

fn integers(variable: &Variable) -> Vec<f64> {
    (variable.lower as i8..=variable.upper as i8).map(f64::from).collect()
}

fn with_best(model: Model, points: impl IntoIterator<Item = Vec<f64>>) -> (Model, Vec<f64>) {
    let feasible =
        points.into_iter().filter(|z| model.violation(z) <= 1e-14).map(|z| (model.objective.value(&z), z));
    let best = feasible.min_by(|a, b| a.0.total_cmp(&b.0)).expect("the model is feasible").1;
    (model, best)
}

/// Four continuous variables off the origin, a general integer and binaries. Some seeds make it nearly convex.
/// The minimiser is a stationary point of some face.
pub fn box_qp(seed: u64) -> (Model, Vec<f64>) {
    let (n, mut random) = (10, ChaCha8Rng::seed_from_u64(seed));
    let domain = |j: usize| match j {
        ..4 => (0.3 * j as f64 - 0.7, 0.1 + 0.9 * j as f64, false),
        4 => (-1.0, 2.0, true),
        _ => (0.0, 1.0, true),
    };
    let mut objective = form(n, 1.0, &mut random);
    objective.quadratic.extend((0..n).map(|j| (j, j, (seed % 4) as f64)));
    let scale = [1.0, 1e-3, 1e6][seed as usize % 3];
    let model = model(&Vec::from_iter((0..n).map(domain)), objective.scaled(scale), Vec::new());

    let (q, mut hessian) = (model.objective.clone(), DMatrix::zeros(n, n));
    q.quadratic.iter().for_each(|&(i, j, c)| hessian[(i, j)] = c);
    let hessian = &hessian + hessian.transpose();
    // NaN stands for the inside of a range.
    let faces = product(
        model
            .variables
            .iter()
            .map(|v| if v.is_integer() { integers(v) } else { vec![v.lower, v.upper, f64::NAN] }),
    );
    let stationary = |mut z: Vec<f64>| {
        let free: Vec<usize> = (0..n).filter(|&j| z[j].is_nan()).collect();
        free.iter().for_each(|&j| z[j] = 0.0);
        if !free.is_empty() {
            let slope = |&i: &usize| q.coefficient(i) + (0..n).map(|j| hessian[(i, j)] * z[j]).sum::<f64>();
            let slopes = DVector::from_iterator(free.len(), free.iter().map(slope));
            let step = hessian.select_rows(&free).select_columns(&free).lu().solve(&slopes)?;
            free.iter().zip(&step).for_each(|(&j, step)| z[j] = -step);
        }
        Some(z)
    };
    with_best(model, faces.into_iter().filter_map(stationary))
}

/// Eight integers under an equation, a linear row and a quadratic one, and two variables in no row in which the
/// objective is concave.
pub fn integer_qcqp(seed: u64) -> (Model, Vec<f64>) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let domains = Vec::from_iter((0..10).map(|j| (if j % 7 == 2 { -1.0 } else { 0.0 }, 1.0, j < 8)));
    let (flat, curved, known) =
        (form(8, 0.0, &mut random), form(8, 0.5, &mut random), [1.0, 0.0, 0.0, 1.0, 0.0, 1.0, 0.0, 0.0]);
    let (along, around) = (flat.value(&known), curved.value(&known));
    let rows = vec![
        (0.2, linear((0..5).map(|j| (j, 0.1))), 0.2),
        (along - 1.35, flat, along + 2.15),
        (-INF, curved, around + 1.75),
    ];
    let mut objective = form(10, 0.8, &mut random);
    objective.quadratic.retain(|&(i, j, c)| i != j || j < 8 || c < 0.0);
    let model = model(&domains, objective, rows);
    let points = product(model.variables.iter().map(integers));
    with_best(model, points)
}

/// As many equations in the squares as variables, so that only the signs are free, and two inequalities.
pub fn signs(seed: u64) -> (Model, Vec<f64>) {
    let (n, mut random) = (4 + seed as usize % 6, ChaCha8Rng::seed_from_u64(seed));
    let known: Vec<f64> = (0..n).map(|_| f64::from(random.random_range(1..=12)) / 4.0).collect();
    let row = |k: usize| {
        let mut eighths =
            |j: usize| f64::from(random.random_range(-8..=8)) / 8.0 + if j == k { n as f64 } else { 0.0 };
        let quadratic = (0..n).map(|j| (j, j, eighths(j))).collect();
        let linear = (0..n).filter(|_| k >= n).map(|j| (j, eighths(j))).collect();
        let body = Expression { constant: 0.0, linear, quadratic };
        match (body.value(&known), k.checked_sub(n)) {
            (value, None) => (value, body, value),
            (value, Some(0)) => (value - 2.0, body, INF),
            (value, Some(_)) => (value - 5.0, body, value + 1.0),
        }
    };
    let mut rows: Vec<_> = (0..n + 2).map(row).collect();
    rows.extend(random.random_bool(0.3).then(|| rows[0].clone()));
    let objective = form(n, 1.0, &mut random).scaled([1.0, 1e-3, 1e6][random.random_range(0..3)]);
    with_best(
        model(&vec![(-3.5, 4.0, false); n], objective, rows),
        product(known.iter().map(|&z| vec![-z, z])),
    )
}

/// A maximum cut of a complete graph with nearly equal weights, by zᵢ² = 1. Every relaxation is weak on it.
pub fn max_cut(seed: u64) -> (Model, Vec<f64>) {
    let (n, mut random) = (15, ChaCha8Rng::seed_from_u64(seed));
    let pairs = (0..n).flat_map(|j| (0..j).map(move |i| (i, j)));
    let objective = quadratic(pairs.map(|(i, j)| (i, j, random.random_range(0.7..1.3))));
    let rows = (0..n).map(|j| (1.0, quadratic([(j, j, 1.0)]), 1.0)).collect();
    with_best(model(&vec![(-3.5, 4.0, false); n], objective, rows), product((0..n).map(|_| vec![-1.0, 1.0])))
}
