//! Divides one request's time among its blocks.
//!
//! Where a block is paused depends on the clock, and so does the cut that it ends with. So nothing is
//! paused in the first half of the time: a request that fits well in it gives the same cuts every time.
//! The rest is shared equally among the unfinished blocks, in passes, so that each gets a cut and the
//! hard ones get what the easy ones leave.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::Task;

/// Kept back for each waiting block. With thousands of them, sharing must begin before half-time.
const RESERVE: Duration = Duration::from_millis(1);

/// Past the deadline, blocks that have had no turn get their cheapest cut for this long, plus a
/// twentieth of the time limit, and at most for [`MAX_OVERTIME`]. Any that remain get none.
const MIN_OVERTIME: Duration = Duration::from_millis(50);
const MAX_OVERTIME: Duration = Duration::from_secs(1);

/// The time that a request has.
#[derive(Clone, Copy, Debug)]
pub(in crate::service) struct Window {
    pub start: Instant,
    pub length: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct JobId(u64);

pub(super) struct Waiting {
    pub task: Box<dyn Task>,
    /// None before its first turn.
    pub history: Option<History>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct History {
    /// Time on a worker.
    pub spent: Duration,
    /// Turns that were stopped for another request.
    pub stops: u32,
}

pub(super) struct Job {
    pub id: JobId,
    pub queue: VecDeque<Waiting>,
    pub deadline: Instant,
    /// When it next deserves a worker that another job has.
    pub due: Instant,
    /// Time on workers so far.
    pub served: Duration,
    /// It is one round of a request that has been admitted.
    pub has_seat: bool,
    length: Duration,
    /// Tasks at the front of the queue that have had no turn in this pass.
    left_in_pass: usize,
    overtime_end: Option<Instant>,
}

impl Job {
    pub fn new(tasks: Vec<Box<dyn Task>>, window: Window) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Self {
            id: JobId(NEXT_ID.fetch_add(1, Ordering::Relaxed)),
            left_in_pass: tasks.len(),
            queue: tasks.into_iter().map(|task| Waiting { task, history: None }).collect(),
            deadline: window.start + window.length,
            due: window.start,
            served: Duration::ZERO,
            has_seat: false,
            length: window.length,
            overtime_end: None,
        }
    }

    pub fn is_overdue(&self, now: Instant) -> bool {
        now >= self.deadline
    }

    /// Whether the task is to be run, rather than only finished.
    pub fn gives_time_to(&self, waiting: &Waiting, now: Instant) -> bool {
        !self.is_overdue(now) || (waiting.history.is_none() && self.overtime_end.is_none_or(|end| now < end))
    }

    /// Takes a task from the queue, with the end of its turn if it gets one. The job can count on
    /// `lanes` workers, and has `running` other tasks on them.
    pub fn take(
        &mut self,
        position: usize,
        lanes: usize,
        running: usize,
        now: Instant,
    ) -> Option<(Waiting, Option<Instant>)> {
        if self.left_in_pass == 0 {
            self.left_in_pass = self.queue.len();
        }
        let waves = (self.left_in_pass + running).div_ceil(lanes);
        let waiting = self.queue.remove(position)?;
        self.left_in_pass -= 1;
        if self.is_overdue(now) {
            self.overtime_end.get_or_insert(now + (MIN_OVERTIME + self.length / 20).min(MAX_OVERTIME));
        }
        // With none behind it, a block has nobody to share with.
        let waves = if self.queue.is_empty() { 1 } else { waves };
        let end = self.gives_time_to(&waiting, now).then(|| self.turn_end(waves, now));
        Some((waiting, end))
    }

    fn turn_end(&self, waves: usize, now: Instant) -> Instant {
        let remaining = self.deadline.saturating_duration_since(now);
        let shared = (self.length / 2).max(RESERVE * count(self.queue.len()));
        now + (remaining / count(waves)).max(remaining.saturating_sub(shared))
    }
}

pub(super) fn count(n: usize) -> u32 {
    n.try_into().unwrap_or(u32::MAX)
}
