//! The event loss table: one run of the model for each outbreak, with its draws, its loss and its indices.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::{ByName, rounded};
use epicover_engine::{Role, Simulator};

use super::plan::{CatastrophePlan, Cover, Treaty};
use super::years::Losses;
use crate::insurance::{self, Policy};

/// Above this, the fourth power of a year's loss, which its standard errors need, could overflow.
const MAX_LOSS: f64 = 1e60;

pub(super) struct EventTable {
    /// One for each run; a single one where nothing is sampled.
    pub(super) losses: Vec<f64>,
    /// For each of the model's indices, its highest value in each run.
    pub(super) indices: Vec<Vec<f64>>,
    pub(super) draws: Vec<(String, Vec<f64>)>,
}

impl EventTable {
    pub(super) fn simulate(simulator: &Simulator, policy: &Policy) -> Result<Self> {
        let insurance::Cover { simulator: insured, mut spec } = policy.cover(simulator)?;
        spec.accumulators.retain(|accumulator| accumulator.side == Role::Numerator);
        let accounts = epicover_engine::accounts(&insured, &spec)?;
        if accounts.unfinished > 1e-9 {
            simulator.control.warn(format!(
                "{}% of outbreaks have not ended by `run.until`, so their losses are cut short; raise `until`",
                rounded(100.0 * accounts.unfinished, 2)
            ));
        }
        let (losses, indices): (Vec<f64>, Vec<Vec<f64>>) = match accounts.runs {
            Some(runs) => {
                let loss = |run: usize| runs.totals.iter().fold(0.0, |sum, totals| sum + totals[run]);
                ((0..runs.terms.len()).map(loss).collect(), runs.peaks)
            }
            None => (vec![spec.sides(&accounts.totals)[0]], accounts.peaks.iter().map(|&peak| vec![peak]).collect()),
        };
        if !losses.iter().all(|loss| loss.abs() < MAX_LOSS) {
            let error = Error::computation("the losses are too large to add up");
            return Err(error.help("count money in larger units").at("policy"));
        }
        if let Some(faulty) = indices.iter().position(|peaks| !peaks.iter().all(|peak| peak.is_finite())) {
            let formula = &simulator.model().indices[faulty];
            let error = Error::input(format!("the index `{}` is not a finite number in every outbreak", formula.text));
            return Err(error.help("look for a division by 0").at(&formula.key));
        }
        Ok(Self { losses, indices, draws: simulator.draws_by_name() })
    }

    /// What the treaty pays for one outbreak; nothing if it pays by year.
    fn payment(&self, Treaty { layer, cover, .. }: &Treaty, outbreak: usize) -> f64 {
        match cover {
            Cover::PerEvent => layer.payment(self.losses[outbreak]),
            Cover::PerYear => 0.0,
            Cover::Parametric(trigger) => {
                layer.share * layer.limit * trigger.payout(self.indices[trigger.index][outbreak])
            }
        }
    }

    pub(super) fn by_outbreak(&self, plan: &CatastrophePlan) -> Vec<Losses> {
        let losses = |(outbreak, &gross): (usize, &f64)| {
            let mut losses = Losses { gross, retained: gross, parametric: 0.0 };
            for treaty in &plan.treaties {
                match treaty.cover {
                    Cover::Parametric(_) => losses.parametric += self.payment(treaty, outbreak),
                    _ => losses.retained -= self.payment(treaty, outbreak),
                }
            }
            losses
        };
        self.losses.iter().enumerate().map(losses).collect()
    }

    pub(super) fn into_columns(self, plan: &CatastrophePlan) -> ByName<Vec<f64>> {
        let net = self.by_outbreak(plan).iter().map(|each| each.retained - each.parametric).collect();
        let rates = vec![plan.frequency / self.losses.len() as f64; self.losses.len()];
        let mut results = vec![("loss".to_owned(), self.losses.clone()), ("net".to_owned(), net)];
        for treaty in plan.treaties.iter().filter(|treaty| !matches!(treaty.cover, Cover::PerYear)) {
            if let Cover::Parametric(trigger) = &treaty.cover {
                results.push((format!("treaties.{}.index", treaty.name), self.indices[trigger.index].clone()));
            }
            let payments = (0..self.losses.len()).map(|outbreak| self.payment(treaty, outbreak)).collect();
            results.push((format!("treaties.{}.payment", treaty.name), payments));
        }
        let draws =
            self.draws.into_iter().map(|(name, values)| match ["rate", "loss", "net"].contains(&name.as_str()) {
                true => (format!("parameters.{name}"), values),
                false => (name, values),
            });
        [("rate".to_owned(), rates)].into_iter().chain(draws).chain(results).collect()
    }
}
