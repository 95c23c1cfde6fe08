//! A distribution on finitely many losses, held from the largest down so that small tail probabilities stay accurate.

use rayon::prelude::*;

/// A stratum holds this share of the probability above it, and at least [`LEAST_STRATUM`].
const STRATUM_WIDTH: f64 = 0.02;
const LEAST_STRATUM: f64 = 1e-8;

#[derive(Clone, Copy)]
pub(super) struct RankedLoss {
    pub(super) loss: f64,
    /// Its place among the losses as they were given.
    pub(super) position: usize,
    /// The probability of this outcome and of those before it.
    cumulative: f64,
}

/// Never empty.
pub(super) struct LossDistribution(Vec<RankedLoss>);

impl LossDistribution {
    /// `probability` is asked for each position in turn, from the largest loss down.
    pub(super) fn new(losses: impl Iterator<Item = f64>, mut probability: impl FnMut(usize) -> f64) -> Self {
        let mut outcomes: Vec<RankedLoss> =
            losses.enumerate().map(|(position, loss)| RankedLoss { loss, position, cumulative: 0.0 }).collect();
        outcomes.par_sort_unstable_by(|a, b| b.loss.total_cmp(&a.loss).then(a.position.cmp(&b.position)));
        let mut cumulative = 0.0;
        for outcome in &mut outcomes {
            cumulative += probability(outcome.position);
            outcome.cumulative = cumulative;
        }
        Self(outcomes)
    }

    /// Equally likely losses.
    pub(super) fn of_sample(losses: impl ExactSizeIterator<Item = f64>) -> Self {
        let each = 1.0 / losses.len() as f64;
        Self::new(losses, |_| each)
    }

    /// The largest of a Poisson number of draws from `losses`, which exceeds x with probability
    /// 1 - exp(-frequency P(X > x)). The year without any stands last, with a loss of 0.
    pub(super) fn of_largest(losses: &[f64], frequency: f64) -> Self {
        let (rate, mut larger) = (frequency / losses.len() as f64, -1.0);
        Self::new(losses.iter().copied().chain([0.0]), |position| {
            if position == losses.len() {
                return (-frequency).exp();
            }
            larger += 1.0;
            (-rate * larger).exp() * -(-rate).exp_m1()
        })
    }

    /// The least x that is exceeded with at most this probability.
    pub(super) fn exceeded_with(&self, probability: f64) -> f64 {
        let beyond = self.0.partition_point(|outcome| outcome.cumulative <= probability * (1.0 + 1e-12));
        self.0[beyond.min(self.0.len() - 1)].loss
    }

    /// Each outcome with its probability, from the largest loss down.
    pub(super) fn outcomes(&self) -> impl Iterator<Item = (RankedLoss, f64)> + Clone {
        self.0.iter().scan(0.0, |before, &outcome| {
            Some((outcome, outcome.cumulative - std::mem::replace(before, outcome.cumulative)))
        })
    }

    /// E[max(X - `threshold`, 0)].
    pub(super) fn mean_excess(&self, threshold: f64) -> f64 {
        let tail = self.outcomes().take_while(|(outcome, _)| outcome.loss > threshold);
        tail.map(|(outcome, probability)| probability * (outcome.loss - threshold)).sum()
    }

    /// A few hundred positions, each with the probability of the outcomes that it stands for. They lie ever closer
    /// together toward the largest losses.
    pub(super) fn strata(&self) -> Vec<(usize, f64)> {
        let (mut strata, mut rest, mut above) = (Vec::new(), &self.0[..], 0.0);
        while !rest.is_empty() {
            let end = above + (STRATUM_WIDTH * above).max(LEAST_STRATUM);
            let (stratum, later) = rest.split_at(rest.partition_point(|outcome| outcome.cumulative <= end).max(1));
            let reached = stratum[stratum.len() - 1].cumulative;
            let middle = stratum.partition_point(|outcome| outcome.cumulative < 0.5 * (above + reached));
            strata.push((stratum[middle].position, reached - above));
            (rest, above) = (later, reached);
        }
        strata
    }
}
