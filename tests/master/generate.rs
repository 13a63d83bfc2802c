//! The generator follows the paper's recipe.

use copocut::master::generate::{PaperRecipe, RecipeError};
use copocut::model::Model;
use nalgebra::{DMatrix, DVector};

use crate::common::Violation;

fn least_eigenvalue(model: &Model) -> f64 {
    let mut matrix = DMatrix::<f64>::zeros(model.variables.len(), model.variables.len());
    for &(i, j, c) in &model.objective.quadratic {
        matrix[(i, j)] += c / 2.0;
        matrix[(j, i)] += c / 2.0;
    }
    matrix.symmetric_eigenvalues().min()
}

#[test]
fn a_seed_decides_the_instance() {
    let draw = |seed| PaperRecipe { blocks: 2, seed, ..PaperRecipe::default() }.draw().unwrap();
    assert_eq!(draw(7), draw(7));
    assert_ne!(draw(7), draw(8));
}

/// With m = n the equations have one solution in the squares, which Gaussian elimination finds.
#[test]
fn every_block_is_feasible_and_the_radius_is_twice_the_squared_norm() {
    let instance = PaperRecipe { blocks: 6, n: 4, m: 4, ..PaperRecipe::default() }.draw().unwrap();
    let mut squared_norm = 0.0;
    for block in &instance.blocks {
        let rows = DMatrix::from_fn(4, 4, |j, k| block.model.constraints[j].body.quadratic[k].2);
        assert!(rows.iter().all(|entry| (2.0..3.0).contains(entry)));
        let squares = rows.lu().solve(&DVector::repeat(4, 1.0)).unwrap();
        assert!(block.model.violation(squares.map(f64::sqrt).as_slice()) < 1e-9);
        squared_norm += squares.sum();
    }
    crate::assert_near(instance.master.unwrap().constraints[0].upper, 2.0 * squared_norm, 1e-3);
}

#[test]
fn the_coupling_is_convex_and_as_wide_as_asked() {
    for (bandwidth, widest) in [(None, 29), (Some(0), 0), (Some(12), 12), (Some(usize::MAX), 29)] {
        let master =
            PaperRecipe { blocks: 3, bandwidth, ..PaperRecipe::default() }.draw().unwrap().master.unwrap();
        assert_eq!(master.objective.quadratic.iter().map(|&(i, j, _)| j - i).max(), Some(widest));
        assert!(least_eigenvalue(&master) > -1e-12);
    }
}

#[test]
fn impossible_recipes_are_refused() {
    let refusal = |blocks, n, m| PaperRecipe { blocks, n, m, ..PaperRecipe::default() }.draw().unwrap_err();
    assert_eq!(refusal(0, 10, 5), RecipeError::Zero("blocks"));
    assert_eq!(refusal(1, 3, 4), RecipeError::TooManyRows { m: 4, n: 3 });
    assert_eq!(refusal(usize::MAX, 10, 5), RecipeError::TooLarge);
}
