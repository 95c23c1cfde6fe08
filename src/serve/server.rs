//! Listens on the loopback address until the server is stopped. One thread serves all connections.

use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use epicover_base::error::{Error, Result};
use epicover_engine::Control;
use tokio::time::{sleep, timeout};

use super::connections::Connections;
use super::state::{AppState, MAX_JOBS, STACK, TICK};

const USUAL_PORT: u16 = 8642;

pub(crate) struct Server {
    socket: TcpListener,
    port: u16,
    state: Arc<AppState>,
}

impl Server {
    pub(crate) fn bind(
        port: Option<u16>,
        scenario: Option<PathBuf>,
        time_limit: Duration,
        control: Control,
    ) -> Result<Self> {
        // A mistake in the text is for the page to show, but a file that cannot be read is said at once.
        scenario.as_deref().map(crate::scenario::read_scenario).transpose()?;
        let bind = |port: u16| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
        let fault = |cause: io::Error| {
            Error::input(format!("cannot listen on port {}: {cause}", port.unwrap_or(USUAL_PORT)))
                .help("choose another with --port, or let --port 0 take a free one")
        };
        let socket = port.map_or_else(|| bind(USUAL_PORT).or_else(|_| bind(0)), bind).map_err(fault)?;
        let port = socket.local_addr().map_err(fault)?.port();
        Ok(Self { socket, port, state: Arc::new(AppState::new(scenario, time_limit, control)) })
    }

    pub(crate) fn address(&self) -> String {
        format!("http://{}:{}/", Ipv4Addr::LOCALHOST, self.port)
    }

    /// Answers requests until the control is cancelled.
    pub(crate) fn run(self) -> Result<()> {
        let fault = |cause: io::Error| Error::computation(format!("the server cannot start: {cause}"));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().thread_stack_size(STACK).build();
        let runtime = runtime.map_err(fault)?;
        let outcome = runtime.block_on(self.listen());
        runtime.shutdown_background();
        outcome.map_err(fault)
    }

    async fn listen(self) -> io::Result<()> {
        self.socket.set_nonblocking(true)?;
        let listener = tokio::net::TcpListener::from_std(self.socket)?;
        let mut connections = Connections::default();
        while self.state.control.check_cancelled().is_ok() {
            match timeout(TICK, listener.accept()).await {
                Ok(Ok((stream, _))) => connections.serve(stream, Arc::clone(&self.state)).await,
                // The process has run out of file descriptors, or the client has gone already.
                Ok(Err(_)) if connections.close_oldest().await => {}
                Ok(Err(_)) => sleep(TICK).await,
                Err(_) => {}
            }
        }
        // Running jobs get a moment to tell their pages, but a client that has stalled is not waited for.
        if self.state.jobs.available_permits() < MAX_JOBS {
            sleep(4 * TICK).await;
        }
        Ok(())
    }
}
