//! The Systems Biology Markup Language, levels 2 and 3.
//!
//! Hucka et al. (2019), "The Systems Biology Markup Language (SBML): Language Specification for Level 3 Version 2
//! Core Release 2", Journal of Integrative Bioinformatics 16(2), 20190021.

mod condition_events;
mod document;
mod event;
mod mathml;
mod rate_rules;
mod read;
mod time_events;

pub(super) use document::{NAMESPACE, ROLES};
pub(super) use mathml::COMPARISONS;
pub(super) use read::read;
