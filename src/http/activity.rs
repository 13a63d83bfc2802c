//! What a connection is waiting for, as its socket and its requests show it.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};
use std::time::Instant;

use hyper::body::{Body, Frame, SizeHint};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// The order is that in which connections are closed to make room.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Wait {
    /// For the rest of a request's head.
    Head,
    /// For the client to take a reply.
    Reader,
    /// For the client's next request.
    Request,
}

pub(super) struct Activity(Mutex<State>);

struct State {
    /// Bodies, of a request and of its reply, that are under way.
    bodies: usize,
    idle_since: Instant,
    head_since: Option<Instant>,
    blocked_since: Option<Instant>,
}

impl Activity {
    pub fn new() -> Arc<Self> {
        let state = State { bodies: 0, idle_since: Instant::now(), head_since: None, blocked_since: None };
        Arc::new(Self(Mutex::new(state)))
    }

    /// What the client owes, and since when. None while a call is being read or answered.
    pub fn wait(&self) -> Option<(Wait, Instant)> {
        let state = self.state();
        let owed = [(Wait::Head, state.head_since), (Wait::Reader, state.blocked_since)];
        let idle = (Wait::Request, (state.bodies == 0).then_some(state.idle_since));
        owed.into_iter().chain([idle]).find_map(|(wait, since)| Some((wait, since?)))
    }

    /// The connection is in use until this is dropped.
    pub fn engage(self: &Arc<Self>) -> Engaged {
        let mut state = self.state();
        (state.bodies, state.head_since) = (state.bodies + 1, None);
        Engaged(self.clone())
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) struct Engaged(Arc<Activity>);

impl Engaged {
    pub fn until_the_end_of<B>(self, body: B) -> WatchedBody<B> {
        WatchedBody { body, _engaged: self }
    }
}

impl Drop for Engaged {
    fn drop(&mut self) {
        let mut state = self.0.state();
        (state.bodies, state.idle_since) = (state.bodies - 1, Instant::now());
    }
}

pub(super) struct WatchedBody<B> {
    body: B,
    _engaged: Engaged,
}

impl<B: Body + Unpin> Body for WatchedBody<B> {
    type Data = B::Data;
    type Error = B::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, B::Error>>> {
        Pin::new(&mut self.body).poll_frame(cx)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

pub(super) struct WatchedSocket<T> {
    pub socket: T,
    pub activity: Arc<Activity>,
}

impl<T: AsyncRead + Unpin> AsyncRead for WatchedSocket<T> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        to: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let outcome = ready!(Pin::new(&mut self.socket).poll_read(cx, to));
        let mut state = self.activity.state();
        if state.bodies == 0 {
            state.head_since.get_or_insert_with(Instant::now);
        }
        Poll::Ready(outcome)
    }
}

impl<T: AsyncWrite + Unpin> AsyncWrite for WatchedSocket<T> {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut self.socket).poll_write_vectored(cx, slices);
        let (mut state, now) = (self.activity.state(), Instant::now());
        if outcome.is_pending() {
            state.blocked_since.get_or_insert(now);
        } else {
            (state.blocked_since, state.idle_since) = (None, now);
        }
        outcome
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(cx)
    }
}
