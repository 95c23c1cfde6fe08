//! What can be said of a model without chance: reproduction numbers, growth, the chance of an outbreak, equilibria.
//!
//! Everything here is deterministic, whatever the run's method, and takes uncertain parameters at their central values.

mod branching;
mod descent;
mod elasticity;
mod equilibrium;
mod findings;
mod generation;
mod layout;
mod linear;
mod outline;
mod reproduction;
pub mod results;
mod settling;
mod spectrum;
mod stability;
mod transmission;

pub(crate) use outline::outline;

use self::descent::Descent;
use self::findings::Findings;
use self::reproduction::Reproduction;
use self::results::Analysis;
use self::transmission::Transmission;
use crate::engine::{Experiment, Method, Run};
use crate::error::Result;
use crate::formula::Dependence;
use crate::model::{Instance, Knob, Model};

/// The knobs that an experiment needs for [`analyse`] to give elasticities.
pub(crate) fn knobs(model: &Model) -> Vec<Knob> {
    model.parameters().map(|(name, _)| Knob::Scale(name.clone())).collect()
}

pub(crate) fn analyse(experiment: &Experiment) -> Result<Analysis> {
    let experiment = &deterministic(experiment);
    let (system, instance) = (&*experiment.system, &experiment.instance()?);
    outline::check_rates(instance)?;
    let times = experiment.run.times_until(experiment.run.until);
    let mut analysis = Analysis {
        elasticity: system.model.parameters().map(|(name, _)| (name, None)).collect(),
        r_effective: vec![None; times.len()],
        times,
        ..Analysis::default()
    };
    let mut findings = Findings { control: &experiment.control, notes: Vec::new() };
    let (descent, start) = (Descent::new(system), state_at_time_zero(instance));
    let reproduction =
        Transmission::new(system).map(|transmission| Reproduction { experiment, instance, transmission });
    match &reproduction {
        Some(reproduction) => {
            reproduction.with_everyone_susceptible(&descent, &mut analysis, &mut findings)?;
            reproduction.at_the_start(&start, &mut analysis, &mut findings)?;
            reproduction.along_the_path(&mut analysis, &mut findings)?;
        }
        None => findings
            .note("No compartment is listed in `model.infected`, so there is no r0, growth rate or endemic state."),
    }
    analysis.disease_free = equilibrium::disease_free(instance, &descent.without_infection(&start), &mut findings)?;
    if reproduction.is_some() {
        let can_invade = analysis.disease_free.as_ref().is_none_or(|free| free.stable != Some(true));
        analysis.endemic = equilibrium::endemic(instance, &start, (can_invade, analysis.r0.is_some()), &mut findings)?;
    }
    note_assumptions(experiment, instance, &mut findings);
    Ok(Analysis { notes: findings.notes, ..analysis })
}

/// The basic reproduction number alone; it needs no knobs.
pub(crate) fn r0(experiment: &Experiment) -> Result<Option<f64>> {
    let experiment = &deterministic(experiment);
    let Some(transmission) = Transmission::new(&experiment.system) else { return Ok(None) };
    let instance = experiment.instance()?;
    let state = Descent::new(&experiment.system).everyone_susceptible(&instance.initial, &instance.initial);
    let control = &experiment.control;
    let number = transmission.at(&instance, 0.0, &state).and_then(|generation| generation.reproduction_number(control));
    Ok(Findings { control, notes: Vec::new() }.attempt("r0", number)?.flatten())
}

fn deterministic(experiment: &Experiment) -> Experiment {
    Experiment { run: Run { method: Method::Ode, ..experiment.run }, ..experiment.clone() }
}

/// After any pulse of doses at that time.
fn state_at_time_zero(instance: &Instance) -> Vec<f64> {
    let mut state = instance.initial.clone();
    for campaign in instance.campaign.iter().filter(|campaign| campaign.start <= 0.0 && campaign.rates.is_none()) {
        let places = instance.system.block(campaign.from).zip(instance.system.block(campaign.to));
        for (cell, (from, to)) in places.enumerate() {
            let protected = campaign.stock[cell].min(state[from]) * campaign.efficacy[cell];
            state[from] -= protected;
            state[to] += protected;
        }
    }
    state
}

fn note_assumptions(experiment: &Experiment, instance: &Instance, findings: &mut Findings) {
    if experiment.system.program.dependence.on(Dependence::TIME.or(Dependence::CLOCK)) {
        findings.note("Rates change with time. Only r along the path follows them; all else holds them as at time 0.");
    }
    match &instance.campaign {
        Some(campaign) if campaign.start <= 0.0 && campaign.rates.is_none() => {
            findings.note(
                "The doses given at time 0 count in every figure but r0, its elasticities and the herd threshold.",
            );
        }
        Some(_) => findings.note("Doses given after time 0 count only in r along the path."),
        None => {}
    }
    if experiment.is_uncertain() {
        findings.note("Uncertain parameters are taken at their central values.");
    }
}
