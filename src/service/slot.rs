//! One block of a session, with its solver's warm state and what that costs in memory.

use std::collections::HashMap;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use super::error::{quoted, refused_model};
use super::memory::{Account, Ledger};
use super::warnings::row_name;
use super::{Code, Result};
use crate::cuts::{Bounds, Subproblem};
use crate::model::{Block, Constraint, Expression, Fixing, Model, Variable};
use crate::numerics::Deadline;
use crate::wire::{Counters, Stats, Values};

/// A set-up that was cut short has loose bounds, so it is tried again, until it has had this long.
const SET_UP_PATIENCE: Duration = Duration::from_secs(1);

/// From this many bytes of models on, going through them takes about a millisecond.
pub(super) const LARGE_BYTES: usize = 256 << 10;

pub(super) type Points = Vec<Vec<f64>>;

pub(super) struct Slot {
    pub block: Arc<Block>,
    model_bytes: usize,
    names: OnceLock<Arc<[String]>>,
    /// The doubtful fixings, each with its variable's place in the first stage.
    fixings: OnceLock<Vec<(usize, Fixing)>>,
    /// Held for the whole of a turn.
    warm: Mutex<Warm>,
    /// Held only briefly, so that a summary never waits for a solve.
    facts: Mutex<Facts>,
    unsaved: AtomicBool,
    account: Account,
}

#[derive(Default)]
struct Warm {
    solver: Option<Box<Subproblem>>,
    /// From the store or an earlier set-up, until there is a solver to check and adopt them.
    stored_points: Points,
    hurried: bool,
    set_up_time: Duration,
}

#[derive(Clone, Default)]
pub(super) struct Facts {
    /// On the first-stage variables. None until the block has been set up.
    pub derived_bounds: Option<Bounds>,
    /// Set-up has proven that the block has no feasible point.
    pub is_empty: bool,
    pub counters: Counters,
}

impl Slot {
    pub fn new(block: impl Into<Arc<Block>>, stored_points: Points, ledger: &Arc<Ledger>) -> Arc<Self> {
        let block: Arc<Block> = block.into();
        let slot = Self {
            model_bytes: size_of::<Self>() + model_bytes(&block.model),
            block,
            names: OnceLock::new(),
            fixings: OnceLock::new(),
            warm: Mutex::new(Warm { stored_points, ..Warm::default() }),
            facts: Mutex::default(),
            unsaved: AtomicBool::new(false),
            account: Account::open(ledger),
        };
        slot.account.set(slot.model_bytes + lock(&slot.warm).bytes());
        Arc::new(slot)
    }

    pub fn model_bytes(&self) -> usize {
        self.model_bytes
    }

    pub fn is_large(&self) -> bool {
        self.model_bytes > LARGE_BYTES
    }

    pub fn variable_name(&self, index: usize) -> &str {
        &self.block.model.variables[index].name
    }

    pub fn named(&self, values: Vec<f64>) -> Values {
        let names = || self.block.model.variables.iter().map(|variable| variable.name.clone()).collect();
        Values::new(self.names.get_or_init(names).clone(), values)
    }

    /// Refuses a first stage `x` at which the model is infeasible only because it still holds another one.
    pub fn check_fixings(&self, x: &[f64]) -> Result<()> {
        let fixings = self.fixings.get_or_init(|| {
            let places: HashMap<_, _> = self.block.first_stage.iter().zip(0..).collect();
            self.block
                .doubtful_fixings()
                .into_iter()
                .map(|fixing| (places[&fixing.variable], fixing))
                .collect()
        });
        let Some(&(place, fixing)) = fixings.iter().find(|&&(place, fixing)| !fixing.admits(x[place])) else {
            return Ok(());
        };
        let cure = match fixing.row {
            None => "upload the block with `unfix=true` to drop those bounds".to_owned(),
            Some(row) => format!("delete {} from the model", row_name(&self.block.model, row)),
        };
        Err(Code::FixedFirstStage.because(format_args!(
            "block {} fixes first-stage {} at {}, but `x` has {}; {cure}, or upload it with `unfix=false` if \
             that value is meant",
            quoted(&self.block.name),
            quoted(self.variable_name(fixing.variable)),
            fixing.value,
            x[place],
        )))
    }

    pub fn facts(&self) -> Facts {
        let mut facts = lock(&self.facts).clone();
        facts.counters.memory_bytes = self.account.bytes();
        facts
    }

    pub fn is_set_up(&self) -> bool {
        lock(&self.facts).derived_bounds.is_some()
    }

    pub fn count_call(&self, stats: &Stats) {
        self.unsaved.store(true, Relaxed);
        let counters = &mut lock(&self.facts).counters;
        counters.calls += 1;
        counters.seconds += stats.seconds;
        counters.oracle_calls += stats.oracle_calls;
        counters.nodes += stats.nodes;
    }

    /// Runs `work` on the block's solver, which is set up first if need be. A panic costs the warm
    /// state, which it may have left in any condition, and nothing else.
    pub fn solve<T>(&self, deadline: &Deadline, work: impl FnOnce(&mut Subproblem) -> T) -> Result<T> {
        let mut warm = lock(&self.warm);
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let answer = work(self.set_up(&mut warm, deadline)?);
            self.fit_budget(&mut warm);
            Ok(answer)
        }));
        outcome.unwrap_or_else(|panic| {
            *warm = Warm::default();
            self.account.set(self.model_bytes);
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let cause = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            tracing::error!(block = ?self.block.name, ?cause, "the solver failed");
            let block = quoted(&self.block.name);
            Err(Code::Internal.because(format_args!("block {block}: the solver failed: {cause}")))
        })
    }

    fn set_up<'w>(&self, warm: &'w mut Warm, deadline: &Deadline) -> Result<&'w mut Subproblem> {
        let again = warm.hurried && warm.set_up_time < SET_UP_PATIENCE && !deadline.passed();
        match warm.solver.take() {
            Some(solver) if again => warm.stored_points = solver.points(),
            Some(solver) => return Ok(warm.solver.insert(solver)),
            None => {}
        }
        let (start, pressure) = (Instant::now(), first_pressure(deadline));
        let mut solver = Subproblem::new(self.block.clone(), deadline)
            .map_err(|error| refused_model(&self.block.name, &error))?;
        warm.hurried = pressure.passed();
        warm.set_up_time += start.elapsed();

        let adopted = solver.adopt_points(&mem::take(&mut warm.stored_points));
        let bounds = solver.derived_bounds();
        let mut facts = lock(&self.facts);
        facts.derived_bounds = Some(self.block.first_stage.iter().map(|&j| bounds[j]).collect());
        facts.is_empty = solver.is_empty();
        if facts.counters.calls == 0 {
            facts.counters.restored_points = adopted;
        }
        Ok(warm.solver.insert(Box::new(solver)))
    }

    fn fit_budget(&self, warm: &mut Warm) {
        self.account.set(self.model_bytes + warm.bytes());
        let Some(allowance) = self.account.ledger().allowance() else { return };
        if let Some(solver) = &mut warm.solver {
            solver.shrink_to(allowance);
        }
        if warm.bytes() > allowance {
            *warm = Warm::default();
        }
        self.account.set(self.model_bytes + warm.bytes());
    }

    /// Gives up what the budget does not allow, unless the block is being solved.
    pub fn trim(&self) {
        if let Ok(mut warm) = self.warm.try_lock() {
            self.fit_budget(&mut warm);
        }
    }

    pub fn has_unsaved_points(&self) -> bool {
        self.unsaved.load(Relaxed)
    }

    /// The points, if they may have changed since they were last taken and the block is not being solved.
    pub fn take_unsaved_points(&self) -> Option<Points> {
        let warm = self.warm.try_lock().ok()?;
        let unsaved = self.unsaved.swap(false, Relaxed);
        warm.solver.as_deref().filter(|_| unsaved).map(Subproblem::points)
    }
}

impl Warm {
    fn bytes(&self) -> usize {
        let points =
            self.stored_points.iter().map(|point| size_of_val(point) + size_of_val(point.as_slice()));
        self.solver.as_deref().map_or(0, Subproblem::memory) + points.sum::<usize>()
    }
}

/// The solver divides its time among its phases, so it can be short of time before its deadline.
/// One that stops before this point had other reasons, and would not do better with more.
pub(super) fn first_pressure(deadline: &Deadline) -> Deadline {
    deadline.share(0.25)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Each variable's name is held twice: in the model, and for the points of replies.
fn model_bytes(model: &Model) -> usize {
    let terms = |e: &Expression| size_of_val(e.linear.as_slice()) + size_of_val(e.quadratic.as_slice());
    let variable = |v: &Variable| size_of::<Variable>() + size_of::<String>() + 2 * v.name.len();
    let row =
        |c: &Constraint| size_of::<Constraint>() + c.name.as_ref().map_or(0, String::len) + terms(&c.body);
    model.variables.iter().map(variable).chain(model.constraints.iter().map(row)).sum::<usize>()
        + terms(&model.objective)
}
