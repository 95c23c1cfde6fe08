//! The distribution of the outgo over runs: its tail, the ruin probability, and premiums loaded for risk.

use epicover_base::error::Result;
use epicover_base::numeric::{Estimate, mean, quantile_of_sorted, rounded};
use epicover_engine::{self as engine, AccumulatorSpec, Balance, RunningMax, Simulator};

use super::cover::Cover;
use super::policy::Policy;
use super::present_value::PresentValue;
use super::results::Histogram;

/// A tail result wants at least this many runs beyond its level.
const MIN_IN_TAIL: f64 = 20.0;

const BINS: usize = 40;

pub(super) struct RiskEstimates {
    pub(super) sd: Option<Estimate>,
    pub(super) var: Vec<(f64, Estimate)>,
    pub(super) tvar: Vec<(f64, Estimate)>,
    pub(super) capital: Vec<(f64, Estimate)>,
    pub(super) ruin_probability: Estimate,
    pub(super) layer: Option<Estimate>,
    pub(super) loading: Option<Estimate>,
    pub(super) variance: Option<Estimate>,
    pub(super) deviation: Option<Estimate>,
    pub(super) esscher: Option<Estimate>,
    pub(super) target_premium: Option<Estimate>,
    pub(super) target_reserve: Option<Estimate>,
    pub(super) histogram: Histogram,
}

impl RiskEstimates {
    /// `deficits` holds, for each run, the most by which its outgo has been ahead of its premiums.
    pub(super) fn new(
        cover: &Cover,
        policy: &Policy,
        deficits: &[f64],
        [outgo, payer_time]: [&PresentValue; 2],
    ) -> Result<Self> {
        let simulator = &cover.simulator;
        let terms = policy.risk.clone().unwrap_or_default();
        let (each, count) = (outgo.runs.iter().copied(), outgo.runs.len() as f64);
        let square = |x: f64| (x - outgo.mean) * (x - outgo.mean);
        let variance = mean(each.clone().map(square)) * count / (count - 1.0).max(1.0);
        let sd = variance.sqrt();
        let on_sd = |x: f64| if sd > 0.0 { square(x) / (2.0 * sd) } else { 0.0 };
        let ordered = sorted(outgo.runs.to_vec());
        let var: Vec<(f64, Estimate)> = terms.levels.iter().map(|&level| (level, quantile(&ordered, level))).collect();
        let tvar = |&(level, var): &(f64, Estimate)| {
            (level, Estimate::mean(each.clone().map(|x| var.value + (x - var.value).max(0.0) / (1.0 - level))))
        };
        for level in terms.levels.iter().copied().chain(terms.ruin_target.map(|target| 1.0 - target)) {
            if count * (1.0 - level) < MIN_IN_TAIL * (1.0 - 1e-9) {
                let (level, wanted) = (rounded(level, 9), (MIN_IN_TAIL / (1.0 - level)).round());
                simulator
                    .control
                    .warn(format!("{count} runs are too few for risk at the level {level}: use at least {wanted}"));
            }
        }
        let loaded =
            |value: f64, influence: &dyn Fn(f64) -> f64| payer_time.ratio_estimate(value, each.clone().map(influence));
        let capitals = sorted(deficits.iter().map(|deficit| deficit.max(0.0)).collect());
        let is_ruined = |(deficit, outgo): (&f64, f64)| *deficit > policy.ruin_level(outgo);
        Ok(Self {
            sd: (count > 1.0).then(|| Estimate::with_influence(sd, each.clone().map(on_sd))),
            tvar: var.iter().map(tvar).collect(),
            var,
            capital: terms.levels.iter().map(|&level| (level, quantile(&capitals, level))).collect(),
            ruin_probability: Estimate::mean(deficits.iter().zip(each.clone()).map(|run| f64::from(is_ruined(run)))),
            layer: terms
                .layer
                .map(|(attachment, limit)| Estimate::mean(each.clone().map(|x| (x - attachment).clamp(0.0, limit)))),
            loading: terms.loading.and_then(|k| loaded((1.0 + k) * outgo.mean, &|x| (1.0 + k) * x)),
            variance: terms.variance.and_then(|k| loaded(outgo.mean + k * variance, &|x| x + k * square(x))),
            deviation: terms.deviation.and_then(|k| loaded(outgo.mean + k * sd, &|x| x + k * on_sd(x))),
            esscher: terms.esscher.and_then(|tilt| esscher(simulator, tilt, outgo, payer_time)),
            target_premium: terms.ruin_target.map(|target| premium_for(cover, policy, target)).transpose()?,
            target_reserve: terms.ruin_target.map(|target| quantile(&capitals, 1.0 - target)),
            histogram: histogram(&ordered),
        })
    }
}

pub(super) fn sorted(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// Its standard error comes from the order statistics two binomial deviations to either side.
fn quantile(sorted: &[f64], level: f64) -> Estimate {
    let [low, high] = error_levels(level, sorted.len());
    let error = (quantile_of_sorted(sorted, high) - quantile_of_sorted(sorted, low)) / 4.0;
    Estimate { value: quantile_of_sorted(sorted, level), standard_error: Some(error) }
}

fn error_levels(level: f64, runs: usize) -> [f64; 2] {
    let reach = 2.0 * (level * (1.0 - level) / runs as f64).sqrt();
    [level - reach, level + reach]
}

/// The ranges of levels in which the deficits' quantiles are read.
pub(super) fn capital_levels(policy: &Policy, runs: usize) -> Vec<[f64; 2]> {
    let terms = policy.risk.clone().unwrap_or_default();
    let levels = terms.levels.iter().copied().chain(terms.ruin_target.map(|target| 1.0 - target));
    levels.map(|level| error_levels(level, runs)).collect()
}

/// Weights are taken against the largest outgo, so that none overflows.
fn esscher(simulator: &Simulator, tilt: f64, outgo: &PresentValue, payer_time: &PresentValue) -> Option<Estimate> {
    let each = outgo.runs.iter().copied();
    let largest = each.clone().fold(f64::NEG_INFINITY, f64::max);
    let weight = |x: f64| (tilt * (x - largest)).exp();
    let mean_weight = mean(each.clone().map(weight));
    let value = mean(each.clone().map(|x| weight(x) * x)) / mean_weight;
    let share_carrying = mean_weight * mean_weight / mean(each.clone().map(|x| weight(x) * weight(x)));
    let carrying = share_carrying * outgo.runs.len() as f64;
    if carrying < 100.0 && share_carrying < 0.5 {
        let advice = "so it is unreliable: lower `esscher`, or raise `runs`";
        simulator.control.warn(format!(
            "the Esscher premium has an effective sample size of only about {carrying:.0} runs, {advice}"
        ));
    }
    payer_time.ratio_estimate(value, each.map(|x| weight(x) * (x - value) / mean_weight))
}

/// The same runs again, now watching each one's own solvent premium: a run is ruined at any premium below that.
fn premium_for(Cover { simulator, spec }: &Cover, policy: &Policy, target: f64) -> Result<Estimate> {
    let times = vec![spec.start, spec.horizon(simulator.run.until)];
    let balance = Some(Balance { times, watch: RunningMax::Ratio { allowance: policy.opening_reserve } });
    let runs = engine::accounts(simulator, &AccumulatorSpec { balance, ..spec.clone() })?.runs.unwrap_or_default();
    Ok(quantile(&sorted(runs.highest), 1.0 - target))
}

fn histogram(sorted: &[f64]) -> Histogram {
    let (low, high) = (sorted[0], sorted[sorted.len() - 1]);
    let bins = if high > low { BINS } else { 1 };
    let edges: Vec<f64> = (0..=bins).map(|edge| low + (high - low) * edge as f64 / bins as f64).collect();
    let below = |edge: usize| if edge == bins { sorted.len() } else { sorted.partition_point(|&x| x < edges[edge]) };
    let shares = (0..bins).map(|bin| (below(bin + 1) - below(bin)) as f64 / sorted.len() as f64).collect();
    Histogram { edges, shares }
}
