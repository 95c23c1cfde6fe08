//! Models from and for other tools: SBML and XMILE in, SBML out.
//!
//! A reader turns a file into a `System` of variables and processes. That is lowered to flows and written as scenario
//! text, which is run once before it is handed over.

mod export;
mod expression;
mod flows;
mod formula_text;
mod import;
mod ranges;
mod roles;
mod sbml;
mod scenario_text;
mod special_functions;
mod system;
mod trial;
mod xmile;
mod xml;

pub use export::{ExportedModel, export_sbml};
pub use import::{ImportedModel, import_model, import_model_text};
