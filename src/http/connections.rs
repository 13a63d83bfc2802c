//! Accepts connections up to a limit, and closes those whose clients have stalled.
//!
//! A master may think for hours between two calls on one connection, and many clients do not survive its
//! closing. So only a head that has begun has a time limit, unlike in hyper, whose limit also ends an idle
//! connection. An idle one is closed only when a new one needs its place.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::serve::Listener;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{self, AbortHandle, JoinSet};
use tokio::time::{MissedTickBehavior, interval, timeout};

use super::activity::{Activity, Wait, WatchedSocket};
use super::malformed::Explained;

/// How long a client may wait before its connection can be closed for a new one.
const GRACE: Duration = Duration::from_secs(1);

/// How often connections are looked over.
const TICK: Duration = Duration::from_millis(250);

#[derive(Clone, Copy)]
pub struct ConnectionLimits {
    pub count: usize,
    /// From the first byte of a request to the end of its headers.
    pub head_time: Duration,
}

pub(super) struct Connections {
    limits: ConnectionLimits,
    routes: TowerToHyperService<Router>,
    tasks: JoinSet<()>,
    open: HashMap<task::Id, (Arc<Activity>, AbortHandle)>,
    shutdown: GracefulShutdown,
}

impl Connections {
    pub fn new(routes: Router, limits: ConnectionLimits) -> Self {
        let (routes, shutdown) = (TowerToHyperService::new(routes), GracefulShutdown::new());
        Self { limits, routes, tasks: JoinSet::new(), open: HashMap::new(), shutdown }
    }

    /// Serves for as long as it is polled.
    pub async fn accept(&mut self, mut listener: TcpListener) -> Infallible {
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        // Accepted, and waiting for a place. Later ones wait in the listener's backlog.
        let mut newcomer = None;
        loop {
            tokio::select! {
                (socket, _) = Listener::accept(&mut listener), if newcomer.is_none() => newcomer = Some(socket),
                Some(ended) = self.tasks.join_next_with_id() => {
                    self.open.remove(&ended.map_or_else(|error| error.id(), |(id, ())| id));
                }
                _ = ticks.tick() => self.close_stalled(),
            }
            if let Some(socket) = newcomer.take_if(|_| self.make_room()) {
                self.serve(socket);
            }
        }
    }

    /// Closes each connection once its call is answered. False if some are still open after `time`.
    pub async fn close(self, time: Duration) -> bool {
        timeout(time, self.shutdown.shutdown()).await.is_ok()
    }

    fn serve(&mut self, socket: TcpStream) {
        // Otherwise the last packet of a reply can wait 40 ms for the first to be acknowledged.
        let _ = socket.set_nodelay(true);
        let (activity, routes) = (Activity::new(), self.routes.clone());
        let socket = Explained::new(WatchedSocket { socket, activity: activity.clone() });
        let watched = activity.clone();
        let service = service_fn(move |request: hyper::Request<Incoming>| {
            let replying = watched.engage();
            let reply = routes.call(request.map(|body| watched.engage().until_the_end_of(body)));
            async { reply.await.map(|reply| reply.map(|body| replying.until_the_end_of(body))) }
        });
        let connection =
            self.shutdown.watch(http1::Builder::new().serve_connection(TokioIo::new(socket), service));
        let task = self.tasks.spawn(async { _ = connection.await });
        self.open.insert(task.id(), (activity, task));
    }

    fn close_stalled(&mut self) {
        let is_stalled = |activity: &Activity| matches!(activity.wait(), Some((Wait::Head, since)) if since.elapsed() > self.limits.head_time);
        self.open.extract_if(|_, (activity, _)| is_stalled(activity)).for_each(|(_, (_, task))| task.abort());
    }

    /// At the limit, closes the connection that deserves its place least. False if all are at work.
    fn make_room(&mut self) -> bool {
        if self.open.len() < self.limits.count {
            return true;
        }
        let now = Instant::now();
        let waiting = self.open.iter().filter_map(|(&id, (activity, _))| Some((activity.wait()?, id)));
        let least = waiting.filter(|&((_, since), _)| now - since >= GRACE).min_by_key(|&(wait, _)| wait);
        least.and_then(|(_, id)| self.open.remove(&id)).map(|(_, task)| task.abort()).is_some()
    }
}
