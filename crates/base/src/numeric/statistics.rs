//! Means, standard errors and quantiles of samples.

/// A figure from sampling, with its standard error where there are runs enough to tell.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub standard_error: Option<f64>,
}

impl Estimate {
    pub fn exact(value: f64) -> Self {
        Self { value, standard_error: None }
    }

    /// The mean of `sample`.
    pub fn mean(sample: impl Iterator<Item = f64> + Clone) -> Self {
        let value = mean(sample.clone());
        let (count, squares) =
            sample.fold((0.0, 0.0), |(count, sum), x| (count + 1.0, sum + (x - value) * (x - value)));
        Self { value, standard_error: (count > 1.0).then(|| f64::sqrt(squares / (count - 1.0) / count)) }
    }

    /// `value`, with the error of the mean of `influence`: each run's first-order effect on it (the delta method).
    pub fn with_influence(value: f64, influence: impl Iterator<Item = f64> + Clone) -> Self {
        Self { value, standard_error: Self::mean(influence).standard_error }
    }
}

/// The mean, taken about the first value so that equal values give that value exactly; 0 of nothing.
pub fn mean(mut sample: impl Iterator<Item = f64>) -> f64 {
    let Some(first) = sample.next() else { return 0.0 };
    let (count, sum) = sample.fold((1.0, 0.0), |(count, sum), x| (count + 1.0, sum + (x - first)));
    first + sum / count
}

/// The least x with P(X <= x) >= `level`, in a sample that is sorted and not empty.
pub fn quantile_of_sorted(sorted: &[f64], level: f64) -> f64 {
    // 0.95 x 100 must count as 95, whichever way the product rounds.
    let rank = (level * sorted.len() as f64 * (1.0 - 1e-14)).ceil() as usize;
    sorted[rank.clamp(1, sorted.len()) - 1]
}
