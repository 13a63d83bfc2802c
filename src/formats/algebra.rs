//! Algebraic expressions as quadratic ones: what would pass degree two gets a variable of its own.
//!
//! Polynomials, quotients and rational powers become quadratic exactly in this way. Equal subexpressions
//! share their variable, across all rows. Each copy of a term counts against the limit on terms, since a
//! short file can state a vast polynomial.

use std::collections::HashMap;

use super::builder::{Builder, checked, lone};
use super::construct::{Construct, Function, Operation, Order};
use super::decimal;
use super::error::{FormatError, Quoted, Result, invalid, unsupported};
use crate::model::written::NOISE;
use crate::model::{Expression, Sense};

/// A power's exponent is a fraction of at most this size, with at most this denominator.
const LARGEST_EXPONENT: f64 = 64.0;
const LARGEST_DENOMINATOR: u32 = 10_000;

/// The variable that stands for each function of given operands, whose numbers are compared bit for bit.
#[derive(Default)]
pub(super) struct Subexpressions(HashMap<(&'static str, Vec<u64>), usize>);

pub(super) struct Algebra<'b, 'a> {
    pub builder: &'b mut Builder<'a>,
    /// That of the row, after which added variables are named.
    pub name: &'b str,
}

pub(super) fn size(expression: &Expression) -> usize {
    expression.linear.len() + expression.quadratic.len()
}

fn constant(expression: &Expression) -> Option<f64> {
    (size(expression) == 0).then_some(expression.constant)
}

/// Appends the shorter to the longer, so that a chain of sums takes little more than linear time.
pub(super) fn sum(a: Expression, b: Expression) -> Expression {
    let (mut long, short) = if size(&a) >= size(&b) { (a, b) } else { (b, a) };
    long.constant = decimal::sum(long.constant, short.constant);
    long.linear.extend(short.linear);
    long.quadratic.extend(short.quadratic);
    long
}

fn mapped(expression: &Expression, map: impl Fn(f64) -> f64) -> Expression {
    Expression {
        constant: map(expression.constant),
        linear: expression.linear.iter().map(|&(j, a)| (j, map(a))).collect(),
        quadratic: expression.quadratic.iter().map(|&(i, j, c)| (i, j, map(c))).collect(),
    }
}

/// The (p, q) in lowest terms with p/q = `value` but for rounding, so that 0.6 is 3/5. By continued fractions.
fn fraction(value: f64) -> Option<(u32, u32)> {
    let (mut earlier, mut last, mut rest) = ((0.0, 1.0), (1.0, 0.0), value);
    loop {
        let (p, q) = (rest.floor() * last.0 + earlier.0, rest.floor() * last.1 + earlier.1);
        if !(q <= f64::from(LARGEST_DENOMINATOR) && value <= LARGEST_EXPONENT) {
            return None;
        }
        if (p / q - value).abs() <= NOISE * value {
            return Some((p as u32, q as u32));
        }
        (earlier, last, rest) = (last, (p, q), 1.0 / rest.fract());
    }
}

impl Algebra<'_, '_> {
    /// `operator` is spelt as in MathOptFormat.
    pub fn call(&mut self, operator: &str, mut operands: Vec<Expression>) -> Result<Expression> {
        use std::mem::take;
        match (operator, &mut operands[..]) {
            ("+", _) => Ok(operands.into_iter().fold(Expression::default(), sum)),
            ("*", _) => operands.into_iter().try_fold(Expression::constant(1.0), |a, b| self.product(a, b)),
            ("-", [a]) => self.product(take(a), Expression::constant(-1.0)),
            ("-", [a, b]) => Ok(sum(take(a), self.product(take(b), Expression::constant(-1.0))?)),
            ("/", [a, b]) => self.quotient(take(a), take(b)),
            ("^", [a, b]) => match constant(b) {
                Some(exponent) => self.power(take(a), exponent),
                None => Err(self.refusal("a variable exponent", b)),
            },
            ("abs2", [a]) => self.power(take(a), 2.0),
            ("sqrt", [a]) => self.power(take(a), 0.5),
            ("inv", [a]) => self.power(take(a), -1.0),
            ("abs", [_]) => self.defined("abs", Function::Norm(Order::Infinity), operands).map(lone),
            ("min", [_, ..]) => self.defined("min", Function::Extremum(Sense::Min), operands).map(lone),
            ("max", [_, ..]) => self.defined("max", Function::Extremum(Sense::Max), operands).map(lone),
            ("-" | "/" | "^" | "abs" | "abs2" | "sqrt" | "inv" | "min" | "max", _) | (_, []) => {
                Err(invalid(format_args!("{} cannot take {} arguments", Quoted(operator), operands.len())))
            }
            (_, [first, ..]) => Err(self.refusal(&Quoted(operator).to_string(), first)),
        }
    }

    fn refusal(&self, what: &str, argument: &Expression) -> FormatError {
        let name = |j: usize| format!(" in {}", Quoted(&self.builder.model.variables[j].name));
        let place = argument.variables().next().map(name).unwrap_or_default();
        unsupported(format_args!("terms that cannot be made quadratic, such as {what}{place},"))
            .with_hint("approximate it by a `piecewise` constraint")
    }

    fn product(&mut self, a: Expression, b: Expression) -> Result<Expression> {
        let (mut a, mut b) = (a.normalised(), b.normalised());
        if size(&a) > 0 && size(&b) > 0 {
            (a, b) = (self.linear(a)?, self.linear(b)?);
        }
        self.builder.count_terms(size(&a).saturating_mul(size(&b)).saturating_add(size(&a) + size(&b)))?;
        let mut rest = Expression { constant: 0.0, ..mapped(&b, |c| decimal::product(c, a.constant)) };
        for &(i, c) in &a.linear {
            rest.quadratic.extend(b.linear.iter().map(|&(j, d)| (i, j, decimal::product(c, d))));
        }
        Ok(sum(mapped(&a, |c| decimal::product(c, b.constant)), rest))
    }

    fn quotient(&mut self, numerator: Expression, denominator: Expression) -> Result<Expression> {
        let denominator = denominator.normalised();
        match constant(&denominator) {
            Some(0.0) => Err(invalid("it divides by zero")),
            Some(divisor) => {
                self.builder.count_terms(size(&numerator)).map(|()| mapped(&numerator, |c| c / divisor))
            }
            None => {
                let operands = vec![numerator, self.single(denominator)?];
                self.defined("quotient", Function::Algebraic(Operation::Quotient), operands).map(lone)
            }
        }
    }

    /// y^(k + p/q) is y^k·r^p, with r ≥ 0 and r^q = y. As in Julia and AMPL, y < 0 then has no power.
    fn power(&mut self, base: Expression, exponent: f64) -> Result<Expression> {
        let base = base.normalised();
        if let Some(base) = constant(&base) {
            return Ok(Expression::constant(base.powf(exponent)));
        }
        let Some((p, q)) = fraction(exponent.abs()) else {
            return Err(self.refusal(&format!("the power {exponent}"), &base));
        };
        if exponent < 0.0 {
            let denominator = self.power(base, -exponent)?;
            return self.quotient(Expression::constant(1.0), denominator);
        }
        if q == 1 {
            return self.whole_power(base, p);
        }
        let base = if p > q { self.single(base)? } else { base };
        let root = self.root(base.clone(), q)?;
        let (whole, rest) = (self.whole_power(base, p / q)?, self.whole_power(lone(root), p % q)?);
        self.product(whole, rest)
    }

    /// By repeated squaring.
    fn whole_power(&mut self, base: Expression, exponent: u32) -> Result<Expression> {
        match exponent {
            0 => Ok(Expression::constant(1.0)),
            1 => Ok(base),
            2 => self.product(base.clone(), base),
            _ => {
                let base = self.single(base)?;
                let odd = exponent % 2 == 1;
                let rest = self.whole_power(base.clone(), if odd { exponent - 1 } else { exponent / 2 })?;
                self.product(if odd { base } else { rest.clone() }, rest)
            }
        }
    }

    fn root(&mut self, radicand: Expression, degree: u32) -> Result<usize> {
        let operands = [radicand.clone(), Expression::constant(f64::from(degree))];
        self.shared("root", &operands, |algebra, root| {
            let power = algebra.whole_power(lone(root), degree)?;
            Ok((Function::Algebraic(Operation::Root(degree)), vec![radicand, power]))
        })
    }

    /// The expression itself if it is linear, or else a variable for it.
    fn linear(&mut self, expression: Expression) -> Result<Expression> {
        if expression.is_linear() { Ok(expression) } else { self.single(expression) }
    }

    /// The expression as a multiple of one variable. A lone product leaves its coefficient outside, to be shared.
    fn single(&mut self, expression: Expression) -> Result<Expression> {
        let (factor, value) = match (expression.constant, &expression.linear[..], &expression.quadratic[..]) {
            (0.0, [_], []) => return Ok(expression),
            (0.0, [], &[(i, j, c)]) => {
                (c, Expression { quadratic: vec![(i, j, 1.0)], ..Expression::default() })
            }
            _ => (1.0, expression),
        };
        self.defined("term", Function::Algebraic(Operation::Value), vec![value])
            .map(|j| lone(j).scaled(factor))
    }

    fn defined(
        &mut self,
        role: &'static str,
        function: Function,
        operands: Vec<Expression>,
    ) -> Result<usize> {
        self.shared(role, &operands.clone(), |_, _| Ok((function, operands)))
    }

    /// The variable for this role and these operands. If it is new, `define` gives its function and operands.
    fn shared(
        &mut self,
        role: &'static str,
        operands: &[Expression],
        define: impl FnOnce(&mut Self, usize) -> Result<(Function, Vec<Expression>)>,
    ) -> Result<usize> {
        let mut key = (role, Vec::new());
        for operand in operands {
            let operand = checked(operand.clone(), |j| &self.builder.model.variables[j].name)?;
            key.1.extend([
                operand.linear.len() as u64,
                operand.quadratic.len() as u64,
                operand.constant.to_bits(),
            ]);
            key.1.extend(operand.linear.iter().flat_map(|&(j, a)| [j as u64, a.to_bits()]));
            key.1.extend(operand.quadratic.iter().flat_map(|&(i, j, c)| [i as u64, j as u64, c.to_bits()]));
        }
        if let Some(&result) = self.builder.subexpressions.0.get(&key) {
            return Ok(result);
        }
        let result = self.builder.declare_auxiliary(role, self.name)?;
        self.builder.subexpressions.0.insert(key, result);
        let (function, operands) = define(self, result)?;
        let operands = operands.into_iter().map(Expression::normalised).collect();
        self.builder.add_general(Some(self.name), Construct::Definition { result, function, operands })?;
        Ok(result)
    }
}
