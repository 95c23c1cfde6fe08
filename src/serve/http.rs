//! Which requests are let in, and how replies are written.
//!
//! Replies are written here, not by `tiny_http`, which can neither flush part of one nor close a connection. A
//! connection that is kept open holds one of its threads, behind which a later one can be left waiting.

use std::io::{self, Read, Write};

use tiny_http::{Request, Response};

/// The most bytes in a request: a scenario, the data files opened with it, and a pinned result.
const LARGEST_BODY: usize = 64 << 20;

/// The page runs only its own scripts, talks only to this server, and cannot be framed.
const HEADERS: &str = "Content-Security-Policy: default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'\r\n\
    X-Content-Type-Options: nosniff\r\n\
    Cross-Origin-Resource-Policy: same-origin\r\n\
    Cache-Control: no-store\r\n\
    Connection: close\r\n";

/// A status line's code and words, and the reason for the user.
pub(super) struct HttpError(pub(super) &'static str, pub(super) String);

/// Refuses what another site's page could send: by a name of its own that leads here, or from its own origin.
pub(super) fn admit(request: &Request) -> Result<(), HttpError> {
    let values = |name: &'static str| {
        request.headers().iter().filter(move |header| header.field.equiv(name)).map(|header| header.value.as_str())
    };
    let forbidden = |reason: &str| Err(HttpError("403 Forbidden", reason.to_owned()));
    match values("Host").collect::<Vec<_>>()[..] {
        [host] if !is_loopback(host) => forbidden("this server answers only to 127.0.0.1 and localhost"),
        [host] if values("Origin").all(|origin| origin.strip_prefix("http://") == Some(host)) => Ok(()),
        [_] => forbidden("this server answers only its own page"),
        _ => forbidden("a request must have one Host header"),
    }
}

/// Any port will do, as a tunnel may change it.
fn is_loopback(host: &str) -> bool {
    let (name, port) = host.split_once(':').unwrap_or((host, "80"));
    (name == "127.0.0.1" || name.eq_ignore_ascii_case("localhost")) && port.parse::<u16>().is_ok()
}

pub(super) fn read_body(request: &mut Request) -> Result<Vec<u8>, HttpError> {
    let too_large = || {
        let advice = "give the scenario to `epicover serve`, which then reads data files from its folder";
        HttpError("413 Content Too Large", format!("the request is past the limit of 64 MB: {advice}"))
    };
    if request.body_length().is_some_and(|length| length > LARGEST_BODY) {
        return Err(too_large());
    }
    let mut body = Vec::new();
    let read = request.as_reader().take(LARGEST_BODY as u64 + 1).read_to_end(&mut body);
    read.map_err(|cause| HttpError("400 Bad Request", format!("cannot read the request: {cause}")))?;
    if body.len() > LARGEST_BODY { Err(too_large()) } else { Ok(body) }
}

/// Passes on any request but one that claims an outlandish length.
///
/// To drop a request, `tiny_http` allocates as many bytes as it claims, and a failure there would end the process.
/// Such a one is refused by taking over its connection, which is then never dropped.
pub(super) fn unless_outlandish(request: Request) -> Option<Request> {
    if request.body_length().is_none_or(|length| length <= 4 * LARGEST_BODY) {
        return Some(request);
    }
    std::mem::forget(request.upgrade("none", Response::empty(413)));
    None
}

pub(super) fn reply(request: Request, status: &str, kind: &str, body: &[u8]) {
    let head = format!("HTTP/1.1 {status}\r\n{HEADERS}Content-Type: {kind}\r\nContent-Length: {}\r\n\r\n", body.len());
    let body = if *request.method() == tiny_http::Method::Head { &[] } else { body };
    let mut writer = request.into_writer();
    // A client that has gone needs no reply.
    let _ = writer.write_all(&[head.as_bytes(), body].concat()).and_then(|()| writer.flush());
}

pub(super) fn refuse(request: Request, HttpError(status, reason): HttpError) {
    reply(request, status, "text/plain; charset=utf-8", reason.as_bytes());
}

/// A reply that is sent as it comes. Writing fails soon after the client has gone.
pub(super) struct Stream(Box<dyn Write + Send>);

impl Stream {
    pub(super) fn open(request: Request) -> io::Result<Self> {
        let mut writer = request.into_writer();
        let kind = "Content-Type: application/octet-stream\r\nTransfer-Encoding: chunked";
        write!(writer, "HTTP/1.1 200 OK\r\n{HEADERS}{kind}\r\n\r\n")?;
        Ok(Self(writer))
    }

    pub(super) fn line(&mut self, event: &serde_json::Value) -> io::Result<()> {
        self.0.write_all(&chunk(format!("{event}\n").as_bytes()))?;
        self.0.flush()
    }

    /// Ends with one more line, and then `payload` as it is.
    pub(super) fn finish(mut self, event: &serde_json::Value, payload: &[u8]) -> io::Result<()> {
        self.0.write_all(&[chunk(&[format!("{event}\n").as_bytes(), payload].concat()), chunk(&[])].concat())?;
        self.0.flush()
    }
}

fn chunk(bytes: &[u8]) -> Vec<u8> {
    [format!("{:x}\r\n", bytes.len()).as_bytes(), bytes, b"\r\n"].concat()
}
