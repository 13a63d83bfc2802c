//! Divides the workers among requests, so that a small one is never stuck behind a large one.
//!
//! After using a worker, a job stands back for as long as the others would need to use one equally long.
//! A job whose time has come, and which finds no worker, suspends another's turn. One that finds its block
//! in use must stop that turn instead, which may lose work; so each stop buys the task a longer turn.
//! Every decision takes the time as an argument, and none waits.

use std::ptr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::control::{Control, Signal};
use super::job::{History, Job, JobId, Waiting, count};
use super::{Progress, Task};
use crate::numerics::Crew;
use crate::service::metrics;

/// A swap empties the caches, so a task keeps its worker for as long as it has run before, within these limits.
const SHORTEST_SLICE: Duration = Duration::from_millis(5);
const LONGEST_SLICE: Duration = Duration::from_millis(250);

/// The longest wait of a job that has not run yet. Later it waits longer by as much as it has run.
const NEWCOMER_WAIT: Duration = Duration::from_millis(20);

/// After k stops, a turn cannot be stopped for SHORTEST_SLICE·STOP_BACKOFF^k. So a solve that starts again
/// in every turn still ends, and its lost turns add up to at most 4/3 of its own time.
const STOP_BACKOFF: u32 = 4;

/// A suspended turn keeps its thread and its working memory. Beyond this many, turns are stopped.
const SUSPENDED_PER_WORKER: usize = 8;

pub(super) struct Schedule {
    workers: usize,
    /// The workers that no turn has.
    crew: Arc<Crew>,
    jobs: Vec<Job>,
    running: Vec<Begun>,
    /// The longest suspended comes first.
    suspended: Vec<Begun>,
}

/// A turn as the schedule sees it.
struct Begun {
    job: JobId,
    resource: Option<usize>,
    /// When it last got a worker.
    since: Instant,
    /// Its time on a worker before that.
    ran: Duration,
    /// The task's earlier turns.
    history: History,
    control: Arc<Control>,
}

/// A turn as its thread sees it.
pub(super) struct Turn {
    pub task: Box<dyn Task>,
    /// None if the task is only to be finished.
    pub end: Option<Instant>,
    pub control: Arc<Control>,
}

pub(in crate::service) struct Load {
    pub requests: usize,
    pub waiting_tasks: usize,
    pub busy_workers: usize,
}

impl Schedule {
    pub fn new(workers: usize, crew: Arc<Crew>) -> Self {
        Self { workers, crew, jobs: vec![], running: Vec::with_capacity(workers), suspended: vec![] }
    }

    pub fn add(&mut self, job: Job) {
        if !job.queue.is_empty() {
            self.jobs.push(job);
        }
    }

    pub fn cancel(&mut self, id: JobId, now: Instant) -> Option<Job> {
        self.stop(|turn| turn.job == id, now);
        let index = self.jobs.iter().position(|job| job.id == id)?;
        Some(self.jobs.remove(index))
    }

    pub fn expire_all(&mut self, now: Instant) {
        self.jobs.iter_mut().for_each(|job| job.deadline = job.deadline.min(now));
        self.stop(|_| true, now);
    }

    pub fn job_count(&self) -> usize {
        self.jobs.len()
    }

    /// Jobs that are requests of their own, rather than rounds of one that has a seat.
    pub fn request_count(&self) -> usize {
        self.jobs.iter().filter(|job| !job.has_seat).count()
    }

    pub fn is_contended(&self) -> bool {
        self.jobs.len() > 1
    }

    pub fn wants_another_worker(&self) -> bool {
        self.running.len() < self.workers && self.jobs.iter().any(|job| self.waits(job))
    }

    /// One for each worker, and one for each suspended turn.
    pub fn threads_needed(&self) -> usize {
        self.workers + self.suspended.len()
    }

    pub fn load(&self) -> Load {
        let waiting_tasks = self.suspended.len() + self.jobs.iter().map(|job| job.queue.len()).sum::<usize>();
        Load { requests: self.request_count(), waiting_tasks, busy_workers: self.running.len() }
    }

    /// Gives out free workers: to suspended turns, which have their own threads, and to at most one new turn.
    pub fn begin_turn(&mut self, now: Instant) -> Option<Turn> {
        while self.running.len() < self.workers {
            // A turn that was suspended beyond the limit has made way for one that was suspended before.
            let only_resumes = self.suspended.len() > SUSPENDED_PER_WORKER * self.workers;
            let ready = (0..self.jobs.len()).filter(|&index| {
                let job = &self.jobs[index];
                if only_resumes { self.first_suspended(job.id).is_some() } else { self.is_ready(job, now) }
            });
            let index = ready.min_by_key(|&index| self.rank(&self.jobs[index], now))?;
            match self.first_suspended(self.jobs[index].id) {
                Some(position) => self.resume(position, now),
                None => return self.begin_next_task(index, now),
            }
        }
        None
    }

    /// Takes the worker from a turn that has seen its signal. False if the turn had none.
    pub fn suspend(&mut self, control: &Control, now: Instant) -> bool {
        let turn = self.take_worker(control, now);
        turn.map(|turn| self.suspended.push(turn)).is_some()
    }

    /// Returns the task and its whole time on a worker, if it gets no further turn.
    pub fn end_turn(
        &mut self,
        turn: Turn,
        progress: Progress,
        now: Instant,
    ) -> Option<(Box<dyn Task>, Duration)> {
        let Begun { job: id, ran, history, .. } = self.take_worker(&turn.control, now)?;
        let was_stopped = turn.control.signal() == Signal::Stop;
        // The request that stopped it may keep the block as long, although its own turns are safe for less.
        let yields = if was_stopped { ran.min(safe_time(history)) } else { Duration::ZERO };
        let history = History { spent: history.spent + ran, stops: history.stops + u32::from(was_stopped) };
        let was_last = self.begun_by(id) == 0;
        if let Some(index) = self.jobs.iter().position(|job| job.id == id) {
            let job = &mut self.jobs[index];
            if progress == Progress::Paused && !job.is_overdue(now) {
                job.due = job.due.max(now + yields);
                job.queue.push_back(Waiting { task: turn.task, history: Some(history) });
                return None;
            }
            if job.queue.is_empty() && was_last {
                self.jobs.remove(index);
            }
        }
        Some((turn.task, history.spent))
    }

    /// Signals one turn for the most deserving job that waits, unless one is already making way.
    pub fn preempt(&mut self, now: Instant) {
        let mut waiters: Vec<_> = self.jobs.iter().filter(|job| self.waits(job)).collect();
        waiters.sort_by_cached_key(|job| self.rank(job, now));
        let victim = waiters.into_iter().find_map(|waiter| self.victim_for(waiter, now));
        if victim.is_some_and(|(turn, signal)| turn.control.raise(signal)) {
            metrics::record_preemption();
            self.resume_stopped(now);
        }
    }

    pub fn stop_turn(&mut self, control: &Control, now: Instant) {
        self.stop(|turn| ptr::eq(&*turn.control, control), now);
    }

    fn stop(&mut self, matches: impl Fn(&Begun) -> bool, now: Instant) {
        self.begun().filter(|turn| matches(turn)).for_each(|turn| _ = turn.control.raise(Signal::Stop));
        self.resume_stopped(now);
    }

    /// Ending a turn is quick, and waits for no free worker.
    fn resume_stopped(&mut self, now: Instant) {
        let is_stopped = |turn: &Begun| turn.control.signal() == Signal::Stop;
        while let Some(position) = self.suspended.iter().position(is_stopped) {
            self.resume(position, now);
        }
    }

    fn resume(&mut self, position: usize, now: Instant) {
        let turn = self.suspended.remove(position);
        turn.control.resume();
        self.give_worker(Begun { since: now, ..turn });
    }

    fn begin_next_task(&mut self, index: usize, now: Instant) -> Option<Turn> {
        let (job, position) = (self.jobs[index].id, self.first_ready(&self.jobs[index], now)?);
        let (lanes, running) = ((self.workers / self.jobs.len()).max(1), self.workers_of(job));
        let (Waiting { task, history }, end) = self.jobs[index].take(position, lanes, running, now)?;
        let control = Arc::<Control>::default();
        self.give_worker(Begun {
            job,
            resource: end.map(|_| task.resource()),
            since: now,
            ran: Duration::ZERO,
            history: history.unwrap_or_default(),
            control: control.clone(),
        });
        Some(Turn { task, end, control })
    }

    fn give_worker(&mut self, turn: Begun) {
        self.crew.leave();
        self.running.push(turn);
    }

    /// Charges the slice that ends to the turn and to its job.
    fn take_worker(&mut self, control: &Control, now: Instant) -> Option<Begun> {
        let position = self.running.iter().position(|turn| ptr::eq(&*turn.control, control))?;
        let turn = self.running.swap_remove(position);
        self.crew.rejoin();
        let (slice, rivals) = (now - turn.since, count(self.jobs.len().saturating_sub(1)));
        if let Some(job) = self.jobs.iter_mut().find(|job| job.id == turn.job) {
            job.served += slice;
            job.due = now + slice.min(LONGEST_SLICE) * rivals / count(self.workers);
        }
        Some(Begun { ran: turn.ran + slice, ..turn })
    }

    fn victim_for(&self, waiter: &Job, now: Instant) -> Option<(&Begun, Signal)> {
        let overdue = waiter.is_overdue(now);
        if !overdue && waiter.due > now {
            return None;
        }
        let may_stop = |turn: &Begun, ran: Duration| overdue || ran >= safe_time(turn.history);
        let share = self.workers_of(waiter.id);
        let running = self.running.iter().map(|turn| (turn, turn.ran + (now - turn.since)));

        if !self.is_ready(waiter, now) {
            let is_wanted = |turn: &Begun| {
                waiter.queue.iter().any(|waiting| turn.resource == Some(waiting.task.resource()))
            };
            let turns = running.chain(self.suspended.iter().map(|turn| (turn, turn.ran)));
            let holders = turns.filter(|&(turn, ran)| {
                let is_ahead = turn.job != waiter.id && (overdue || share < self.begun_by(turn.job));
                is_ahead && may_stop(turn, ran) && is_wanted(turn)
            });
            return holders.min_by_key(|(turn, _)| turn.since).map(|(turn, _)| (turn, Signal::Stop));
        }
        if self.running.len() < self.workers {
            return None;
        }
        let has_room = self.suspended.len() < SUSPENDED_PER_WORKER * self.workers
            || self.first_suspended(waiter.id).is_some();
        let has_had_its_slice = |turn: &Begun| {
            let slice = (turn.history.spent + turn.ran).min(waiter.served + NEWCOMER_WAIT);
            now - turn.since >= slice.clamp(SHORTEST_SLICE, LONGEST_SLICE)
                && share < self.workers_of(turn.job)
        };
        let rivals = running.filter(|&(turn, ran)| {
            turn.job != waiter.id && (overdue || has_had_its_slice(turn)) && (has_room || may_stop(turn, ran))
        });
        let signal = if has_room { Signal::Suspend } else { Signal::Stop };
        rivals.min_by_key(|(turn, _)| turn.since).map(|(turn, _)| (turn, signal))
    }

    /// Overdue jobs come first, then those with the fewest workers, then those due the longest.
    fn rank(&self, job: &Job, now: Instant) -> (bool, usize, Instant) {
        if job.is_overdue(now) { (false, 0, job.deadline) } else { (true, self.workers_of(job.id), job.due) }
    }

    fn waits(&self, job: &Job) -> bool {
        !job.queue.is_empty() || self.first_suspended(job.id).is_some()
    }

    /// Whether a worker is all that the job lacks.
    fn is_ready(&self, job: &Job, now: Instant) -> bool {
        self.first_suspended(job.id).or_else(|| self.first_ready(job, now)).is_some()
    }

    /// The place in the job's queue of the first task that can have a turn now.
    fn first_ready(&self, job: &Job, now: Instant) -> Option<usize> {
        let in_use = |resource| self.begun().any(|turn| turn.resource == Some(resource));
        job.queue
            .iter()
            .position(|waiting| !in_use(waiting.task.resource()) || !job.gives_time_to(waiting, now))
    }

    fn first_suspended(&self, job: JobId) -> Option<usize> {
        self.suspended.iter().position(|turn| turn.job == job)
    }

    fn workers_of(&self, job: JobId) -> usize {
        self.running.iter().filter(|turn| turn.job == job).count()
    }

    fn begun_by(&self, job: JobId) -> usize {
        self.begun().filter(|turn| turn.job == job).count()
    }

    fn begun(&self) -> impl Iterator<Item = &Begun> {
        self.running.iter().chain(&self.suspended)
    }
}

/// How long a task's turn cannot be stopped.
fn safe_time(history: History) -> Duration {
    SHORTEST_SLICE.saturating_mul(STOP_BACKOFF.saturating_pow(history.stops))
}
