//! A scenario's model as SBML level 3 version 2, with its cells and stages written out.

mod document;
mod events;
mod formulas;
mod mathml;
mod network;
mod reactions;

pub use document::{ExportedModel, export_sbml};
