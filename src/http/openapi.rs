//! Makes `openapi/openapi.json`: what the routes say of themselves, plus what they all have in common.
//!
//! The service serves that file. Its making is compiled only for tests, which shortens the first build.

use utoipa::OpenApi;
use utoipa::openapi::path::{Operation, ParameterBuilder, ParameterIn};
use utoipa::openapi::schema::SchemaType;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Components, Content, Object, Ref, RefOr, ResponseBuilder, Schema, Type};

use super::problem::PROBLEM_JSON;
use super::{calls, health, sessions, solve};
use crate::formats::{Format, Missing};
use crate::wire::Problem;

#[derive(OpenApi)]
#[openapi(
    info(title = "copocut", description = include_str!("openapi.md")),
    components(schemas(Problem, Format, Missing, sessions::Export)),
    security((), ("token" = [])),
    tags(
        (name = "Calls", description = "Solve blocks, or the whole problem"),
        (name = "Sessions", description = "Keep instances, and what is learned about them"),
        (name = "Operations", description = "Watch the service"),
    ),
)]
struct Frame;

#[derive(OpenApi)]
#[openapi(paths(
    calls::cuts,
    calls::certify,
    calls::evaluate,
    solve::solve,
    sessions::create_session,
    sessions::list_sessions,
    sessions::put_session,
    sessions::get_session,
    sessions::delete_session,
    sessions::put_block,
    sessions::get_block,
    health::metrics,
))]
struct Guarded;

#[derive(OpenApi)]
#[openapi(paths(health::healthz, health::readyz))]
struct Open;

/// The bytes of a model file.
#[derive(utoipa::ToSchema)]
#[schema(value_type = String, format = Binary)]
#[expect(dead_code, reason = "it only describes a body")]
pub(super) struct FileBytes(Vec<u8>);

/// Which operations can give a refusal.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    Guarded,
    OnSessions,
    WithBody,
    Writing,
}

const REFUSALS: [(Scope, &str, &str); 13] = [
    (Scope::OnSessions, "400", "The request is unreadable"),
    (Scope::Guarded, "401", "The token is missing or wrong"),
    (Scope::Guarded, "403", "The call comes from a page of another origin, or names an unknown host"),
    (Scope::OnSessions, "404", "There is no such session or block"),
    (Scope::Guarded, "406", "`Accept-Encoding` allows neither gzip nor plain text"),
    (Scope::WithBody, "408", "The body stopped arriving"),
    (Scope::OnSessions, "409", "The stored session is damaged, or from a later release"),
    (Scope::OnSessions, "412", "`If-None-Match: *` or `If-Match` does not hold"),
    (Scope::WithBody, "413", "A limit on size is passed"),
    (Scope::WithBody, "415", "The body is compressed, but not with gzip"),
    (Scope::OnSessions, "422", "The request is understood, but wrong or unsupported"),
    (Scope::OnSessions, "503", UNAVAILABLE),
    (Scope::Writing, "507", "The store is full"),
];

const UNAVAILABLE: &str = "Busy, stopping, or cut off from the store; try again after `Retry-After`";

#[test]
fn the_file_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/openapi/openapi.json");
    let document = serde_json::to_string_pretty(&build()).unwrap() + "\n";
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(path, &document).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == document,
        "run `UPDATE_OPENAPI=1 cargo test --lib openapi`"
    );
}

fn build() -> utoipa::openapi::OpenApi {
    let mut guarded = Guarded::openapi();
    for (path, item) in &mut guarded.paths.paths {
        for (operation, has_body) in
            [(&mut item.get, false), (&mut item.delete, false), (&mut item.post, true), (&mut item.put, true)]
        {
            operation.iter_mut().for_each(|operation| complete(operation, path, has_body));
        }
    }
    let mut health = Open::openapi();
    if let Some(ready) = health.paths.paths.get_mut("/readyz").and_then(|item| item.get.as_mut()) {
        add_refusal(ready, "503", UNAVAILABLE);
    }
    let mut document = Frame::openapi().merge_from(guarded).merge_from(health);
    let token = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    let components = document.components.get_or_insert_default();
    components.add_security_scheme("token", token);
    suit_generators(components);
    document
}

/// Restates the valid schemas that client generators cannot handle, in a way that admits all that they do.
fn suit_generators(components: &mut Components) {
    let anything = || Object::with_type(SchemaType::AnyValue);
    for schema in components.schemas.values_mut() {
        match schema {
            // openapi-python-client refuses `items: false`, which closes a tuple.
            RefOr::T(Schema::Array(tuple)) if !tuple.prefix_items.is_empty() => {
                tuple.items = RefOr::from(anything()).into();
                tuple.max_items = Some(tuple.prefix_items.len());
            }
            // From a choice between a map and an array, openapi-generator makes Java that does not parse.
            RefOr::T(Schema::OneOf(choice))
                if choice.items.iter().any(|item| matches!(item, RefOr::T(Schema::Array(_)))) =>
            {
                let mut untyped = anything();
                untyped.description = choice.description.take();
                *schema = untyped.into();
            }
            _ => {}
        }
    }
}

fn complete(operation: &mut Operation, path: &str, has_body: bool) {
    let applies = |scope| match scope {
        Scope::Guarded => true,
        Scope::OnSessions => path != "/metrics",
        Scope::WithBody => has_body,
        Scope::Writing => has_body && path.starts_with("/sessions"),
    };
    for (_, status, description) in REFUSALS.into_iter().filter(|&(scope, ..)| applies(scope)) {
        add_refusal(operation, status, description);
    }
    if has_body && !applies(Scope::Writing) {
        let affinity = ParameterBuilder::new()
            .name("Copocut-Affinity")
            .parameter_in(ParameterIn::Header)
            .description(Some("Any text, for a proxy that picks a replica by it. The service ignores it."))
            .schema(Some(Object::with_type(Type::String)));
        operation.parameters.get_or_insert_default().push(affinity.build().into());
    }
}

fn add_refusal(operation: &mut Operation, status: &str, description: &str) {
    let problem = Content::new(Some(Ref::from_schema_name("Problem")));
    let response = ResponseBuilder::new().description(description).content(PROBLEM_JSON, problem);
    operation.responses.responses.insert(status.to_owned(), response.into());
}
