//! The algebraic subset of MathOptFormat, JuMP's own: each constraint puts a function in a set.
//!
//! Variables are free until a constraint bounds them. A quadratic function is ½xᵀQx + aᵀx + b, where a
//! term off the diagonal stands for its mirror image too.

mod nonlinear;
mod schema;

use self::schema::{
    Activation, Constraint, File, Function, FunctionKind, Goal, Objective, Set, SetKind, Side, Term,
};
use super::builder::{Builder, lone, undeclared};
use super::construct::{Construct, in_order_of_weight};
use super::error::{Cause, Quoted, Result, invalid, unsupported};
use super::json::parse_graph;
use super::limits::{Limits, at_most};
use super::names::row_label;
use super::reformulate;
use crate::model::{Expression, Model, VariableKind};

/// A vector's name is repeated in each of its rows, so a longer one is left off to keep memory linear.
const LONGEST_REPEATED_NAME: usize = 255;

pub(super) fn read(text: &str, limits: &Limits) -> Result<Model> {
    let file: File = parse_graph(text, limits)?;
    if file.version.major.0 > 1 {
        return Err(unsupported("versions of MathOptFormat after 1"));
    }
    let mut builder = Builder::new(limits);
    for variable in &file.variables {
        builder.declare(&variable.name, f64::NEG_INFINITY)?;
    }
    objective(&file.objective, &mut builder).map_err(|error| error.within("objective"))?;
    for (i, stated) in file.constraints.iter().enumerate() {
        let name = stated.name.as_deref().filter(|name| !name.is_empty());
        constraint(stated, name, &mut builder).map_err(|error| error.within(row_label(name, i)))?;
    }
    reformulate::finish(builder)
}

fn objective(objective: &Objective, builder: &mut Builder<'_>) -> Result<()> {
    let Goal::Optimum(sense) = objective.sense else { return Ok(()) };
    builder.model.sense = sense;
    let entries = entries(required(objective.function.as_ref(), "function")?, "objective", builder)?;
    [builder.model.objective] = entries.try_into().map_err(|_| unsupported("multiple objectives"))?;
    Ok(())
}

fn constraint(stated: &Constraint, name: Option<&str>, builder: &mut Builder<'_>) -> Result<()> {
    let Constraint { function, set, .. } = stated;
    let size = dimension(set)?;
    let entries = entries(function, name.unwrap_or("row"), builder)?;
    if entries.len() != size {
        return Err(invalid(format_args!("the function has {} entries, but the set {size}", entries.len())));
    }
    let construct = match set.kind {
        SetKind::Cone(order) => Construct::Cone { order, entries },
        SetKind::RotatedCone => Construct::RotatedCone { entries },
        SetKind::Sos(width) => {
            let weights = set.weights.iter().flatten();
            let members = entries.iter().zip(weights).map(|(entry, &weight)| Ok((variable(entry)?, weight)));
            in_order_of_weight(width, members.collect::<Result<_>>()?)?
        }
        SetKind::Indicator => {
            let inner = required(set.set.as_deref(), "set")?;
            let (lower, upper) = sides(inner, 0).and_then(|sides| plain(inner).map(|()| sides))?;
            if dimension(inner)? != 1 {
                return Err(unsupported("indicators of sets other than intervals"));
            }
            let value = required(set.activate_on, "activate_on")? == Activation::One;
            let row = builder.add_row(name, entries[1].clone(), lower, upper)?;
            Construct::Indicator { switch: variable(&entries[0])?, value, row }
        }
        _ => return within_sides(stated, entries, name, builder),
    };
    builder.add_general(name, construct)
}

fn dimension(set: &Set) -> Result<usize> {
    let lengths = [&set.lower, &set.upper].map(|side| side.as_ref().map(|side| side.numbers().len()));
    let each = match (&set.kind, lengths) {
        (SetKind::HyperRectangle, [lower, _]) => required(lower, "lower")?,
        _ => 1,
    };
    if lengths.into_iter().flatten().any(|length| length != each) {
        return Err(invalid(format_args!("`lower` and `upper` must each have {each} numbers")));
    }
    Ok(match &set.kind {
        SetKind::Orthant(..) | SetKind::Cone(_) | SetKind::RotatedCone => {
            required(set.dimension, "dimension")?.0
        }
        SetKind::Sos(_) => required(set.weights.as_ref(), "weights")?.len(),
        SetKind::Indicator => 2,
        SetKind::Other(name) => return Err(unsupported(format_args!("sets of the type {}", Quoted(name)))),
        _ => each,
    })
}

fn variable(entry: &Expression) -> Result<usize> {
    match entry.linear[..] {
        [(j, 1.0)] if entry.constant == 0.0 && entry.is_linear() => Ok(j),
        _ => Err(unsupported("SOS members and indicators that are not single variables")),
    }
}

/// Refuses a set that only a variable can be in.
fn plain(set: &Set) -> Result<()> {
    if matches!(
        set.kind,
        SetKind::ZeroOne | SetKind::Integer | SetKind::Semicontinuous | SetKind::Semiinteger
    ) {
        return Err(unsupported("integer and semi-continuous sets on functions other than a variable"));
    }
    Ok(())
}

fn within_sides(
    stated: &Constraint,
    entries: Vec<Expression>,
    name: Option<&str>,
    builder: &mut Builder<'_>,
) -> Result<()> {
    let Constraint { function, set, .. } = stated;
    let is_vector = matches!(set.kind, SetKind::Orthant(..) | SetKind::HyperRectangle);
    if matches!(function.kind, FunctionKind::Variable | FunctionKind::Variables) {
        let mut variables = entries.iter().flat_map(Expression::variables).enumerate();
        return variables.try_for_each(|(k, j)| restrict(j, &set.kind, sides(set, k)?, builder));
    }
    plain(set)?;
    let name = name.filter(|name| !is_vector || name.len() <= LONGEST_REPEATED_NAME);
    for (k, body) in entries.into_iter().enumerate() {
        let indexed = name.filter(|_| is_vector).map(|name| format!("{name}[{}]", k + 1));
        let (lower, upper) = sides(set, k)?;
        builder.add_row(indexed.as_deref().or(name), body, lower, upper)?;
    }
    Ok(())
}

/// Those of the entry at a position.
fn sides(set: &Set, position: usize) -> Result<(f64, f64)> {
    let side = |side: &Option<Side>, field| {
        required(side.as_ref().and_then(|side| side.numbers().get(position).copied()), field)
    };
    let (lower, upper) = (|| side(&set.lower, "lower"), || side(&set.upper, "upper"));
    Ok(match set.kind {
        SetKind::LessThan => (f64::NEG_INFINITY, upper()?),
        SetKind::GreaterThan => (lower()?, f64::INFINITY),
        SetKind::EqualTo => required(set.value, "value").map(|value| (value, value))?,
        SetKind::Interval | SetKind::HyperRectangle | SetKind::Semicontinuous | SetKind::Semiinteger => {
            (lower()?, upper()?)
        }
        SetKind::ZeroOne | SetKind::Integer => (f64::NEG_INFINITY, f64::INFINITY),
        SetKind::Orthant(lower, upper) => (lower, upper),
        _ => return Err(unsupported("indicators of sets other than intervals")),
    })
}

/// A variable lies in every set that it is put in.
fn restrict(j: usize, set: &SetKind, (lower, upper): (f64, f64), builder: &mut Builder<'_>) -> Result<()> {
    let variable = &mut builder.model.variables[j];
    match set {
        SetKind::ZeroOne => variable.kind = VariableKind::Binary,
        SetKind::Integer | SetKind::Semiinteger if !variable.is_integer() => {
            variable.kind = VariableKind::Integer
        }
        _ => {}
    }
    if matches!(set, SetKind::Semicontinuous | SetKind::Semiinteger) {
        return builder.add_general(None, Construct::ZeroOr { variable: j, lower, upper });
    }
    (variable.lower, variable.upper) = (variable.lower.max(lower), variable.upper.min(upper));
    Ok(())
}

/// The entries of a vector function, or the one entry of a scalar function.
fn entries(function: &Function, name: &str, builder: &mut Builder<'_>) -> Result<Vec<Expression>> {
    let lengths =
        [&function.terms, &function.quadratic_terms].map(|terms| terms.as_ref().map_or(0, Vec::len));
    let lists = [
        function.variables.as_ref().map(Vec::len),
        function.constants.as_ref().map(Vec::len),
        function.rows.as_ref().map(Vec::len),
    ];
    let dimension = lists.into_iter().flatten().sum();
    at_most(dimension, builder.limits.rows.max(builder.limits.variables), "entries in a vector")?;
    builder.count_terms(dimension + lengths.iter().sum::<usize>())?;
    let index = |name: Option<&String>, field| {
        required(name, field).and_then(|name| builder.find(name).ok_or_else(|| undeclared(name)))
    };
    let alone = |name| index(name, "name").map(lone);
    let (vector, quadratic) = match &function.kind {
        FunctionKind::Variable => return Ok(vec![alone(function.name.as_ref())?]),
        FunctionKind::Variables => {
            return required(function.variables.as_ref(), "variables")?.iter().map(Some).map(alone).collect();
        }
        &FunctionKind::Polynomial { vector, quadratic } => (vector, quadratic),
        FunctionKind::Nonlinear { vector } => {
            let roots = match vector {
                true => required(function.rows.as_deref(), "rows")?,
                false => std::slice::from_ref(required(function.root.as_ref(), "root")?),
            };
            return nonlinear::entries(
                roots,
                function.node_list.as_deref().unwrap_or_default(),
                name,
                builder,
            );
        }
        FunctionKind::Other(name) => {
            return Err(unsupported(format_args!("functions of the type {}", Quoted(name))));
        }
    };
    let mut entries: Vec<_> = if vector {
        required(function.constants.as_ref(), "constants")?
            .iter()
            .copied()
            .map(Expression::constant)
            .collect()
    } else {
        vec![Expression::constant(required(function.constant, "constant")?)]
    };
    for term in required(function.terms.as_ref(), if quadratic { "affine_terms" } else { "terms" })? {
        let (entry, term) = destination(term, vector, &mut entries)?;
        if term.variable_2.is_some() {
            return Err(invalid("an affine term has two variables"));
        }
        entry
            .linear
            .push((index(term.variable.as_ref(), "variable")?, required(term.coefficient, "coefficient")?));
    }
    if quadratic != function.quadratic_terms.is_some() {
        return Err(invalid("a quadratic function, and no other, must have `quadratic_terms`"));
    }
    for term in function.quadratic_terms.iter().flatten() {
        let (entry, term) = destination(term, vector, &mut entries)?;
        let (i, j) =
            (index(term.variable.as_ref(), "variable_1")?, index(term.variable_2.as_ref(), "variable_2")?);
        let coefficient = required(term.coefficient, "coefficient")?;
        entry.quadratic.push((i, j, if i == j { coefficient / 2.0 } else { coefficient }));
    }
    Ok(entries)
}

/// The entry to which a term belongs, and the scalar term itself.
fn destination<'e, 't>(
    term: &'t Term,
    vector: bool,
    entries: &'e mut [Expression],
) -> Result<(&'e mut Expression, &'t Term)> {
    let (position, term) = if vector {
        (
            required(term.output_index, "output_index")?.0,
            required(term.scalar_term.as_deref(), "scalar_term")?,
        )
    } else {
        (1, term)
    };
    let length = entries.len();
    let entry = position.checked_sub(1).and_then(|k| entries.get_mut(k));
    Ok((
        entry.ok_or_else(|| invalid(format_args!("`output_index` {position} is not from 1 to {length}")))?,
        term,
    ))
}

fn required<T>(value: Option<T>, field: &str) -> Result<T> {
    value.ok_or_else(|| Cause::InvalidField.error(format_args!("missing field `{field}`")))
}
