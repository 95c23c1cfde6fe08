//! What can be said of a model without chance: reproduction numbers, growth, the chance of an outbreak, equilibria.
//!
//! Everything here is deterministic, whatever the run's method, and takes uncertain parameters at their central values.

mod branching;
mod elasticity;
mod equilibrium;
mod jacobian_index;
mod linalg;
mod next_generation;
mod notes;
mod outline;
mod reproduction;
pub mod results;
mod spectrum;
mod stability;
mod steady_state;
mod susceptible_origins;
mod transmission;

use epicover_base::error::Result;
use epicover_engine::{Method, RunConfig, Simulator, State};
use epicover_model::formula::Dependence;
use epicover_model::{BoundModel, FreeParam, Model};
pub use outline::outline;

use self::notes::Notes;
use self::reproduction::Reproduction;
use self::results::Analysis;
use self::susceptible_origins::SusceptibleOrigins;
use self::transmission::Transmission;

/// The free parameters that a simulator needs for [`analyse`] to give elasticities.
pub fn params(model: &Model) -> Vec<FreeParam> {
    model.parameters().map(|(name, _)| FreeParam::Scale(name.clone())).collect()
}

pub fn analyse(simulator: &Simulator) -> Result<Analysis> {
    let simulator = &deterministic(simulator);
    let (system, instance) = (&*simulator.system, &simulator.instance()?);
    outline::check_rates(instance)?;
    let times = simulator.run.times_until(simulator.run.until);
    let mut analysis = Analysis {
        elasticity: system.model.parameters().map(|(name, _)| (name, None)).collect(),
        r_effective: vec![None; times.len()],
        times,
        ..Analysis::default()
    };
    let mut notes = Notes { control: &simulator.control, notes: Vec::new() };
    let (origins, start) = (SusceptibleOrigins::new(system), state_at_time_zero(simulator)?);
    let reproduction = Transmission::new(system).map(|transmission| Reproduction { simulator, instance, transmission });
    match &reproduction {
        Some(reproduction) => {
            reproduction.with_everyone_susceptible(&origins, &mut analysis, &mut notes)?;
            reproduction.at_the_start(&start, &mut analysis, &mut notes)?;
            reproduction.along_the_path(&mut analysis, &mut notes)?;
        }
        None => {
            notes.note("No compartment is listed in `model.infected`, so there is no r0, growth rate or endemic state.")
        }
    }
    analysis.disease_free = equilibrium::disease_free(instance, &origins.without_infection(&start), &mut notes)?;
    if reproduction.is_some() {
        let can_invade = analysis.disease_free.as_ref().is_none_or(|free| free.stable != Some(true));
        analysis.endemic = equilibrium::endemic(instance, &start, (can_invade, analysis.r0.is_some()), &mut notes)?;
    }
    note_assumptions(simulator, instance, &mut notes);
    Ok(Analysis { notes: notes.notes, ..analysis })
}

/// The basic reproduction number alone; it needs no free parameters.
pub fn r0(simulator: &Simulator) -> Result<Option<f64>> {
    let simulator = &deterministic(simulator);
    let Some(transmission) = Transmission::new(&simulator.system) else { return Ok(None) };
    let instance = simulator.instance()?;
    let state = SusceptibleOrigins::new(&simulator.system).everyone_susceptible(&instance.initial, &instance.initial);
    let control = &simulator.control;
    let number = transmission.at(&instance, 0.0, &state).and_then(|generation| generation.reproduction_number(control));
    Ok(Notes { control, notes: Vec::new() }.attempt("r0", number)?.flatten())
}

fn deterministic(simulator: &Simulator) -> Simulator {
    Simulator { run: RunConfig { method: Method::Ode, ..simulator.run }, ..simulator.clone() }
}

/// After any event at that time.
fn state_at_time_zero(simulator: &Simulator) -> Result<Vec<f64>> {
    let mut state = [State::new(simulator, simulator.params.clone(), simulator.draws(0).0)?];
    epicover_engine::advance(simulator, &mut state, 0.0)?;
    Ok(std::mem::take(&mut state[0].values))
}

fn note_assumptions(simulator: &Simulator, instance: &BoundModel, notes: &mut Notes) {
    if simulator.system.program.dependence.on(Dependence::TIME.or(Dependence::SEGMENT_TIME)) {
        notes.note("Rates change with time. Only r along the path follows them; all else holds them as at time 0.");
    }
    match instance.campaigns.first() {
        Some(campaign) if campaign.start <= 0.0 && simulator.model().campaigns[0].is_pulse() => {
            notes.note(
                "The doses given at time 0 count in every figure but r0, its elasticities and the herd threshold.",
            );
        }
        Some(_) => notes.note("Doses given after time 0 count only in r along the path."),
        None => {}
    }
    if simulator.is_uncertain() {
        notes.note("Uncertain parameters are taken at their central values.");
    }
}
