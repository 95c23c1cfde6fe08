//! What each path gives: the page's files, the scenarios to begin with, and the three kinds of job.

use serde_json::json;
use tiny_http::{Method, Request};

use super::AppState;
use super::http::{self, HttpError};
use super::job::{self, OutputKind};
use super::request::JobRequest;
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
    ("/sliders.js", SCRIPT, include_str!("../../web/page/sliders.js")),
    ("/report.css", CSS, html::STYLE),
    ("/hover.js", SCRIPT, html::SCRIPT),
];

enum MigrationChannel {
    Contents(&'static str, Vec<u8>),
    Job(OutputKind, JobRequest),
}

pub(super) fn answer(request: Request, site: &AppState) {
    let Some(mut request) = http::unless_outlandish(request) else { return };
    match route(&mut request, site) {
        Ok(MigrationChannel::Contents(kind, body)) => http::reply(request, "200 OK", kind, &body),
        // It fails only where the page has gone, which is how a page cancels.
        Ok(MigrationChannel::Job(product, order)) => drop(job::run(request, site, product, order)),
        Err(refusal) => http::refuse(request, refusal),
    }
}

fn route(request: &mut Request, site: &AppState) -> Result<MigrationChannel, HttpError> {
    http::admit(request)?;
    let path = request.url().split('?').next().unwrap_or_default();
    let missing = || HttpError("404 Not Found", "there is no such page".into());
    let product = match (request.method(), path) {
        (Method::Get | Method::Head, "/scenarios.json") => return scenarios(site),
        (Method::Get | Method::Head, _) => {
            let (_, kind, contents) = FILES.iter().find(|(name, ..)| *name == path).ok_or_else(missing)?;
            return Ok(MigrationChannel::Contents(kind, contents.as_bytes().into()));
        }
        (Method::Post, "/live") => OutputKind::Live,
        (Method::Post, "/report.html") => OutputKind::Html,
        (Method::Post, "/report.xlsx") => OutputKind::Workbook,
        _ => return Err(missing()),
    };
    let order = JobRequest::parse(&http::read_body(request)?).map_err(|reason| HttpError("400 Bad Request", reason))?;
    Ok(MigrationChannel::Job(product, order))
}

/// The file is read afresh, so that reloading the page shows what an editor has saved.
fn scenarios(site: &AppState) -> Result<MigrationChannel, HttpError> {
    let given = site.scenario.as_deref().map(|path| {
        let text =
            crate::scenario::read_scenario(path).map_err(|error| HttpError("404 Not Found", error.to_string()))?;
        Ok(json!({ "name": path.file_name().unwrap_or_default().to_string_lossy(), "text": text }))
    });
    let examples = EXAMPLES.iter().map(|each| json!({ "name": each.name, "title": each.title(), "text": each.text }));
    let all = json!({ "given": given.transpose()?, "examples": examples.collect::<Vec<_>>() });
    Ok(MigrationChannel::Contents("application/json", all.to_string().into_bytes()))
}
