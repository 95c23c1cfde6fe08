//! The local page's server. It keeps nothing between requests: each brings its own scenario.

mod http;
mod job;
mod request;
mod routes;
mod semaphore;
mod sliders;

use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use epicover_base::error::{Error, Result};
use epicover_engine::Control;
use semaphore::Semaphore;

const USUAL_PORT: u16 = 8642;

/// The most requests, and the most computations, under way at once.
const MAX_REQUESTS: usize = 64;
const MAX_JOBS: usize = 4;

/// How often waiting threads look up from their wait.
const TICK: Duration = Duration::from_millis(50);

pub(crate) struct Server {
    listener: tiny_http::Server,
    port: u16,
    site: Arc<AppState>,
}

/// What all requests share.
struct AppState {
    /// The file named on the command line.
    scenario: Option<PathBuf>,
    time_limit: Duration,
    jobs: Semaphore,
    /// Cancelled when the server is to stop.
    control: Control,
}

impl Server {
    /// Listens on the loopback address, and nowhere else.
    pub(crate) fn bind(
        port: Option<u16>,
        scenario: Option<PathBuf>,
        time_limit: Duration,
        control: Control,
    ) -> Result<Self> {
        // A mistake in the text is for the page to show, but a file that cannot be read is said at once.
        scenario.as_deref().map(crate::scenario::read_scenario).transpose()?;
        let bind = |port: u16| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
        let fault = |cause: &dyn std::fmt::Display| {
            Error::input(format!("cannot listen on port {}: {cause}", port.unwrap_or(USUAL_PORT)))
                .help("choose another with --port, or let --port 0 take a free one")
        };
        let socket = port.map_or_else(|| bind(USUAL_PORT).or_else(|_| bind(0)), bind).map_err(|cause| fault(&cause))?;
        Ok(Self {
            port: socket.local_addr().map_err(|cause| fault(&cause))?.port(),
            listener: tiny_http::Server::from_listener(socket, None).map_err(|cause| fault(&cause))?,
            site: Arc::new(AppState { scenario, time_limit, jobs: Semaphore::new(MAX_JOBS), control }),
        })
    }

    pub(crate) fn address(&self) -> String {
        format!("http://{}:{}/", Ipv4Addr::LOCALHOST, self.port)
    }

    /// Answers requests until the control is cancelled.
    pub(crate) fn run(self) -> Result<()> {
        let requests = Semaphore::new(MAX_REQUESTS);
        let fault = |cause: std::io::Error| Error::computation(format!("the server has stopped: {cause}"));
        while self.site.control.check_cancelled().is_ok() {
            let Some(seat) = requests.take() else {
                std::thread::sleep(TICK);
                continue;
            };
            let Some(request) = self.listener.recv_timeout(TICK).map_err(fault)? else { continue };
            let site = Arc::clone(&self.site);
            let answer = move || {
                routes::answer(request, &site);
                drop(seat);
            };
            std::thread::Builder::new().spawn(answer).map_err(fault)?;
        }
        // A moment for running jobs to tell their pages, but no wait for a client that has stalled.
        for _ in (0..10).take_while(|_| !requests.are_all_free()) {
            std::thread::sleep(TICK);
        }
        Ok(())
    }
}
