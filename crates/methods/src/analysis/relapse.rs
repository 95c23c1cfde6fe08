//! Finds compartments from which people relapse, and counts them as infected.
//!
//! The next-generation matrix holds only if no infection starts while the infected compartments are empty: see
//! P. van den Driessche and J. Watmough (2002), "Reproduction numbers and sub-threshold endemic equilibria for
//! compartmental models of disease transmission", Mathematical Biosciences 180, 29-48.

use epicover_base::error::{Result, listing};
use epicover_engine::Simulator;
use epicover_model::{Compartment, Flow, Rhs};

use super::susceptible_origins::{Link, SusceptibleOrigins, first_origins, flow_links, steps_from};
use super::variants::changed;

pub(super) fn with_carriers_infected(simulator: Simulator) -> Result<Simulator> {
    let (system, model) = (&*simulator.system, simulator.model());
    let origins = first_origins(model);
    let is_between = |each: Compartment| !origins.contains(&each) && !model.roles(each).infected;
    let links: Vec<Link> = flow_links(model).into_iter().filter(|&(_, to)| is_between(to)).collect();
    let after_infection: Vec<_> = system.infected.iter().map(|&each| steps_from(model, each, &links)).collect();
    let follows_infection =
        |each: &Compartment| is_between(*each) && after_infection.iter().any(|steps| steps[each.0].is_some());
    let source = |flow: &Flow| model.flows[flow.0].from.filter(follows_infection);
    let suspects: Vec<Compartment> = system.infections.iter().filter_map(source).collect();
    if suspects.is_empty() {
        return Ok(simulator);
    }
    let (relapses, imports): (Vec<Flow>, Vec<Flow>) =
        spontaneous_infections(&simulator, &suspects)?.into_iter().partition(|flow| source(flow).is_some());
    let leads_to_relapse = |each: &Compartment| {
        let steps = steps_from(model, *each, &links);
        relapses.iter().filter_map(source).any(|source| steps[source.0].is_some())
    };
    let all = (0..model.compartments.len()).map(Compartment);
    let carriers: Vec<Compartment> = all.filter(follows_infection).filter(leads_to_relapse).collect();
    if carriers.is_empty() {
        return Ok(simulator);
    }
    let flows = relapses.iter().map(|&flow| model.flow_name(flow)).collect::<Vec<_>>().join("` and the flow `");
    let names = listing(&carriers.iter().map(|&each| model.compartment_name(each)).collect::<Vec<_>>());
    let fact = format!("people return to the infected by the flow `{flows}` even while nobody is infected");
    if !imports.is_empty() {
        simulator.control.warn(format!(
            "{fact}. The susceptible are infected then too, so this is taken as infection from outside and left \
             out of R0; if it is relapse, list {names} as infected in `model.infected`"
        ));
        return Ok(simulator);
    }
    simulator.control.warn(format!(
        "{fact}, so they still carry the infection, and the reproduction numbers count {names} as infected. List {names} as infected \
         in `model.infected`, or other commands count each relapse as a new infection"
    ));
    changed(&simulator, |model| carriers.iter().for_each(|each| model.compartments[each.0].infected = true))
}

/// The infections that go on at time 0 with nobody infected, and someone in each of `occupied`.
fn spontaneous_infections(simulator: &Simulator, occupied: &[Compartment]) -> Result<Vec<Flow>> {
    let (system, instance) = (&*simulator.system, simulator.instance()?);
    let mut state = SusceptibleOrigins::new(&instance).everyone_susceptible(&instance.initial, &instance.initial);
    occupied.iter().for_each(|&each| state[system.block(each)].fill(1.0));
    let mut rhs = Rhs::new(&instance);
    rhs.evaluate_rates(0.0, &state);
    let goes_on = |flow: &Flow| {
        let mut channels = system.channels.iter().zip(rhs.rates.chunks(system.centres));
        channels.any(|(channel, rates)| channel.flow == *flow && rates.iter().any(|rate| *rate > 0.0))
    };
    Ok(system.infections.iter().copied().filter(goes_on).collect())
}
