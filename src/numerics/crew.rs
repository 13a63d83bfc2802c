//! Workers with nothing to do, which a search may borrow for a short shift at a time.

use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

/// A shift lasts this long, and this many steps of its leader, so that starting threads and waiting for the last
/// step are little of it.
const SHIFT: (Duration, usize) = (Duration::from_millis(24), 12);

/// Counts them. A worker starts on its own work without asking, and a negative count recalls the loans.
#[derive(Debug)]
pub struct Crew(AtomicIsize);

/// Dropping it gives the workers back.
pub struct Loan<'a> {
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
    pub fn lend(&self, most: usize) -> Option<Loan<'_>> {
        let lent = |idle: isize| idle.min(most as isize);
        let idle =
            self.0.fetch_update(Relaxed, Relaxed, |idle| (lent(idle) > 0).then(|| idle - lent(idle))).ok()?;
        Some(Loan { crew: self, workers: lent(idle) as usize })
    }
}

impl Loan<'_> {
    /// Of each worker, and of the leader.
    pub fn share_of(&self, total: u64) -> u64 {
        total / (self.workers as u64 + 1)
    }

    /// One shift: steps the leader on this thread and each of the others on its own, until any step returns false.
    pub fn run<T: Send>(
        &self,
        mut leader: T,
        others: impl Iterator<Item = T>,
        step: impl Fn(&mut T) -> bool + Sync,
    ) {
        let (over, start) = (AtomicBool::new(false), Instant::now());
        let work = &|part: &mut T, is_long_enough: &dyn Fn(usize) -> bool| {
            let _ends_the_shift = EndsShift(&over);
            (1..).find(|&steps| {
                !step(part) || over.load(Relaxed) || self.crew.0.load(Relaxed) < 0 || is_long_enough(steps)
            });
        };
        thread::scope(|scope| {
            for mut part in others {
                // Without a thread, a part waits for the next shift.
                let _ = thread::Builder::new().spawn_scoped(scope, move || work(&mut part, &|_| false));
            }
            work(&mut leader, &|steps| steps >= SHIFT.1 && start.elapsed() >= SHIFT.0);
        });
    }
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        self.crew.0.fetch_add(self.workers as isize, Relaxed);
    }
}

/// Also when a step panics.
struct EndsShift<'a>(&'a AtomicBool);

impl Drop for EndsShift<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worker_that_gets_work_ends_the_shift_and_all_come_back() {
        let crew = Crew::new(2);
        let loan = crew.lend(5).unwrap();
        assert!(loan.workers == 2 && crew.lend(1).is_none());
        crew.leave();
        let mut steps = [0; 3];
        let [leader, others @ ..] = &mut steps;
        loan.run(leader, others.iter_mut(), |count| {
            **count += 1;
            true
        });
        drop(loan);
        assert_eq!((steps, crew.lend(5).unwrap().workers), ([1; 3], 1));
    }
}
