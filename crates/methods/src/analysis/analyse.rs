//! The steps of `analyse`, each on the variant of the model that it is defined for.

use epicover_base::error::Result;
use epicover_engine::{Method, RunConfig, Simulator, State};
use epicover_model::{BoundModel, FreeParam, Model};

use super::notes::Notes;
use super::reproduction::Reproduction;
use super::results::Analysis;
use super::susceptible_origins::SusceptibleOrigins;
use super::transmission::Transmission;
use super::{assumptions, consistency, equilibrium, outline, relapse, variants};

/// The free parameters that a simulator needs for [`analyse`] to give elasticities.
pub fn params(model: &Model) -> Vec<FreeParam> {
    model.parameters().map(|(name, _)| FreeParam::Scale(name.clone())).collect()
}

pub fn analyse(simulator: &Simulator) -> Result<Analysis> {
    let simulator = deterministic(simulator);
    outline::check_rates(&simulator.instance()?)?;
    let whole = &relapse::with_carriers_infected(simulator)?;
    let steady = &variants::without_dosing_rates(whole)?;
    let basic = &variants::without_interventions(steady)?;
    let times = whole.run.times_until(whole.run.until);
    let mut analysis = Analysis {
        elasticity: whole.model().parameters().map(|(name, _)| (name, None)).collect(),
        r_effective: vec![None; times.len()],
        times,
        ..Analysis::default()
    };
    let mut notes = Notes { control: &whole.control, notes: Vec::new() };
    let (instance, start) = (&steady.instance()?, state_at_time_zero(steady)?);
    let reproduction = Reproduction::new(steady)?;
    match &reproduction {
        Some(own) => {
            own.for_variant(basic, |basic| basic.with_everyone_susceptible(&mut analysis, &mut notes))?;
            own.at_the_start(&start, &mut analysis, &mut notes)?;
            own.for_variant(whole, |whole| whole.along_the_path(&mut analysis, &mut notes))?;
        }
        None => notes.note(
            "No compartment is listed in `model.infected`, so there is no R0, growth rate or endemic \
                 equilibrium.",
        ),
    }
    let uninfected = SusceptibleOrigins::new(instance).without_infection(&start);
    let disease_free = equilibrium::disease_free(instance, &uninfected, &mut notes)?;
    if let Some(reproduction) = &reproduction {
        let can_invade = disease_free.as_ref().is_none_or(|(free, _)| free.stable != Some(true));
        analysis.endemic = equilibrium::endemic(instance, &start, (can_invade, analysis.r0.is_some()), &mut notes)?;
        consistency::check_growth(&analysis, &notes);
        if let Some((free, state)) = &disease_free {
            consistency::check_stability(reproduction, analysis.r0, free, state, &mut notes)?;
        }
    }
    assumptions::note(whole, &mut notes)?;
    Ok(Analysis { disease_free: disease_free.map(|(free, _)| free), notes: notes.notes, ..analysis })
}

/// The basic reproduction number alone; it needs no free parameters.
pub fn r0(simulator: &Simulator) -> Result<Option<f64>> {
    let simulator = &variants::without_interventions(&relapse::with_carriers_infected(deterministic(simulator))?)?;
    let Some(transmission) = Transmission::new(&simulator.system) else { return Ok(None) };
    let (instance, control) = (simulator.instance()?, &simulator.control);
    let state = SusceptibleOrigins::new(&instance).everyone_susceptible(&instance.initial, &instance.initial);
    let number = transmission.at(&instance, 0.0, &state).and_then(|generation| generation.reproduction_number(control));
    Ok(Notes { control, notes: Vec::new() }.attempt("r0", number)?.flatten())
}

type MaybeNumber = Result<Option<f64>>;

/// What gives the effective reproduction number at a time and a state, where it has one; none without infected.
pub(crate) fn reproduction_number(
    simulator: &Simulator,
) -> Option<impl Fn(&BoundModel, f64, &[f64]) -> MaybeNumber + Sync> {
    let (transmission, control) = (Transmission::new(&simulator.system)?, &simulator.control);
    Some(move |instance: &BoundModel, time: f64, state: &[f64]| {
        let number =
            transmission.at(instance, time, state).and_then(|generation| generation.reproduction_number(control));
        Ok(Notes { control, notes: Vec::new() }.attempt("the reproduction number", number)?.flatten())
    })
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
