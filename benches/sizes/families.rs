//! Sparse blocks as a modeller writes them, with no bound that the model does not need.

use copocut::model::{Block, Constraint, Expression, Model, Variable, VariableKind};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const INF: f64 = f64::INFINITY;

pub struct Family {
    pub name: &'static str,
    /// From a rough number of variables.
    pub build: fn(usize) -> Case,
    pub usual_size: usize,
    pub tolerance: f64,
}

/// A block, and a first stage that a master might try.
pub struct Case {
    pub block: Block,
    pub x: Vec<f64>,
}

pub const FAMILIES: [Family; 9] = [
    Family { name: "standard-form LP", build: standard_form, usual_size: 90, tolerance: 1e-5 },
    Family {
        name: "reservoirs, LP",
        build: |size| reservoirs(size, 0.0),
        usual_size: 5_000,
        tolerance: 1e-5,
    },
    Family {
        name: "reservoirs, convex QP",
        build: |size| reservoirs(size, 0.02),
        usual_size: 5_000,
        tolerance: 1e-5,
    },
    Family { name: "batches with set-ups", build: batches, usual_size: 300, tolerance: 1e-3 },
    Family { name: "mixers and deliveries", build: mixers, usual_size: 300, tolerance: 1e-3 },
    Family { name: "one long row", build: long_row, usual_size: 20_000, tolerance: 1e-5 },
    Family { name: "shuffled chain", build: shuffled_chain, usual_size: 5_000, tolerance: 1e-5 },
    Family { name: "ramping cost", build: ramping, usual_size: 8_760, tolerance: 1e-5 },
    Family { name: "ball of free variables", build: ball, usual_size: 5_000, tolerance: 1e-5 },
];

struct Draft {
    model: Model,
    random: ChaCha8Rng,
    x: Vec<f64>,
}

impl Draft {
    /// The first stage is this many capacities, each of about `size`.
    fn new(capacities: usize, size: f64) -> Self {
        let mut draft = Self { model: Model::default(), random: ChaCha8Rng::seed_from_u64(0), x: Vec::new() };
        for _ in 0..capacities {
            draft.variable(0.0);
            let x = draft.tenths(0.7 * size, 1.3 * size);
            draft.x.push(x);
        }
        draft
    }

    fn tenths(&mut self, least: f64, most: f64) -> f64 {
        (10.0 * self.random.random_range(least..most)).round() / 10.0
    }

    fn variable(&mut self, cost: f64) -> usize {
        let j = self.model.variables.len();
        self.model.variables.push(Variable {
            name: format!("z{j}"),
            lower: 0.0,
            upper: INF,
            kind: VariableKind::Continuous,
        });
        self.model.objective.linear.push((j, cost));
        j
    }

    fn priced(&mut self, least: f64, most: f64) -> usize {
        let cost = self.tenths(least, most);
        self.variable(cost)
    }

    fn free(&mut self, cost: f64) -> usize {
        let j = self.variable(cost);
        self.model.variables[j].lower = -INF;
        j
    }

    fn row(
        &mut self,
        lower: f64,
        linear: impl IntoIterator<Item = (usize, f64)>,
        upper: f64,
    ) -> &mut Expression {
        let body = Expression { linear: linear.into_iter().collect(), ..Expression::default() };
        self.model.constraints.push(Constraint { name: None, body, lower, upper });
        &mut self.model.constraints.last_mut().expect("one was just added").body
    }

    fn finish(self) -> Case {
        let Self { mut model, x, .. } = self;
        for body in model.constraints.iter_mut().map(|row| &mut row.body).chain([&mut model.objective]) {
            *body = std::mem::take(body).normalised();
        }
        Case { block: Block::new("block", (0..x.len()).collect(), 1.0, model), x }
    }
}

/// Equations of mixed signs, from which no bound follows.
fn standard_form(size: usize) -> Case {
    let mut draft = Draft::new(3, 5.0);
    let columns: Vec<usize> = (0..size).map(|_| draft.priced(1.0, 9.0)).collect();
    for row in 0..size / 3 {
        let terms = |k: usize| (columns[(3 * row + k * k) % size], draft.tenths(-5.0, 5.0));
        let (terms, side) = ((0..12).map(terms).collect::<Vec<_>>(), draft.tenths(-9.0, 9.0));
        draft.row(side, terms.into_iter().chain([(row % 3, 0.3)]), side);
    }
    draft.finish()
}

/// Towns on a river draw on reservoirs, whose volumes are the first stage, or buy water, over 48 periods.
fn reservoirs(size: usize, curvature: f64) -> Case {
    let (towns, periods) = (size / (4 * 48), 48);
    let mut draft = Draft::new(towns, 60.0);
    let mut stored = vec![None; towns];
    for period in 0..periods {
        let mut from_upstream = None;
        for (town, before) in stored.iter_mut().enumerate() {
            let (bought, used) = (draft.priced(2.0, 9.0), draft.variable(0.0));
            let (kept, passed) = (draft.variable(0.1), draft.variable(0.0));
            let rain = draft.tenths(0.0, 22.0 + 20.0 * (period as f64 / 4.0).sin());
            let inflows =
                before.replace(kept).into_iter().chain(from_upstream.replace(passed)).map(|j| (j, -0.9));
            draft.row(rain, inflows.chain([(used, 1.0), (kept, 1.0), (passed, 1.0)]), rain);
            draft.row(-INF, [(kept, 1.0), (town, -1.0)], 0.0);
            let need = draft.tenths(8.0, 25.0);
            draft.row(need, [(used, 1.0), (bought, 1.0)], need);
            draft.model.objective.quadratic.push((bought, bought, curvature));
        }
    }
    draft.finish()
}

/// Products are made in runs that each pay a set-up, within the hours of ten weeks or by overtime.
fn batches(size: usize) -> Case {
    let (products, weeks) = (size / 30, 10);
    let mut draft = Draft::new(weeks, 75.0 * products as f64);
    let mut hours: Vec<_> = (0..weeks).map(|week| vec![(week, -1.0), (draft.variable(5.0), -1.0)]).collect();
    for _ in 0..products {
        let mut before = None;
        for week in &mut hours {
            let (made, kept, run) = (draft.variable(0.0), draft.priced(0.8, 2.0), draft.priced(150.0, 500.0));
            (draft.model.variables[run].kind, draft.model.variables[run].upper) = (VariableKind::Binary, 1.0);
            let order = draft.tenths(10.0, 110.0);
            draft.row(
                order,
                [(made, 1.0), (kept, -1.0)].into_iter().chain(before.replace((kept, 1.0))),
                order,
            );
            draft.row(-INF, [(made, 1.0), (run, -2000.0)], 0.0);
            week.push((made, 1.0));
        }
    }
    hours.into_iter().for_each(|week| _ = draft.row(-INF, week, 0.0));
    draft.finish()
}

/// Three mixers, whose sizes are the first stage, each make one strength of juice for two brands and many shops.
fn mixers(size: usize) -> Case {
    let mut draft = Draft::new(3, 150.0);
    let (mut bottled, mut fruit) = ([Vec::new(), Vec::new()], [Vec::new(), Vec::new()]);
    for mixer in 0..3 {
        let (pulp, water, strength) = (draft.priced(9.0, 13.0), draft.priced(0.5, 1.5), draft.variable(0.0));
        draft.model.variables[strength].upper = 1.0;
        let poured = [0; 2].map(|_| draft.priced(0.1, 1.5));
        draft.row(0.0, [(pulp, 1.0), (water, 1.0), (poured[0], -1.0), (poured[1], -1.0)], 0.0);
        draft.row(-INF, [(pulp, 1.0), (water, 1.0), (mixer, -1.0)], 0.0);
        draft.row(0.0, [(pulp, -1.0)], 0.0).quadratic.extend(poured.map(|j| (strength, j, 1.0)));
        for brand in 0..2 {
            bottled[brand].push((poured[brand], -1.0));
            fruit[brand].push((strength, poured[brand], 1.0));
        }
    }
    for (brand, least) in [0.3, 0.7].into_iter().enumerate() {
        draft
            .row(0.0, bottled[brand].iter().map(|&(j, _)| (j, -least)), INF)
            .quadratic
            .append(&mut fruit[brand]);
    }
    for _ in 0..size / 2 {
        let sold = [draft.priced(-9.0, -4.0), draft.priced(-14.0, -8.0)];
        let shelf = draft.tenths(1.0, 9.0) * 300.0 / size as f64;
        draft.row(-INF, sold.map(|j| (j, 1.0)), shelf);
        bottled.iter_mut().zip(sold).for_each(|(brand, j)| brand.push((j, 1.0)));
    }
    bottled.into_iter().for_each(|brand| _ = draft.row(-INF, brand, 0.0));
    draft.finish()
}

/// Shares that add up to the capacity.
fn long_row(size: usize) -> Case {
    let mut draft = Draft::new(1, 5.0);
    let shares: Vec<_> = (0..size).map(|_| (draft.priced(1.0, 9.0), 1.0)).collect();
    draft.row(0.0, shares.into_iter().chain([(0, -1.0)]), 0.0);
    draft.finish()
}

/// Free variables, each a step from the one before, with the rows in random order.
fn shuffled_chain(size: usize) -> Case {
    let mut draft = Draft::new(1, 5.0);
    draft.model.variables[0].upper = 10.0;
    for before in 0..size {
        let (next, step) = (draft.free(0.0), draft.tenths(-1.0, 1.0));
        draft.row(step, [(next, 1.0), (before, -1.0)], step);
    }
    draft.model.objective.quadratic.push((size, size, 1.0));
    draft.model.constraints.shuffle(&mut draft.random);
    draft.finish()
}

/// Output starts at the capacity, covers each hour's load, and pays the square of each change.
fn ramping(size: usize) -> Case {
    let mut draft = Draft::new(1, 5.0);
    for before in 0..size {
        let output = draft.priced(1.0, 3.0);
        draft.model.variables[output].lower = draft.tenths(1.0, 9.0);
        draft.model.objective.quadratic.extend([
            (before, before, 1.0),
            (before, output, -2.0),
            (output, output, 1.0),
        ]);
    }
    draft.finish()
}

/// A linear cost over the ball whose squared radius is the capacity.
fn ball(size: usize) -> Case {
    let mut draft = Draft::new(1, 5.0);
    let costs: Vec<f64> = (0..size).map(|_| draft.tenths(-9.0, 9.0)).collect();
    let squares = costs.into_iter().map(|cost| draft.free(cost)).map(|j| (j, j, 1.0)).collect();
    draft.row(-INF, [(0, -1.0)], 0.0).quadratic = squares;
    draft.finish()
}
