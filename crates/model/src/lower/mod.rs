//! Lowerings: each rewrites one feature of the model as channels and events, so that no engine knows of it.

pub(crate) mod amounts;
pub(crate) mod book;
pub(crate) mod builder;
pub(crate) mod campaigns;
pub(crate) mod flows;
pub(crate) mod imports;
pub(crate) mod initial;
pub(crate) mod interventions;
pub(crate) mod migration;
mod per_person;
pub(crate) mod random_walks;
pub(crate) mod spells;
mod switches;
pub(crate) mod transfers;
mod whole_population;
