//! What each slot of a centre's state holds, and how the running totals are numbered.
//!
//! People come first. A compartment is one or more *parts* in a row, each with a slot for every group: one part for
//! each Erlang stage and each combination of marks, where a *mark* says that a campaign's dose has failed in someone.
//! Then come the slots that flows change (running totals, stocks), and last those that only events change.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::ids::{Compartment, Flow};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Part {
    pub compartment: Compartment,
    pub stage: usize,
    /// A bit for each campaign that must not dose these people again.
    pub marks: u32,
}

/// The slots of one intervention.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Switch {
    pub on: usize,
    /// 1 from the first start on.
    pub started: usize,
    /// The starts so far, where more than one are allowed but not any number.
    pub starts: Option<usize>,
    /// 1 while it waits out its delay, and the time at which the delay or its length runs out.
    pub timer: Option<[usize; 2]>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct StateLayout {
    pub groups: usize,
    pub parts: Vec<Part>,
    /// By compartment, and one more.
    pub(crate) first_parts: Vec<usize>,
    /// By campaign: its mark, or 0 where no dose fails or nobody could be dosed twice.
    pub marks: Vec<u32>,
    pub people_slots: usize,
    /// The slots of people before those of a book. Each copy in the book has as many again.
    pub population_slots: usize,
    /// The flows whose running total is kept in the state, each with its first slot.
    pub counters: Vec<(Flow, usize)>,
    /// By campaign: the first slot of its stock, where doses go at a rate.
    pub stocks: Vec<Option<usize>>,
    /// From here on, slots change only at events.
    pub first_discrete: usize,
    pub switches: Vec<Switch>,
    /// The first slot of each random walk.
    pub walks: Vec<usize>,
    pub slots: usize,
    /// The slots that are added up over time: each compartment, each switch, and whether each has started.
    pub series: Vec<Range<usize>>,
    pub(crate) own_flows: usize,
    /// The running totals: the model's flows, each campaign's doses, each intervention's starts, and where there are
    /// any, the moves between stages and groups.
    pub flows: usize,
}

impl StateLayout {
    #[inline]
    pub fn parts_of(&self, compartment: Compartment) -> Range<usize> {
        self.first_parts[compartment.0]..self.first_parts[compartment.0 + 1]
    }

    #[inline]
    pub fn slots_of(&self, compartment: Compartment) -> Range<usize> {
        let parts = self.parts_of(compartment);
        parts.start * self.groups..parts.end * self.groups
    }

    #[inline]
    pub fn slot(&self, part: usize, group: usize) -> usize {
        part * self.groups + group
    }

    /// The part for someone with `marks` in that stage, without the marks that the compartment does not keep.
    pub fn part(&self, compartment: Compartment, stage: usize, marks: u32) -> usize {
        let parts = self.parts_of(compartment);
        let possible = self.parts[parts.end - 1].marks;
        let first = parts.start + (stage << possible.count_ones());
        first + self.parts[first..].iter().take_while(|part| part.marks != marks & possible).count()
    }

    /// Whether every compartment is a single part.
    #[inline]
    pub fn is_undivided(&self) -> bool {
        self.parts.len() + 1 == self.first_parts.len()
    }

    /// The first of the slots, one for each group, that hold the flow's running total.
    pub fn counter(&self, flow: Flow) -> Option<usize> {
        self.counters.iter().find(|(counted, _)| *counted == flow).map(|&(_, slot)| slot)
    }

    pub fn doses(&self, campaign: usize) -> Flow {
        Flow(self.own_flows + campaign)
    }

    pub fn starts(&self, intervention: usize) -> Flow {
        Flow(self.own_flows + self.marks.len() + intervention)
    }

    /// The moves between stages and between groups.
    pub fn inner_moves(&self) -> Flow {
        self.starts(self.switches.len())
    }
}
