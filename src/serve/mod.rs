//! The local page's server. It keeps nothing between requests: each brings its own scenario.

mod connections;
mod http;
mod job;
mod new_scenario;
mod request;
mod routes;
mod server;
mod sliders;
mod state;

pub(crate) use server::Server;
