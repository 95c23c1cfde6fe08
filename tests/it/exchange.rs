//! Models from and for other tools.

mod bad_input;
mod export;
mod sbml;
mod sbml_events;
mod support;
mod xmile;
