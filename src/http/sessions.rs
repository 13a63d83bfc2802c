//! Sessions and their blocks.

use axum::extract::State;
use axum::http::header::LOCATION;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};

use super::address::{Parameters, Segments};
use super::body::{Received, Room};
use super::negotiate::precondition;
#[cfg(test)]
use super::openapi::FileBytes;
use super::reply::LONG_LIST;
use super::{App, reply};
use crate::formats::json::{BlockJson, InstanceJson};
use crate::formats::{BlockOptions, Format, INFINITE, parse_json, write_lp, write_mps};
use crate::model::Instance;
use crate::service::{Code, Result, Saved, offload, quoted};
use crate::wire::SessionSummary;
#[cfg(test)]
use crate::{formats::Missing, wire::BlockSummary, wire::SessionPage};

const DEFAULT_PAGE: usize = 100;
const MAX_PAGE: usize = 1000;

/// Make a session
///
/// The instance is in the store before the reply is sent.
#[cfg_attr(test, utoipa::path(post, path = "/sessions", tag = "Sessions", request_body = InstanceJson, responses(
    (status = 201, description = "The session, under a new id", body = SessionSummary),
)))]
pub(super) async fn create_session(
    State(service): State<App>,
    query: Parameters,
    body: Received,
) -> Result<Response> {
    query.only(&[])?;
    let (instance, _room) = instance(&service, body).await?;
    let summary = service.create_session(instance).await?;
    let location = [(LOCATION, format!("/sessions/{}", summary.id))];
    Ok((StatusCode::CREATED, location, session_json(summary)).into_response())
}

/// Make or replace a session under a chosen id
///
/// Repeating it is harmless. Blocks that do not change keep their warm state.
#[cfg_attr(test, utoipa::path(put, path = "/sessions/{id}", tag = "Sessions", request_body = InstanceJson,
    params(("id" = String, Path, description = "Any text of 1 to 80 bytes", example = "demo")),
    responses(
        (status = 201, description = "The session is new", body = SessionSummary),
        (status = 200, description = "A session had this id before", body = SessionSummary),
    ),
))]
pub(super) async fn put_session(
    State(service): State<App>,
    Segments(id): Segments<String>,
    query: Parameters,
    headers: HeaderMap,
    body: Received,
) -> Result<Response> {
    query.only(&[])?;
    let (instance, _room) = instance(&service, body).await?;
    let Saved { created, summary } = service.put_session(&id, instance, precondition(&headers)).await?;
    Ok((put_status(created), session_json(summary)).into_response())
}

/// List sessions
#[cfg_attr(test, utoipa::path(get, path = "/sessions", tag = "Sessions",
    params(
        ("after" = Option<String>, Query, description = "The `next` of the page before"),
        ("limit" = Option<usize>, Query, description = "Sessions on a page; 100 by default", minimum = 1, maximum = 1000),
    ),
    responses((status = 200, description = "One page", body = SessionPage)),
))]
pub(super) async fn list_sessions(State(service): State<App>, query: Parameters) -> Result<Response> {
    query.only(&["after", "limit"])?;
    let after = query.one("after", "an id", |id| Some(id.to_owned()))?;
    let within = |text: &str| text.parse().ok().filter(|limit| (1..=MAX_PAGE).contains(limit));
    let limit = query.one("limit", &format!("from 1 to {MAX_PAGE}"), within)?;
    Ok(reply::json(service.sessions(after.as_deref(), limit.unwrap_or(DEFAULT_PAGE)).await?, false))
}

/// A session's variables, derived bounds and counters
#[cfg_attr(test, utoipa::path(get, path = "/sessions/{id}", tag = "Sessions",
    params(("id" = String, Path, example = "demo")),
    responses((status = 200, description = "The session", body = SessionSummary)),
))]
pub(super) async fn get_session(
    State(service): State<App>,
    Segments(id): Segments<String>,
    query: Parameters,
) -> Result<Response> {
    query.only(&[])?;
    Ok(session_json(service.session(&id).await?))
}

/// Delete a session
#[cfg_attr(test, utoipa::path(delete, path = "/sessions/{id}", tag = "Sessions",
    params(("id" = String, Path, example = "demo")),
    responses((status = 204, description = "The session is gone")),
))]
pub(super) async fn delete_session(
    State(service): State<App>,
    Segments(id): Segments<String>,
    query: Parameters,
    headers: HeaderMap,
) -> Result<StatusCode> {
    query.only(&[])?;
    if let Err(unmet) = precondition(&headers).check(true, format!("session {}", quoted(&id))) {
        return service.session(&id).await.and(Err(unmet));
    }
    service.delete_session(&id).await.map(|()| StatusCode::NO_CONTENT)
}

/// Add or replace one block, from a model file
///
/// Makes the session if it is new. The other blocks keep their warm state.
#[cfg_attr(test, utoipa::path(put, path = "/sessions/{id}/blocks/{name}", tag = "Sessions",
    params(
        ("id" = String, Path, description = "Any text of 1 to 80 bytes", example = "demo"),
        ("name" = String, Path, example = "a"),
        ("first_stage" = Vec<String>, Query, min_items = 1,
            description = "A first-stage variable, or a pattern in which `*` stands for any run of characters"),
        ("unfix" = Option<bool>, Query, description = "True drops the bounds of each first-stage variable whose bounds are equal. False says that the model means to fix such variables"),
        ("missing" = Option<Missing>, Query, description = "`allow` takes first-stage names that the file lacks"),
        ("format" = Option<Format>, Query, description = "Detected from the file by default"),
        ("weight" = Option<f64>, Query, minimum = 0, description = "The factor of φ in the whole problem. By default it is that of the block replaced, or else 1"),
    ),
    request_body(description = "The file as it is, or gzipped", content((FileBytes = "application/octet-stream"))),
    responses(
        (status = 201, description = "The block is new", body = BlockSummary),
        (status = 200, description = "A block had this name before", body = BlockSummary),
    ),
))]
pub(super) async fn put_block(
    State(service): State<App>,
    Segments((id, name)): Segments<(String, String)>,
    query: Parameters,
    headers: HeaderMap,
    body: Received,
) -> Result<Response> {
    query.only(&["first_stage", "unfix", "missing", "format", "weight"])?;
    let unfix = query.one("unfix", "`true` or `false`", truth)?;
    let missing = query.one("missing", "`refuse` or `allow`", |word| word.parse().ok())?.unwrap_or_default();
    let format = query.one("format", "a name", |name| Some(name.parse::<Format>()))?.transpose()?;
    let sane = |text: &str| text.parse().ok().filter(|weight| (0.0..INFINITE).contains(weight));
    let weight = query.one("weight", "finite and not negative", sane)?;
    let first_stage: Vec<_> = query.all("first_stage").collect();
    if first_stage.is_empty() {
        let detail = "name the first-stage variables in the query, as in `?first_stage=x1&first_stage=q*`";
        return Err(Code::InvalidField.because(detail));
    }
    if name.contains(char::REPLACEMENT_CHARACTER) {
        return Err(
            Code::InvalidField.because(format!("the block name {} is not clean UTF-8", quoted(&name)))
        );
    }
    let options = BlockOptions { first_stage: &first_stage, unfix, missing, weight: weight.unwrap_or(1.0) };
    let (block, _room) =
        body.parse(|bytes| options.read(&name, bytes, format, &service.settings().limits)).await?;
    let Saved { created, summary } =
        service.put_block(&id, block, weight.is_some(), precondition(&headers)).await?;
    let long = summary.first_stage.len() > LONG_LIST;
    Ok((put_status(created), reply::json(summary, long)).into_response())
}

/// A block as it was understood
///
/// As an LP or MPS file, it is the block's model alone, for another solver to read.
#[cfg_attr(test, utoipa::path(get, path = "/sessions/{id}/blocks/{name}", tag = "Sessions",
    params(
        ("id" = String, Path, example = "demo"),
        ("name" = String, Path, example = "a"),
        ("format" = Option<Export>, Query, description = "`json` by default"),
    ),
    responses((
        status = 200,
        description = "The block with its `model` in the JSON form, or the file",
        content((BlockJson = "application/json"), (String = "text/plain")),
    )),
))]
pub(super) async fn get_block(
    State(service): State<App>,
    Segments((id, name)): Segments<(String, String)>,
    query: Parameters,
) -> Result<Response> {
    query.only(&["format"])?;
    let format = query.one("format", "`json`, `lp` or `mps`", Export::named)?;
    let block = service.block(&id, &name).await?;
    Ok(offload(true, || match format.unwrap_or(Export::Json) {
        Export::Json => reply::json(BlockJson::from(&*block), false),
        Export::Lp => write_lp(&block.model).into_response(),
        Export::Mps => write_mps(&block.model).into_response(),
    }))
}

/// A form in which a block can be fetched.
#[derive(Clone, Copy)]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = ExportFormat, rename_all = "lowercase"))]
pub(super) enum Export {
    Json,
    Lp,
    Mps,
}

impl Export {
    fn named(word: &str) -> Option<Self> {
        let names = [("json", Self::Json), ("lp", Self::Lp), ("mps", Self::Mps)];
        names.into_iter().find_map(|(name, format)| name.eq_ignore_ascii_case(word).then_some(format))
    }
}

async fn instance(service: &App, body: Received) -> Result<(Instance, Room)> {
    let limits = &service.settings().limits;
    body.parse(|bytes| parse_json::<InstanceJson>(bytes, limits)?.to_instance(limits)).await
}

/// Also as Python and shell scripts spell it.
fn truth(word: &str) -> Option<bool> {
    match word.to_ascii_lowercase().as_str() {
        "true" | "1" => Some(true),
        "false" | "0" => Some(false),
        _ => None,
    }
}

fn session_json(summary: SessionSummary) -> Response {
    let long =
        summary.blocks.len() > 100 || summary.first_stage.len() > LONG_LIST || summary.master.is_some();
    reply::json(summary, long)
}

fn put_status(created: bool) -> StatusCode {
    if created { StatusCode::CREATED } else { StatusCode::OK }
}
