//! The master and some blocks as one model. With all blocks, that is the extensive form.

use crate::model::{Block, Constraint, Expression, Model, Variable};

pub struct Joint {
    /// The master's variables come first.
    model: Model,
    places: Vec<Vec<usize>>,
}

impl Joint {
    pub fn new(master: &Model) -> Self {
        Self { model: master.clone(), places: vec![] }
    }

    /// Adds a block with its first so many `rows`. `links` are the master's indices of its first stage.
    pub fn add(&mut self, block: &Block, links: &[usize], weight: f64, rows: usize) {
        let model = &mut self.model;
        let mut places = vec![usize::MAX; block.model.variables.len()];
        block.first_stage.iter().zip(links).for_each(|(&i, &j)| places[i] = j);
        for (place, variable) in places.iter_mut().zip(&block.model.variables) {
            if *place == usize::MAX {
                *place = model.variables.len();
                model
                    .variables
                    .push(Variable { name: format!("{}.{}", block.name, variable.name), ..*variable });
            }
        }
        let placed =
            |row: &Constraint| Constraint { name: None, body: renumbered(&row.body, |i| places[i]), ..*row };
        model.constraints.extend(block.model.constraints[..rows].iter().map(placed));
        let cost = renumbered(&block.model.objective, |i| places[i]).scaled(weight);
        model.objective.constant += cost.constant;
        model.objective.linear.extend(cost.linear);
        model.objective.quadratic.extend(cost.quadratic);
        self.places.push(places);
    }

    /// The model, and for each block that was added, the index in it of each of the block's variables.
    pub fn finish(self) -> (Model, Vec<Vec<usize>>) {
        (Model { objective: self.model.objective.normalised(), ..self.model }, self.places)
    }
}

pub fn renumbered(expression: &Expression, index: impl Fn(usize) -> usize) -> Expression {
    let linear = expression.linear.iter().map(|&(j, a)| (index(j), a)).collect();
    let quadratic = expression.quadratic.iter().map(|&(i, j, c)| (index(i), index(j), c)).collect();
    Expression { constant: expression.constant, linear, quadratic }.normalised()
}
