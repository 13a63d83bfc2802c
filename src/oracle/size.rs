//! The refusal of a model too large for dense tableaus, made before anything is allocated for it.

use std::collections::HashSet;

use super::components::components;
use super::relaxation::is_dense;
use crate::model::{Model, ModelError};

/// 256 MiB of floats.
const TABLEAU_ENTRIES: usize = 1 << 25;
/// The restricted dual, and the factorisation of a quadratic form, are square in these.
const DENSE_ORDER: usize = 1_000;

pub fn check(model: &Model, first_stage: &[usize]) -> Result<(), ModelError> {
    let at_most = |what, size, limit| {
        if size <= limit { Ok(()) } else { Err(ModelError::TooLarge { what, size, limit }) }
    };
    at_most("first-stage variables", first_stage.len(), DENSE_ORDER)?;

    let functions = model.constraints.iter().map(|row| &row.body).chain([&model.objective]);
    let (mut products, mut squares) = (HashSet::new(), 0);
    for component in functions
        .filter(|function| !function.is_linear())
        .flat_map(|function| components(&function.quadratic))
    {
        if is_dense(&component, model.constraints.len())
            || component.has_diagonal(1.0)
            || component.has_diagonal(-1.0)
        {
            at_most("variables in one quadratic form", component.variables.len(), DENSE_ORDER)?;
        }
        if is_dense(&component, model.constraints.len()) {
            squares += 2 * component.variables.len();
        } else {
            products.extend(component.terms.iter().map(|&(i, j, _)| (i, j)));
        }
    }
    let terms = products.len() + squares;
    let columns = model.variables.len() + terms;
    let active_rows = columns.min(model.constraints.len() + terms);
    at_most(
        "tableau entries (columns times active rows)",
        columns.saturating_mul(active_rows),
        TABLEAU_ENTRIES,
    )
}
