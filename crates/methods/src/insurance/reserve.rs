//! The reserve through time, the capital that it needs, and the premium that keeps it solvent.
//!
//! Standard errors take the premium as given.

use epicover_base::numeric::Estimate;
use epicover_engine::{
    AccumulatorResults, AccumulatorSpec, BalancePath, BalancePoint, BalanceResolution, RunningMax, StoppingRule,
};

use super::policy::Policy;
use super::present_value::{PresentValue, with_variance};

pub(super) struct ReserveEstimates {
    pub(super) times: Vec<f64>,
    pub(super) values: Vec<Estimate>,
    pub(super) outgo: Vec<Estimate>,
    pub(super) payer_time: Vec<Estimate>,
    pub(super) last: Option<Estimate>,
    pub(super) capital_needed: Estimate,
    pub(super) solvent: Option<Estimate>,
}

impl ReserveEstimates {
    pub(super) fn new(
        policy: &Policy,
        spec: &AccumulatorSpec,
        accounts: &AccumulatorResults,
        premium: f64,
        [outgo, payer_time]: [&PresentValue; 2],
    ) -> Self {
        let (opening, interest) = (policy.opening_reserve, policy.force_of_interest);
        let cash = |time: f64, outgo: f64, payer_time: f64| {
            let present = opening + premium * payer_time - outgo;
            // At the net premium the reserve ends at 0, not at a rounding error.
            if present.abs() <= 8.0 * f64::EPSILON * outgo.abs() {
                0.0
            } else {
                (interest * (time - policy.start)).exp() * present
            }
        };
        let mut points = accounts.course.as_ref().map_or(Vec::new(), |course| course.at_times.clone());
        // One solution whose term ends between output times is shown up to that end.
        if points.last().is_some_and(|last| last.time < accounts.term * (1.0 - 1e-12)) {
            points.push(BalancePoint::exact(accounts.term, [outgo.mean, payer_time.mean]));
        }
        let has_one_term =
            spec.term != StoppingRule::Outbreak || points.last().is_some_and(|last| last.time == accounts.term);
        let last = match &accounts.runs {
            Some(runs) => {
                let by_run =
                    (0..runs.terms.len()).map(|run| cash(runs.terms[run], outgo.runs[run], payer_time.runs[run]));
                let mean = Estimate::mean(by_run);
                Some(if has_one_term {
                    Estimate { value: cash(accounts.term, outgo.mean, payer_time.mean), ..mean }
                } else {
                    mean
                })
            }
            // Exact means do not tell how the reserve and the length of its term go together.
            None => (has_one_term || interest == 0.0)
                .then(|| Estimate::exact(cash(accounts.term, outgo.mean, payer_time.mean))),
        };
        let highest = |watch| {
            accounts
                .course
                .as_ref()
                .map_or(Estimate::exact(0.0), |course| highest(course, spec, watch, &accounts.totals))
        };
        let deficit = highest(RunningMax::Deficit { factor: premium });
        let is_short = deficit.value - opening > 1e-12 * outgo.mean.abs();
        let side =
            |side: usize| points.iter().map(|point| with_variance(point.mean[side], point.variance[side])).collect();
        let value = |point: &BalancePoint| {
            with_variance(
                cash(point.time, point.mean[0], point.mean[1]),
                (2.0 * interest * (point.time - policy.start)).exp() * gap_variance(point, premium),
            )
        };
        Self {
            times: points.iter().map(|point| point.time).collect(),
            values: points.iter().map(value).collect(),
            outgo: side(0),
            payer_time: side(1),
            last,
            capital_needed: if is_short {
                Estimate { value: deficit.value - opening, ..deficit }
            } else {
                Estimate::exact(0.0)
            },
            solvent: Some(highest(RunningMax::Ratio { allowance: opening }))
                .filter(|premium| premium.value.is_finite()),
        }
    }
}

/// The variance of the mean of over - factor x under.
fn gap_variance(point: &BalancePoint, factor: f64) -> f64 {
    point.variance[0] - 2.0 * factor * point.covariance + factor * factor * point.variance[1]
}

/// The highest value of `watch` on the mean course, with the error that it has at the time where it is highest.
fn highest(course: &BalancePath, spec: &AccumulatorSpec, watch: RunningMax, totals: &[f64]) -> Estimate {
    let (grid, opening_rates) = match &course.detail {
        BalanceResolution::Exact(track) => return Estimate::exact(track.running_max(spec, watch, totals)),
        BalanceResolution::Sampled { grid, opening_rates } => (grid, *opening_rates),
    };
    let at = |point: &BalancePoint| {
        let value = watch.value(point.mean[0], point.mean[1]);
        match watch {
            RunningMax::Ratio { .. } => {
                with_variance(value, gap_variance(point, value) / (point.mean[1] * point.mean[1]))
            }
            RunningMax::Deficit { factor } => with_variance(value, gap_variance(point, factor)),
        }
    };
    let opening =
        Estimate::exact(grid.first().map_or(f64::NEG_INFINITY, |first| watch.opening_limit(first.mean, opening_rates)));
    grid.iter().map(at).fold(opening, |best, other| if other.value > best.value { other } else { best })
}
