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
mod contact;
mod copula;
mod distribution;
mod evaluator;
pub mod formula;
mod lowering;
mod marginal;
mod mobility;
mod parameter;
mod partials;
mod quantile;
mod rhs;
mod spec;
mod split;
mod stoichiometry;
mod vaccination;

pub use bound::BoundModel;
pub use builtin::BUILT_INS;
pub use cells::{Cells, ContactSetting, Dimension, GroupMove};
pub use compiled::{Channel, CompiledModel, FreeParam, MigrationChannel};
pub use copula::Copula;
pub use distribution::{Distribution, JointDraws};
pub use evaluator::Evaluator;
pub use marginal::Marginal;
pub use mobility::{MobilityLinks, MobilityMatrix};
pub use parameter::{ByGroup, DimensionSet, ParamSpec, Schedule, Value};
pub use partials::Partials;
pub use rhs::Rhs;
pub use spec::{Compartment, ConstExprId, Flow, FlowRule, Migration, Model, ObservableId, Roles};
pub use split::SHARES_TOLERANCE;
pub use vaccination::{Campaign, CampaignSpec};
