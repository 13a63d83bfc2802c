//! The call that solves a whole problem. A client that hangs up drops its solve, which stops the work.

use axum::extract::State;
use axum::response::Response;
use futures_util::{StreamExt, stream};
use serde::Serialize;

use super::calls::Call;
use super::problem::refusal;
use super::reply::Text;
use super::{App, reply};
use crate::master::{Progress, Report};
use crate::service::{Result, Solve, Step};
use crate::wire::Problem;
#[cfg(test)]
use crate::wire::SolveRequest;

/// One line of a solve's stream. It has exactly one field, and only the last line has `result` or `error`.
#[derive(Default, Serialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
struct SolveLine {
    #[serde(skip_serializing_if = "Option::is_none")]
    progress: Option<Progress>,
    #[serde(skip_serializing_if = "Option::is_none")]
    result: Option<Report>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Problem>,
}

/// Solve a whole two-stage problem
///
/// Minimises the master's objective + Σ weight·φ. Other calls go on meanwhile, and hanging up stops the solve.
#[cfg_attr(test, utoipa::path(post, path = "/solve", tag = "Calls", request_body = SolveRequest, responses((
    status = 200,
    description = "The result. As NDJSON, lines of progress come first, at least one a second.",
    content((Report = "application/json"), (SolveLine = "application/x-ndjson")),
))))]
pub(super) async fn solve(State(service): State<App>, call: Call) -> Result<Response> {
    let as_lines = call.prefers_lines;
    let mut solve = call.begin(&service, |request, arrived| service.solve(request, arrived)).await?;
    if !as_lines {
        return Ok(reply::json(solve.report().await?, true));
    }
    // The status waits for the first step, by which time most problems that cannot be solved are refused.
    let first = solve.next().await?;
    let (first, solve) = lines(solve, Ok(first));
    let others = stream::unfold(solve, |solve| async {
        let mut solve = solve?;
        let step = solve.next().await;
        Some(lines(solve, step))
    });
    Ok(reply::lines(stream::iter([first]).chain(others).flat_map(stream::iter)))
}

/// The lines for one step, and the solve if it goes on. The result follows a line with the last bounds.
fn lines(mut solve: Solve, step: Result<Step>) -> (Vec<Text>, Option<Solve>) {
    let of_progress =
        |progress| Text::of(SolveLine { progress: Some(progress), ..SolveLine::default() }, false);
    let last = match step {
        Ok(Step::Progress(progress)) => return (vec![of_progress(progress)], Some(solve)),
        Ok(Step::Finished(report)) => SolveLine { result: Some(*report), ..SolveLine::default() },
        Err(error) => SolveLine { error: Some(refusal(error)), ..SolveLine::default() },
    };
    (vec![of_progress(solve.progress()), Text::of(last, true)], None)
}
