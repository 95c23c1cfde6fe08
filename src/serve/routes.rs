//! What each path gives: the page's files, the scenarios to begin with, and the jobs.

use std::sync::{Arc, Weak};

use hyper::body::Incoming;
use hyper::{Method, Request, StatusCode};
use serde_json::json;

use super::http::{self, HttpError, Reply};
use super::job::{Job, OutputKind};
use super::request::JobRequest;
use super::state::AppState;
use crate::report::html;
use crate::scenario::EXAMPLES;

const CSS: &str = "text/css; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";

/// Each path with its kind and contents. Nothing is served from disk.
const FILES: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("../../web/page/index.html")),
    ("/icon.svg", "image/svg+xml", include_str!("../../web/page/icon.svg")),
    ("/page.css", CSS, include_str!("../../web/page/page.css")),
    ("/main.js", SCRIPT, include_str!("../../web/page/main.js")),
    ("/client.js", SCRIPT, include_str!("../../web/page/client.js")),
    ("/dom.js", SCRIPT, include_str!("../../web/page/dom.js")),
    ("/editor.js", SCRIPT, include_str!("../../web/page/editor.js")),
    ("/files.js", SCRIPT, include_str!("../../web/page/files.js")),
    ("/new-scenario.js", SCRIPT, include_str!("../../web/page/new-scenario.js")),
    ("/sliders.js", SCRIPT, include_str!("../../web/page/sliders.js")),
    ("/report.css", CSS, html::STYLE),
    ("/hover.js", SCRIPT, html::SCRIPT),
];

/// A job holds `connection` while it lasts, which keeps that from being closed to make room.
pub(super) async fn answer(request: Request<Incoming>, state: Arc<AppState>, connection: Weak<()>) -> Reply {
    route(request, state, connection).await.unwrap_or_else(http::refusal)
}

async fn route(request: Request<Incoming>, state: Arc<AppState>, connection: Weak<()>) -> Result<Reply, HttpError> {
    http::admit(request.headers())?;
    let missing = || HttpError(StatusCode::NOT_FOUND, "there is no such page".into());
    let kind = match (request.method(), request.uri().path()) {
        (&Method::GET | &Method::HEAD, "/scenarios.json") => return scenarios(&state),
        (&Method::GET | &Method::HEAD, path) => {
            let &(_, kind, contents) = FILES.iter().find(|(name, ..)| *name == path).ok_or_else(missing)?;
            return Ok(http::whole(kind, contents));
        }
        (&Method::POST, "/live") => OutputKind::Live,
        (&Method::POST, "/report.html") => OutputKind::Html,
        (&Method::POST, "/report.xlsx") => OutputKind::Workbook,
        (&Method::POST, "/scenario.toml") => OutputKind::Scenario,
        _ => return Err(missing()),
    };
    let body = http::read_body(request.into_body()).await?;
    let busy = |_| HttpError(StatusCode::SERVICE_UNAVAILABLE, "the server has too much work: try again soon".into());
    let held = (Arc::clone(&state.jobs).try_acquire_owned().map_err(busy)?, connection.upgrade());
    let parsed = tokio::task::spawn_blocking(move || JobRequest::parse(&body)).await;
    let parsed = parsed.unwrap_or_else(|cause| Err(cause.to_string()));
    let request = Arc::new(parsed.map_err(|reason| HttpError(StatusCode::BAD_REQUEST, reason))?);
    let (lines, reply) = http::stream();
    let job = Job { state, kind, request, lines };
    tokio::spawn(async move {
        let end = job.run().await;
        drop(held);
        // This fails only where the page has gone, which is how a page cancels.
        let _ = job.lines.send(end).await;
    });
    Ok(reply)
}

/// The file is read afresh, so that reloading the page shows what an editor has saved.
fn scenarios(state: &AppState) -> Result<Reply, HttpError> {
    let given = state.scenario.as_deref().map(|path| {
        let text = crate::scenario::read_scenario(path);
        let text = text.map_err(|error| HttpError(StatusCode::NOT_FOUND, error.to_string()))?;
        Ok(json!({ "name": path.file_name().unwrap_or_default().to_string_lossy(), "text": text }))
    });
    let examples: Vec<_> =
        EXAMPLES.iter().map(|each| json!({ "name": each.name, "title": each.title(), "text": each.text })).collect();
    let all = json!({ "given": given.transpose()?, "examples": examples, "max_request_bytes": http::MAX_BODY_BYTES });
    Ok(http::whole("application/json", all.to_string()))
}
