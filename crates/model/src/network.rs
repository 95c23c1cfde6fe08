//! All that an engine is told: the channels along which people move, and the events that act at an instant.

use std::sync::Arc;

use crate::formula::{Node, Program};
use crate::ids::Flow;
use crate::mobility::MobilityMatrix;

/// One way for one person to move between two slots of a centre.
#[derive(Debug, Clone, Copy)]
pub struct Channel {
    /// The running total that it adds to.
    pub flow: Flow,
    /// The group in which it is counted.
    pub age: usize,
    pub from: Option<usize>,
    pub to: Option<usize>,
    /// The slot of a stock that it uses one of. It cannot happen once that is empty.
    pub stock: Option<usize>,
    /// The slot that counts it.
    pub counter: Option<usize>,
}

impl Channel {
    /// Each slot that it changes, with the change.
    #[inline(always)]
    pub fn changes(&self) -> impl Iterator<Item = (usize, f64)> + use<> {
        let ends = [(self.from, -1.0), (self.to, 1.0), (self.stock, -1.0), (self.counter, 1.0)];
        ends.into_iter().filter_map(|(slot, change)| Some((slot?, change)))
    }
}

/// The migration of one slot over one network. Its rate, times a link's weight, is the people who move on that link,
/// and times the network's `outflow`, all who leave the centre.
#[derive(Debug, Clone)]
pub struct MigrationChannel {
    pub slot: usize,
    pub network: Arc<MobilityMatrix>,
    /// The rate is this times the people in the slot.
    pub per_person: Node,
    /// The scenario key of its rate.
    pub key: String,
}

/// A number that events read, which is fixed through a run and has a value in each centre.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct EventConstant(pub usize);

/// Takes people from some slots, in proportion to their numbers, and sends each on by one of two channels.
#[derive(Debug, Clone)]
pub struct Move {
    pub group: usize,
    /// For each source, its channel of success and any channel of failure.
    pub sources: Vec<(usize, Option<usize>)>,
    /// The same for the lives of a book, each of which is taken with the probability that one person is.
    pub followers: Vec<(usize, Option<usize>)>,
    /// The probability of success; 1 if absent.
    pub success: Option<EventConstant>,
}

/// Channels that serve people at a total rate that does not depend on how many are waiting, while the stock lasts.
/// Their rates add up to that capacity even when nobody is there.
#[derive(Debug, Clone)]
pub struct Queue {
    pub stock: usize,
    /// Over the compiled model's `channels`.
    pub service: Move,
    /// The channels of success and of failure by which the lives of a book are served.
    pub followers: Vec<(usize, Option<usize>)>,
}

#[derive(Debug, Clone, Copy)]
pub enum Trigger {
    Time {
        first: EventConstant,
        every: Option<EventConstant>,
    },
    /// At the time in the slot `due`, if the slot `running` is then 1.
    Timer {
        running: usize,
        due: usize,
    },
    /// As soon as the event's condition holds.
    Crossing,
}

#[derive(Debug, Clone)]
pub enum Action {
    /// Sets slots to the values that the event's program gives, and counts one of an impulse.
    Set { slots: Vec<usize>, counted: Option<usize> },
    /// Moves over the compiled model's `impulses`, each with its size: a number of people, or a share.
    Move { moves: Vec<(Move, EventConstant)>, is_share: bool },
    /// Ends the run with an error.
    Fail { message: String, help: String },
}

#[derive(Debug, Clone)]
pub struct Event {
    /// The scenario key that it comes from.
    pub key: String,
    pub trigger: Trigger,
    /// Whether each centre has it by itself.
    pub is_local: bool,
    pub action: Action,
    /// Gives the condition, without which nothing happens, and then the values to set. After the slots it reads the
    /// totals over centres, and then one standard normal draw.
    pub program: Program,
}
