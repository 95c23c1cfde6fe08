//! Builds the Markov chain of a model, and refuses one that the forward equations cannot solve.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_model::formula::Dependence;
use epicover_model::{Action, BoundModel, EventCalendar, Trigger};

use super::ctmc::{Ctmc, RateSource, TileAxis, Transition};
use super::state_count;

impl<'a> Ctmc<'a> {
    /// Refuses a chain that is sure to have too many states.
    pub(super) fn new(instance: &'a BoundModel<'a>, opens_at: f64, horizon: f64) -> Result<Self> {
        let system = instance.system;
        state_count::check_counts(system.states())?;
        check_events(instance)?;
        let mut calendar = EventCalendar::new(instance, horizon)?;
        calendar.open_at(opens_at);
        let mut chain = Self {
            instance,
            horizon,
            calendar: Arc::new(calendar),
            start: instance.initial.iter().map(|&count| count as i64).collect(),
            transitions: all_transitions(instance),
            infected: system.infected.iter().flat_map(|&each| system.block(each)).collect(),
            infection_can_return: false,
            axis: TileAxis { rising: 0, falling: None },
            depth: None,
        };
        let mut occupied = chain.keep_possible_transitions();
        chain.infected.iter().for_each(|&count| occupied[count] = false);
        let infects = |to: Option<usize>| to.is_some_and(|to| chain.infected.contains(&to));
        chain.infection_can_return = chain.possible(&occupied).iter().any(|transition| infects(transition.to))
            || chain.impulses().any(|(from, to)| infects(to) && !infects(from));
        chain.axis = state_count::check_states(&chain)?;
        Ok(chain)
    }
}

fn all_transitions(instance: &BoundModel) -> Vec<Transition> {
    let (system, centres) = (instance.system, instance.system.centres);
    let mut transitions = Vec::new();
    for (index, channel) in system.channels.iter().enumerate() {
        transitions.extend((0..centres).map(|centre| {
            let slots = [channel.from, channel.to, channel.stock, channel.counter];
            let [from, to, stock, counter] = slots.map(|slot| slot.map(|slot| slot * centres + centre));
            Transition { from, to, stock, counter, cause: RateSource { index, centre, weight: 1.0 } }
        }));
    }
    for (index, route) in (system.channels.len()..).zip(&system.routes) {
        let mut weights = vec![route.network.everywhere; centres * centres];
        route.network.links().for_each(|(from, to, weight)| weights[from * centres + to] += weight);
        for (pair, weight) in weights.into_iter().enumerate() {
            let (centre, destination) = (pair / centres, pair % centres);
            if weight > 0.0 && centre != destination {
                let [from, to] = [centre, destination].map(|centre| Some(route.slot * centres + centre));
                transitions.push(Transition {
                    from,
                    to,
                    stock: None,
                    counter: None,
                    cause: RateSource { index, centre, weight },
                });
            }
        }
    }
    transitions
}

/// Refuses the events that would make the state more than a list of counts.
fn check_events(instance: &BoundModel) -> Result<()> {
    let system = instance.system;
    let is_timed = system.trigger.as_ref().is_some_and(|trigger| trigger.depends_on(Dependence::TIME));
    let cause = |event: &epicover_model::Event| match (event.trigger, &event.action) {
        (Trigger::Timer { .. }, _) => Some("a `delay` or `lasts` that follows a condition"),
        (Trigger::Crossing, Action::Set { .. }) if is_timed => {
            Some("a condition that compares the state with a formula of `t`")
        }
        _ => None,
    };
    let Some((cause, event)) = system.events.iter().find_map(|event| Some((cause(event)?, event))) else {
        return Ok(());
    };
    let error = Error::input(format!("`kolmogorov` does not support {cause}"));
    Err(error.help("use method = \"gillespie\", which samples the same process").at(&event.key))
}
