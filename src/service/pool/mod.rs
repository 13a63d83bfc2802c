//! A fixed number of workers, shared fairly among requests and among the blocks of each.
//!
//! A request is a job, and each of its blocks a task. A task runs in turns, each of which ends with a valid
//! answer. A worker is the right to use a core. A turn that must give up its worker is suspended where it
//! next looks at its deadline, and keeps its thread, so every solver resumes exactly where it was.
//! [`job`] divides one request's time among its tasks, [`schedule`] divides the workers among requests, and
//! this file runs them.

mod control;
mod job;
mod schedule;
#[cfg(test)]
mod tests;

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use control::{Control, Signal};
pub(super) use job::Window;
use job::{Job, JobId};
pub(super) use schedule::Load;
use schedule::{Schedule, Turn};

use super::{Code, Result};
use crate::numerics::{Crew, Deadline, Interrupt};

/// How often turns are checked for pre-emption, while requests compete.
const TICK: Duration = Duration::from_millis(2);

/// The last worker to run out of work stays awake this long. Waking it takes longer than a small block does,
/// and a quick master's next call comes sooner.
const LINGER: Duration = Duration::from_millis(2);

/// As much as a main thread has, so that what runs in a test or a benchmark also runs here.
pub(super) const STACK_BYTES: usize = 8 << 20;

pub(super) trait Task: Send {
    /// Tasks with the same resource never run at once.
    fn resource(&self) -> usize;

    /// Works until done or until the deadline passes, and says whether more time would help.
    fn advance(&mut self, deadline: &Deadline) -> Progress;

    /// Hands over the answer so far, which is none if it never had a turn. `spent` is its time on a worker.
    fn finish(self: Box<Self>, spent: Duration);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Progress {
    Done,
    Paused,
}

/// Where a round's tasks go.
pub(super) trait Queue {
    fn submit(&self, tasks: Vec<Box<dyn Task>>, window: Window) -> Result<Ticket>;
}

pub(super) struct Pool {
    shared: Arc<Shared>,
    max_requests: usize,
}

/// The place in the queue of a request of many rounds, which are then never refused as too many.
pub(super) struct Seat(Arc<Shared>);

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
    threads: usize,
    seats: usize,
    draining: bool,
    dropped: bool,
}

/// What a turn's deadline asks of the pool.
struct Supervisor {
    shared: Arc<Shared>,
    control: Arc<Control>,
}

impl Pool {
    pub fn start(workers: usize, max_queue: usize) -> std::io::Result<Self> {
        let workers = workers.max(1);
        let crew = Arc::new(Crew::new(workers));
        let schedule = Schedule::new(workers, crew.clone());
        let shared = Arc::new(Shared {
            state: Mutex::new(State { schedule, threads: 0, seats: 0, draining: false, dropped: false }),
            work: Condvar::new(),
            contention: Condvar::new(),
            crew,
            submitted: AtomicU64::new(0),
        });
        let pool = Self { shared, max_requests: workers.saturating_add(max_queue) };
        pool.shared.staff(&mut pool.shared.lock())?;
        pool.shared.spawn("clock".into(), Shared::keep_time)?;
        Ok(pool)
    }

    pub fn seat(&self) -> Result<Seat> {
        let mut state = self.shared.lock();
        self.admit(&state)?;
        state.seats += 1;
        Ok(Seat(self.shared.clone()))
    }

    pub fn accepting(&self) -> Result<()> {
        self.admit(&self.shared.lock())
    }

    fn admit(&self, state: &State) -> Result<()> {
        state.check_running()?;
        if state.schedule.request_count() + state.seats >= self.max_requests {
            let detail = format!("the queue is full, with {} requests in progress", self.max_requests);
            return Err(Code::Busy.because(detail));
        }
        Ok(())
    }

    pub fn is_draining(&self) -> bool {
        self.shared.lock().draining
    }

    pub fn load(&self) -> Load {
        let state = self.shared.lock();
        let load = state.schedule.load();
        Load { requests: load.requests + state.seats, ..load }
    }

    /// Takes no more jobs, and moves every deadline to now.
    pub fn drain(&self) {
        let mut state = self.shared.lock();
        state.draining = true;
        state.schedule.expire_all(Instant::now());
        self.shared.work.notify_all();
    }
}

impl Queue for Pool {
    fn submit(&self, tasks: Vec<Box<dyn Task>>, window: Window) -> Result<Ticket> {
        self.shared.submit(Job::new(tasks, window), |state| self.admit(state))
    }
}

impl Queue for Seat {
    fn submit(&self, tasks: Vec<Box<dyn Task>>, window: Window) -> Result<Ticket> {
        let mut job = Job::new(tasks, window);
        job.has_seat = true;
        self.0.submit(job, State::check_running)
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.0.lock().seats -= 1;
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
        let job = self.shared.lock().schedule.cancel(self.job, Instant::now());
        // Freeing its tasks can take a while, and so happens outside the lock.
        drop(job);
    }
}

impl State {
    fn check_running(&self) -> Result<()> {
        if self.draining { Err(Code::Stopping.because("the service is stopping")) } else { Ok(()) }
    }
}

impl Interrupt for Supervisor {
    fn is_raised(&self) -> bool {
        if self.control.signal() == Signal::Suspend {
            self.shared.suspend(&self.control);
        }
        self.control.signal() == Signal::Stop
    }
}

impl fmt::Debug for Supervisor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.control.fmt(f)
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn spawn(self: &Arc<Self>, name: String, run: fn(&Arc<Self>)) -> std::io::Result<()> {
        let shared = self.clone();
        thread::Builder::new().name(name).stack_size(STACK_BYTES).spawn(move || run(&shared)).map(drop)
    }

    /// Starts threads until every worker has one that is not suspended.
    fn staff(self: &Arc<Self>, state: &mut State) -> std::io::Result<()> {
        while state.threads < state.schedule.threads_needed() {
            self.spawn(format!("worker-{}", state.threads), Self::work)?;
            state.threads += 1;
        }
        Ok(())
    }

    fn submit(self: &Arc<Self>, job: Job, admit: impl FnOnce(&State) -> Result<()>) -> Result<Ticket> {
        let ticket = Ticket { shared: self.clone(), job: job.id };
        let contended = {
            let mut state = self.lock();
            admit(&state)?;
            state.schedule.add(job);
            state.schedule.is_contended()
        };
        self.submitted.fetch_add(1, Relaxed);
        self.work.notify_one();
        if contended {
            self.contention.notify_one();
        }
        Ok(ticket)
    }

    /// Passes the turn's worker on, and sleeps until the turn has one again.
    fn suspend(self: &Arc<Self>, control: &Control) {
        let mut state = self.lock();
        while control.signal() == Signal::Suspend {
            if state.schedule.suspend(control, Instant::now()) {
                if self.staff(&mut state).is_err() {
                    return state.schedule.stop_turn(control, Instant::now());
                }
                self.work.notify_one();
            }
            state = control.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
    }

    fn run(self: &Arc<Self>, turn: &mut Turn) -> Progress {
        let Some(end) = turn.end else { return Progress::Done };
        let supervisor = Arc::new(Supervisor { shared: self.clone(), control: turn.control.clone() });
        turn.task.advance(&Deadline::at(end).or_when(supervisor).with_crew(self.crew.clone()))
    }

    fn work(self: &Arc<Self>) {
        while let Some(mut turn) = self.next_turn() {
            // A task reports its own panics. One that escapes it must still not cost a worker.
            let progress = catch_unwind(AssertUnwindSafe(|| self.run(&mut turn))).unwrap_or(Progress::Done);
            let mut state = self.lock();
            let finished = state.schedule.end_turn(turn, progress, Instant::now());
            let (is_idle, submitted) = (state.schedule.job_count() == 0, self.submitted.load(Relaxed));
            drop(state);
            if let Some((task, spent)) = finished {
                let _ = catch_unwind(AssertUnwindSafe(|| task.finish(spent)));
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

    fn keep_time(self: &Arc<Self>) {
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
