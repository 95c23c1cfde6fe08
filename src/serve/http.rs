//! Which requests are let in, and how replies are written.

use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use hyper::body::{Body, Bytes, Frame, Incoming, SizeHint};
use hyper::header::{self, HeaderMap, HeaderName, HeaderValue};
use hyper::{Response, StatusCode};
use tokio::sync::mpsc;
use tokio::time::timeout;

/// The most bytes in a request: a scenario, the data files opened with it, and a pinned result.
pub(super) const MAX_BODY_BYTES: usize = 64 << 20;

/// How long the server waits for a request's headers, and for each further part of its body.
pub(super) const MAX_SILENCE: Duration = Duration::from_secs(30);

/// The page runs only its own scripts, talks only to this server, and cannot be framed.
const HEADERS: [(&str, &str); 4] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cache-control", "no-store"),
];

/// A status, and the reason for the user.
pub(super) struct HttpError(pub(super) StatusCode, pub(super) String);

/// Refuses what another site's page could send: by a name of its own that leads here, or from its own origin.
pub(super) fn admit(headers: &HeaderMap) -> Result<(), HttpError> {
    let values = |name| headers.get_all(name).into_iter().map(|value| value.to_str().unwrap_or_default());
    let forbidden = |reason: &str| Err(HttpError(StatusCode::FORBIDDEN, reason.to_owned()));
    match values(header::HOST).collect::<Vec<_>>()[..] {
        [host] if !is_loopback(host) => forbidden("this server answers only to 127.0.0.1 and localhost"),
        [host] if values(header::ORIGIN).all(|origin| origin.strip_prefix("http://") == Some(host)) => Ok(()),
        [_] => forbidden("this server answers only its own page"),
        _ => forbidden("a request must have one Host header"),
    }
}

/// Any port will do, as a tunnel may change it.
fn is_loopback(host: &str) -> bool {
    let (name, port) = host.split_once(':').unwrap_or((host, "80"));
    (name == "127.0.0.1" || name.eq_ignore_ascii_case("localhost")) && port.parse::<u16>().is_ok()
}

pub(super) async fn read_body(mut body: Incoming) -> Result<Vec<u8>, HttpError> {
    let mut bytes = Vec::new();
    loop {
        // The hint is what is left of a declared length, so such a request is refused before any of it is read.
        if body.size_hint().lower().saturating_add(bytes.len() as u64) > MAX_BODY_BYTES as u64 {
            let reason = format!(
                "the request exceeds the limit of {} MB: give the scenario to `epicover serve`, which then reads \
                 data files from its folder",
                MAX_BODY_BYTES >> 20
            );
            return Err(HttpError(StatusCode::PAYLOAD_TOO_LARGE, reason));
        }
        match timeout(MAX_SILENCE, poll_fn(|context| Pin::new(&mut body).poll_frame(context))).await {
            Ok(Some(Ok(frame))) => bytes.extend_from_slice(&frame.into_data().unwrap_or_default()),
            Ok(None) => return Ok(bytes),
            Ok(Some(Err(cause))) => {
                return Err(HttpError(StatusCode::BAD_REQUEST, format!("cannot read the request: {cause}")));
            }
            Err(_) => {
                return Err(HttpError(StatusCode::REQUEST_TIMEOUT, "the rest of the request did not arrive".into()));
            }
        }
    }
}

pub(super) enum ReplyBody {
    Whole(Option<Bytes>),
    /// Sent as it comes. The channel closes soon after the client has gone.
    Stream(mpsc::Receiver<Bytes>),
}

impl Body for ReplyBody {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let next = match self.get_mut() {
            Self::Whole(bytes) => Poll::Ready(bytes.take()),
            Self::Stream(parts) => parts.poll_recv(context),
        };
        next.map(|bytes| bytes.map(|bytes| Ok(Frame::data(bytes))))
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Whole(bytes) => SizeHint::with_exact(bytes.as_ref().map_or(0, Bytes::len) as u64),
            Self::Stream(_) => SizeHint::default(),
        }
    }
}

pub(super) type Reply = Response<ReplyBody>;

fn reply(kind: &'static str, body: ReplyBody) -> Reply {
    let mut reply = Response::new(body);
    let headers = HEADERS.into_iter().chain([("content-type", kind)]);
    reply
        .headers_mut()
        .extend(headers.map(|(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value))));
    reply
}

pub(super) fn whole(kind: &'static str, contents: impl Into<Bytes>) -> Reply {
    reply(kind, ReplyBody::Whole(Some(contents.into())))
}

pub(super) fn stream() -> (mpsc::Sender<Bytes>, Reply) {
    let (sender, parts) = mpsc::channel(4);
    (sender, reply("application/octet-stream", ReplyBody::Stream(parts)))
}

pub(super) fn refusal(HttpError(status, reason): HttpError) -> Reply {
    let mut reply = whole("text/plain; charset=utf-8", reason);
    *reply.status_mut() = status;
    reply
}
