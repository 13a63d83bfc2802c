//! A fixed number of threads, shared fairly among requests and among the blocks of each.
//!
//! A request is a job, and each of its blocks a task. A task runs in turns: it can be stopped at any
//! time with a valid answer, and goes on from there in its next turn. [`job`] divides one request's
//! time among its tasks, [`schedule`] divides the workers among requests, and this file runs them.

mod job;
mod schedule;
#[cfg(test)]
mod tests;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

pub(super) use job::Window;
use job::{Job, JobId};
pub(super) use schedule::Load;
use schedule::{Schedule, Turn};

use super::{Code, Result};
use crate::numerics::{Crew, Deadline};

/// How often turns are checked for pre-emption, while requests compete.
const TICK: Duration = Duration::from_millis(2);

/// The last worker to run out of work stays awake this long. Waking it takes longer than a small block does,
/// and a quick master's next call comes sooner.
const LINGER: Duration = Duration::from_millis(2);

/// As much as a main thread has, so that what runs in a test or a benchmark also runs here.
const STACK_BYTES: usize = 8 << 20;

pub(super) trait Task: Send {
    /// Tasks with the same resource never run at once.
    fn resource(&self) -> usize;

    /// Works until done or until the deadline passes, and says whether more time would help.
    fn advance(&mut self, deadline: &Deadline) -> Progress;

    /// Hands over the answer so far, which is none if it never had a turn.
    fn finish(self: Box<Self>);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Progress {
    Done,
    Paused,
}

pub(super) struct Pool {
    shared: Arc<Shared>,
    max_jobs: usize,
}

/// Dropping it stops its job at once.
pub(super) struct Ticket {
    shared: Arc<Shared>,
    job: JobId,
}

struct Shared {
    state: Mutex<State>,
    /// Idle workers wait here.
    work: Condvar,
    /// The clock waits here while no two jobs compete.
    contention: Condvar,
    crew: Arc<Crew>,
    /// Counts the jobs, for a worker that lingers to watch.
    submitted: AtomicU64,
}

struct State {
    schedule: Schedule,
    draining: bool,
    dropped: bool,
}

impl Pool {
    pub fn start(workers: usize, max_queue: usize) -> std::io::Result<Self> {
        let workers = workers.max(1);
        let state = Mutex::new(State { schedule: Schedule::new(workers), draining: false, dropped: false });
        let shared = Arc::new(Shared {
            state,
            work: Condvar::new(),
            contention: Condvar::new(),
            crew: Arc::new(Crew::new(workers)),
            submitted: AtomicU64::new(0),
        });
        let pool = Self { shared, max_jobs: workers.saturating_add(max_queue) };
        for index in 0..workers {
            pool.spawn(format!("worker-{index}"), Shared::work)?;
        }
        pool.spawn("clock".into(), Shared::keep_time)?;
        Ok(pool)
    }

    fn spawn(&self, name: String, run: fn(&Shared)) -> std::io::Result<()> {
        let shared = self.shared.clone();
        thread::Builder::new().name(name).stack_size(STACK_BYTES).spawn(move || run(&shared)).map(drop)
    }

    pub fn submit(&self, tasks: Vec<Box<dyn Task>>, window: Window) -> Result<Ticket> {
        let job = Job::new(tasks, window);
        let ticket = Ticket { shared: self.shared.clone(), job: job.id };
        let contended = {
            let mut state = self.shared.lock();
            self.admit(&state)?;
            state.schedule.add(job);
            state.schedule.is_contended()
        };
        self.shared.submitted.fetch_add(1, Relaxed);
        self.shared.work.notify_one();
        if contended {
            self.shared.contention.notify_one();
        }
        Ok(ticket)
    }

    pub fn accepting(&self) -> Result<()> {
        self.admit(&self.shared.lock())
    }

    fn admit(&self, state: &State) -> Result<()> {
        if state.draining {
            return Err(Code::Stopping.because("the service is stopping"));
        }
        if state.schedule.job_count() >= self.max_jobs {
            let detail = format!("the queue is full, with {} requests in progress", self.max_jobs);
            return Err(Code::Busy.because(detail));
        }
        Ok(())
    }

    pub fn load(&self) -> Load {
        self.shared.lock().schedule.load()
    }

    /// Takes no more jobs, and moves every deadline to now.
    pub fn drain(&self) {
        let mut state = self.shared.lock();
        state.draining = true;
        state.schedule.expire_all(Instant::now());
        self.shared.work.notify_all();
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shared.lock().dropped = true;
        self.drain();
        self.shared.contention.notify_one();
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let job = self.shared.lock().schedule.cancel(self.job);
        // Freeing its tasks can take a while, and so happens outside the lock.
        drop(job);
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self) {
        while let Some(mut turn) = self.next_turn() {
            self.crew.leave();
            // A task reports its own panics. One that escapes it must still not cost a worker.
            let progress =
                catch_unwind(AssertUnwindSafe(|| turn.run(self.crew.clone()))).unwrap_or(Progress::Done);
            self.crew.rejoin();
            let mut state = self.lock();
            let finished = state.schedule.end_turn(turn, progress, Instant::now());
            let (is_idle, submitted) = (state.schedule.job_count() == 0, self.submitted.load(Relaxed));
            drop(state);
            if let Some(task) = finished {
                let _ = catch_unwind(AssertUnwindSafe(|| task.finish()));
            }
            let end = Instant::now() + LINGER;
            while is_idle && self.submitted.load(Relaxed) == submitted && Instant::now() < end {
                thread::yield_now();
            }
        }
    }

    fn next_turn(&self) -> Option<Turn> {
        let mut state = self.lock();
        loop {
            if let Some(turn) = state.schedule.begin_turn(Instant::now()) {
                // Each worker that finds work wakes one more, so that none is woken for nothing.
                if state.schedule.wants_another_worker() {
                    self.work.notify_one();
                }
                return Some(turn);
            }
            if state.dropped {
                return None;
            }
            state = self.work.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
    }

    fn keep_time(&self) {
        let mut state = self.lock();
        while !state.dropped {
            if state.schedule.is_contended() {
                drop(state);
                thread::sleep(TICK);
                state = self.lock();
                state.schedule.preempt(Instant::now());
            } else {
                state = self.contention.wait(state).unwrap_or_else(PoisonError::into_inner);
            }
        }
    }
}
