//! The model: what the user described ([`Model`]), compiled ([`CompiledModel`]), and bound to numbers ([`BoundModel`]).
//!
//! # Layout
//!
//! Formulas are evaluated one *centre* at a time, with all of its groups (ages and strata). Inside a centre, a *slot*
//! is one part of a compartment in one group, or a number that events keep; [`StateLayout`] has the list.
//! Whole-system vectors put the centre last, so a part is one block of cells:
//!
//! ```text
//! slot = part * groups + group           cell = group * centres + centre
//! state[slot * centres + centre]    =    state[part * cells + cell]
//! ```

mod bind;
mod book;
mod bound;
mod breakpoints;
mod builtin;
mod calendar;
mod campaign;
mod cells;
mod chains;
mod compile;
mod compiled;
mod contact;
mod copula;
mod distribution;
mod evaluator;
mod event_spec;
pub mod formula;
mod history;
mod ids;
mod lay_out;
mod layout;
mod lower;
mod lowering;
mod marginal;
mod mobility;
mod network;
mod parameter;
mod partials;
mod quantile;
mod rhs;
mod segments;
mod setting_order;
mod spec;
mod spell;
mod spell_annuity;
mod split;
mod stoichiometry;
mod switched_rates;
mod totals;
mod totals_evaluator;

pub use book::{Book, Counting};
pub use bound::BoundModel;
pub use builtin::BUILT_INS;
pub use calendar::{EventCalendar, ScheduledEvent, tidy};
pub use campaign::{Campaign, CampaignChoice, round_by_largest_remainder};
pub use cells::{Cells, ContactSetting, Dimension, GroupMove};
pub use compiled::CompiledModel;
pub use copula::Copula;
pub use distribution::{Distribution, JointDraws};
pub use evaluator::Evaluator;
pub use event_spec::{CampaignSpec, Intervention, Moment, RandomWalk, Recipients, Transfer};
pub use history::{History, PathDraw};
pub use ids::{Compartment, ConstExprId, Flow, ObservableId, Scalar};
pub use layout::{Part, StateLayout, Switch};
pub use lower::book::MAX_LIVES_PER_PAYER;
pub use marginal::Marginal;
pub use mobility::{MobilityLinks, MobilityMatrix};
pub use network::{Action, Channel, Event, EventConstant, MigrationChannel, Move, Queue, Trigger};
pub use parameter::{ByGroup, DimensionSet, FreeParam, ParamSpec, Schedule, Value};
pub use partials::Partials;
pub use rhs::Rhs;
pub use spec::{FlowRule, Migration, Model, Roles, Stages};
pub use spell::{Spell, SpellChain};
pub use split::SHARES_TOLERANCE;
pub use switched_rates::SwitchedRates;
pub use totals::TotalsProgram;
pub use totals_evaluator::TotalsEvaluator;
