//! What every reader shares: variables by name, the size limits, and the checks on a finished model.

use std::borrow::Cow;
use std::collections::HashMap;

use super::algebra::Subexpressions;
use super::construct::{Construct, General};
use super::error::{FormatError, Quoted, Result, invalid};
use super::limits::{INFINITE, Limits, at_most, spelled_bytes, widened};
use super::names::{check_name, label_of, row_label};
use crate::model::{Constraint, Expression, Model, Variable, VariableKind};

/// Names are borrowed from the input for as long as it is read.
pub(super) struct Builder<'a> {
    pub model: Model,
    /// What is yet to be restated as rows.
    pub generals: Vec<General>,
    pub subexpressions: Subexpressions,
    index: HashMap<Cow<'a, str>, usize>,
    terms: usize,
    /// The bytes in the names of variables and rows.
    name_bytes: usize,
    /// How often an added name was taken already.
    clashes: usize,
    pub limits: &'a Limits,
}

impl<'a> Builder<'a> {
    pub fn new(limits: &'a Limits) -> Self {
        Self {
            model: Model::default(),
            generals: Vec::new(),
            subexpressions: Subexpressions::default(),
            index: HashMap::new(),
            terms: 0,
            name_bytes: 0,
            clashes: 0,
            limits,
        }
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.index.get(name).copied()
    }

    /// Adds a continuous variable in [lower, ∞).
    pub fn declare(&mut self, name: impl Into<Cow<'a, str>>, lower: f64) -> Result<usize> {
        let (name, j) = (name.into(), self.model.variables.len());
        at_most(j + 1, self.limits.variables, "variables in a model")?;
        self.admit_name(&name, "variable")?;
        if self.index.insert(name.clone(), j).is_some() {
            return Err(invalid(format_args!("variable {} is declared twice", Quoted(&name))));
        }
        let kind = VariableKind::Continuous;
        self.model.variables.push(Variable { name: name.into_owned(), lower, upper: f64::INFINITY, kind });
        Ok(j)
    }

    /// Adds a free variable `__role(label)`, which wildcards pass over. Declare the user's first.
    pub fn declare_auxiliary(&mut self, role: &str, label: &str) -> Result<usize> {
        let label = label_of(label);
        let mut name = format!("__{role}({label})");
        while self.find(&name).is_some() {
            self.clashes += 1;
            name = format!("__{role}({label},{})", self.clashes);
        }
        self.declare(name, f64::NEG_INFINITY)
    }

    /// One with no name goes by its variable's, or else by its position.
    pub fn add_general(&mut self, name: Option<&str>, mut construct: Construct) -> Result<()> {
        at_most(self.generals.len() + 1, self.limits.rows, "rows in a model")?;
        let name = match (name.filter(|name| !name.is_empty()), &construct) {
            (_, &Construct::ZeroOr { variable: j, .. } | &Construct::IntegerBelow { variable: j, .. })
            | (None, &Construct::Definition { result: j, .. }) => {
                label_of(&self.model.variables[j].name).to_owned()
            }
            (Some(name), _) => check_name(name, "row").map(|()| label_of(name).to_owned())?,
            (None, _) => format!("general[{}]", self.generals.len()),
        };
        if let Construct::ZeroOr { lower, upper, .. } = &mut construct {
            (*lower, *upper) = interval(*lower, *upper)
                .map_err(|error| error.within(format_args!("variable {}", Quoted(&name))))?;
        }
        if matches!(construct, Construct::IntegerBelow { threshold, .. } if threshold.abs() >= INFINITE) {
            return Err(invalid(format_args!("the threshold of variable {} is not finite", Quoted(&name))));
        }
        self.generals.push(General { name, construct });
        Ok(())
    }

    /// Takes a variable's bounds from it, to hold only where it is not zero. So LP and MPS files put it.
    pub fn zero_or_its_bounds(&mut self, variable: usize) -> Construct {
        let stated = &mut self.model.variables[variable];
        let lower = std::mem::replace(&mut stated.lower, f64::NEG_INFINITY);
        let upper = std::mem::replace(&mut stated.upper, f64::INFINITY);
        Construct::ZeroOr { variable, lower, upper }
    }

    /// Gives each variable and row another name.
    pub fn rename(&mut self, name_for: impl Fn(&str) -> String) -> Result<()> {
        (self.index, self.name_bytes) = (HashMap::new(), 0);
        for variable in std::mem::take(&mut self.model.variables) {
            let j = self.declare(name_for(&variable.name), variable.lower)?;
            (self.model.variables[j].upper, self.model.variables[j].kind) = (variable.upper, variable.kind);
        }
        for row in std::mem::take(&mut self.model.constraints) {
            self.add_row(row.name.as_deref().map(&name_for).as_deref(), row.body, row.lower, row.upper)?;
        }
        Ok(())
    }

    fn admit_name(&mut self, name: &str, what: &str) -> Result<()> {
        self.name_bytes += name.len();
        self.limits.check_names(self.name_bytes).and_then(|()| check_name(name, what))
    }

    pub fn count_terms(&mut self, count: usize) -> Result<()> {
        self.terms = self.terms.saturating_add(count);
        at_most(self.terms, self.limits.terms, "terms in a model")
    }

    pub fn add_row(&mut self, name: Option<&str>, body: Expression, lower: f64, upper: f64) -> Result<usize> {
        let i = self.model.constraints.len();
        at_most(i + 1, self.limits.rows, "rows in a model")?;
        let name = name.filter(|name| !name.is_empty());
        name.map_or(Ok(()), |name| self.admit_name(name, "row"))?;
        self.model.constraints.push(Constraint { name: name.map(str::to_owned), body, lower, upper });
        Ok(i)
    }

    /// Establishes what [`Model`] promises. Crossed bounds are kept: they state an empty model.
    pub fn check(&mut self) -> Result<()> {
        let Model { variables, objective, constraints, .. } = &mut self.model;
        for j in self.generals.iter().flat_map(|general| general.construct.binaries()) {
            variables[j].kind = VariableKind::Binary;
        }
        for variable in variables.iter_mut() {
            let (lower, upper) = interval(variable.lower, variable.upper)
                .map_err(|error| error.within(format_args!("variable {}", Quoted(&variable.name))))?;
            (variable.lower, variable.upper) = match variable.kind {
                VariableKind::Binary => (lower.max(0.0), upper.min(1.0)),
                _ => (lower, upper),
            };
        }
        let name_of = |j: usize| variables[j].name.as_str();
        *objective =
            checked(std::mem::take(objective), name_of).map_err(|error| error.within("objective"))?;
        for (i, row) in constraints.iter_mut().enumerate() {
            let place = |error: FormatError| error.within(row_label(row.name.as_deref(), i));
            (row.lower, row.upper) = interval(row.lower, row.upper).map_err(place)?;
            row.body = checked(std::mem::take(&mut row.body), name_of).map_err(place)?;
        }
        self.limits.check_names(spelled_bytes(&self.model))
    }
}

/// The expression that is one variable.
pub(super) fn lone(j: usize) -> Expression {
    Expression { linear: vec![(j, 1.0)], ..Expression::default() }
}

pub(super) fn undeclared(name: &str) -> FormatError {
    invalid(format_args!("variable {} is not declared", Quoted(name)))
}

fn interval(lower: f64, upper: f64) -> Result<(f64, f64)> {
    if lower.is_nan() || upper.is_nan() {
        return Err(invalid("a bound is not a number"));
    }
    if lower >= INFINITE {
        return Err(invalid("the lower bound is +infinity (1e20 or more)"));
    }
    if upper <= -INFINITE {
        return Err(invalid("the upper bound is -infinity (-1e20 or less)"));
    }
    // Adding 0 turns −0 into 0.
    Ok((widened(lower) + 0.0, widened(upper) + 0.0))
}

/// The normalised expression, provided that each of its numbers is finite.
pub(super) fn checked<'n>(expression: Expression, name_of: impl Fn(usize) -> &'n str) -> Result<Expression> {
    // Before the terms are added up too, so that ∞ − ∞ does not pass as zero.
    check_finite(&expression, &name_of)?;
    let expression = expression.normalised();
    check_finite(&expression, &name_of)?;
    Ok(expression)
}

fn check_finite<'n>(expression: &Expression, name_of: impl Fn(usize) -> &'n str) -> Result<()> {
    let infinite = |value: f64| value.is_nan() || value.abs() >= INFINITE;
    let term = if infinite(expression.constant) {
        "the constant".to_owned()
    } else if let Some(&(j, _)) = expression.linear.iter().find(|term| infinite(term.1)) {
        format!("the coefficient of {}", Quoted(name_of(j)))
    } else if let Some(&(i, j, _)) = expression.quadratic.iter().find(|term| infinite(term.2)) {
        format!("the coefficient of {} * {}", Quoted(name_of(i)), Quoted(name_of(j)))
    } else {
        return Ok(());
    };
    Err(invalid(format_args!("{term} is not finite (1e20 or more in size counts as infinite)")))
}
