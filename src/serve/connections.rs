//! The open connections. Each carries one request, and those that do nothing make room for new ones.

use std::convert::Infallible;
use std::sync::{Arc, Weak};
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use super::http::MAX_SILENCE;
use super::routes;
use super::state::AppState;

/// Half of the 256 files that macOS lets a process open, which leaves the rest for data files.
const MAX_CONNECTIONS: usize = 128;

/// Browsers send the cookies of every program on `localhost`, so this is generous.
const MAX_HEADER_BYTES: usize = 256 << 10;

/// After the reply, a connection is closed once the client has been silent for this long.
const LINGER: Duration = Duration::from_secs(2);

/// The oldest first, each with a token that its job shares for as long as it runs or waits.
#[derive(Default)]
pub(super) struct Connections(Vec<(JoinHandle<()>, Arc<()>)>);

impl Connections {
    pub(super) async fn serve(&mut self, stream: TcpStream, state: Arc<AppState>) {
        self.0.retain(|(task, _)| !task.is_finished());
        if self.0.len() >= MAX_CONNECTIONS {
            self.close_oldest().await;
        }
        let in_use = Arc::new(());
        self.0.push((tokio::spawn(converse(stream, state, Arc::downgrade(&in_use))), in_use));
        // Its request is read before a burst of later connections can push it out.
        tokio::task::yield_now().await;
    }

    /// Closes the oldest connection that has no job, and says whether there was one.
    pub(super) async fn close_oldest(&mut self) -> bool {
        let Some(oldest) = self.0.iter().position(|(_, in_use)| Arc::strong_count(in_use) == 1) else { return false };
        let (task, _) = self.0.remove(oldest);
        task.abort();
        let _ = task.await;
        true
    }
}

async fn converse(mut stream: TcpStream, state: Arc<AppState>, in_use: Weak<()>) {
    // Lines of progress are short, and must not wait to fill a packet.
    let _ = stream.set_nodelay(true);
    let service = service_fn(move |request| {
        let (state, in_use) = (Arc::clone(&state), in_use.clone());
        async move { Ok::<_, Infallible>(routes::answer(request, state, in_use).await) }
    });
    // This fails where the client has gone or does not speak HTTP, and hyper has then said all that can be said.
    let _ = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(MAX_SILENCE)
        .max_buf_size(MAX_HEADER_BYTES)
        .keep_alive(false)
        .half_close(true)
        .title_case_headers(true)
        .serve_connection(TokioIo::new(&mut stream), service)
        .await;
    let _ = timeout(MAX_SILENCE, discard_the_rest(stream)).await;
}

/// Closing with input unread would reset the connection, and a client that is still sending would miss its refusal.
async fn discard_the_rest(mut stream: TcpStream) {
    let _ = stream.shutdown().await;
    let mut buffer = vec![0; 64 << 10];
    while let Ok(Ok(1..)) = timeout(LINGER, stream.read(&mut buffer)).await {}
}
