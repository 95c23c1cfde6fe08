//! The objective's value from the totals of its accumulators, with its Monte Carlo error.

use epicover_base::error::{Error, Result};
use epicover_base::numeric::Estimate;
use epicover_engine::{Accumulator, AccumulatorResults, AccumulatorSpec, Role, Simulator};

/// The numerator; or where the spec has a denominator, their ratio, which is infinite if nobody pays.
pub(super) fn value_of(spec: &AccumulatorSpec, totals: &[f64]) -> f64 {
    let [over, under] = spec.sides(totals);
    match is_ratio(spec) {
        true if under > 0.0 => over / under,
        true => f64::INFINITY,
        false => over,
    }
}

/// The derivative of [`value_of`] by each total.
pub(super) fn gradient_of(spec: &AccumulatorSpec, totals: &[f64]) -> Vec<f64> {
    let [over, under] = spec.sides(totals);
    let slope = |accumulator: &Accumulator| match accumulator.side {
        Role::Numerator if !is_ratio(spec) => 1.0,
        Role::Numerator if under > 0.0 => 1.0 / under,
        Role::Denominator if under > 0.0 => -over / under / under,
        _ => 0.0,
    };
    spec.accumulators.iter().map(slope).collect()
}

fn is_ratio(spec: &AccumulatorSpec) -> bool {
    spec.accumulators.iter().any(|accumulator| accumulator.side == Role::Denominator)
}

#[derive(Debug, Clone)]
pub(super) struct ObjectiveEstimate {
    pub(super) value: f64,
    /// The probability that a term of "outbreak" had not ended by `until`.
    pub(super) unfinished: f64,
    /// Each run's first-order effect on the value; empty where that is exact.
    influence: Vec<f64>,
}

impl ObjectiveEstimate {
    pub(super) fn of(simulator: &Simulator, spec: &AccumulatorSpec) -> Result<Self> {
        let AccumulatorResults { totals, runs, unfinished, .. } = epicover_engine::accounts(simulator, spec)?;
        if !totals.iter().all(|total| total.abs() < 1e150) {
            let error = Error::computation("the amounts are too large to add up");
            return Err(error.help("count money in larger units").at("policy"));
        }
        let slopes = gradient_of(spec, &totals);
        let influence = runs.map_or(Vec::new(), |runs| {
            let of_run =
                |run: usize| slopes.iter().zip(&runs.totals).map(|(slope, accumulator)| slope * accumulator[run]).sum();
            (0..runs.terms.len()).map(of_run).collect()
        });
        Ok(Self { value: value_of(spec, &totals), unfinished, influence })
    }

    /// Nothing for a premium that nobody pays.
    pub(super) fn estimate(&self) -> Option<Estimate> {
        self.value.is_finite().then(|| Estimate::with_influence(self.value, self.influence.iter().copied()))
    }

    /// How far this is below `other`, whose runs had the same random numbers.
    pub(super) fn gain_over(&self, other: &Self) -> Option<Estimate> {
        let gain = other.value - self.value;
        let paired = other.influence.iter().zip(&self.influence).map(|(other, own)| other - own);
        gain.is_finite().then(|| Estimate::with_influence(gain, paired))
    }
}
