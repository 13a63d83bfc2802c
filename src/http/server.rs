//! Serves until told to stop, then lets the calls in progress answer with what they have.

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::serve::Listener;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::oneshot;
use tokio::time::{sleep, timeout};

use super::malformed::Explained;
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
    // A master may be silent for hours, so connections have no time limit; those of dead peers end so.
    socket.set_keepalive(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

struct Connections(TcpListener);

impl Listener for Connections {
    type Io = Explained<TcpStream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        let (connection, peer) = Listener::accept(&mut self.0).await;
        // Otherwise the last packet of a reply can wait 40 ms for the first to be acknowledged.
        let _ = connection.set_nodelay(true);
        (Explained::new(connection), peer)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }
}

pub async fn serve(
    listener: TcpListener,
    service: Arc<Service>,
    access: Access,
    stop: impl Future<Output = ()>,
) -> io::Result<()> {
    let (close, closing) = oneshot::channel::<()>();
    let routes = router(service.clone(), access).into_make_service();
    let server =
        axum::serve(Connections(listener), routes).with_graceful_shutdown(async { _ = closing.await });
    let server = tokio::spawn(server.into_future());
    tokio::select! {
        () = stop => tracing::info!("stopping"),
        never = service.upkeep() => match never {},
        never = bucket_samples() => match never {},
    }

    service.stop();
    drop(close);
    match timeout(TIME_TO_ANSWER, server).await {
        Ok(outcome) => outcome??,
        Err(_) => tracing::warn!("some clients did not take their replies"),
    }
    if timeout(TIME_TO_SAVE, service.save_points()).await.is_err() {
        tracing::warn!("not all points were saved, so the next start is less warm");
    }
    Ok(())
}

async fn bucket_samples() -> Infallible {
    loop {
        sleep(BUCKET_INTERVAL).await;
        observe::bucket_samples();
    }
}
