//! Blocks solved by threads of this process, of which the caller's is one.

use std::num::NonZero;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::family::{Member, are_alike, template};
use super::{Allowance, BlockSolver, Minimum, Pricing, Separation, Trial};
use crate::cuts::{Bounds, CutRequest, Subproblem};
use crate::master::error::{Halt, SolveError};
use crate::model::Block;
use crate::numerics::{Crew, Deadline};

/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;
/// A round is worth starting threads for once it has run this long.
const WORTH_SHARING: Duration = Duration::from_micros(200);
/// Blocks that differ only in their sides share about so many solvers, or one for each worker.
const SOLVERS_FOR_A_FAMILY: usize = 64;
/// Unless a solver would then serve fewer than these, for which a basis each is quicker.
const FEWEST_MEMBERS: usize = 4;
/// The warm state that all blocks together may keep between rounds.
const WARM_BYTES: usize = 4 << 30;

pub struct Local {
    workers: usize,
    crew: Arc<Crew>,
    solvers: Vec<Mutex<Subproblem>>,
    blocks: Vec<Loaded>,
    /// Whether the latest round was too short to share.
    is_brisk: bool,
}

struct Loaded {
    block: Arc<Block>,
    solver: usize,
    member: Member,
}

impl Local {
    pub fn new(workers: NonZero<usize>) -> Self {
        let (workers, crew) = (workers.get(), Arc::new(Crew::new(workers.get() - 1)));
        Self { workers, crew, solvers: vec![], blocks: vec![], is_brisk: false }
    }

    /// Consecutive requests for one solver are one task, so that each starts from the same state in every run.
    fn round<Q: Send, A: Send>(
        &mut self,
        requests: Vec<(usize, Q)>,
        time: &Allowance,
        ask: impl Fn(&mut Subproblem, &Member, Q, &Deadline) -> A + Sync,
    ) -> Result<Vec<A>, Halt> {
        let (start, count, bytes) = (Instant::now(), requests.len(), WARM_BYTES / self.solvers.len().max(1));
        let mut tasks: Vec<(usize, Vec<(usize, Q)>)> = vec![];
        for request in requests {
            match tasks.last_mut() {
                Some((first, task)) if self.blocks[*first].solver == self.blocks[request.0].solver => {
                    task.push(request)
                }
                _ => tasks.push((request.0, vec![request])),
            }
        }
        let waiting = AtomicUsize::new(count);
        let answers = self.share(tasks, &time.solve, |first, task| {
            let mut solver =
                self.solvers[self.blocks[first].solver].lock().unwrap_or_else(PoisonError::into_inner);
            let answer = |(block, request): (usize, Q)| {
                // No block is hurried in the first half of the round, so a round that fits in it is repeatable.
                let remaining = time.round.saturating_sub(start.elapsed());
                let waves = waiting.fetch_sub(1, Ordering::Relaxed).div_ceil(self.workers);
                let turn = remaining.div_f64(waves as f64).max(remaining.saturating_sub(time.round / 2));
                let deadline = time.solve.at_most(turn).with_crew(self.crew.clone());
                ask(&mut solver, &self.blocks[block].member, request, &deadline)
            };
            let answers: Vec<A> = task.into_iter().take_while(|_| !time.solve.passed()).map(answer).collect();
            solver.shrink_to(bytes);
            Ok(answers)
        });
        self.is_brisk = count > 1 && start.elapsed() < WORTH_SHARING;
        Some(answers?.into_iter().flatten().collect::<Vec<_>>())
            .filter(|all| all.len() == count)
            .ok_or(Halt::Deadline)
    }

    /// Runs `work` on each task. A task comes with the block that is named if it fails.
    fn share<T: Send, A: Send>(
        &self,
        tasks: Vec<(usize, T)>,
        deadline: &Deadline,
        work: impl Fn(usize, T) -> Result<A, String> + Sync,
    ) -> Result<Vec<A>, Halt> {
        let count = tasks.len();
        let queue = Mutex::new(tasks.into_iter().enumerate());
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let drain = || {
            let mut answers = vec![];
            while let Some((place, (block, task))) = next().filter(|_| !deadline.passed()) {
                let answer = catch_unwind(AssertUnwindSafe(|| work(block, task)));
                let answer = answer.unwrap_or_else(|_| Err("the solver failed".into()));
                let named =
                    |detail| SolveError::Block { block: self.blocks[block].block.name.clone(), detail };
                answers.push((place, answer.map_err(named)));
            }
            // A worker with no task left helps the searches that are still running.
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
        (self.blocks, self.solvers, self.is_brisk) = (vec![], vec![], false);
        let (mut templates, solvers) = (vec![], SOLVERS_FOR_A_FAMILY.max(self.workers));
        for family in blocks.chunk_by(|a, b| are_alike(a, b)) {
            let members = Some(family.len() / solvers).filter(|&members| members >= FEWEST_MEMBERS);
            for part in family.chunks(members.unwrap_or(1)) {
                let ((template, members), solver) = (template(part), templates.len());
                templates.push((self.blocks.len(), template));
                let loaded =
                    |(block, member): (&Arc<Block>, _)| Loaded { block: block.clone(), solver, member };
                self.blocks.extend(part.iter().zip(members).map(loaded));
            }
        }
        let set_up = |_, template| Subproblem::new(template, deadline).map_err(|error| error.to_string());
        let solvers = self.share(templates, deadline, set_up)?;
        let first_stage = |solver: &Subproblem| {
            let bounds = solver.derived_bounds();
            solver.block().first_stage.iter().map(|&i| bounds[i]).collect()
        };
        let bounds: Vec<Bounds> = solvers.iter().map(first_stage).collect();
        self.solvers = solvers.into_iter().map(Mutex::new).collect();
        Ok(self.blocks.iter().map(|block| block.member.own_part(bounds[block.solver].clone())).collect())
    }

    fn cuts(
        &mut self,
        requests: Vec<(usize, CutRequest)>,
        time: &Allowance,
    ) -> Result<Vec<Separation>, Halt> {
        self.round(requests, time, |solver, member, request, deadline| {
            member.separation(solver.cut(&member.cut_request(request), deadline).into())
        })
    }

    fn certify(&mut self, requests: Vec<(usize, Pricing)>, time: &Allowance) -> Result<Vec<Minimum>, Halt> {
        self.round(requests, time, |solver, member, pricing, deadline| {
            let Pricing { candidate, bounds, tolerance } = member.pricing(pricing, solver.block());
            member.minimum(solver.certify(&candidate, bounds.as_ref(), tolerance, deadline).into())
        })
    }

    fn evaluate(&mut self, requests: Vec<(usize, Trial)>, time: &Allowance) -> Result<Vec<Minimum>, Halt> {
        self.round(requests, time, |solver, member, trial, deadline| {
            let Trial { x, tolerance } = member.trial(trial);
            member.minimum(solver.evaluate(&x, tolerance, deadline).into())
        })
    }

    fn idle_workers(&self) -> Option<Arc<Crew>> {
        Some(self.crew.clone())
    }
}
