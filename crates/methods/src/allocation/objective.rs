//! The objective under a deterministic method, with its gradient. With uncertain parameters it is taken over a
//! fixed set of draws, so that it is smooth and every choice meets the same ones.

use epicover_base::error::Result;
use epicover_base::numeric::{Estimate, mean};
use epicover_engine::Simulator;
use epicover_engine::ode::{self, adjoint};
use rand::SeedableRng;

use super::estimate::{gradient_of, value_of};
use super::parallel::for_all;
use super::problem::{Candidate, Problem};

pub(super) struct SampleAverageObjective<'a> {
    pub(super) problem: &'a Problem<'a>,
    /// The free parameters of each draw.
    draws: Vec<Vec<f64>>,
    has_adjoint: bool,
}

/// A choice with its objective.
#[derive(Debug, Clone)]
pub(super) struct Iterate {
    pub(super) choice: Candidate,
    pub(super) value: f64,
}

pub(super) struct ObjectiveGradient {
    pub(super) value: f64,
    /// The objective's derivative by each cell's doses.
    pub(super) by_dose: Vec<Estimate>,
    /// The doses beyond which none can be given in each cell; infinite where that is not known.
    pub(super) useful: Vec<f64>,
}

impl<'a> SampleAverageObjective<'a> {
    /// Where parameters are uncertain, takes `draws` of them from `seed`, and no more than the scenario has runs.
    pub(super) fn new(problem: &'a Problem<'a>, draws: usize, seed: u64) -> Self {
        let simulator = &problem.simulator;
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
        let count = if simulator.is_uncertain() { draws.min(simulator.run.runs).max(1) } else { 1 };
        let draws = (0..count).map(|_| simulator.draw_params(&mut random)).collect();
        Self { problem, draws, has_adjoint: adjoint::applies_to(&simulator.system) }
    }

    /// How many gradients of one draw a search can afford. It is reckoned from the model's size and never from the
    /// clock, so that the answer is the same on every machine.
    pub(super) fn allowance(simulator: &Simulator) -> usize {
        let system = &simulator.system;
        let links: usize = system.routes.iter().map(|route| route.network.links().count()).sum();
        let size = 100 + 10 * system.rates.len() * system.centres + links;
        let solutions = if adjoint::applies_to(system) { 1 } else { 1 + system.cells() / 2 };
        30_000_000 / (size * solutions)
    }

    /// How many gradients of this landscape a search can afford.
    pub(super) fn budget(&self) -> usize {
        Self::allowance(&self.problem.simulator) / self.draws.len()
    }

    pub(super) fn at(&self, choice: Candidate) -> Result<Iterate> {
        let totals = self.totals(&choice)?;
        Ok(Iterate { value: value_of(&self.problem.spec, &means(&totals)), choice })
    }

    /// The accumulators of each draw.
    fn totals(&self, choice: &Candidate) -> Result<Vec<Vec<f64>>> {
        let simulator = self.problem.with_candidate(choice);
        for_all(&self.draws, |params| {
            Ok(ode::accounts(&simulator.instance_at(params.clone())?, &simulator, &self.problem.spec)?.totals)
        })
    }

    pub(super) fn slope(&self, choice: &Candidate) -> Result<ObjectiveGradient> {
        let by_adjoint = if self.has_adjoint { self.by_adjoint(choice)? } else { None };
        by_adjoint.map_or_else(|| self.by_differences(choice), Ok)
    }

    fn by_adjoint(&self, choice: &Candidate) -> Result<Option<ObjectiveGradient>> {
        let (simulator, spec) = (self.problem.with_candidate(choice), &self.problem.spec);
        // A ratio of means weighs each draw's accumulators by the means over all.
        let is_shared = self.draws.len() > 1 && spec.accumulators.len() > 1;
        let shared = if is_shared { Some(means(&self.totals(choice)?)) } else { None };
        let weigh = |own: &[f64]| gradient_of(spec, shared.as_deref().unwrap_or(own));
        let solved = for_all(&self.draws, |params| {
            adjoint::differentiate(&simulator.instance_at(params.clone())?, &simulator, spec, weigh)
        })?;
        let (totals, gradients): (Vec<_>, Vec<_>) = solved.into_iter().unzip();
        let Some(gradients) = gradients.into_iter().collect::<Option<Vec<_>>>() else { return Ok(None) };
        let cells = 0..choice.doses.len();
        Ok(Some(ObjectiveGradient {
            value: value_of(spec, &means(&totals)),
            by_dose: cells.clone().map(|cell| Estimate::mean(gradients.iter().map(|it| it.by_stock[cell]))).collect(),
            useful: cells.map(|cell| gradients.iter().map(|it| it.useful[cell]).fold(0.0, f64::max)).collect(),
        }))
    }

    /// Central differences, and one-sided ones in a cell that is empty or full.
    fn by_differences(&self, choice: &Candidate) -> Result<ObjectiveGradient> {
        let Problem { spec, stock, simulator, .. } = self.problem;
        let here = self.totals(choice)?;
        let slopes = gradient_of(spec, &means(&here));
        let by_dose = for_all(&Vec::from_iter(0..stock.caps.len()), |&cell| {
            let (doses, cap) = (choice.doses[cell], stock.caps[cell]);
            let step = cap * simulator.run.tolerance.max(1e-8).sqrt();
            let (low, high) = ((doses - step).max(0.0), (doses + step).min(cap));
            if high <= low {
                return Ok(Estimate::exact(0.0));
            }
            let with = |changed: f64| {
                let mut choice = choice.clone();
                choice.doses[cell] = changed;
                if changed == doses { Ok(here.clone()) } else { self.totals(&choice) }
            };
            let (below, above) = (with(low)?, with(high)?);
            let sum = |totals: &Vec<f64>| epicover_engine::dot(&slopes, totals);
            Ok(Estimate::mean(below.iter().zip(&above).map(|(below, above)| (sum(above) - sum(below)) / (high - low))))
        })?;
        Ok(ObjectiveGradient {
            value: value_of(spec, &means(&here)),
            by_dose,
            useful: vec![f64::INFINITY; stock.caps.len()],
        })
    }
}

fn means(totals: &[Vec<f64>]) -> Vec<f64> {
    (0..totals[0].len()).map(|accumulator| mean(totals.iter().map(|draw| draw[accumulator]))).collect()
}
