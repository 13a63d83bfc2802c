//! Cone programs whose primal and dual answers have closed forms.

use std::f64::consts::PI;
use std::time::Duration;

use copocut::numerics::Deadline;
use copocut::numerics::conic::{Affine, ConicProgram, Failure, Solution};

use crate::assert_near;

fn solve(program: &ConicProgram) -> Result<Solution, Failure> {
    program.solve(&Deadline::default(), None)
}

#[test]
fn a_quadratic_cost_has_no_hidden_factor() {
    // min x² + xy + y² with x + y = 2 and x ≥ 1.5: the gradient at (1.5, 0.5) is (3.5, 2.5).
    let mut program = ConicProgram::new();
    let (x, y) = (program.variable(0.0), program.variable(0.0));
    [(x, x), (y, x), (y, y)].into_iter().for_each(|(i, j)| program.add_product_cost(i, j, 1.0));
    let sum = program.zero(Affine::variable(x) + Affine::variable(y) - 2.0);
    let floor = program.nonnegative(Affine::variable(x) - 1.5);
    let solution = solve(&program).unwrap();
    assert_near(solution.objective, 3.25, 1e-7);
    assert_near(solution.x[y], 0.5, 1e-6);
    assert_near(solution.duals.row(sum), 2.5, 1e-6);
    assert_near(solution.duals.row(floor), 1.0, 1e-6);
}

#[test]
fn the_distance_from_a_point_to_a_box() {
    let mut program = ConicProgram::new();
    let (x, distance) = (program.variables(2), program.variable(1.0));
    x.clone().for_each(|i| program.bound(i, f64::NEG_INFINITY, 1.0));
    let offsets = x.zip([4.0, 5.0]).map(|(i, target)| Affine::variable(i) - target);
    let cone = program.second_order(Affine::variable(distance), offsets);
    let solution = solve(&program).unwrap();
    assert_near(solution.objective, 5.0, 1e-7);
    for (&found, wanted) in solution.duals.vector(&cone).iter().zip([1.0, 0.6, 0.8]) {
        assert_near(found, wanted, 1e-4);
    }
}

/// Orders above three go through BLAS and LAPACK.
#[test]
fn the_least_eigenpair_of_a_path_laplacian() {
    for order in [1, 2, 3, 4, 7, 12] {
        let mut program = ConicProgram::new();
        let shift = program.variable(-1.0);
        let cone = program.semidefinite(order, |i, j| match j - i {
            0 => -Affine::variable(shift) + 2.0,
            1 => Affine::constant(-1.0),
            _ => Affine::default(),
        });
        let solution = solve(&program).unwrap();
        let angle = PI / (order + 1) as f64;
        assert!(solution.accurate);
        assert_near(solution.x[shift], 2.0 - 2.0 * angle.cos(), 1e-7);
        let vector = |i: usize| (2.0 * angle / PI).sqrt() * ((i + 1) as f64 * angle).sin();
        for (k, &entry) in solution.duals.matrix(cone).iter().enumerate() {
            assert_near(entry, vector(k % order) * vector(k / order), 1e-4);
        }
    }
}

#[test]
fn the_lovasz_number_of_odd_cycles() {
    for order in [5, 9] {
        let mut program = ConicProgram::new();
        let (theta, edges) = (program.variable(1.0), program.variables(order));
        program.semidefinite(order, |i, j| match j - i {
            0 => Affine::variable(theta) - 1.0,
            1 => Affine::variable(edges.start + i),
            apart if apart == order - 1 => Affine::variable(edges.start + j),
            _ => Affine::constant(-1.0),
        });
        let cosine = (PI / order as f64).cos();
        assert_near(solve(&program).unwrap().objective, order as f64 * cosine / (1.0 + cosine), 1e-7);
    }
}

#[test]
fn each_failure_is_a_value() {
    let mut program = ConicProgram::new();
    let x = program.variable(-1.0);
    let floor = program.nonnegative(Affine::variable(x) - 1.0);
    assert!(matches!(solve(&program), Err(Failure::Unbounded(ray)) if ray[x] > 0.0));
    assert_eq!(program.solve(&Deadline::after(Duration::ZERO), None).unwrap_err(), Failure::TimeLimit);

    let ceiling = program.nonnegative(Affine::variable(x) * -2.0);
    let Err(Failure::Infeasible(ray)) = solve(&program) else { panic!("1 ≤ x ≤ 0 was satisfied") };
    assert_near(ray.row(floor) / ray.row(ceiling), 2.0, 1e-6);

    let mut not_a_number = program.clone();
    not_a_number.add_cost(x, f64::NAN);
    assert_eq!(solve(&not_a_number).unwrap_err(), Failure::Numerical);

    // Clarabel panics on a column that does not exist.
    program.zero(Affine::variable(99));
    assert_eq!(solve(&program).unwrap_err(), Failure::Numerical);
}
