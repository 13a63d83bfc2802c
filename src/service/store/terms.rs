//! The terms on which a place is asked: whether a write may replace, and how long an answer may take.

use std::io::{self, ErrorKind};
use std::time::Duration;

/// A write shows no progress, so it gets the patience once more for each of these.
const BYTES_PER_PATIENCE: usize = 64 << 10;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    /// Fails with [`ErrorKind::AlreadyExists`] if the name is taken.
    Create,
    Overwrite,
}

/// How long a place may be silent.
#[derive(Clone, Copy)]
pub(super) struct Patience(pub Duration);

impl Patience {
    pub async fn wait<T>(self, answer: impl Future<Output = T>) -> io::Result<T> {
        tokio::time::timeout(self.0, answer).await.map_err(|_| self.exhausted())
    }

    fn exhausted(self) -> io::Error {
        io::Error::new(ErrorKind::TimedOut, format!("no answer in {:.1?}", self.0))
    }

    pub fn for_writing(self, bytes: usize) -> Self {
        Self(self.0.mul_f64(1.0 + bytes as f64 / BYTES_PER_PATIENCE as f64))
    }
}
