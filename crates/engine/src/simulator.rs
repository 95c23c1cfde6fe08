//! A compiled model with everything needed to run it. Clones are cheap and share the compiled system, so a search
//! or a sweep changes free parameters, the vaccination plan or the run without compiling again.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_model::{BoundModel, CampaignChoice, CompiledModel, FreeParam, Model};
use rand::{Rng, RngExt, SeedableRng};
use rayon::prelude::*;

use super::{Control, Method, RunConfig};
use crate::variates::Generator;

#[derive(Debug, Clone)]
pub struct Simulator {
    pub system: Arc<CompiledModel>,
    /// By [`CompiledModel::params`]: those asked for, then the uncertain ones at their central values.
    pub params: Vec<f64>,
    /// What a search has set in place of the scenario's own campaign.
    pub choice: Option<CampaignChoice>,
    pub run: RunConfig,
    /// Where only some of the runs are made, their numbers.
    pub chosen_runs: Option<Arc<Vec<usize>>>,
    pub control: Control,
}

impl Simulator {
    /// Compiles `model` with the free parameters in `free` left open. Each starts at the model's own value, where that is one
    /// plain number. Every `FreeParam::Value` must name a setting of the model.
    pub fn new(model: Arc<Model>, mut run: RunConfig, free: Vec<FreeParam>, control: Control) -> Result<Self> {
        let mut params = free;
        let joint = model.posterior.iter().flat_map(|posterior| &posterior.names);
        let joint = joint.chain(model.history.iter().flat_map(|history| &history.names));
        for param in
            model.uncertain.keys().chain(joint).chain(&model.fitted_starts).map(|name| FreeParam::Value(name.clone()))
        {
            if !params.contains(&param) {
                params.push(param);
            }
        }
        params.extend(model.history.as_ref().map(|_| FreeParam::Value(Model::PATH.to_owned())));
        if model.history.is_some() && run.method == Method::Kolmogorov {
            control.warn(
                "runs continue from the fit's sampled trajectories, so `gillespie` samples the chain in place of `kolmogorov`",
            );
            run.method = Method::Gillespie;
        }
        params.extend((!model.random_walks.is_empty()).then(|| FreeParam::Value(Model::NOISE_SEED.to_owned())));
        let start = |param: &FreeParam| match param {
            FreeParam::Value(name) => model.settings.get(name).and_then(|setting| setting.as_number()).unwrap_or(0.0),
            FreeParam::Scale(_) => 1.0,
        };
        let (params, system) = (params.iter().map(start).collect(), CompiledModel::compile(model, params)?);
        if system.model.history.as_ref().is_some_and(|history| !history.suits(&system.layout)) {
            let error = Error::input(
                "this model cannot continue from the fit's trajectories, as its state is laid out differently",
            );
            return Err(
                error.help("keep the fitted model's compartments, stages, groups, walks, campaigns and interventions")
            );
        }
        Ok(Self { params, choice: None, chosen_runs: None, system: Arc::new(system), run, control })
    }

    /// Makes only the runs with these `numbers`, each as it is among all of them.
    pub fn with_runs(&self, numbers: Vec<usize>) -> Self {
        Self {
            run: RunConfig { runs: numbers.len(), ..self.run },
            chosen_runs: Some(Arc::new(numbers)),
            ..self.clone()
        }
    }

    /// The number of the run that is made at this `position`.
    pub(crate) fn run_number(&self, position: usize) -> usize {
        self.chosen_runs.as_ref().map_or(position, |numbers| numbers[position])
    }

    pub fn model(&self) -> &Model {
        &self.system.model
    }

    /// Whether parameters are drawn afresh for each run.
    pub fn is_uncertain(&self) -> bool {
        let model = self.model();
        !model.uncertain.is_empty()
            || model.posterior.is_some()
            || model.history.is_some()
            || !model.random_walks.is_empty()
    }

    /// Whether figures are means over runs.
    pub fn is_sampled(&self) -> bool {
        self.run.method != Method::Kolmogorov && (self.run.method.is_stochastic() || self.is_uncertain())
    }

    /// The system at the free parameters as they stand.
    pub fn instance(&self) -> Result<BoundModel<'_>> {
        self.instance_at(self.params.clone())
    }

    pub fn instance_at(&self, params: Vec<f64>) -> Result<BoundModel<'_>> {
        let instance = BoundModel::new(&self.system, params, self.choice.as_ref(), self.run.method.is_stochastic())?;
        if let (Some(history), Some(choice)) = (&self.model().history, &self.choice)
            && instance.campaigns[choice.campaign].start <= history.end()
        {
            let error = Error::input(
                "the campaign starts by the last observation, and up to then every run is conditioned on the data",
            );
            let help = "start it later, or end the data before it with `until` in [fit]";
            return Err(error.help(help).at(&self.model().campaigns[choice.campaign].key));
        }
        Ok(instance)
    }

    /// Makes `params` those of a run that follows path number `path` of the model's history.
    pub fn choose_path(&self, params: &mut [f64], path: usize) {
        let Some(history) = &self.model().history else { return };
        history.names.iter().zip(&history.draws[path].values).for_each(|(name, &value)| self.set(params, name, value));
        self.set(params, Model::PATH, path as f64 + 1.0);
    }

    fn set(&self, params: &mut [f64], name: &str, value: f64) {
        let position = self.system.params.iter().position(|param| matches!(param, FreeParam::Value(of) if of == name));
        position.into_iter().for_each(|position| params[position] = value);
    }

    /// The free parameters for one run, with the uncertain ones drawn.
    pub fn draw_params(&self, random: &mut impl Rng) -> Vec<f64> {
        let mut params = self.params.clone();
        let mut set = |name: &str, value: f64| self.set(&mut params, name, value);
        self.model().copula.draw(&self.model().uncertain, random, &mut set);
        if let Some(posterior) = &self.model().posterior {
            let row = &posterior.rows[random.random_range(0..posterior.rows.len())];
            posterior.names.iter().zip(row).for_each(|(name, &value)| set(name, value));
        }
        if let Some(history) = &self.model().history {
            self.choose_path(&mut params, random.random_range(0..history.draws.len()));
        }
        self.draw_noise_seed(&mut params, random);
        params
    }

    pub(crate) fn draw_noise_seed(&self, params: &mut [f64], random: &mut impl Rng) {
        self.system.noise_seed().into_iter().for_each(|seed| params[seed] = random.random_range(1..1_u64 << 53) as f64);
    }

    /// The generator of run number `run`, and the free parameters that it has drawn from it.
    pub fn draws(&self, run: usize) -> (Generator, Vec<f64>) {
        // Seeds are scrambled first, so that run 1 of seed 1 is not run 0 of seed 2.
        let first = rand_xoshiro::SplitMix64::seed_from_u64(self.run.seed).next_u64();
        let mut stream = Generator::seed_from_u64(first.wrapping_add(run as u64));
        let params = self.draw_params(&mut stream);
        (stream, params)
    }

    /// Each uncertain or fitted parameter, with the value that it is drawn in each run.
    pub fn draws_by_name(&self) -> Vec<(String, Vec<f64>)> {
        let runs = if self.is_sampled() { self.run.runs } else { 0 };
        let drawn: Vec<Vec<f64>> = (0..runs).into_par_iter().map(|run| self.draws(run).1).collect();
        let is_drawn = |name: &String| {
            let model = self.model();
            model.uncertain.contains_key(name) || model.posterior.iter().any(|joint| joint.names.contains(name))
        };
        let column = |(position, param): (usize, &FreeParam)| match param {
            FreeParam::Value(name) if is_drawn(name) => {
                Some((name.clone(), drawn.iter().map(|params| params[position]).collect()))
            }
            _ => None,
        };
        self.system.params.iter().enumerate().filter_map(column).collect()
    }
}
