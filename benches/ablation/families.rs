//! Seeded families of blocks, each of which leans on other parts of the solver.

use std::ops::Range;

use copocut::master::generate::PaperRecipe;
use copocut::model::{Constraint, Expression, Model, Variable, VariableKind};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

const INF: f64 = f64::INFINITY;

type Family = fn(&mut Draft);

pub const FAMILIES: [(&str, Family); 13] = [
    ("paper", paper),
    ("box", |draft| draft.dense_objective(45)),
    ("ellipsoids", ellipsoids),
    ("polytope", polytope),
    ("bilinear", bilinear),
    ("equations", equations),
    ("grid", grid),
    ("knapsacks", knapsacks),
    ("lots", lots),
    ("location", location),
    ("dispatch", dispatch),
    ("cutting", cutting),
    ("concave", concave),
];

/// A model being drawn.
pub struct Draft {
    pub model: Model,
    pub random: ChaCha8Rng,
}

impl Draft {
    /// So many new variables from 0 to `upper`.
    fn variables(&mut self, count: usize, upper: f64, kind: VariableKind) -> Vec<usize> {
        let (first, variables) = (self.model.variables.len(), &mut self.model.variables);
        variables.extend((first..first + count).map(|j| Variable {
            name: format!("z{j}"),
            lower: 0.0,
            upper,
            kind,
        }));
        (first..first + count).collect()
    }

    fn continuous(&mut self, count: usize, upper: f64) -> Vec<usize> {
        self.variables(count, upper, VariableKind::Continuous)
    }

    fn binaries(&mut self, count: usize) -> Vec<usize> {
        self.variables(count, 1.0, VariableKind::Binary)
    }

    fn draw(&mut self, range: Range<f64>) -> f64 {
        self.random.random_range(range)
    }

    fn terms(&mut self, variables: &[usize], range: Range<f64>) -> Vec<(usize, f64)> {
        variables.iter().map(|&j| (j, self.draw(range.clone()))).collect()
    }

    fn costs(&mut self, variables: &[usize], range: Range<f64>) {
        let terms = self.terms(variables, range);
        self.model.objective.linear.extend(terms);
    }

    fn product_cost(&mut self, i: usize, j: usize, range: Range<f64>) {
        let cost = self.draw(range);
        self.model.objective.quadratic.push((i, j, cost));
    }

    fn row(
        &mut self,
        lower: f64,
        linear: Vec<(usize, f64)>,
        quadratic: Vec<(usize, usize, f64)>,
        upper: f64,
    ) {
        let body = Expression { constant: 0.0, linear, quadratic }.normalised();
        self.model.constraints.push(Constraint { name: None, body, lower, upper });
    }

    /// z ≤ capacity·switch
    fn switch(&mut self, z: usize, switch: usize, capacity: f64) {
        self.row(-INF, vec![(z, 1.0), (switch, -capacity)], Vec::new(), 0.0);
    }

    /// Every product of so many new variables in the unit cube.
    fn dense_objective(&mut self, n: usize) {
        let z = self.continuous(n, 1.0);
        self.costs(&z, -1.0..1.0);
        (0..n)
            .flat_map(|j| (0..=j).map(move |i| (i, j)))
            .for_each(|(i, j)| self.product_cost(i, j, -1.0..1.0));
    }
}

fn paper(draft: &mut Draft) {
    let recipe =
        PaperRecipe { blocks: 1, n: 14, m: 8, seed: draft.random.random(), ..PaperRecipe::default() };
    draft.model = recipe.draw().expect("the sizes are valid").blocks.remove(0).model;
}

fn ellipsoids(draft: &mut Draft) {
    draft.dense_objective(22);
    for _ in 0..3 {
        let squares = (0..22).map(|j| (j, j, draft.draw(0.3..2.0))).collect();
        draft.row(-INF, Vec::new(), squares, 4.4);
    }
}

/// A dense objective under an equation and dense inequalities.
fn polytope(draft: &mut Draft) {
    draft.dense_objective(28);
    draft.row(9.0, (0..28).map(|j| (j, 1.0)).collect(), Vec::new(), 9.0);
    for _ in 0..4 {
        let terms = draft.terms(&Vec::from_iter(0..28), 0.0..1.0);
        draft.row(-INF, terms, Vec::new(), 4.2);
    }
}

/// Rows of three products each, between the two halves of the variables.
fn bilinear(draft: &mut Draft) {
    let z = draft.continuous(50, 1.0);
    draft.costs(&z, -1.0..0.0);
    for _ in 0..25 {
        let mut product =
            |_| (draft.random.random_range(0..25), draft.random.random_range(25..50), draft.draw(0.0..2.0));
        let products = (0..3).map(&mut product).collect();
        draft.row(-INF, Vec::new(), products, 1.0);
    }
}

/// A concave cost on dense linear equations.
fn equations(draft: &mut Draft) {
    let z = draft.continuous(24, 1.0);
    draft.costs(&z, 0.0..1.0);
    z.iter().for_each(|&j| draft.product_cost(j, j, -1.0..-0.5));
    for _ in 0..8 {
        let terms = draft.terms(&z, -1.0..1.0);
        let side = 0.5 * terms.iter().map(|term| term.1).sum::<f64>();
        draft.row(side, terms, Vec::new(), side);
    }
}

/// A spin glass on a torus.
fn grid(draft: &mut Draft) {
    let side = 10;
    for j in draft.binaries(side * side) {
        for neighbour in [(j + side) % (side * side), j / side * side + (j + 1) % side] {
            let weight = draft.draw(-1.0..1.0);
            draft.model.objective.quadratic.push((j, neighbour, 2.0 * weight));
            draft.model.objective.linear.extend([(j, -weight), (neighbour, -weight)]);
        }
    }
}

/// Generalised assignment: each of 30 jobs goes into one of 5 knapsacks.
fn knapsacks(draft: &mut Draft) {
    let agents: Vec<_> = (0..5).map(|_| draft.binaries(30)).collect();
    for jobs in &agents {
        draft.costs(jobs, 10.0..50.0);
        let weights = draft.terms(jobs, 5.0..25.0).into_iter().map(|(j, a)| (j, a.round())).collect();
        draft.row(-INF, weights, Vec::new(), 68.0);
    }
    (0..30).for_each(|job| {
        draft.row(1.0, agents.iter().map(|jobs| (jobs[job], 1.0)).collect(), Vec::new(), 1.0)
    });
}

/// Lot sizing of four items over 14 periods, with a shared capacity.
fn lots(draft: &mut Draft) {
    let mut loads = vec![Vec::new(); 14];
    for _ in 0..4 {
        let (made, stock, set_up) =
            (draft.continuous(14, 300.0), draft.continuous(14, INF), draft.binaries(14));
        draft.costs(&stock, 0.5..1.5);
        draft.costs(&set_up, 80.0..200.0);
        for t in 0..14 {
            let (demand, carried) = (draft.draw(10.0..60.0).round(), (t > 0).then(|| (stock[t - 1], 1.0)));
            draft.row(
                demand,
                [(made[t], 1.0), (stock[t], -1.0)].into_iter().chain(carried).collect(),
                Vec::new(),
                demand,
            );
            draft.switch(made[t], set_up[t], 300.0);
            loads[t].push((made[t], 1.0));
        }
    }
    loads.into_iter().for_each(|load| draft.row(-INF, load, Vec::new(), 300.0));
}

/// Capacitated location of 12 plants for 30 customers, in the weak formulation.
fn location(draft: &mut Draft) {
    let (open, demands) = (draft.binaries(12), Vec::from_iter((0..30).map(|_| draft.draw(5.0..35.0))));
    draft.costs(&open, 100.0..200.0);
    let shares: Vec<_> = open.iter().map(|_| draft.continuous(30, 1.0)).collect();
    for (&plant, own) in open.iter().zip(&shares) {
        draft.costs(own, 5.0..100.0);
        let load =
            own.iter().copied().zip(demands.iter().copied()).chain([(plant, -draft.draw(150.0..300.0))]);
        draft.row(-INF, load.collect(), Vec::new(), 0.0);
    }
    (0..30).for_each(|k| draft.row(1.0, shares.iter().map(|own| (own[k], 1.0)).collect(), Vec::new(), 1.0));
}

/// Units with fixed charges and convex costs meet one load.
fn dispatch(draft: &mut Draft) {
    let (power, on) = (draft.continuous(40, 100.0), draft.binaries(40));
    draft.costs(&on, 80.0..120.0);
    for (&unit, &switch) in power.iter().zip(&on) {
        draft.product_cost(unit, unit, 0.08..0.12);
        draft.switch(unit, switch, 100.0);
    }
    draft.row(300.0, power.iter().map(|&j| (j, 1.0)).collect(), Vec::new(), 300.0);
}

/// Trim loss: the multiples of three cutting patterns, and the patterns themselves, are integers.
fn cutting(draft: &mut Draft) {
    let (uses, widths) =
        (draft.variables(3, 9.0, VariableKind::Integer), [(); 4].map(|()| draft.draw(300.0..480.0).round()));
    draft.costs(&uses, 1.0..1.2);
    let patterns: Vec<_> = uses.iter().map(|_| draft.variables(4, 5.0, VariableKind::Integer)).collect();
    for pattern in &patterns {
        draft.row(1_700.0, pattern.iter().copied().zip(widths).collect(), Vec::new(), 1_900.0);
    }
    for k in 0..4 {
        let made = uses.iter().zip(&patterns).map(|(&multiple, pattern)| (multiple, pattern[k], 1.0));
        let demand = draft.draw(6.0..14.0).round();
        draft.row(demand, Vec::new(), made.collect(), INF);
    }
}

/// Transport with concave costs, too large for dense Newton steps.
fn concave(draft: &mut Draft) {
    let flows: Vec<_> = (0..10).map(|_| draft.continuous(30, 10.0)).collect();
    for own in &flows {
        draft.costs(own, 2.0..6.0);
        own.iter().for_each(|&j| draft.product_cost(j, j, -0.1..-0.02));
        draft.row(-INF, own.iter().map(|&j| (j, 1.0)).collect(), Vec::new(), 24.0);
    }
    for k in 0..30 {
        let demand = draft.draw(3.0..10.0);
        draft.row(demand, flows.iter().map(|own| (own[k], 1.0)).collect(), Vec::new(), demand);
    }
}
