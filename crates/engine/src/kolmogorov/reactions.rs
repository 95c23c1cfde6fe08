//! What the events with a condition do to the state that a transition leads to.
//!
//! They happen at once and only set switches, so they become part of the transition: the states of a tile are sorted by
//! the *reaction* that follows, and each reaction has a link of its own.

use epicover_base::error::Error;
use indexmap::IndexSet;

use super::ctmc::{Ctmc, Transition};
use super::tile::LANES;
use crate::events::EventProcessor;

#[derive(Default, PartialEq, Eq, Hash)]
pub(super) struct Reaction {
    /// Each count that changes, with its change.
    changes: Vec<(usize, i64)>,
    /// The impulses that are counted, each as `impulse * centres + centre`.
    pub(super) impulses: Vec<usize>,
}

impl Reaction {
    pub(super) fn change(&self, count: usize) -> i64 {
        self.changes.iter().find(|(changed, _)| *changed == count).map_or(0, |&(_, change)| change)
    }
}

pub(super) struct Reactions<'a> {
    pub(super) events: EventProcessor<'a>,
    /// The first is that nothing happens.
    pub(super) known: IndexSet<Reaction>,
    pub(super) failure: Option<Error>,
}

impl<'a> Reactions<'a> {
    pub(super) fn new(chain: &Ctmc<'a>) -> Self {
        let events = EventProcessor::new(chain.instance, &chain.instance.params);
        Self { events, known: IndexSet::from([Reaction::default()]), failure: None }
    }

    /// Each reaction that follows `transition` in the tile at `corner`, with a bit for each lane in which it does.
    pub(super) fn after(&mut self, chain: &Ctmc, corner: &[i64], transition: &Transition, time: f64) -> Vec<(u16, u8)> {
        let mut groups = vec![(0, u8::MAX)];
        for lane in (0..LANES).filter(|_| chain.instance.system.trigger.is_some()) {
            let mut before = chain.state_in(corner, lane);
            before.iter_mut().enumerate().for_each(|(count, people)| *people += transition.change(count) as f64);
            if before.iter().any(|&people| people < 0.0) || !self.events.is_triggered(time, &before) {
                continue;
            }
            let mut after = before.clone();
            self.events.start_afresh();
            if let Err(error) = self.events.react(chain.instance, time, &mut after) {
                self.failure.get_or_insert(error);
            }
            let changes = after.iter().zip(before).map(|(after, before)| (after - before) as i64).enumerate();
            let impulses =
                self.events.fired.drain(..).map(|each| each.impulse * chain.instance.system.centres + each.centre);
            let reaction = Reaction {
                changes: changes.filter(|&(_, change)| change != 0).collect(),
                impulses: impulses.collect(),
            };
            let reaction = self.known.insert_full(reaction).0 as u16;
            groups[0].1 &= !(1 << lane);
            match groups.iter_mut().find(|(known, _)| *known == reaction) {
                Some((_, lanes)) => *lanes |= 1 << lane,
                None => groups.push((reaction, 1 << lane)),
            }
        }
        groups.retain(|&(_, lanes)| lanes != 0);
        groups
    }
}
