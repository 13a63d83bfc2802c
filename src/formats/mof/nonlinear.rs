//! A `ScalarNonlinearFunction` that is in fact quadratic, but for any `abs`, `min` and `max`.
//!
//! It is a graph of calls. A value is moved to its last user and copied for the others, and each copy counts
//! against the limit on terms, since a short file can state a vast polynomial.

use super::schema::Node;
use crate::formats::builder::{Builder, lone, undeclared};
use crate::formats::construct::{Construct, Function, Order};
use crate::formats::decimal;
use crate::formats::error::{Quoted, Result, invalid, unsupported};
use crate::model::{Expression, Sense};

struct Graph<'b, 'a> {
    builder: &'b mut Builder<'a>,
    name: &'b str,
    values: Vec<Expression>,
    /// How many references to each node are still to be met.
    uses: Vec<usize>,
}

pub(super) fn entries(
    roots: &[Node],
    nodes: &[Node],
    name: &str,
    builder: &mut Builder<'_>,
) -> Result<Vec<Expression>> {
    let (order, uses) = order(roots, nodes)?;
    let mut graph = Graph { builder, name, values: vec![Expression::default(); nodes.len()], uses };
    for k in order {
        graph.values[k] = graph.value(&nodes[k])?;
    }
    roots.iter().map(|root| graph.value(root)).collect()
}

/// The nodes that the roots need, each after those that it needs itself, and how often each is used.
fn order(roots: &[Node], nodes: &[Node]) -> Result<(Vec<usize>, Vec<usize>)> {
    enum Step<'v> {
        Visit(&'v Node),
        Finish(usize),
    }
    let (mut order, mut uses, mut is_open) = (Vec::new(), vec![0; nodes.len()], vec![false; nodes.len()]);
    let mut steps: Vec<_> = roots.iter().map(Step::Visit).collect();
    while let Some(step) = steps.pop() {
        match step {
            Step::Finish(k) => {
                is_open[k] = false;
                order.push(k);
            }
            Step::Visit(Node::Call(call)) => steps.extend(call.1.iter().map(Step::Visit)),
            Step::Visit(&Node::Reference(index)) => {
                let outside =
                    || invalid(format_args!("the `index` {index} is not from 1 to {}", nodes.len()));
                let k = index.checked_sub(1).filter(|&k| k < nodes.len()).ok_or_else(outside)?;
                if is_open[k] {
                    return Err(invalid(format_args!("node {index} depends on itself")));
                }
                uses[k] += 1;
                if uses[k] == 1 {
                    is_open[k] = true;
                    steps.extend([Step::Finish(k), Step::Visit(&nodes[k])]);
                }
            }
            Step::Visit(_) => {}
        }
    }
    Ok((order, uses))
}

fn size(expression: &Expression) -> usize {
    expression.linear.len() + expression.quadratic.len()
}

impl Graph<'_, '_> {
    /// Recurses only as deep as the JSON nests.
    fn value(&mut self, node: &Node) -> Result<Expression> {
        self.builder.count_terms(1)?;
        match node {
            Node::Number(constant) => Ok(Expression::constant(*constant)),
            Node::Variable(name) => self.builder.find(name).map(lone).ok_or_else(|| undeclared(name)),
            Node::Reference(index) => {
                let k = index - 1;
                self.uses[k] -= 1;
                if self.uses[k] == 0 {
                    return Ok(std::mem::take(&mut self.values[k]));
                }
                self.builder.count_terms(size(&self.values[k])).map(|()| self.values[k].clone())
            }
            Node::Call(call) => {
                let operands = call.1.iter().map(|argument| self.value(argument)).collect::<Result<_>>()?;
                self.call(&call.0, operands)
            }
        }
    }

    fn call(&mut self, operator: &str, mut operands: Vec<Expression>) -> Result<Expression> {
        let constant = |expression: &Expression| (size(expression) == 0).then_some(expression.constant);
        match (operator, &mut operands[..]) {
            ("+", _) => Ok(operands.into_iter().fold(Expression::default(), sum)),
            ("*", _) => operands.into_iter().try_fold(Expression::constant(1.0), |a, b| self.product(a, b)),
            ("-", [a]) => self.product(std::mem::take(a), Expression::constant(-1.0)),
            ("-", [a, b]) => {
                Ok(sum(std::mem::take(a), self.product(std::mem::take(b), Expression::constant(-1.0))?))
            }
            ("/", [a, b]) => match constant(b) {
                None => Err(unsupported("quotients by a variable")),
                Some(0.0) => Err(invalid("it divides by zero")),
                Some(divisor) => {
                    self.builder.count_terms(size(a))?;
                    Ok(mapped(a, |c| c / divisor))
                }
            },
            ("^", [a, b]) => match (constant(a), constant(b)) {
                (Some(base), Some(exponent)) => Ok(Expression::constant(base.powf(exponent))),
                (_, Some(0.0)) => Ok(Expression::constant(1.0)),
                (_, Some(1.0)) => Ok(std::mem::take(a)),
                (_, Some(2.0)) => self.product(a.clone(), std::mem::take(a)),
                _ => Err(unsupported("powers other than 0, 1 and 2")),
            },
            ("abs2", [a]) => self.product(a.clone(), std::mem::take(a)),
            ("abs", [_]) => self.define(Function::Norm(Order::Infinity), operands),
            ("min", [_, ..]) => self.define(Function::Extremum(Sense::Min), operands),
            ("max", [_, ..]) => self.define(Function::Extremum(Sense::Max), operands),
            ("-" | "/" | "^" | "abs" | "abs2" | "min" | "max", _) => {
                Err(invalid(format_args!("{} cannot take {} arguments", Quoted(operator), operands.len())))
            }
            _ => Err(unsupported(format_args!("nonlinear functions such as {}", Quoted(operator)))),
        }
    }

    fn define(&mut self, function: Function, operands: Vec<Expression>) -> Result<Expression> {
        let result = self.builder.declare_auxiliary("value", self.name)?;
        self.builder.add_general(Some(self.name), Construct::Definition { result, function, operands })?;
        Ok(lone(result))
    }

    fn product(&mut self, a: Expression, b: Expression) -> Result<Expression> {
        let (a, b) = (a.normalised(), b.normalised());
        if (!a.is_linear() && size(&b) > 0) || (!b.is_linear() && size(&a) > 0) {
            return Err(unsupported("terms of degree three or more"));
        }
        self.builder.count_terms(size(&a).saturating_mul(size(&b)).saturating_add(size(&a) + size(&b)))?;
        let mut rest = Expression { constant: 0.0, ..mapped(&b, |c| decimal::product(c, a.constant)) };
        for &(i, c) in &a.linear {
            rest.quadratic.extend(b.linear.iter().map(|&(j, d)| (i, j, decimal::product(c, d))));
        }
        Ok(sum(mapped(&a, |c| decimal::product(c, b.constant)), rest))
    }
}

/// Appends the shorter to the longer, so that a chain of sums takes little more than linear time.
fn sum(a: Expression, b: Expression) -> Expression {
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
