//! What stays the same through a fit: the model with its walks held still, the schedule, and the coordinates of a path.

use std::ops::Range;
use std::sync::Arc;

use epicover_base::error::Result;
use epicover_engine::{RunConfig, Simulator};
use epicover_model::formula::{Expr, Input};
use epicover_model::{BoundModel, ConstExprId, FreeParam, Model, ParamSpec, Value};

use super::schedule::Schedule;
use crate::fit::plan::FitPlan;
use crate::fit::readings::Probes;

/// A model whose walks take no steps by themselves, so that a caller can choose the steps.
pub(super) struct Steered {
    pub(super) simulator: Simulator,
    /// By walk: its `step_sd`, `persistence` and any `mean`.
    amounts: Vec<(ConstExprId, ConstExprId, Option<ConstExprId>)>,
}

/// The law of one walk's step, by cell: log x becomes `drift + persistence log x + step_sd Z`.
pub(super) struct Autoregression {
    /// Where it lies in a state vector.
    pub(super) entries: Range<usize>,
    pub(super) drift: Vec<f64>,
    pub(super) persistence: Vec<f64>,
    pub(super) step_sd: Vec<f64>,
}

impl Steered {
    /// With the free parameters of `simulator`.
    pub(super) fn new(mut model: Model, simulator: &Simulator, tolerance: f64) -> Result<Self> {
        let mut amounts = Vec::new();
        for walk in model.random_walks.clone().values() {
            let mut add = |name: &str, value: &Value| {
                model.add_amount(ParamSpec::new(&format!("{}.{name}", walk.key), vec![value.clone()]))
            };
            let mean = walk.mean.as_ref().map(|mean| add("mean", mean));
            amounts.push((add("step_sd", &walk.step_sd), add("persistence", &walk.persistence), mean));
        }
        model.random_walks.values_mut().for_each(|walk| walk.every = 1e300);
        let is_seed = |&(index, _): &(usize, &FreeParam)| simulator.system.noise_seed() == Some(index);
        let free = simulator
            .system
            .params
            .iter()
            .enumerate()
            .filter(|each| !is_seed(each))
            .map(|each| each.1.clone())
            .collect();
        let run = RunConfig { tolerance, ..simulator.run };
        Ok(Self { simulator: Simulator::new(Arc::new(model), run, free, simulator.control.clone())?, amounts })
    }

    /// With `values` for the first free parameters.
    pub(super) fn instance(&self, values: &[f64]) -> Result<BoundModel<'_>> {
        self.simulator.instance_at([values, &self.simulator.params[values.len()..]].concat())
    }

    pub(super) fn laws(&self, instance: &BoundModel) -> Vec<Autoregression> {
        let system = instance.system;
        let law = |(&(step_sd, persistence, mean), &slot): (&(_, _, Option<_>), &usize)| {
            let entries = slot * system.centres..slot * system.centres + system.cells();
            let means = mean.map_or(&instance.initial[entries.clone()], |mean| instance.amount(mean));
            let persistence = instance.amount(persistence).to_vec();
            let drift = |(mean, &kept): (&f64, &f64)| if kept == 1.0 { 0.0 } else { (1.0 - kept) * mean.ln() };
            let drift = means.iter().zip(&persistence).map(drift).collect();
            Autoregression { entries, drift, persistence, step_sd: instance.amount(step_sd).to_vec() }
        };
        self.amounts.iter().zip(&system.layout.walks).map(law).collect()
    }
}

impl Autoregression {
    pub(super) fn step(&self, state: &mut [f64], noise: f64) {
        for (cell, x) in state[self.entries.clone()].iter_mut().enumerate() {
            *x = (self.drift[cell] + self.persistence[cell] * x.ln() + self.step_sd[cell] * noise).exp();
        }
    }
}

pub(super) struct WalkProblem<'a> {
    pub(super) plan: &'a FitPlan,
    pub(super) steered: Steered,
    pub(super) schedule: Schedule,
    pub(super) probes: Probes<'a>,
    /// By stage: the entries of a path on which later observations depend, of which the walks are first.
    pub(super) coordinates: Vec<Vec<usize>>,
}

impl<'a> WalkProblem<'a> {
    pub(super) fn new(simulator: &Simulator, plan: &'a FitPlan, tolerance: f64) -> Result<Self> {
        let schedule = Schedule::new(simulator.model(), plan)?;
        let mut model = simulator.model().clone();
        model.counted_flows.extend(plan.observations.iter().flat_map(|series| series.probe.flows()));
        let steered = Steered::new(model, simulator, tolerance)?;
        let system = &steered.simulator.system;
        let (layout, centres, measures) = (&system.layout, system.centres, system.measures.concat());
        let mut is_read = vec![false; layout.slots];
        for node in system.graph.needed_by(&[&system.rates[..], &measures].concat()) {
            if let Expr::Input(Input::State(slot)) = system.graph.expr(node) {
                is_read[slot] = true;
            }
        }
        let slots = (0..layout.first_discrete).filter(|&slot| is_read[slot]);
        let walks = layout.walks.iter().map(|slot| slot * centres);
        let common: Vec<usize> = walks.chain(slots.flat_map(|slot| slot * centres..(slot + 1) * centres)).collect();
        let with_memory = |remembered: &[usize]| {
            common.iter().copied().chain(remembered.iter().map(|entry| system.states() + entry)).collect()
        };
        let coordinates = schedule.stages.iter().map(|stage| with_memory(&stage.remembered)).collect();
        Ok(Self { probes: Probes::new(system, plan), plan, steered, schedule, coordinates })
    }
}
