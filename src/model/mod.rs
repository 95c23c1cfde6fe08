//! The model: what the user described ([`Model`]), compiled ([`CompiledModel`]), and bound to numbers ([`BoundModel`]).
//!
//! # Layout
//!
//! Formulas are evaluated one *centre* at a time, with all of its age groups. Inside a centre, a *slot* is one
//! compartment of one age group. Whole-system vectors put the centre last, so a compartment is one block of cells:
//!
//! ```text
//! slot = compartment * ages + age        cell = age * centres + centre
//! state[slot * centres + centre]    =    state[compartment * cells + cell]
//! ```

mod bound;
mod breakpoints;
mod builtin;
mod cells;
mod compiled;
mod distribution;
mod evaluator;
mod lowering;
mod mobility;
mod parameter;
mod partials;
mod rhs;
mod spec;
mod stoichiometry;
mod vaccination;

pub(crate) use bound::BoundModel;
pub(crate) use builtin::BUILT_INS;
pub(crate) use cells::Cells;
pub(crate) use compiled::{Channel, CompiledModel, FreeParam, MigrationChannel};
pub(crate) use distribution::{Distribution, JointDraws};
pub(crate) use evaluator::Evaluator;
pub(crate) use mobility::{MobilityLinks, MobilityMatrix};
pub(crate) use parameter::{ParamSpec, Schedule, Value};
pub(crate) use partials::Partials;
pub(crate) use rhs::Rhs;
pub(crate) use spec::{Compartment, ConstExprId, Flow, FlowRule, Migration, Model, ObservableId, Roles};
pub(crate) use vaccination::{Campaign, CampaignSpec};
