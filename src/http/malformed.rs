//! Gives a cause to the refusals of requests that never reach a route.
//!
//! When hyper cannot read a request's head, it writes a bare status and closes the connection, and has no
//! hook for that. So the bare status is replaced on its way to the socket.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::problem::{PROBLEM_JSON, refusal};
use super::reply::line;
use crate::service::Code;

pub(super) struct Explained<T> {
    socket: T,
    /// What is left to send of a replacement.
    unsent: Bytes,
}

impl<T: AsyncWrite + Unpin> Explained<T> {
    pub fn new(socket: T) -> Self {
        Self { socket, unsent: Bytes::new() }
    }
}

/// No refusal of a route is empty, and no body opens with a status line.
fn replacement(written: &[u8]) -> Option<Bytes> {
    let status = written.strip_prefix(b"HTTP/1.1 4")?.get(..2)?;
    let head = str::from_utf8(written).ok()?.strip_suffix("\r\n\r\n")?;
    head.lines().find(|header| *header == "content-length: 0")?;
    let error = match status {
        b"00" => Code::BadRequest.because("the request line or a header is not valid HTTP/1.1"),
        b"14" => Code::AddressTooLong.because(
            "the path and query have more than the limit of 65534 bytes; use a pattern in `first_stage`, \
             or send an instance",
        ),
        b"31" => Code::HeadersTooLarge.because("the request has too many headers, or too long a head"),
        _ => return None,
    };
    let body = line(&refusal(error));
    let headers = format!("content-type: {PROBLEM_JSON}\r\ncontent-length: {}", body.len());
    Some([head.replace("content-length: 0", &headers).as_bytes(), b"\r\n\r\n", &body].concat().into())
}

impl<T: AsyncWrite + Unpin> AsyncWrite for Explained<T> {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if let [bare] = slices
            && let Some(explained) = replacement(bare)
        {
            self.unsent = explained;
            return Poll::Ready(Ok(bare.len()));
        }
        Pin::new(&mut self.socket).poll_write_vectored(cx, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Self { socket, unsent } = &mut *self;
        while !unsent.is_empty() {
            match ready!(Pin::new(&mut *socket).poll_write(cx, unsent))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                sent => unsent.advance(sent),
            }
        }
        Pin::new(socket).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.as_mut().poll_flush(cx))?;
        Pin::new(&mut self.socket).poll_shutdown(cx)
    }
}

impl<T: AsyncRead + Unpin> AsyncRead for Explained<T> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        to: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_read(cx, to)
    }
}
