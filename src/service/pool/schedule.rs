//! Divides the workers among requests, so that a small one is never stuck behind a large one.
//!
//! After a turn, a job stands back for as long as the others would need for a turn of the same length.
//! A job whose time has come, and which finds no worker or its block in use, pre-empts another's turn.
//! Every decision takes the time as an argument, and none waits.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::job::{Job, JobId, Waiting, count};
use super::{Progress, Task};
use crate::numerics::{Crew, Deadline};
use crate::service::metrics;

/// Pausing has a cost, so a turn is safe for as long as its task has run before, within these limits.
const SHORTEST_TURN: Duration = Duration::from_millis(5);
const LONGEST_SAFE_TURN: Duration = Duration::from_millis(250);

/// The longest wait of a job that has not run yet. Later it waits longer by as much as it has run.
const NEWCOMER_WAIT: Duration = Duration::from_millis(20);

pub(super) struct Schedule {
    workers: usize,
    jobs: Vec<Job>,
    running: Vec<Running>,
}

/// A turn as the schedule sees it.
struct Running {
    job: JobId,
    resource: Option<usize>,
    start: Instant,
    spent_before: Duration,
    interrupt: Arc<AtomicBool>,
}

/// A turn as its worker sees it.
pub(super) struct Turn {
    pub task: Box<dyn Task>,
    /// None if the task is only to be finished.
    pub end: Option<Instant>,
    pub interrupt: Arc<AtomicBool>,
}

pub(in crate::service) struct Load {
    pub jobs: usize,
    pub waiting_tasks: usize,
    pub busy_workers: usize,
}

impl Turn {
    pub fn run(&mut self, crew: Arc<Crew>) -> Progress {
        let Some(end) = self.end else { return Progress::Done };
        self.task.advance(&Deadline::at(end).or_when(self.interrupt.clone()).with_crew(crew))
    }
}

impl Schedule {
    pub fn new(workers: usize) -> Self {
        Self { workers, jobs: Vec::new(), running: Vec::with_capacity(workers) }
    }

    pub fn add(&mut self, job: Job) {
        if !job.queue.is_empty() {
            self.jobs.push(job);
        }
    }

    pub fn cancel(&mut self, id: JobId) -> Option<Job> {
        self.turns_of(id).for_each(|turn| turn.interrupt.store(true, Relaxed));
        let index = self.jobs.iter().position(|job| job.id == id)?;
        Some(self.jobs.remove(index))
    }

    pub fn expire_all(&mut self, now: Instant) {
        self.jobs.iter_mut().for_each(|job| job.deadline = job.deadline.min(now));
        self.running.iter().for_each(|turn| turn.interrupt.store(true, Relaxed));
    }

    pub fn job_count(&self) -> usize {
        self.jobs.len()
    }

    pub fn is_contended(&self) -> bool {
        self.jobs.len() > 1
    }

    pub fn wants_another_worker(&self) -> bool {
        self.running.len() < self.workers && self.jobs.iter().any(|job| !job.queue.is_empty())
    }

    pub fn load(&self) -> Load {
        let waiting_tasks = self.jobs.iter().map(|job| job.queue.len()).sum();
        Load { jobs: self.jobs.len(), waiting_tasks, busy_workers: self.running.len() }
    }

    pub fn begin_turn(&mut self, now: Instant) -> Option<Turn> {
        let ready =
            self.jobs.iter().enumerate().filter_map(|(i, job)| Some((i, self.first_ready(job, now)?)));
        let (index, position) = ready.min_by_key(|&(i, _)| self.rank(&self.jobs[i], now))?;
        let job = self.jobs[index].id;
        let (lanes, running) = ((self.workers / self.jobs.len()).max(1), self.turns_of(job).count());
        let (Waiting { task, spent }, end) = self.jobs[index].take(position, lanes, running, now)?;
        let interrupt = Arc::new(AtomicBool::new(false));
        self.running.push(Running {
            job,
            resource: end.map(|_| task.resource()),
            start: now,
            spent_before: spent.unwrap_or_default(),
            interrupt: interrupt.clone(),
        });
        Some(Turn { task, end, interrupt })
    }

    /// Returns the task if it gets no further turn.
    pub fn end_turn(&mut self, turn: Turn, progress: Progress, now: Instant) -> Option<Box<dyn Task>> {
        let position =
            self.running.iter().position(|other| Arc::ptr_eq(&other.interrupt, &turn.interrupt))?;
        let Running { job: id, start, spent_before, .. } = self.running.swap_remove(position);
        let Some(index) = self.jobs.iter().position(|job| job.id == id) else { return Some(turn.task) };

        let (length, rivals) = (now - start, count(self.jobs.len() - 1));
        let last_running = self.turns_of(id).next().is_none();
        let job = &mut self.jobs[index];
        job.served += length;
        job.due = now + length.min(LONGEST_SAFE_TURN) * rivals / count(self.workers);
        if progress == Progress::Paused && !job.is_overdue(now) {
            job.queue.push_back(Waiting { task: turn.task, spent: Some(spent_before + length) });
            return None;
        }
        if job.queue.is_empty() && last_running {
            self.jobs.remove(index);
        }
        Some(turn.task)
    }

    /// Interrupts one turn for the most deserving job that waits, unless one is already ending.
    pub fn preempt(&self, now: Instant) {
        let mut waiters: Vec<_> = self.jobs.iter().filter(|job| !job.queue.is_empty()).collect();
        waiters.sort_by_cached_key(|job| self.rank(job, now));
        let victim = waiters.into_iter().find_map(|waiter| self.victim_for(waiter, now));
        if victim.is_some_and(|turn| !turn.interrupt.swap(true, Relaxed)) {
            metrics::record_preemption();
        }
    }

    fn victim_for(&self, waiter: &Job, now: Instant) -> Option<&Running> {
        let overdue = waiter.is_overdue(now);
        if !overdue && waiter.due > now {
            return None;
        }
        let share = self.turns_of(waiter.id).count();
        let may_lose = |turn: &Running| {
            let safe =
                turn.spent_before.min(waiter.served + NEWCOMER_WAIT).clamp(SHORTEST_TURN, LONGEST_SAFE_TURN);
            overdue || (now - turn.start >= safe && share < self.turns_of(turn.job).count())
        };
        let blocked = self.first_ready(waiter, now).is_none();
        let in_the_way = |turn: &Running| {
            if blocked {
                waiter.queue.iter().any(|waiting| turn.resource == Some(waiting.task.resource()))
            } else {
                self.running.len() == self.workers
            }
        };
        let others = self.running.iter().filter(|turn| turn.job != waiter.id);
        others.filter(|turn| in_the_way(turn) && may_lose(turn)).min_by_key(|turn| turn.start)
    }

    /// Overdue jobs come first, then those with the fewest workers, then those due the longest.
    fn rank(&self, job: &Job, now: Instant) -> (bool, usize, Instant) {
        if job.is_overdue(now) {
            (false, 0, job.deadline)
        } else {
            (true, self.turns_of(job.id).count(), job.due)
        }
    }

    /// The place in the job's queue of the first task that can have a turn now.
    fn first_ready(&self, job: &Job, now: Instant) -> Option<usize> {
        let in_use = |resource| self.running.iter().any(|turn| turn.resource == Some(resource));
        job.queue
            .iter()
            .position(|waiting| !in_use(waiting.task.resource()) || !job.gives_time_to(waiting, now))
    }

    fn turns_of(&self, job: JobId) -> impl Iterator<Item = &Running> {
        self.running.iter().filter(move |turn| turn.job == job)
    }
}
