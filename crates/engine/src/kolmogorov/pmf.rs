//! Whole Poisson and binomial distributions, built outward from the mode so that nothing underflows.

/// The probabilities of `first`, `first + 1`... events. Those left out are below 1e-14 of the largest.
pub(super) struct Pmf {
    pub(super) first: usize,
    pub(super) values: Vec<f64>,
}

impl Pmf {
    /// `depth` is a factor on the least probability that is kept.
    pub(super) fn poisson(mean: f64, depth: f64) -> Self {
        // With a small mean, the integrals over time rest on the small probability of one event.
        Self::around(mean as usize, 1e-14 * depth * mean.min(1.0), |k| mean / (k + 1.0))
    }

    pub(super) fn binomial(trials: usize, probability: f64) -> Self {
        if probability >= 1.0 {
            return Self { first: trials, values: vec![1.0] };
        }
        let (n, odds) = (trials as f64, probability / (1.0 - probability));
        Self::around((((n + 1.0) * probability) as usize).min(trials), 1e-14, |k| odds * (n - k) / (k + 1.0))
    }

    /// Of the `marked` out of `total` who are among `draws` taken without replacement.
    pub(super) fn hypergeometric(total: f64, marked: f64, draws: f64) -> Self {
        let mode = ((draws + 1.0) * (marked + 1.0) / (total + 2.0)) as usize;
        let least = (draws + marked - total).max(0.0);
        let ratio = |k: f64| {
            if k < least {
                f64::INFINITY
            } else {
                (marked - k) * (draws - k) / ((k + 1.0) * (total - marked - draws + k + 1.0))
            }
        };
        Self::around(mode, 1e-14, ratio)
    }

    /// `ratio(k)` is the probability of k + 1 over that of k.
    fn around(mode: usize, least: f64, ratio: impl Fn(f64) -> f64) -> Self {
        let outward = |value: &mut f64, factor: f64| {
            *value *= factor;
            (*value > least).then_some(*value)
        };
        let mut values: Vec<f64> = (0..mode).rev().map(|k| ratio(k as f64).recip()).scan(1.0, outward).collect();
        let first = mode - values.len();
        values.reverse();
        values.push(1.0);
        values.extend((mode..).map(|k| ratio(k as f64)).scan(1.0, outward));
        let total: f64 = values.iter().sum();
        values.iter_mut().for_each(|value| *value /= total);
        Self { first, values }
    }

    /// One past the most events.
    pub(super) fn end(&self) -> usize {
        self.first + self.values.len()
    }

    pub(super) fn of(&self, events: usize) -> f64 {
        events.checked_sub(self.first).and_then(|index| self.values.get(index)).copied().unwrap_or(0.0)
    }

    /// Where these are the probabilities of a Poisson process at `rate` after `span`: for each k, the discounted time that
    /// it is expected to have spent at k events. `discount x span` must not be much above 1.
    ///
    /// Integrating p'(k) = rate (p(k - 1) - p(k)) by parts gives each from the one after it.
    pub(super) fn times_spent(&self, rate: f64, span: f64, discount: f64) -> Vec<f64> {
        let at_end = (-discount * span).exp();
        let mut times = vec![0.0; self.end()];
        for k in (1..self.end()).rev() {
            times[k - 1] = times[k] + (at_end * self.of(k) + discount * times[k]) / rate;
        }
        times
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Binomial, Discrete, Poisson};

    use super::*;

    #[test]
    fn probabilities_agree_with_the_library() {
        for mean in [1e-9, 0.7, 30.0, 2500.5] {
            let (ours, theirs) = (Pmf::poisson(mean, 1.0), Poisson::new(mean).unwrap());
            assert!((0..3000).all(|k| (ours.of(k) - theirs.pmf(k as u64)).abs() < 1e-12), "{mean}");
        }
        for (trials, probability) in [(0, 0.3), (7, 0.0), (7, 1.0), (9, 0.95), (800, 0.4)] {
            let (ours, theirs) =
                (Pmf::binomial(trials, probability), Binomial::new(probability, trials as u64).unwrap());
            assert!((0..900).all(|k| (ours.of(k) - theirs.pmf(k as u64)).abs() < 1e-12), "{trials} {probability}");
        }
    }

    #[test]
    fn the_times_spent_add_up_to_an_annuity() {
        for (rate, span, discount) in [(200.0, 10.0, 0.1), (3.0, 1e-12, 0.5), (1.0, 2.0, -0.5)] {
            let total: f64 = Pmf::poisson(rate * span, 1.0).times_spent(rate, span, discount).iter().sum();
            assert!((total * discount / -f64::exp_m1(-discount * span) - 1.0).abs() < 1e-12, "{rate}");
        }
    }
}
