//! A book of insured lives, as further compartments and flows of the model.
//!
//! The lives are already part of the population, so their compartments are counters: outside `N`, and never infectious.
//! There is one copy of the model's compartments and flows for each set of first events that a life may have had.
//! The copies come after the model's own, which keep their numbers.

use serde::{Deserialize, Serialize};

use crate::ids::{Compartment, Flow, ObservableId, Scalar};

/// How a method counts the lives.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Counting {
    Fractions,
    Whole,
    /// One of this many places is drawn, and only a life that holds it is followed. Lives do not act on each other, so
    /// the book's expected totals are that many times those of the one.
    OneOf(f64),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Book {
    /// The compartments in which lives begin, and from which they lapse.
    pub payers: Vec<Compartment>,
    /// Sets of cells, each with the lives that it spreads as its payers are. All the payers if absent.
    pub lives: Option<Vec<(Vec<usize>, Scalar)>>,
    /// The rate at which a payer lapses.
    pub lapse: Option<ObservableId>,
    /// Sets of flows of which each life remembers whether it has taken one.
    pub remembered: Vec<Vec<Flow>>,
    pub counting: Counting,
    /// How many compartments and flows the population has.
    pub compartments: usize,
    pub flows: usize,
}

impl Book {
    /// The copies are numbered by their *claims*, which has a bit for each remembered set of flows.
    pub fn copies(&self) -> usize {
        1 << self.remembered.len()
    }

    pub fn compartment(&self, compartment: Compartment, claims: usize) -> Compartment {
        Compartment((1 + claims) * self.compartments + compartment.0)
    }

    /// The flow that lives with these claims take; `None` stands for any other move, such as a dose or a lapse.
    pub fn flow(&self, flow: Option<Flow>, claims: usize) -> Flow {
        Flow(flow.map_or((1 + self.copies()) * self.flows, |flow| (1 + claims) * self.flows + flow.0))
    }

    /// The claims of a life after it takes `flow`.
    pub(crate) fn claims_after(&self, flow: Flow, claims: usize) -> usize {
        let sets = self.remembered.iter().enumerate();
        sets.fold(claims, |claims, (bit, flows)| claims | usize::from(flows.contains(&flow)) << bit)
    }
}
