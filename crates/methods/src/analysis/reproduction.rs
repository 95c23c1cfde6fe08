//! The results that come from F and V: at full susceptibility, at the start, and along the path.

use std::sync::Arc;

use epicover_base::error::Result;
use epicover_engine::{Simulator, ode};
use epicover_model::BoundModel;
use rayon::prelude::*;

use super::branching::outbreak_probability;
use super::elasticity::elasticities;
use super::linalg::{SMALL, largest};
use super::notes::Notes;
use super::results::Analysis;
use super::susceptible_origins::SusceptibleOrigins;
use super::transmission::Transmission;

/// Large systems are solved at this many times at once; more would cost memory.
const AT_ONCE: usize = 4;

const NEVER_ENDS: &str =
    "Some of the infected never recover or leave, so each infects without end and there is no reproduction number.";

pub(super) struct Reproduction<'a> {
    simulator: &'a Simulator,
    instance: BoundModel<'a>,
    transmission: Transmission<'a>,
}

impl<'a> Reproduction<'a> {
    /// None for a model without infected compartments.
    pub(super) fn new(simulator: &'a Simulator) -> Result<Option<Self>> {
        let Some(transmission) = Transmission::new(&simulator.system) else { return Ok(None) };
        Ok(Some(Self { simulator, instance: simulator.instance()?, transmission }))
    }

    /// Does `task` for a variant of the model, which is differentiated anew only if it differs.
    pub(super) fn for_variant(
        &self,
        variant: &Simulator,
        task: impl FnOnce(&Reproduction) -> Result<()>,
    ) -> Result<()> {
        match Arc::ptr_eq(&self.simulator.system, &variant.system) {
            true => task(self),
            false => Reproduction::new(variant)?.as_ref().map_or(Ok(()), task),
        }
    }

    pub(super) fn number_at(&self, time: f64, state: &[f64]) -> Result<Option<f64>> {
        self.transmission.at(&self.instance, time, state)?.reproduction_number(&self.simulator.control)
    }

    /// Sets `r0`, `herd_threshold` and `elasticity`.
    pub(super) fn with_everyone_susceptible(&self, analysis: &mut Analysis, notes: &mut Notes) -> Result<()> {
        let (instance, control) = (&self.instance, notes.control);
        let origins = &SusceptibleOrigins::new(instance);
        for name in origins.reset_though_infectable(&instance.initial) {
            notes.note(&format!(
                "Those who start in `{name}` count as fully susceptible for R0, since people enter it on recovery \
                 or on a dose."
            ));
        }
        let state = origins.everyone_susceptible(&instance.initial, &instance.initial);
        let solved = self
            .transmission
            .at(instance, 0.0, &state)
            .and_then(|generation| Ok((generation.radii(control)?, generation)));
        let Some((radii, generation)) = notes.attempt("r0", solved)? else { return Ok(()) };
        let Some(radii) = radii else {
            notes.note(NEVER_ENDS);
            return Ok(());
        };
        let r0 = largest(radii.iter().copied());
        (analysis.r0, analysis.herd_threshold) = (Some(r0), Some((1.0 - 1.0 / r0).max(0.0)));
        if r0 == 0.0 {
            notes.note("The infected infect nobody, so R0 is 0 and has no elasticities.");
            return Ok(());
        }
        let found = elasticities(instance, &self.transmission, origins, (&generation, &radii), control);
        if let Some(found) = notes.attempt("the elasticities of R0", found)? {
            if found.iter().any(|(_, elasticity)| elasticity.is_none()) {
                notes.note(
                    "Separate chains of infection tie for R0, so a parameter that moves them unequally has no \
                     elasticity.",
                );
            }
            analysis.elasticity = found.into_iter().collect();
        }
        Ok(())
    }

    /// Sets `r_initial`, `growth_rate` and `outbreak_probability`.
    pub(super) fn at_the_start(&self, start: &[f64], analysis: &mut Analysis, notes: &mut Notes) -> Result<()> {
        let control = notes.control;
        let generation = self.transmission.at(&self.instance, 0.0, start);
        let Some(generation) = notes.attempt("the growth at the start", generation)? else { return Ok(()) };
        analysis.r_initial = notes.attempt("r_initial", generation.reproduction_number(control))?.flatten();
        analysis.growth_rate =
            notes.attempt("the growth rate", generation.growth_rate(control))?.map(|rate| rate + 0.0);
        let cases = self.transmission.layout.gather(start);
        let chance = match analysis.r_initial {
            Some(r) if r <= 1.0 + 4.0 * f64::EPSILON => Ok(0.0),
            _ => outbreak_probability(&generation, &cases, control),
        };
        analysis.outbreak_probability = notes.attempt("the probability of a major outbreak", chance)?;
        if cases.iter().all(|count| *count == 0.0) {
            notes.note("Nobody is infected at the start, so the probability of a major outbreak is 0.");
        }
        Ok(())
    }

    /// Sets `r_effective`, once `r_initial` is known.
    pub(super) fn along_the_path(&self, analysis: &mut Analysis, notes: &mut Notes) -> Result<()> {
        const FIGURE: &str = "the effective reproduction number";
        let (times, control) = (&analysis.times, notes.control);
        analysis.r_effective[0] = analysis.r_initial;
        let Some(states) = notes.attempt(FIGURE, self.path(times))? else { return Ok(()) };
        let at = |index: usize| self.number_at(times[index], &states[index]);
        for first in (1..times.len()).step_by(AT_ONCE) {
            control.check_cancelled()?;
            let batch = first..times.len().min(first + AT_ONCE);
            let numbers: Vec<_> = if self.transmission.layout.size() <= SMALL {
                batch.map(at).collect()
            } else {
                control.progress(FIGURE, first as f64 / times.len() as f64);
                batch.into_par_iter().map(at).collect()
            };
            for (place, number) in analysis.r_effective[first..].iter_mut().zip(numbers) {
                let number = notes.attempt(FIGURE, number)?;
                if number == Some(None) {
                    notes.note(NEVER_ENDS);
                }
                *place = number.flatten();
            }
        }
        Ok(())
    }

    /// The whole state at each time.
    fn path(&self, times: &[f64]) -> Result<Vec<Vec<f64>>> {
        epicover_engine::check_output_size(self.instance.system, times)?;
        ode::states_at(&self.instance, self.simulator, times)
    }
}
