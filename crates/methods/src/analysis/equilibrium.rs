//! The disease-free and the endemic equilibrium.

use std::collections::BTreeSet;

use epicover_base::error::Result;
use epicover_base::numeric::ByName;
use epicover_model::{BoundModel, Channel, Compartment, CompiledModel, Rhs};

use super::jacobian_index::JacobianIndex;
use super::linalg::largest;
use super::notes::Notes;
use super::results::Equilibrium;
use super::stability;
use super::steady_state::PseudoTransientSolver;

/// Below this share of the starting population, the infected count as gone.
const GONE: f64 = 1e-11;

/// Where the population settles from `start`, which holds no infected; and the state vector there.
pub(super) fn disease_free(
    instance: &BoundModel,
    start: &[f64],
    notes: &mut Notes,
) -> Result<Option<(Equilibrium, Vec<f64>)>> {
    let system = instance.system;
    let layout = JacobianIndex::new(system, |each| takes_part(system, each) && !system.model.roles(each).infected);
    let infected = &system.infected;
    let lets_infection_in = |state: &[f64]| system.total(&change_at(instance, state), infected) > 0.0;
    let search = match lets_infection_in(start) {
        true => Ok(Some(start.to_vec())),
        false => PseudoTransientSolver::new(instance, &layout, start, notes.control).settle(0.0),
    };
    match notes.attempt("the disease-free equilibrium", search)? {
        Some(Some(state)) if !lets_infection_in(&state) => {
            return Ok(Some((describe(instance, start, &state, notes)?, state)));
        }
        Some(Some(_)) => {
            notes.note("There is no disease-free equilibrium: new infections occur even while nobody is infected.")
        }
        Some(None) => {
            notes.note("There is no disease-free equilibrium: without infection, the population grows without bound.")
        }
        None => {}
    }
    Ok(None)
}

/// The equilibrium with infected people that has the fixed totals of `start`. `can_invade` says that the disease-free
/// one is unstable, and `all_recover` that everyone who spreads the infection stops in the end.
pub(super) fn endemic(
    instance: &BoundModel,
    start: &[f64],
    (can_invade, all_recover): (bool, bool),
    notes: &mut Notes,
) -> Result<Option<Equilibrium>> {
    let system = instance.system;
    if all_recover && !renews_the_susceptible(system) {
        notes.note("There is no endemic equilibrium: nobody is born or loses immunity, so every outbreak ends.");
        return Ok(None);
    }
    let layout = JacobianIndex::new(system, |each| takes_part(system, each));
    let infected = &system.infected;
    let gone = GONE * start[..system.people_states()].iter().sum::<f64>();
    let mut outcome = Ok(None);
    // Heavy seeding finds a state that only a large outbreak reaches, but may wipe out a population that can bear less.
    for seeding in [1.0, 1e-3, 1e-6] {
        outcome = PseudoTransientSolver::new(instance, &layout, start, notes.control).settle(seeding);
        match &outcome {
            Ok(Some(state)) if system.total(state, infected) > gone.max(GONE) => {
                return describe(instance, start, state, notes).map(Some);
            }
            Ok(Some(_)) if can_invade => {}
            Ok(_) => break,
            Err(_) => notes.control.check_cancelled()?,
        }
    }
    match notes.attempt("the endemic equilibrium", outcome)? {
        Some(Some(_)) => notes.note("There is no endemic equilibrium: in the long run the infection dies out."),
        Some(None) => notes.note("There is no endemic equilibrium: the population grows without bound."),
        None => {}
    }
    Ok(None)
}

/// A counter or a count of the dead that no rate reads may go on rising at an equilibrium of the rest.
fn takes_part(system: &CompiledModel, compartment: Compartment) -> bool {
    let roles = system.model.roles(compartment);
    let is_read =
        || system.partials().entries.iter().any(|(_, slot)| system.layout.slots_of(compartment).contains(slot));
    roles.is_living() || roles.infected || is_read()
}

/// Whether any infection draws on people whom some flow replaces.
fn renews_the_susceptible(system: &CompiledModel) -> bool {
    let infections = &system.infections;
    let ends = |channel: &Channel| [channel.from, channel.to].map(|end| end.map(|slot| system.compartment_of(slot)));
    let entered: BTreeSet<_> =
        system.channels.iter().map(ends).filter(|[from, to]| from != to).map(|[_, to]| to).collect();
    let mut sources =
        system.channels.iter().filter(|channel| infections.contains(&channel.flow)).map(|channel| ends(channel)[0]);
    sources.any(|source| source.is_none() || entered.contains(&source))
}

fn change_at(instance: &BoundModel, state: &[f64]) -> Vec<f64> {
    let mut change = vec![0.0; state.len()];
    Rhs::new(instance).evaluate(0.0, state, &mut change);
    change
}

fn describe(instance: &BoundModel, start: &[f64], state: &[f64], notes: &mut Notes) -> Result<Equilibrium> {
    let (system, model) = (instance.system, &instance.system.model);
    let changes = [start, state].map(|state| change_at(instance, state));
    let is_fixed = |each: Compartment| {
        takes_part(system, each)
            || largest(changes.iter().flat_map(|change| &change[system.block(each)]).copied()) == 0.0
    };
    let fixed: Vec<bool> = (0..model.compartments.len()).map(Compartment).map(is_fixed).collect();
    let by_compartment = |people: &dyn Fn(Compartment) -> f64| -> ByName<Option<f64>> {
        let names = model.compartments.keys().enumerate();
        names.map(|(index, name)| (name, fixed[index].then(|| people(Compartment(index))))).collect()
    };
    let people = system.by_compartment(state);
    let cell = |cell: usize| (model.cells.name(cell), by_compartment(&|each| people[each.0 * system.cells() + cell]));
    let layout = JacobianIndex::new(system, |each| takes_part(system, each));
    let eigenvalues = stability::eigenvalues(instance, &layout, state, notes.control);
    let eigenvalues = notes.attempt("the stability of an equilibrium", eigenvalues)?;
    Ok(Equilibrium {
        state: by_compartment(&|each| system.total(state, &[each])),
        cells: model.cells.in_order().filter(|_| model.cells.are_named()).map(cell).collect(),
        stable: eigenvalues.as_ref().map(|values| values.iter().all(|value| value[0] < 0.0)),
        eigenvalues: eigenvalues.unwrap_or_default(),
    })
}
