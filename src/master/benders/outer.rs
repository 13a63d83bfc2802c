//! The outer model, min f(x) + Σ θ over the master's rows, with each group's θ above its cuts.
//!
//! A group is a set of blocks with the same first stage, whose cuts are added up. Only the cuts that have
//! lately been active enter a program. The others wait in a pool until a solution violates them.

use std::cell::RefCell;
use std::rc::Rc;

use super::groups::groups;
use crate::master::convex::{Cut, Multiplier, Placement, Weighted};
use crate::master::error::Halt;
use crate::master::problem::Problem;
use crate::master::proviso::Proviso;
use crate::master::run::{FAR, Run, is_near};
use crate::master::session::{Offered, Separated};
use crate::master::tree::Region;
use crate::numerics::Interval;
use crate::numerics::conic::{Affine, ConicProgram, Duals, Failure, Row, Solution};

/// A cut leaves the programs after so many in which it had no weight.
const LIFETIME: u32 = 8;
/// A multiplier below this share of the largest in its group is no weight.
const INACTIVE: f64 = 1e-5;
/// A feasibility cut is a distance. One below this share of max(1, ‖x‖) is within the cone solver's error.
const SHALLOW: f64 = 1e-10;
/// Moving even many variables this far leaves a row within its tolerance.
const SHORT_OF_BOUND: f64 = 2e-8;
/// A model that falls for ever is solved in a box, which grows by this factor up to this size.
const REACH_GROWTH: f64 = 10.0;
const FURTHEST: f64 = 1e11;
/// Beyond this the cone solver may fail for the size of x alone.
const RESOLVED: f64 = 1e7;
/// A model is also taken to fall for ever if, within far limits, it falls by this multiple of its value.
const STILL_FALLING: f64 = 1e4;

struct Plane {
    cut: Cut,
    affine: Affine,
    /// `None` for a feasibility cut.
    group: Option<usize>,
    proviso: Proviso,
}

#[derive(Clone)]
pub struct Outer {
    /// The blocks of each group.
    groups: Rc<[Vec<usize>]>,
    pool: Rc<RefCell<Vec<Rc<Plane>>>>,
    /// No box makes the cuts of convex blocks stronger, so they are asked without one and all nodes share a pool.
    pub is_global: bool,
    /// With the number of programs since each was last active.
    working: Vec<(Rc<Plane>, u32)>,
    /// The latest point at which the blocks were asked.
    latest: Vec<f64>,
    reach: f64,
}

pub enum Solved<T> {
    At(T),
    /// Proven.
    Empty,
    Failed,
}

/// The model's minimum.
#[derive(Clone)]
pub struct Lowest {
    pub x: Vec<f64>,
    pub value: f64,
    /// The model falls for ever, and this is its minimum within the present reach.
    pub is_confined: bool,
}

/// A program that holds the working cuts. Each θ is measured from its value at the latest point.
struct Program {
    conic: ConicProgram,
    placement: Placement,
    rows: Vec<Row>,
    /// Σ θ
    total: Affine,
}

impl Outer {
    /// `most_groups` says into how many groups blocks with so many first-stage variables may be split.
    pub fn new(problem: &Problem, most_groups: impl Fn(usize) -> usize) -> Self {
        let groups = groups(problem, most_groups).into();
        let latest = vec![0.0; problem.sharing.len()];
        Self {
            groups,
            pool: Rc::default(),
            is_global: problem.has_convex_blocks,
            working: vec![],
            latest,
            reach: REACH_GROWTH,
        }
    }

    /// The model for a part of the box.
    pub fn narrowed(&self) -> Self {
        if self.is_global { self.clone() } else { self.localised() }
    }

    /// A model whose further cuts hold in its own box, and stay there.
    pub fn localised(&self) -> Self {
        Self { pool: Rc::new(RefCell::new(self.pool.borrow().clone())), is_global: false, ..self.clone() }
    }

    /// For each group, the highest working cut at x.
    fn heights(&self, x: &[f64]) -> Vec<f64> {
        let mut heights = vec![f64::NEG_INFINITY; self.groups.len()];
        for (plane, _) in &self.working {
            plane.group.into_iter().for_each(|g| heights[g] = heights[g].max(plane.affine.value(x)));
        }
        heights
    }

    /// For each block that is a group by itself, what the cuts prove of φ(x).
    pub fn thetas(&self, problem: &Problem, x: &[f64]) -> Vec<Option<f64>> {
        let mut thetas = vec![None; problem.blocks.len()];
        for (blocks, height) in self.groups.iter().zip(self.heights(x)) {
            if let ([block], true) = (&blocks[..], height.is_finite()) {
                thetas[*block] = Some(height / problem.blocks[*block].weight);
            }
        }
        thetas
    }

    /// Whether every group has a cut, without which the model has no minimum.
    pub fn is_complete(&self) -> bool {
        self.heights(&self.latest).iter().all(|height| height.is_finite())
    }

    /// Adds what the blocks answered at x: for each group the sum of their optimality cuts, and the
    /// deepest feasibility cut. Returns whether any of them cuts the model off at x.
    pub fn learn(&mut self, problem: &Problem, x: &[f64], answers: &[Separated]) -> bool {
        self.latest = x.to_vec();
        self.working.retain(|(plane, _)| !plane.proviso.is_pressed_by(x));
        let walls = self.working.iter().filter(|(plane, _)| plane.group.is_none());
        let slack = walls.map(|(plane, _)| plane.affine.value(x)).fold(0.0, f64::max);
        let shallow = slack + SHALLOW * x.iter().fold(1.0, |size: f64, x| size.max(x.abs()));
        let (groups, known) = (self.groups.clone(), self.working.len());
        for (group, (blocks, height)) in groups.iter().zip(self.heights(x)).enumerate() {
            let weighted = |&b: &usize| Some((problem.blocks[b].weight, answers[b].optimality.as_ref()?));
            if let Some(parts) = blocks.iter().map(weighted).collect::<Option<Vec<_>>>() {
                self.add(Some(group), &parts, |value| value - 1e-12 * value.abs() > height);
            }
            let walls = blocks.iter().filter_map(|&b| answers[b].feasibility.as_ref());
            if let Some(deepest) = walls.max_by(|a, b| a.affine.value(x).total_cmp(&b.affine.value(x))) {
                self.add(None, &[(1.0, deepest)], |depth| depth > shallow);
            }
        }
        self.working.len() > known
    }

    fn add(&mut self, group: Option<usize>, parts: &[(f64, &Offered)], is_news: impl Fn(f64) -> bool) {
        let cut = Cut::sum(parts.iter().map(|(weight, part)| (*weight, &part.affine)));
        let affine = cut.rounded();
        if is_news(affine.value(&self.latest)) {
            let proviso = parts.iter().flat_map(|(_, part)| part.proviso.limits()).collect();
            let plane = Rc::new(Plane { cut, affine, group, proviso });
            self.pool.borrow_mut().push(plane.clone());
            self.working.push((plane, 0));
        }
    }

    /// Takes from the pool each group's highest cut at x, and the deepest feasibility cut. Returns how
    /// much higher that makes the model at x.
    fn recall(&mut self, x: &[f64]) -> f64 {
        let mut heights = self.heights(x);
        let walls = self.working.iter().filter(|(plane, _)| plane.group.is_none());
        heights.push(walls.map(|(plane, _)| plane.affine.value(x)).fold(1e-7, f64::max));
        let (mut best, mut gain) = (vec![None; heights.len()], 0.0);
        for plane in self.pool.borrow().iter() {
            let (slot, value) = (plane.group.unwrap_or(self.groups.len()), plane.affine.value(x));
            if value > heights[slot] && !plane.proviso.is_pressed_by(&self.latest) {
                gain += if plane.group.is_some() { value - heights[slot] } else { f64::INFINITY };
                (heights[slot], best[slot]) = (value, Some(plane.clone()));
            }
        }
        self.working.extend(best.into_iter().flatten().map(|plane| (plane, 0)));
        gain
    }

    /// Solves the model to within `slack`, and raises the region's bound by what that proves.
    pub fn minimise(&mut self, run: &Run, region: &mut Region, slack: f64) -> Result<Solved<Lowest>, Halt> {
        let mut is_confined = false;
        loop {
            let reach = if is_confined { Interval::new(-self.reach, self.reach) } else { Interval::REALS };
            let confined =
                |range: &Interval| Interval::new(range.clamp(reach.lower), range.clamp(reach.upper));
            let open = |range: &Interval| match is_near(*range) {
                false if is_confined => confined(range),
                _ => without_stand_ins(*range),
            };
            let bounds: Vec<_> = region.bounds.iter().map(open).collect();
            let mut program = self.program(run.problem.convex.program(&bounds), &bounds, true);
            program.total.terms.iter().for_each(|&(theta, _)| program.conic.add_cost(theta, 1.0));
            let Solution { x, duals, .. } = match program.conic.solve(&run.session.deadline, None) {
                Ok(solution) => solution,
                Err(Failure::TimeLimit) => return Err(Halt::Deadline),
                Err(Failure::Infeasible(_)) if is_confined => {
                    self.reach_further(run, &self.latest.clone())?;
                    continue;
                }
                Err(Failure::Infeasible(ray)) => return Ok(self.refute(run, region, &program, &ray)),
                Err(_) if is_confined || bounds.iter().all(|range| range.is_bounded()) => {
                    return Ok(Solved::Failed);
                }
                Err(_) => {
                    is_confined = true;
                    continue;
                }
            };
            let x = settled(&x, &region.bounds);
            let value = run.problem.master.objective.value(&x) + self.heights(&x).iter().sum::<f64>();
            if !is_confined {
                let proven = self.prove(run, region, &program, &duals, &x, value - slack);
                // Far out, the cone solver can take a gentle slope for none.
                let is_open = !bounds.iter().all(|range| range.is_bounded());
                if is_open && proven.is_finite() && value - proven > STILL_FALLING * run.problem.size(value) {
                    is_confined = true;
                    continue;
                }
            }
            self.age(&program, &duals);
            if self.recall(&x) <= slack {
                return Ok(Solved::At(Lowest { x, value, is_confined }));
            }
        }
    }

    /// The point nearest to `centre` at which the model is at most `level`, or is feasible if there is none.
    pub fn project(
        &mut self,
        run: &Run,
        region: &mut Region,
        centre: &[f64],
        level: Option<f64>,
    ) -> Result<Solved<Vec<f64>>, Halt> {
        let (problem, bounds) = (run.problem, &region.bounds);
        let open: Vec<_> = bounds.iter().copied().map(without_stand_ins).collect();
        let mut program = self.program(problem.convex.feasible_set(&open), bounds, level.is_some());
        for (j, &at) in centre.iter().enumerate().filter(|&(j, _)| !bounds[j].is_point()) {
            let step = program.conic.variable(0.0);
            program.conic.zero(Affine::variable(step) - Affine::variable(j) + at);
            // The blocks do not see the master's own variables, which need only be kept from drifting.
            program.conic.add_product_cost(step, step, if problem.sharing[j] > 0 { 1.0 } else { 1e-4 });
        }
        if let Some(level) = level {
            let products =
                problem.master.objective.quadratic.iter().map(|&(i, j, c)| c * centre[i] * centre[j]);
            problem.convex.cap_objective(&mut program.conic, program.total.clone() - level, products.sum());
        }
        match program.conic.solve(&run.session.deadline, None) {
            Ok(Solution { x, duals, .. }) => {
                let x = settled(&x, bounds);
                if level.is_some() {
                    self.age(&program, &duals);
                }
                self.recall(&x);
                Ok(Solved::At(x))
            }
            Err(Failure::TimeLimit) => Err(Halt::Deadline),
            Err(Failure::Infeasible(ray)) if level.is_none() => Ok(self.refute(run, region, &program, &ray)),
            Err(_) => Ok(Solved::Failed),
        }
    }

    /// Whether x has come so far that a confined model needs more room.
    pub fn is_near_reach(&self, region: &Region, x: &[f64]) -> bool {
        x.iter().zip(&region.bounds).any(|(x, range)| !is_near(*range) && x.abs() > 0.3 * self.reach)
    }

    /// Gives a confined model more room, unless it has had all that can be resolved.
    pub fn reach_further(&mut self, run: &Run, x: &[f64]) -> Result<(), Halt> {
        self.reach *= REACH_GROWTH;
        if self.reach > FURTHEST { run.diverging(x).map_or(Ok(()), Err) } else { Ok(()) }
    }

    /// A stall at an x that has followed the reach far out is the cone solver's end, and not the descent's.
    pub fn explain_stall(&self, run: &Run) -> Result<(), Halt> {
        let is_far = self.latest.iter().any(|x| x.abs() > RESOLVED.max(0.03 * self.reach));
        if is_far && self.reach > RESOLVED { run.diverging(&self.latest).map_or(Ok(()), Err) } else { Ok(()) }
    }

    fn program(
        &self,
        (mut conic, placement): (ConicProgram, Placement),
        bounds: &[Interval],
        with_thetas: bool,
    ) -> Program {
        let inside: Vec<f64> = bounds.iter().zip(&self.latest).map(|(range, &x)| range.clamp(x)).collect();
        let heights = if with_thetas { self.heights(&inside) } else { vec![] };
        let thetas = conic.variables(heights.len());
        let place = |(plane, _): &(Rc<Plane>, u32)| match plane.group {
            None => Some(conic.nonnegative(-within(&plane.affine, bounds))),
            Some(g) => {
                let theta = Affine::variable(thetas.start + g) + *heights.get(g)?;
                Some(conic.nonnegative(theta - within(&plane.affine, bounds)))
            }
        };
        let rows = self.working.iter().filter_map(place).collect();
        Program {
            conic,
            placement,
            rows,
            total: Affine::new(heights.iter().sum(), thetas.map(|theta| (theta, 1.0))),
        }
    }

    /// The program's cuts with their multipliers.
    fn weighted<'a>(&'a self, program: &Program, duals: &Duals) -> Vec<(&'a Plane, f64)> {
        let with_thetas = !program.total.terms.is_empty();
        let planes = self
            .working
            .iter()
            .map(|(plane, _)| &**plane)
            .filter(|plane| with_thetas || plane.group.is_none());
        planes.zip(&program.rows).map(|(plane, &row)| (plane, duals.row(row))).collect()
    }

    fn age(&mut self, program: &Program, duals: &Duals) {
        let weights: Vec<f64> = program.rows.iter().map(|&row| duals.row(row)).collect();
        let slot = |plane: &Plane| plane.group.unwrap_or(self.groups.len());
        let mut largest = vec![0.0_f64; self.groups.len() + 1];
        for ((plane, _), &weight) in self.working.iter().zip(&weights) {
            largest[slot(plane)] = largest[slot(plane)].max(weight);
        }
        for ((plane, age), weight) in self.working.iter_mut().zip(weights) {
            *age = if weight < INACTIVE * largest[slot(plane)] { *age + 1 } else { 0 };
        }
        self.working.retain(|&(_, age)| age <= LIFETIME);
    }

    /// Where no bound as high as `wanted` can be proven everywhere, one is proven within far limits. Returns it.
    fn prove(
        &self,
        run: &Run,
        region: &mut Region,
        program: &Program,
        duals: &Duals,
        x: &[f64],
        wanted: f64,
    ) -> f64 {
        let (cuts, mut proviso) = for_proof(self.weighted(program, duals).into_iter(), &region.bounds);
        let rows: Vec<Multiplier> = program.placement.multipliers(duals);
        let bound = |proviso: &Proviso, bounds: &[Interval]| {
            run.problem.convex.lower_bound(self.groups.len(), &cuts, &rows, x, &proviso.confine(bounds))
        };
        if proviso.is_pressed_by(x) {
            return f64::NEG_INFINITY;
        }
        let mut proven = bound(&proviso, &region.bounds);
        region.raise(proven, proviso.clone());
        if region.bound < wanted && !region.bounds.iter().all(|range| range.is_bounded()) {
            proviso.extend(Proviso::around(x, &region.bounds).limits());
            proven = bound(&proviso, &region.bounds);
            region.raise(proven, proviso);
        }
        proven
    }

    /// A box that is empty only as far as its cuts hold is not closed.
    fn refute<T>(&self, run: &Run, region: &Region, program: &Program, ray: &Duals) -> Solved<T> {
        let walls = self.weighted(program, ray).into_iter().filter(|(plane, _)| plane.group.is_none());
        let plain =
            walls.filter(|(plane, _)| plane.proviso.clone().beyond(&region.bounds).limits().next().is_none());
        let (cuts, _) = for_proof(plain, &region.bounds);
        let is_empty =
            run.problem.convex.is_empty(&cuts, &program.placement.multipliers(ray), &region.bounds);
        if is_empty { Solved::Empty } else { Solved::Failed }
    }
}

/// A far side would cost the cone solver its accuracy. A solution beyond it is moved back, and proofs use it.
fn without_stand_ins(Interval { lower, upper }: Interval) -> Interval {
    Interval::new(
        if lower < -FAR { f64::NEG_INFINITY } else { lower },
        if upper > FAR { f64::INFINITY } else { upper },
    )
}

/// The master's part of a solution. An interior-point solver stops just short of the bounds that it means.
fn settled(solution: &[f64], bounds: &[Interval]) -> Vec<f64> {
    let settle = |(range, &x): (&Interval, &f64)| {
        let side = [range.lower, range.upper].into_iter().find(|side| (x - side).abs() <= SHORT_OF_BOUND);
        side.unwrap_or(range.clamp(x))
    };
    bounds.iter().zip(solution).map(settle).collect()
}

/// The cut with the fixed variables in its constant, where their slopes, however steep, do the cone solver no harm.
fn within(cut: &Affine, bounds: &[Interval]) -> Affine {
    let (fixed, terms): (Vec<_>, _) = cut.terms.iter().partition(|&&(j, _)| bounds[j].is_point());
    Affine { constant: cut.constant + fixed.iter().map(|&(j, a)| a * bounds[j].lower).sum::<f64>(), terms }
}

/// A cut with a proviso is left out unless it has weight.
fn for_proof<'a>(
    planes: impl Iterator<Item = (&'a Plane, f64)>,
    bounds: &[Interval],
) -> (Vec<Weighted<'a>>, Proviso) {
    let used: Vec<_> =
        planes.filter(|(plane, weight)| *weight > 1e-7 || plane.proviso.limits().next().is_none()).collect();
    let proviso: Proviso = used.iter().flat_map(|(plane, _)| plane.proviso.limits()).collect();
    let cuts = used.iter().map(|&(plane, weight)| Weighted { cut: &plane.cut, group: plane.group, weight });
    (cuts.collect(), proviso.beyond(bounds))
}
