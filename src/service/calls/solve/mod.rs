//! A whole two-stage problem, solved inside the service.
//!
//! The master runs on a thread of its own, and each of its rounds is a job for the pool like any call's. So a
//! solve holds no worker while it waits, and shares the workers with the other requests.

mod blocks;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use tokio::sync::{oneshot, watch};
use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::{Target, options};
use crate::formats::{Agreement, INFINITE, widened};
use crate::master::{self, Event, Options, Progress, Report, SolveError};
use crate::model::{Block, Instance};
use crate::service::pool::{STACK_BYTES, Seat};
use crate::service::session::Session;
use crate::service::{Code, Error, Result, Service, metrics, offload, quoted};
use crate::wire::{Interval, SolveRequest};
use blocks::PooledBlocks;

/// Masters use cores beside the workers, so only this many run at once for each worker. Others wait.
pub(in crate::service) const SOLVES_PER_WORKER: usize = 2;

/// Progress is reported at most this often, and at least that often.
const REPORT_INTERVALS: (Duration, Duration) = (Duration::from_millis(100), Duration::from_millis(500));

/// A solve in progress. Dropping it stops the work.
pub struct Solve {
    service: Arc<Service>,
    arrived: Instant,
    outcome: JoinHandle<Result<Report>>,
    progress: watch::Receiver<Progress>,
    interrupt: Arc<AtomicBool>,
}

pub enum Step {
    Progress(Progress),
    /// The last step.
    Finished(Box<Report>),
}

/// What the master's thread owns.
struct Work {
    instance: Instance,
    /// Where the blocks may be warm.
    session: Arc<Session>,
    options: Options,
    seat: Seat,
    progress: watch::Sender<Progress>,
}

impl Service {
    /// The request's time limit counts from `arrived`.
    pub async fn solve(self: &Arc<Self>, mut request: SolveRequest, arrived: Instant) -> Result<Solve> {
        let options = self.solve_options(&request)?;
        let seat = self.pool.seat()?;
        let (instance, session) = match Target::of(request.session.as_deref(), request.instance.take())? {
            Target::Inline(json) => (self.read_inline(*json)?, Arc::default()),
            Target::Session(id) => {
                let session = self.registry.get_within(id, options.time_limit).await?;
                (offload(session.is_large(), || instance_of(&session))?, session)
            }
        };
        let (interrupt, (sender, progress)) =
            (options.interrupt.clone(), watch::channel(Progress::default()));
        let work = Work { instance, session, options, seat, progress: sender };
        let outcome = tokio::spawn(self.clone().run_master(work, arrived));
        Ok(Solve { service: self.clone(), arrived, outcome, progress, interrupt })
    }

    fn solve_options(&self, request: &SolveRequest) -> Result<Options> {
        let (defaults, longest) = (Options::default(), self.settings.max_time_limit);
        let tolerance = request.tolerance.unwrap_or(defaults.tolerance);
        if !Options::TOLERANCES.contains(&tolerance) {
            let detail = format!(
                "`tolerance` must be at least {:e} and below 1, not {tolerance:?}",
                Options::TOLERANCES.start
            );
            return Err(Code::InvalidField.because(detail));
        }
        for (name, &value) in request.start.iter().flatten() {
            options::entry("start", name, value)?;
        }
        let limits =
            |(name, interval): (&String, &Interval)| match interval.sides() {
                (lower, upper) if lower <= upper && lower < INFINITE && upper > -INFINITE => {
                    Ok((name.clone(), (widened(lower), widened(upper))))
                }
                _ => Err(Code::InvalidField
                    .because(format_args!("`bounds` leaves {} no finite value", quoted(name)))),
            };
        Ok(Options {
            prove: request.prove.unwrap_or(defaults.prove),
            tolerance,
            time_limit: match request.time_limit {
                None => defaults.time_limit.min(longest),
                seconds => options::time_limit(seconds, longest)?,
            },
            solutions: request.solutions.unwrap_or(defaults.solutions),
            start: request.start.clone(),
            bounds: request.bounds.iter().flatten().map(limits).collect::<Result<_>>()?,
            ..defaults
        })
    }

    async fn run_master(self: Arc<Self>, work: Work, arrived: Instant) -> Result<Report> {
        let Work { instance, session, mut options, seat, progress } = work;
        let limit = options.time_limit;
        let left = || limit.saturating_sub(arrived.elapsed());
        let Ok(Ok(permit)) = timeout(left(), self.solves.clone().acquire_owned()).await else {
            return Err(Code::Busy.because("other solves took all of this one's `time_limit`"));
        };
        options.time_limit = left();
        let mut blocks = PooledBlocks::new(seat, session, self.ledger.clone(), &options);
        let (sender, outcome) = oneshot::channel();
        let run = move || {
            let observer = |event: Event| {
                if let Event::Progress(latest) = event {
                    progress.send_replace(latest);
                }
            };
            let report = master::solve(instance, &mut blocks, &options, observer);
            let report = report.map_err(|error| blocks.take_refusal().unwrap_or_else(|| error.into()));
            report.iter().for_each(|report| metrics::record_solve(report.status));
            drop((blocks, permit));
            // The caller may have hung up.
            let _ = sender.send(report);
        };
        let thread = thread::Builder::new().name("master".into()).stack_size(STACK_BYTES).spawn(run);
        thread.map_err(|error| Code::Busy.because(format_args!("no thread could be started: {error}")))?;
        outcome.await.map_err(|_| failed())?
    }
}

impl Solve {
    /// The next report of progress, or the result.
    pub async fn next(&mut self) -> Result<Step> {
        let (since, (tick, longest)) = (Instant::now(), REPORT_INTERVALS);
        loop {
            if let Ok(outcome) = timeout(tick, &mut self.outcome).await {
                return Ok(Step::Finished(Box::new(outcome.map_err(|_| failed())??)));
            }
            self.interrupt.fetch_or(self.service.pool.is_draining(), Relaxed);
            if self.progress.has_changed().unwrap_or(false) || since.elapsed() >= longest {
                return Ok(Step::Progress(self.progress()));
            }
        }
    }

    /// The latest bounds, at the present time.
    pub fn progress(&mut self) -> Progress {
        Progress { seconds: self.arrived.elapsed().as_secs_f64(), ..*self.progress.borrow_and_update() }
    }

    pub async fn report(mut self) -> Result<Box<Report>> {
        loop {
            if let Step::Finished(report) = self.next().await? {
                return Ok(report);
            }
        }
    }
}

impl Drop for Solve {
    fn drop(&mut self) {
        self.interrupt.store(true, Relaxed);
        self.outcome.abort();
    }
}

/// A stored session opens whatever the rules are now, but is solved only if its blocks agree with its master.
fn instance_of(session: &Session) -> Result<Instance> {
    let blocks = || session.blocks().values().map(|slot| &*slot.block);
    if let Some(agreement) = session.master().map(|master| Agreement::new(master)) {
        blocks().try_for_each(|block| agreement.check(block))?;
    }
    let master = session.master().map(|master| (**master).clone());
    Ok(Instance { blocks: blocks().map(Block::clone).collect(), master, risk: session.risk() })
}

fn failed() -> Error {
    Code::Internal.because("the solve failed; the service's log has the cause")
}

impl From<SolveError> for Error {
    fn from(error: SolveError) -> Self {
        let code = match error {
            SolveError::Unbounded { .. } => Code::UnboundedModel,
            SolveError::UnknownVariable { .. } => Code::UnknownVariable,
            SolveError::Refused(_) | SolveError::Unavailable(_) => Code::Internal,
            _ => Code::InvalidModel,
        };
        code.because(error)
    }
}
