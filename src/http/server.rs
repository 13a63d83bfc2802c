//! Serves until told to stop, then lets the calls in progress answer with what they have.

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket};
use tokio::time::{sleep, timeout};

use super::connections::{ConnectionLimits, Connections};
use super::{Access, observe, router};
use crate::service::Service;

/// Together these stay below the ten seconds after which a container is usually killed.
const TIME_TO_ANSWER: Duration = Duration::from_secs(5);
const TIME_TO_SAVE: Duration = Duration::from_secs(4);

const BUCKET_INTERVAL: Duration = Duration::from_secs(2);

const BACKLOG: u32 = 1024;

pub fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // A restart can take the port at once. On Windows the option would let two services share it.
    socket.set_reuseaddr(cfg!(unix))?;
    // A master may be silent for hours, so idle connections have no time limit; those of dead peers end so.
    socket.set_keepalive(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

pub async fn serve(
    listener: TcpListener,
    service: Arc<Service>,
    access: Access,
    limits: ConnectionLimits,
    stop: impl Future<Output = ()>,
) {
    let mut connections = Connections::new(router(service.clone(), access), limits);
    // On a task of its own, since its long steps would hold up new connections.
    let upkeep = tokio::spawn({
        let service = service.clone();
        async move { service.upkeep().await }
    });
    tokio::select! {
        () = stop => tracing::info!("stopping"),
        never = connections.accept(listener) => match never {},
        never = bucket_samples() => match never {},
    }

    upkeep.abort();
    service.stop();
    if !connections.close(TIME_TO_ANSWER).await {
        tracing::warn!("some clients did not take their replies");
    }
    if timeout(TIME_TO_SAVE, service.save_points()).await.is_err() {
        tracing::warn!("not all points were saved, so the next start is less warm");
    }
}

async fn bucket_samples() -> Infallible {
    loop {
        sleep(BUCKET_INTERVAL).await;
        observe::bucket_samples();
    }
}
