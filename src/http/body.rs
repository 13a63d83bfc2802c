//! Reads a request's body, within limits on its size, its pace and the memory of all bodies together.

use std::io::{self, Read};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use axum::body::BodyDataStream;
use axum::extract::{FromRequest, Request};
use axum::http::HeaderMap;
use axum::http::header::{CONTENT_ENCODING, CONTENT_LENGTH, EXPECT};
use flate2::bufread::MultiGzDecoder;
use futures_util::{StreamExt, TryStreamExt, future};
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::timeout;

use super::App;
use crate::formats::{FormatError, Limits};
use crate::service::{Code, Error, Result, offload, quoted};

/// A client that sends nothing for this long has gone.
const SILENCE: Duration = Duration::from_secs(30);

/// From this size on, parsing takes about a millisecond.
const LONG_BYTES: usize = 128 << 10;

/// How long the rest of a refused body is read.
const LINGER: Duration = Duration::from_secs(5);

/// Reading a body takes up to about this many times its size: `{},` becomes a row of over 100 bytes.
const GROWTH: usize = 48;

/// Smaller bodies wait for no room, so that a long upload holds up no master. Few are parsed at once.
const ROOM_FROM_BYTES: usize = 1 << 20;

/// [`Limits::memory`] in equal shares.
const SHARES: u32 = 1024;
static MEMORY: Semaphore = Semaphore::const_new(SHARES as usize);

/// This many long bodies are parsed at once, and all bodies together may fill this many of the largest.
const LONG_BODIES: usize = 4;
static LONG_PARSES: Semaphore = Semaphore::const_new(LONG_BODIES);
static BYTES_HELD: AtomicUsize = AtomicUsize::new(0);

/// The whole body, whatever its `Content-Type`. The readers undo gzip.
pub(super) struct Received {
    bytes: Vec<u8>,
    limits: Limits,
    pub arrived: Instant,
}

/// The memory that is set aside for what was read from a body, until this is dropped.
pub(super) type Room = Option<SemaphorePermit<'static>>;

impl Received {
    fn append(&mut self, chunk: &[u8]) -> Result<()> {
        let limit = self.limits.bytes;
        if chunk.len() > limit - self.bytes.len() {
            return Err(too_large(limit));
        }
        self.bytes.extend_from_slice(chunk);
        let held = BYTES_HELD.fetch_add(chunk.len(), Relaxed) + chunk.len();
        if self.bytes.len() > LONG_BYTES && held > limit.saturating_mul(LONG_BODIES) {
            return Err(Code::Busy.because("too many large bodies are arriving at once"));
        }
        Ok(())
    }

    /// Waits until the bodies that are being read leave room for this one. A very large one is read alone.
    pub async fn parse<T>(
        self,
        read: impl FnOnce(&[u8]) -> std::result::Result<T, FormatError>,
    ) -> Result<(T, Room)> {
        let size = match self.bytes.starts_with(b"\x1f\x8b") {
            true => in_turn(true, || self.unpacked_size()).await,
            false => self.bytes.len(),
        };
        let share = (size.saturating_mul(GROWTH) as f64 / self.limits.memory() as f64).min(1.0);
        let room = match size >= ROOM_FROM_BYTES {
            true => MEMORY.acquire_many((share * f64::from(SHARES)).ceil() as u32).await.ok(),
            false => None,
        };
        Ok((in_turn(size > LONG_BYTES, || read(&self.bytes)).await?, room))
    }

    /// Counted, since the size in a gzip trailer may be false. Damage is for the reader to report.
    fn unpacked_size(&self) -> usize {
        let mut plain = MultiGzDecoder::new(&self.bytes[..]).take(self.limits.bytes as u64);
        io::copy(&mut plain, &mut io::sink()).ok();
        self.limits.bytes - plain.limit() as usize
    }
}

async fn in_turn<T>(long: bool, work: impl FnOnce() -> T) -> T {
    let _turn = if long { LONG_PARSES.acquire().await.ok() } else { None };
    offload(long, work)
}

impl FromRequest<App> for Received {
    type Rejection = Error;

    async fn from_request(request: Request, service: &App) -> Result<Self> {
        let limits = service.settings().limits.clone();
        if let Err(error) = check_headers(request.headers(), limits.bytes) {
            pass_over(request);
            return Err(error);
        }
        let mut body = Self { bytes: Vec::new(), limits, arrived: Instant::now() };
        let mut chunks = request.into_body().into_data_stream();
        let silent = |_| Code::SlowBody.because(format_args!("no part of the body arrived for {SILENCE:?}"));
        while let Some(chunk) = timeout(SILENCE, chunks.next()).await.map_err(silent)? {
            let chunk =
                chunk.map_err(|error| Code::BadRequest.because(format!("the body broke off: {error}")))?;
            if let Err(error) = body.append(&chunk) {
                drain(chunks);
                return Err(error);
            }
        }
        Ok(body)
    }
}

impl Drop for Received {
    fn drop(&mut self) {
        BYTES_HELD.fetch_sub(self.bytes.len(), Relaxed);
    }
}

/// Lets a client finish sending a request that is refused. Most read no reply before that, and would
/// see a broken connection instead of the cause. One that has asked first sends nothing.
pub(super) fn pass_over(request: Request) {
    if !request.headers().contains_key(EXPECT) {
        drain(request.into_body().into_data_stream());
    }
}

fn drain(chunks: BodyDataStream) {
    tokio::spawn(timeout(LINGER, chunks.try_for_each(|_| future::ok(()))));
}

fn check_headers(headers: &HeaderMap, limit: usize) -> Result<()> {
    let stated = headers.get(CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok());
    if stated.is_some_and(|length: u64| length > limit as u64) {
        Err(too_large(limit))
    } else {
        check_encoding(headers)
    }
}

fn too_large(limit: usize) -> Error {
    Code::TooLarge.because(format_args!("the body has more than the limit of {limit} bytes"))
}

fn check_encoding(headers: &HeaderMap) -> Result<()> {
    let Some(encoding) = headers.get(CONTENT_ENCODING) else { return Ok(()) };
    let encoding = String::from_utf8_lossy(encoding.as_bytes()).to_ascii_lowercase();
    if ["gzip", "x-gzip", "identity"].contains(&encoding.as_str()) {
        return Ok(());
    }
    Err(Code::UnsupportedEncoding
        .because(format!("Content-Encoding {} is not supported; gzip is", quoted(&encoding))))
}
