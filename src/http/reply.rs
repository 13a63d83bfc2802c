//! From results to responses.
//!
//! A reply repeats a block's names in each of its points, and so can be far larger than all that the service
//! holds. Past a size, its text is therefore made only as fast as the client takes it.

use std::convert::Infallible;
use std::io::{self, BufWriter, Write};

use axum::body::Body;
use axum::http::HeaderValue;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt, stream};
use serde::Serialize;
use tokio::sync::mpsc;

use super::negotiate::NDJSON;
use super::problem::refusal;
use crate::service::{Result, Round, offload};

/// The longest text that is held whole, and the size of the pieces of a longer one.
const WHOLE_BYTES: usize = 128 << 20;
const PIECE_BYTES: usize = 1 << 20;

/// Writing the names and values of this many variables takes about a millisecond.
pub(super) const LONG_LIST: usize = 2000;

/// A value as one line of JSON.
pub(super) enum Text {
    Whole(Vec<u8>),
    Pieces(mpsc::Receiver<Vec<u8>>),
}

impl Text {
    /// `long` says that the value may take a millisecond or more to write.
    pub fn of(value: impl Serialize + Send + 'static, long: bool) -> Self {
        offload(long, || Self::whole_up_to(WHOLE_BYTES, value))
    }

    fn whole_up_to(limit: usize, value: impl Serialize + Send + 'static) -> Self {
        let mut whole = Bounded { text: Vec::with_capacity(1024), limit };
        if write_line(&mut whole, &value).is_ok() {
            return Self::Whole(whole.text);
        }
        let (sender, pieces) = mpsc::channel(2);
        // It fails only if the client has gone.
        tokio::task::spawn_blocking(move || {
            write_line(&mut BufWriter::with_capacity(PIECE_BYTES, Sent(sender)), &value)
        });
        Self::Pieces(pieces)
    }

    fn pieces(self) -> impl Stream<Item = Vec<u8>> {
        match self {
            Self::Whole(text) => stream::iter([text]).left_stream(),
            Self::Pieces(mut pieces) => stream::poll_fn(move |cx| pieces.poll_recv(cx)).right_stream(),
        }
    }
}

/// `long` is as for [`Text::of`].
pub(super) fn json(value: impl Serialize + Send + 'static, long: bool) -> Response {
    let body = match Text::of(value, long) {
        Text::Whole(text) => text.into(),
        text => streamed(text.pieces()),
    };
    ([(CONTENT_TYPE, HeaderValue::from_static("application/json"))], body).into_response()
}

/// All results in one object, or a line for each as its block finishes.
pub(super) async fn results<R>(mut round: Round<R>, as_lines: bool) -> Result<Response>
where
    R: Serialize + Send + 'static,
{
    if !as_lines {
        let long = round.is_large();
        return Ok(json(round.all().await?, long));
    }
    // The status waits for the first result, which is where a lone inline block is refused.
    let long = round.has_large_block();
    let first = round.next().await.transpose()?.map(|result| Text::of(result, long));
    let others = stream::unfold(round, move |mut round| async move {
        let next = round.next().await?;
        Some((
            next.map_or_else(|error| Text::of(refusal(error), false), |result| Text::of(result, long)),
            round,
        ))
    });
    Ok(lines(stream::iter(first).chain(others)))
}

/// Sends each line as it comes.
pub(super) fn lines(lines: impl Stream<Item = Text> + Send + 'static) -> Response {
    // The second header keeps a proxy from holding the lines back.
    let headers = [("content-type", NDJSON), ("x-accel-buffering", "no")];
    (headers, streamed(lines.flat_map(Text::pieces))).into_response()
}

/// Of a value that is known to be short.
pub(super) fn line(value: &impl Serialize) -> Vec<u8> {
    let mut text = vec![];
    write_line(&mut text, value).expect("the keys of a reply are strings, and a vector takes all");
    text
}

fn streamed(pieces: impl Stream<Item = Vec<u8>> + Send + 'static) -> Body {
    Body::from_stream(pieces.fuse().map(Ok::<_, Infallible>))
}

fn write_line(to: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *to, value)?;
    to.write_all(b"\n")?;
    to.flush()
}

/// Refuses to grow past `limit` bytes.
struct Bounded {
    text: Vec<u8>,
    limit: usize,
}

impl Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.text.len() + bytes.len() > self.limit {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        self.text.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Sent(mpsc::Sender<Vec<u8>>);

impl Write for Sent {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let piece = &bytes[..bytes.len().min(PIECE_BYTES)];
        self.0
            .blocking_send(piece.to_vec())
            .map(|()| piece.len())
            .map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_long_text_comes_whole_in_short_pieces() {
        let name = std::sync::Arc::new("x".repeat(PIECE_BYTES + 1));
        let names = vec![name; 3];
        let pieces: Vec<_> = Text::whole_up_to(2 * PIECE_BYTES, names.clone()).pieces().collect().await;
        assert!(pieces.iter().all(|piece| piece.len() <= PIECE_BYTES) && pieces.concat() == line(&names));
    }
}
