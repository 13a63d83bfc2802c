//! The schedule on a simulated clock, one millisecond at a time.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::control::Signal;
use super::job::Job;
use super::schedule::{Schedule, Turn};
use super::{Progress, Task, Window};
use crate::numerics::{Crew, Deadline};

const ENDLESS: u64 = u64::MAX;

/// Times are in milliseconds.
#[derive(Clone, Copy, Debug, Default)]
struct Record {
    need: u64,
    served: u64,
    /// Since the current turn began.
    unbroken: u64,
    turns: u64,
    finished_at: Option<u64>,
}

/// Each call to `advance` is one millisecond of work.
struct Simulated {
    /// Like an interior-point solve, it starts again in every turn.
    restarts: bool,
    resource: usize,
    record: Arc<Mutex<Record>>,
    clock: Arc<Mutex<u64>>,
    last_served_at: Option<u64>,
}

impl Task for Simulated {
    fn resource(&self) -> usize {
        self.resource
    }

    fn advance(&mut self, _: &Deadline) -> Progress {
        let (mut record, now) = (self.record.lock().unwrap(), *self.clock.lock().unwrap());
        record.turns += u64::from(self.last_served_at.replace(now).is_none_or(|last| last + 1 < now));
        record.served += 1;
        record.unbroken += 1;
        let done = if self.restarts { record.unbroken } else { record.served };
        if done == record.need { Progress::Done } else { Progress::Paused }
    }

    fn finish(self: Box<Self>, spent: Duration) {
        assert_eq!(spent, Duration::from_millis(self.record.lock().unwrap().served));
        self.record.lock().unwrap().finished_at = Some(*self.clock.lock().unwrap());
    }
}

/// (arrival, time limit, the first block's resource, each block's need)
type Request<'a> = (u64, u64, usize, &'a [u64]);

fn simulate(workers: usize, requests: &[Request]) -> Vec<Vec<Record>> {
    simulate_tasks(workers, requests, false)
}

fn simulate_tasks(workers: usize, requests: &[Request], restarts: bool) -> Vec<Vec<Record>> {
    let (origin, clock) = (Instant::now(), Arc::new(Mutex::new(0)));
    let at = |time| origin + Duration::from_millis(time);
    let record = |&need| Arc::new(Mutex::new(Record { need, ..Record::default() }));
    let records: Vec<Vec<_>> =
        requests.iter().map(|request| request.3.iter().map(record).collect()).collect();
    let (mut schedule, mut turns) = (Schedule::new(workers, Crew::new(workers).into()), Vec::<Turn>::new());
    let mut by_address = std::collections::HashMap::new();

    for now in 0..requests.iter().map(|request| request.0 + request.1).max().unwrap() + 2000 {
        *clock.lock().unwrap() = now;
        for (&(_, limit, first, _), records) in requests.iter().zip(&records).filter(|(r, _)| r.0 == now) {
            let tasks = records.iter().zip(first..).map(|(record, resource)| -> Box<dyn Task> {
                let (record, clock) = (record.clone(), clock.clone());
                let task = Box::new(Simulated { restarts, resource, record, clock, last_served_at: None });
                by_address.insert(std::ptr::from_ref(&*task).addr(), task.record.clone());
                task
            });
            schedule.add(Job::new(
                tasks.collect(),
                Window { start: at(now), length: Duration::from_millis(limit) },
            ));
        }
        while let Some(turn) = schedule.begin_turn(at(now)) {
            by_address[&std::ptr::from_ref(&*turn.task).addr()].lock().unwrap().unbroken = 0;
            match turn.end {
                Some(_) => turns.push(turn),
                None => {
                    let (task, spent) = schedule.end_turn(turn, Progress::Done, at(now)).unwrap();
                    task.finish(spent);
                }
            }
        }
        let rivals = |a: &Turn| turns.iter().filter(|b| a.task.resource() == b.task.resource()).count();
        assert!(turns.iter().all(|turn| rivals(turn) == 1) && turns.len() <= 9 * workers);
        assert!(turns.iter().filter(|turn| turn.control.signal() == Signal::Run).count() <= workers);

        let is_awake = |turn: &Turn| turn.control.signal() != Signal::Suspend;
        let mut awake: Vec<_> = turns.extract_if(.., |turn| is_awake(turn)).collect();
        let progress: Vec<_> = awake.iter_mut().map(|turn| turn.task.advance(&Deadline::default())).collect();
        let mut ending = vec![];
        for (turn, progress) in awake.into_iter().zip(progress) {
            let goes_on = progress == Progress::Paused && turn.end > Some(at(now + 1));
            if goes_on && turn.control.signal() == Signal::Run {
                turns.push(turn)
            } else {
                ending.push((turn, progress))
            }
        }
        for (turn, progress) in ending {
            if let Some((task, spent)) = schedule.end_turn(turn, progress, at(now + 1)) {
                task.finish(spent);
            }
        }
        schedule.preempt(at(now + 1));
        turns
            .iter()
            .filter(|turn| !is_awake(turn))
            .for_each(|turn| _ = schedule.suspend(&turn.control, at(now + 1)));
    }
    assert_eq!(schedule.job_count(), 0);
    records.iter().map(|records| records.iter().map(|record| *record.lock().unwrap()).collect()).collect()
}

fn last_finish(records: &[Record]) -> u64 {
    records.iter().map(|record| record.finished_at.unwrap()).max().unwrap()
}

fn all_done(records: &[Record]) -> bool {
    records.iter().all(|record| record.served == record.need)
}

#[test]
fn a_request_that_fits_in_half_its_time_is_never_paused() {
    let records = &simulate(1, &[(0, 10_000, 0, &[3, 4000, 1, 900, 20, 5, 5, 5])])[0];
    assert!(all_done(records) && records.iter().all(|record| record.turns == 1), "{records:?}");
}

#[test]
fn one_hard_block_gets_nearly_all_the_time_wherever_it_stands() {
    for position in 0..4 {
        let mut needs = [100; 4];
        needs[position] = 9600;
        assert!(all_done(&simulate(1, &[(0, 10_000, 0, &needs)])[0]), "{position}");
    }
}

#[test]
fn hard_blocks_each_get_about_half_an_equal_share_or_more() {
    for workers in [1, 2, 7] {
        let records = &simulate(workers, &[(0, 6000, 0, &[ENDLESS; 30])])[0];
        let equal_share = 6000 * workers as u64 / 30;
        assert!(records.iter().all(|record| record.served >= equal_share * 2 / 5), "{records:?}");
        assert!(last_finish(records) <= 6000);
    }
}

#[test]
fn many_blocks_share_the_time_from_the_start() {
    let records = &simulate(1, &[(0, 1000, 0, &[ENDLESS; 990])])[0];
    assert!(records.iter().all(|record| record.served > 0) && last_finish(records) <= 1000);
}

#[test]
fn overtime_serves_blocks_that_had_no_turn_but_has_an_end() {
    let records = &simulate(1, &[(0, 0, 0, &[ENDLESS; 200])])[0];
    assert_eq!(records.iter().filter(|record| record.served > 0).count(), 50);
    assert_eq!(last_finish(records), 50);
}

#[test]
fn two_workers_take_half_as_long() {
    let time = |workers| last_finish(&simulate(workers, &[(0, 60_000, 0, &[10; 30])])[0]) + 1;
    assert_eq!((time(1), time(2)), (300, 150));
}

#[test]
fn a_small_request_passes_large_ones() {
    let large = |first| (0, 5000, first, &[ENDLESS; 3][..]);
    for workers in [1, 2] {
        let records = simulate(workers, &[large(0), large(10), (2000, 1000, 20, &[2, 2, 2])]);
        assert!(all_done(&records[2]) && last_finish(&records[2]) < 2100, "{records:?}");
    }
}

#[test]
fn requests_for_one_block_take_turns_while_a_worker_is_idle() {
    let records =
        simulate(2, &[(0, 5000, 0, &[ENDLESS]), (1000, 4000, 0, &[10]), (2000, 3000, 0, &[ENDLESS])]);
    assert!(last_finish(&records[1]) < 1100 && records[2][0].served > 1200, "{records:?}");
}

#[test]
fn large_requests_share_equally_and_seldom_swap() {
    let records = simulate(1, &[(0, 20_000, 0, &[ENDLESS]), (10_000, 10_000, 1, &[ENDLESS])]);
    let Record { served, turns, .. } = records[1][0];
    assert!((4500..5500).contains(&served) && turns < 40, "{records:?}");
}

#[test]
fn a_stream_of_small_requests_does_not_starve_a_large_one() {
    let mut requests: Vec<Request> = vec![(0, 4000, 0, &[ENDLESS])];
    requests.extend((0..1000).map(|k| (4 * k, 1000, 1 + k as usize, &[2][..])));
    let records = simulate(1, &requests);
    assert!(records[0][0].served > 1500 && records[1..].iter().all(|records| all_done(records)));
}

#[test]
fn a_deadline_holds_among_many_rivals() {
    let mut requests: Vec<Request> = (0..40).map(|k| (0, 3000, 10 * k, &[ENDLESS; 2][..])).collect();
    requests.push((1000, 500, 1000, &[ENDLESS; 30]));
    let records = simulate(2, &requests).pop().unwrap();
    assert!(records.iter().all(|record| record.served > 0) && last_finish(&records) < 1550, "{records:?}");
}

#[test]
fn solves_that_cannot_resume_lose_nothing_by_sharing_a_worker() {
    let requests: Vec<Request> = (0..5).map(|k| (0, 20_000, k, &[700][..])).collect();
    let records = simulate_tasks(1, &requests, true).concat();
    assert!(all_done(&records) && records.iter().all(|record| record.turns > 1), "{records:?}");
}

#[test]
fn a_solve_that_cannot_resume_ends_though_its_turns_are_stopped() {
    let on_one_block: Vec<Request> = vec![(0, 60_000, 0, &[700]); 2];
    let mut beside_a_stream: Vec<Request> = vec![(0, 60_000, 0, &[700])];
    beside_a_stream.extend((0..1000).map(|k| (10 * k, 60_000, 0, &[2][..])));
    let too_many_to_suspend: Vec<Request> = (0..20).map(|k| (0, 60_000, k, &[700][..])).collect();
    for requests in [on_one_block, beside_a_stream, too_many_to_suspend] {
        for record in simulate_tasks(1, &requests, true).concat() {
            assert!(record.unbroken == record.need && record.served <= 3 * record.need, "{record:?}");
        }
    }
}
