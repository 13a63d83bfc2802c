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

pub use certify::{Candidate, CertifyRequest, CertifyResult};
pub use cuts::{CutJson, CutResult, CutTypeJson, CutsRequest, KindJson, OutsideJson, SupportPoint};
pub use evaluate::{EvaluateRequest, EvaluateResult};
pub use point::{BoundsJson, Coordinates, Interval, Values, Witness};
pub use problem::Problem;
pub use result::{Reply, Stats, StatusJson};
pub use sessions::{BlockSummary, Counters, ListedSession, SessionPage, SessionSummary, Warning};
