//! Blocks solved by threads of this process, of which the caller's is one.

use std::num::NonZero;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::{Allowance, BlockSolver, Minimum, Pricing, Separation, Trial};
use crate::cuts::{Bounds, CutRequest, Subproblem};
use crate::master::error::{Halt, SolveError};
use crate::model::Block;
use crate::numerics::{Crew, Deadline};

/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;
/// A round is worth starting threads for once it has run this long.
const WORTH_SHARING: Duration = Duration::from_micros(200);
/// The warm state that all blocks together may keep between rounds.
const WARM_BYTES: usize = 4 << 30;

pub struct Local {
    workers: usize,
    crew: Arc<Crew>,
    blocks: Vec<Arc<Block>>,
    solvers: Vec<Mutex<Subproblem>>,
    /// Whether the latest round was too short to share.
    is_brisk: bool,
}

impl Local {
    pub fn new(workers: NonZero<usize>) -> Self {
        let (workers, crew) = (workers.get(), Arc::new(Crew::new(workers.get() - 1)));
        Self { workers, crew, blocks: vec![], solvers: vec![], is_brisk: false }
    }

    fn round<Q: Send, A: Send>(
        &mut self,
        requests: Vec<(usize, Q)>,
        time: &Allowance,
        ask: impl Fn(&mut Subproblem, Q, &Deadline) -> A + Sync,
    ) -> Result<Vec<A>, Halt> {
        let (start, count, bytes) = (Instant::now(), requests.len(), WARM_BYTES / self.solvers.len().max(1));
        let answers = self.share(requests, &time.solve, |block, request, left| {
            // No block is hurried in the first half of the round, so a round that fits in it is repeatable.
            let remaining = time.round.saturating_sub(start.elapsed());
            let turn = remaining.div_f64(left.div_ceil(self.workers) as f64);
            let turn = turn.max(remaining.saturating_sub(time.round / 2));
            let deadline = time.solve.at_most(turn).with_crew(self.crew.clone());
            let mut solver = self.solvers[block].lock().unwrap_or_else(PoisonError::into_inner);
            let answer = ask(&mut solver, request, &deadline);
            solver.shrink_to(bytes);
            Ok(answer)
        });
        self.is_brisk = count > 1 && start.elapsed() < WORTH_SHARING;
        answers
    }

    /// Runs `work` on each request, with its block's index and the number of requests that have not begun.
    fn share<Q: Send, A: Send>(
        &self,
        requests: Vec<(usize, Q)>,
        deadline: &Deadline,
        work: impl Fn(usize, Q, usize) -> Result<A, String> + Sync,
    ) -> Result<Vec<A>, Halt> {
        let count = requests.len();
        let queue = Mutex::new(requests.into_iter().enumerate());
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let drain = || {
            let mut answers = vec![];
            while let Some((place, (block, request))) = next().filter(|_| !deadline.passed()) {
                let answer = catch_unwind(AssertUnwindSafe(|| work(block, request, count - place)));
                let answer = answer.unwrap_or_else(|_| Err("the solver failed".into()));
                let named = |detail| SolveError::Block { block: self.blocks[block].name.clone(), detail };
                answers.push((place, answer.map_err(named)));
            }
            // A worker with no block left helps the searches that are still running.
            self.crew.rejoin();
            answers
        };
        let helpers = if self.is_brisk { 0 } else { self.workers.min(count).saturating_sub(1) };
        let mut answers = thread::scope(|scope| {
            let start = |_| {
                self.crew.leave();
                let helper = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, drain);
                helper.inspect_err(|_| self.crew.rejoin()).ok()
            };
            let helpers: Vec<_> = (0..helpers).filter_map(start).collect();
            let mut answers = drain();
            answers.extend(helpers.into_iter().filter_map(|helper| helper.join().ok()).flatten());
            answers
        });
        self.crew.leave();
        answers.sort_unstable_by_key(|&(place, _)| place);
        let answers = answers.into_iter().map(|(_, answer)| answer).collect::<Result<Vec<A>, _>>()?;
        if answers.len() < count { Err(Halt::Deadline) } else { Ok(answers) }
    }
}

impl BlockSolver for Local {
    fn load(&mut self, blocks: &[Arc<Block>], deadline: &Deadline) -> Result<Vec<Bounds>, Halt> {
        (self.blocks, self.solvers, self.is_brisk) = (blocks.to_vec(), vec![], false);
        let solvers = self.share(blocks.iter().cloned().enumerate().collect(), deadline, |_, block, _| {
            Subproblem::new(block, deadline).map_err(|error| error.to_string())
        })?;
        let first_stage = |solver: &Subproblem| {
            let bounds = solver.derived_bounds();
            solver.block().first_stage.iter().map(|&i| bounds[i]).collect()
        };
        let bounds = solvers.iter().map(first_stage).collect();
        self.solvers = solvers.into_iter().map(Mutex::new).collect();
        Ok(bounds)
    }

    fn cuts(
        &mut self,
        requests: Vec<(usize, CutRequest)>,
        time: &Allowance,
    ) -> Result<Vec<Separation>, Halt> {
        self.round(requests, time, |solver, request, deadline| solver.cut(&request, deadline).into())
    }

    fn certify(&mut self, requests: Vec<(usize, Pricing)>, time: &Allowance) -> Result<Vec<Minimum>, Halt> {
        self.round(requests, time, |solver, Pricing { candidate, bounds, tolerance }, deadline| {
            solver.certify(&candidate, bounds.as_ref(), tolerance, deadline).into()
        })
    }

    fn evaluate(&mut self, requests: Vec<(usize, Trial)>, time: &Allowance) -> Result<Vec<Minimum>, Halt> {
        self.round(requests, time, |solver, Trial { x, tolerance }, deadline| {
            solver.evaluate(&x, tolerance, deadline).into()
        })
    }

    fn idle_workers(&self) -> Option<Arc<Crew>> {
        Some(self.crew.clone())
    }
}
