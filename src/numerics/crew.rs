//! Idle workers, which a search may borrow for a short epoch at a time.

use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

/// An epoch lasts this long, and this many steps of its leader, so that starting threads and waiting for the last
/// step are little of it.
const EPOCH: Duration = Duration::from_millis(24);
const EPOCH_STEPS: usize = 12;

/// Counts them. A worker starts on its own work without asking, and a negative count recalls the leases.
#[derive(Debug)]
pub struct Crew(AtomicIsize);

/// Dropping it gives the workers back.
pub struct Lease<'a> {
    crew: &'a Crew,
    pub workers: usize,
}

impl Crew {
    pub fn new(idle: usize) -> Self {
        Self(AtomicIsize::new(idle as isize))
    }

    pub fn leave(&self) {
        self.0.fetch_sub(1, Relaxed);
    }

    pub fn rejoin(&self) {
        self.0.fetch_add(1, Relaxed);
    }

    /// At least one worker, and up to `most`.
    pub fn lend(&self, most: usize) -> Option<Lease<'_>> {
        let lent = |idle: isize| idle.min(most as isize);
        let idle =
            self.0.fetch_update(Relaxed, Relaxed, |idle| (lent(idle) > 0).then(|| idle - lent(idle))).ok()?;
        Some(Lease { crew: self, workers: lent(idle) as usize })
    }
}

impl Lease<'_> {
    /// Of each worker, and of the leader.
    pub fn share_of(&self, total: u64) -> u64 {
        total / (self.workers as u64 + 1)
    }

    /// One epoch: steps the leader on this thread and each of the others on its own, until any step returns false.
    pub fn run<T: Send>(
        &self,
        mut leader: T,
        others: impl Iterator<Item = T>,
        step: impl Fn(&mut T) -> bool + Sync,
    ) {
        let (over, start) = (AtomicBool::new(false), Instant::now());
        let work = &|part: &mut T, is_long_enough: &dyn Fn(usize) -> bool| {
            let _ends_the_epoch = EndsEpoch(&over);
            (1..).find(|&steps| {
                !step(part) || over.load(Relaxed) || self.crew.0.load(Relaxed) < 0 || is_long_enough(steps)
            });
        };
        thread::scope(|scope| {
            for mut part in others {
                // Without a thread, a part waits for the next epoch.
                let _ = thread::Builder::new().spawn_scoped(scope, move || work(&mut part, &|_| false));
            }
            work(&mut leader, &|steps| steps >= EPOCH_STEPS && start.elapsed() >= EPOCH);
        });
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        self.crew.0.fetch_add(self.workers as isize, Relaxed);
    }
}

/// Also when a step panics.
struct EndsEpoch<'a>(&'a AtomicBool);

impl Drop for EndsEpoch<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worker_that_gets_work_ends_the_epoch_and_all_come_back() {
        let crew = Crew::new(2);
        let lease = crew.lend(5).unwrap();
        assert!(lease.workers == 2 && crew.lend(1).is_none());
        crew.leave();
        let mut steps = [0; 3];
        let [leader, others @ ..] = &mut steps;
        lease.run(leader, others.iter_mut(), |count| {
            **count += 1;
            true
        });
        drop(lease);
        assert_eq!((steps, crew.lend(5).unwrap().workers), ([1; 3], 1));
    }
}
