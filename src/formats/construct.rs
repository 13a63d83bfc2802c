//! The constraints beyond bounds and rows that readers record, in terms of the model's variables.

use super::error::{FormatError, Quoted, Result, invalid, unsupported};
use super::limits::INFINITE;
use super::lines::look_up;
use crate::model::{Expression, Sense};

#[derive(Clone)]
pub(super) struct General {
    pub name: String,
    pub construct: Construct,
}

#[derive(Clone)]
pub(super) enum Construct {
    /// The members that are not zero lie within `width` neighbouring places.
    Sos { width: usize, members: Vec<usize> },
    /// A row of the model need hold only where the binary `switch` has this value.
    Indicator { switch: usize, value: bool, row: usize },
    /// A semi-continuous variable.
    ZeroOr { variable: usize, lower: f64, upper: f64 },
    /// Xpress's partial integer, which is continuous from the threshold up.
    IntegerBelow { variable: usize, threshold: f64 },
    /// The first entry is at least the norm of the others.
    Cone { order: Order, entries: Vec<Expression> },
    /// Twice the product of the first two entries, neither negative, is at least the others' sum of squares.
    RotatedCone { entries: Vec<Expression> },
    /// result = function(operands)
    Definition { result: usize, function: Function, operands: Vec<Expression> },
    /// Takes the place of the variable's linear cost, as it does in Gurobi.
    PiecewiseCost { variable: usize, points: Points },
}

#[derive(Clone)]
pub(super) enum Function {
    Extremum(Sense),
    And,
    Or,
    /// Of one operand, any norm is its absolute value.
    Norm(Order),
    Piecewise(Points),
    /// Its result is an added variable, which only later definitions and the model's own terms use.
    Algebraic(Operation),
}

#[derive(Clone, Copy)]
pub(super) enum Operation {
    /// That of its one operand.
    Value,
    /// Of a numerator and a linear denominator.
    Quotient,
    /// The root of this degree that is not negative. The operands are the radicand, and that power of the result.
    Root(u32),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    One,
    Two,
    Infinity,
}

/// The corners of a piecewise-linear function, whose first and last pieces go on for ever. Where several
/// have one x, the function jumps: it may take the value of each, but none between.
#[derive(Clone)]
pub(super) struct Points(pub(super) Vec<(f64, f64)>);

impl General {
    pub fn refusal(&self, error: FormatError) -> FormatError {
        error.within(format_args!("constraint {}", Quoted(&self.name)))
    }
}

impl Construct {
    /// The variables that it makes binary, whatever their stated type.
    pub fn binaries(&self) -> Vec<usize> {
        match self {
            Self::Indicator { switch, .. } => vec![*switch],
            Self::Definition { result, function: Function::And | Function::Or, operands } => {
                operands.iter().flat_map(Expression::variables).chain([*result]).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The result and the operands too, if it is one step of an algebraic expression.
    pub fn operation(&self) -> Option<(usize, Operation, &[Expression])> {
        match self {
            Self::Definition { result, function: Function::Algebraic(operation), operands } => {
                Some((*result, *operation, operands))
            }
            _ => None,
        }
    }

    /// Less those in an indicator's row.
    pub fn variables(&self) -> Vec<usize> {
        let mut variables = Vec::new();
        self.clone().visit_variables(|j| variables.push(*j));
        variables
    }

    /// Lets `visit` see, or change, each mention of a variable.
    pub fn visit_variables(&mut self, mut visit: impl FnMut(&mut usize)) {
        let (variables, expressions): (&mut [usize], &mut [Expression]) = match self {
            Self::Sos { members, .. } => (members, &mut []),
            Self::Indicator { switch: variable, .. }
            | Self::ZeroOr { variable, .. }
            | Self::IntegerBelow { variable, .. }
            | Self::PiecewiseCost { variable, .. } => (std::slice::from_mut(variable), &mut []),
            Self::Cone { entries, .. } | Self::RotatedCone { entries } => (&mut [], entries),
            Self::Definition { result, operands, .. } => (std::slice::from_mut(result), operands),
        };
        variables.iter_mut().for_each(&mut visit);
        for expression in expressions {
            expression.linear.iter_mut().for_each(|(j, _)| visit(j));
            expression.quadratic.iter_mut().flat_map(|(i, j, _)| [i, j]).for_each(&mut visit);
        }
    }
}

impl Function {
    /// The function that Gurobi's files call by this word, if it takes nothing but operands.
    pub fn named(word: &str) -> Option<Self> {
        Some(match word.to_ascii_lowercase().as_str() {
            "max" => Self::Extremum(Sense::Max),
            "min" => Self::Extremum(Sense::Min),
            "and" => Self::And,
            "or" => Self::Or,
            "abs" => Self::Norm(Order::Infinity),
            _ => return None,
        })
    }

    /// The points at which the 0-norm has a given value are not a closed set, as those of rows are.
    pub fn norm(order: &str) -> Result<Self> {
        let orders: [(&[&str], _); 3] =
            [(&["1"], Order::One), (&["2"], Order::Two), (&["inf", "infinity"], Order::Infinity)];
        look_up(order, &orders)
            .map(Self::Norm)
            .ok_or_else(|| unsupported(format_args!("norms of order {}", Quoted(order))))
    }

    pub fn takes_constants(&self) -> bool {
        matches!(self, Self::Extremum(_))
    }
}

impl Points {
    pub fn new(mut points: Vec<(f64, f64)>) -> Result<Self> {
        points.dedup();
        if !points.iter().all(|(x, y)| x.abs() < INFINITE && y.abs() < INFINITE) {
            Err(invalid("a point of the piecewise-linear function is not finite"))
        } else if !points.is_sorted_by(|a, b| a.0 <= b.0) {
            Err(invalid("the points of a piecewise-linear function must be in order of x"))
        } else if points.first().map(|point| point.0) == points.last().map(|point| point.0) {
            Err(invalid("a piecewise-linear function needs two points that differ in x"))
        } else {
            Ok(Self(points))
        }
    }
}

/// A special ordered set from its members and their weights.
pub(super) fn in_order_of_weight(width: usize, mut members: Vec<(usize, f64)>) -> Result<Construct> {
    members.sort_by(|a, b| a.1.total_cmp(&b.1));
    if width > 1 && members.windows(2).any(|pair| pair[0].1 == pair[1].1) {
        return Err(invalid("two members of the set have the same weight, which leaves their order open"));
    }
    Ok(Construct::Sos { width, members: members.into_iter().map(|(j, _)| j).collect() })
}
