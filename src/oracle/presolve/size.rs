//! The refusal of a model too large to solve, made before anything is allocated for it.

use crate::model::{Model, ModelError};
use crate::numerics::squares::{DENSE_ORDER, Symmetric};
use crate::oracle::problem::components::components;
use crate::oracle::relaxation::is_dense;

/// Of a relaxation. Memory is linear in these, at about a kilobyte for each column or row.
const COLUMNS: usize = 1_000_000;
const ROWS: usize = 1_000_000;
const ENTRIES: usize = 10_000_000;
/// Each is a slope of every cut.
const FIRST_STAGE: usize = 50_000;

pub fn check(model: &Model, first_stage: &[usize]) -> Result<(), ModelError> {
    at_most("first-stage variables", first_stage.len(), FIRST_STAGE)?;
    at_most("rows", model.constraints.len(), ROWS)?;
    let functions = model.constraints.iter().map(|row| &row.body).chain([&model.objective]);
    at_most("terms", functions.clone().map(|f| f.linear.len() + f.quadratic.len()).sum(), ENTRIES)?;
    let mut columns = model.variables.len();
    for function in functions.filter(|f| !f.is_linear()) {
        columns += check_form(&function.quadratic, model.constraints.len())?;
    }
    at_most("variables and products", columns, COLUMNS)
}

/// Checks one quadratic form of a model with so many rows. Returns the most columns that its relaxation adds.
pub fn check_form(quadratic: &[(usize, usize, f64)], rows: usize) -> Result<usize, ModelError> {
    let mut columns = 0;
    for component in components(quadratic) {
        let (order, dense) = (component.variables.len(), is_dense(&component, rows));
        let may_be_convex = component.has_diagonal(1.0) || component.has_diagonal(-1.0);
        if order > DENSE_ORDER
            && (dense || may_be_convex)
            && !Symmetric::new(&component.variables, &component.terms, 1.0).can_be_factored()
        {
            at_most("variables in one quadratic form with a dense factor", order, DENSE_ORDER)?;
        }
        columns += if dense && order <= DENSE_ORDER { 2 * order } else { component.terms.len() };
    }
    at_most("variables and products", columns, COLUMNS).map(|()| columns)
}

fn at_most(what: &'static str, size: usize, limit: usize) -> Result<(), ModelError> {
    if size <= limit { Ok(()) } else { Err(ModelError::TooLarge { what, size, limit }) }
}
