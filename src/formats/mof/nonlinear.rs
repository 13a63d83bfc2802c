//! A `ScalarNonlinearFunction`, which is a graph of calls. A value is moved to its last user, and copied for
//! the others.

use super::schema::Node;
use crate::formats::algebra::{Algebra, size};
use crate::formats::builder::{Builder, lone, undeclared};
use crate::formats::error::{Result, invalid};
use crate::model::Expression;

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
                Algebra { builder: self.builder, name: self.name }.call(&call.0, operands)
            }
        }
    }
}
