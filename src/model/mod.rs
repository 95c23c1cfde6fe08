//! The model: what the user described ([`Model`]), compiled ([`System`]), and bound to numbers ([`Instance`]).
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

mod builtin;
mod cells;
mod description;
mod distribution;
mod drift;
mod evaluator;
mod instance;
mod jumps;
mod lowering;
mod mover;
mod network;
mod partials;
mod setting;
mod system;
mod vaccination;

pub(crate) use builtin::BUILT_INS;
pub(crate) use cells::Cells;
pub(crate) use description::{Amount, Compartment, Flow, FlowRule, Measure, Migration, Model, Roles};
pub(crate) use distribution::{Distribution, JointDraws};
pub(crate) use drift::Drift;
pub(crate) use evaluator::Evaluator;
pub(crate) use instance::Instance;
pub(crate) use network::{Moves, Network};
pub(crate) use partials::Partials;
pub(crate) use setting::{Schedule, Setting, Value};
pub(crate) use system::{Channel, Knob, Route, System};
pub(crate) use vaccination::{Campaign, Vaccination};
