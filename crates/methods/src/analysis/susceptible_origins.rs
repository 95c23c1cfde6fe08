//! Which susceptible compartment each other one descends from, so that people can be sent back to it.
//!
//! An *origin* is a compartment that an infection leaves, such as hosts and vectors. One that holds people who were
//! protected or infected before is not an origin, even if they can catch it again. But a class that starts with people
//! of its own is one, such as a risk group, unless people enter it on recovery or on a dose.

use epicover_model::{BoundModel, Compartment, CompiledModel, Model};

pub(super) struct SusceptibleOrigins<'a> {
    system: &'a CompiledModel,
    /// By compartment, the nearest origins; none where its people stay.
    origins: Vec<Vec<Compartment>>,
}

pub(super) type Link = (Compartment, Compartment);

impl<'a> SusceptibleOrigins<'a> {
    pub(super) fn new(instance: &BoundModel<'a>) -> Self {
        let (system, model) = (instance.system, &*instance.system.model);
        let forward: Vec<Link> = flow_links(model).into_iter().chain(dose_links(model)).collect();
        let backward: Vec<Link> = forward.iter().map(|&(from, to)| (to, from)).collect();
        let mut all = first_origins(model);
        for source in infectable(model) {
            let is_entered = is_entered_on_recovery(model, source) || dose_links(model).any(|(_, to)| to == source);
            if !is_entered && !all.contains(&source) && system.total(&instance.initial, &[source]) > 0.0 {
                all.push(source);
            }
        }
        let distances = |links: &[Link]| all.iter().map(|&origin| steps_from(model, origin, links)).collect::<Vec<_>>();
        let (downstream, upstream) = (distances(&forward), distances(&backward));
        let origins_of = |index: usize| {
            let nearest = |distances: &[Vec<Option<usize>>]| {
                let least = distances.iter().filter_map(|steps| steps[index]).min()?;
                let tied = all.iter().zip(distances).filter(|(_, steps)| steps[index] == Some(least));
                Some(tied.map(|(origin, _)| *origin).collect())
            };
            let roles = model.roles(Compartment(index));
            // Infants come before their origin. The infected with no link to one are a reservoir, and not people.
            let only = (all.len() == 1 && !roles.infected).then(|| all.clone());
            nearest(&downstream)
                .or_else(|| nearest(&upstream))
                .or(only)
                .filter(|_| roles.is_living())
                .unwrap_or_default()
        };
        Self { system, origins: (0..model.compartments.len()).map(origins_of).collect() }
    }

    /// The compartments that an infection leaves, and whose starting people are nevertheless sent back.
    pub(super) fn reset_though_infectable(&self, start: &[f64]) -> impl Iterator<Item = &str> {
        let is_reset = |each: &Compartment| self.origins[each.0].iter().any(|origin| origin != each);
        let sources = infectable(&self.system.model).into_iter().filter(is_reset);
        sources
            .filter(|&each| self.system.total(start, &[each]) > 0.0)
            .map(|each| self.system.model.compartment_name(each))
    }

    /// `people` with all the living sent back. Between origins that are equally near they are shared as `start` is.
    pub(super) fn everyone_susceptible(&self, people: &[f64], start: &[f64]) -> Vec<f64> {
        self.send_back(people, start, |_| true)
    }

    /// `people` with the infected alone sent back.
    pub(super) fn without_infection(&self, people: &[f64]) -> Vec<f64> {
        self.send_back(people, people, |each| self.system.model.roles(each).infected)
    }

    fn send_back(&self, people: &[f64], start: &[f64], goes: impl Fn(Compartment) -> bool) -> Vec<f64> {
        let cells = self.system.cells();
        let mut state = vec![0.0; people.len()];
        let hidden = self.system.people_states();
        state[hidden..].copy_from_slice(&people[hidden..]);
        for (index, &count) in people[..hidden].iter().enumerate() {
            let (compartment, cell) = (self.system.compartment_of(index / self.system.centres), index % cells);
            let origins = &self.origins[compartment.0];
            if !goes(compartment) || (origins.is_empty() && !self.system.model.roles(compartment).infected) {
                state[index] += count;
                continue;
            }
            let places = || origins.iter().map(|origin| self.system.block(*origin).start + cell);
            let total: f64 = places().map(|place| start[place]).sum();
            for place in places() {
                state[place] += count * if total > 0.0 { start[place] / total } else { 1.0 / origins.len() as f64 };
            }
        }
        state
    }
}

pub(super) fn flow_links(model: &Model) -> Vec<Link> {
    model.flows.values().filter_map(|flow| flow.from.zip(flow.to)).collect()
}

fn dose_links(model: &Model) -> impl Iterator<Item = Link> {
    model.campaigns.iter().filter_map(|plan| plan.ends())
}

/// The source of each infection that has a rate.
fn infectable(model: &Model) -> Vec<Compartment> {
    let infections = model.infections().into_iter().filter(|&flow| !model.is_transfer(flow));
    infections.filter_map(|flow| model.flows[flow.0].from).collect()
}

fn is_entered_on_recovery(model: &Model, compartment: Compartment) -> bool {
    model
        .flows
        .values()
        .any(|flow| flow.to == Some(compartment) && flow.from.is_some_and(|from| model.roles(from).infected))
}

/// The origins that the flows alone show: the sources of infection that descend from no other.
pub(super) fn first_origins(model: &Model) -> Vec<Compartment> {
    let (flows, mut sources) = (flow_links(model), infectable(model));
    let flows_and_doses: &[Link] = &flows.iter().copied().chain(dose_links(model)).collect::<Vec<_>>();
    let is_s = |each: Compartment| model.compartment_name(each) == "S";
    sources.sort_by_key(|&each| (!is_s(each), is_entered_on_recovery(model, each)));
    let uninfected: Vec<Link> = flows.iter().copied().filter(|&(_, to)| !model.roles(to).infected).collect();
    let mut origins: Vec<Compartment> = Vec::new();
    for source in sources {
        let leads_here = |origin: Compartment, links: &[Link]| steps_from(model, origin, links)[source.0].is_some();
        // Groups such as the young and the old stand side by side, though people pass from one to the other.
        let comes_before = |&origin: &Compartment| {
            origin == source
                || (leads_here(origin, flows_and_doses) && (is_s(origin) || !leads_here(origin, &uninfected)))
        };
        if !origins.iter().any(comes_before) {
            origins.push(source);
        }
    }
    origins
}

/// By compartment, the fewest links that lead to it from `start`.
pub(super) fn steps_from(model: &Model, start: Compartment, links: &[Link]) -> Vec<Option<usize>> {
    let mut steps = vec![None; model.compartments.len()];
    steps[start.0] = Some(0);
    let mut waiting = std::collections::VecDeque::from([(start, 0)]);
    while let Some((here, count)) = waiting.pop_front() {
        for &(_, next) in links.iter().filter(|(from, _)| *from == here) {
            if steps[next.0].is_none() {
                steps[next.0] = Some(count + 1);
                waiting.push_back((next, count + 1));
            }
        }
    }
    steps
}
