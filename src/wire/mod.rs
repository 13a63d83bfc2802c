//! The requests and replies of the API, as they are written in JSON.
//!
//! Their comments become the descriptions in `openapi/`. A request refuses unknown fields, so that a
//! misspelt option is never ignored; a reply accepts them, so that a client outlives a release.

mod certify;
mod cuts;
mod evaluate;
mod point;
mod problem;
mod result;
mod sessions;
mod solve;

pub use certify::*;
pub use cuts::*;
pub use evaluate::*;
pub use point::*;
pub use problem::Problem;
pub use result::*;
pub use sessions::*;
pub use solve::*;
