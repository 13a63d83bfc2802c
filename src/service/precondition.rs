//! What a request demands of the session or block that it names.

use std::fmt::Display;

use super::{Code, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precondition {
    None,
    Absent,
    Present,
    /// It must have a certain tag, and nothing here has one.
    Tagged,
}

impl Precondition {
    pub(crate) fn check(self, exists: bool, what: impl Display) -> Result<()> {
        let cause = match (self, exists) {
            (Self::Absent, true) => "exists, and `If-None-Match: *` demands that it does not",
            (Self::Present, false) => "does not exist, and `If-Match: *` demands that it does",
            (Self::Tagged, _) => {
                "has no entity tag, so `If-Match` takes only `*`, without `If-None-Match: *`"
            }
            _ => return Ok(()),
        };
        Err(Code::PreconditionFailed.because(format_args!("{what} {cause}")))
    }
}
