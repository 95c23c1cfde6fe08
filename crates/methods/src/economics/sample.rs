//! A quantity in each run, and the means, ratios and quantiles of it with their standard errors.

use epicover_base::numeric::{ByName, Estimate, mean, quantile_of_sorted};

/// One value for each run, or a single one that holds in all. Never empty.
#[derive(Debug, Clone)]
pub(super) struct Sample(pub(super) Vec<f64>);

impl Sample {
    pub(super) fn values(&self) -> impl Iterator<Item = f64> + Clone {
        self.0.iter().copied()
    }

    pub(super) fn varies(&self) -> bool {
        self.0.len() > 1
    }

    pub(super) fn map(&self, function: impl Fn(f64) -> f64) -> Self {
        Self(self.values().map(function).collect())
    }

    /// `function` of the two, run by run, over the runs that both have.
    pub(super) fn with(&self, other: &Self, function: impl Fn(f64, f64) -> f64) -> Self {
        match (&self.0[..], &other.0[..]) {
            ([only], _) => other.map(|value| function(*only, value)),
            (_, [only]) => self.map(|value| function(value, *only)),
            _ => Self(self.values().zip(other.values()).map(|(a, b)| function(a, b)).collect()),
        }
    }

    /// Run by run; 0 of no samples.
    pub(super) fn sum<'a>(samples: impl IntoIterator<Item = &'a Self>) -> Self {
        samples.into_iter().fold(Self(vec![0.0]), |sum, sample| sum.with(sample, |a, b| a + b))
    }

    pub(super) fn less(&self, other: &Self) -> Self {
        self.with(other, |a, b| a - b)
    }

    pub(super) fn mean(&self) -> f64 {
        mean(self.values())
    }

    pub(super) fn estimate(&self) -> Estimate {
        Estimate::mean(self.values())
    }

    /// The standard error of the mean; 0 of a single value.
    pub(super) fn error(&self) -> f64 {
        EstimatePart::StandardError.of_mean(self)
    }

    /// The ratio of the means, where it exists.
    pub(super) fn over(&self, under: &Self) -> Option<Estimate> {
        let scale = under.mean();
        let ratio = self.mean() / scale + 0.0;
        let influence = || self.with(under, |over, under| (over - ratio * under) / scale);
        ratio.is_finite().then(|| Estimate::with_influence(ratio, influence().values()))
    }

    /// The bounds of the middle 95% of runs.
    pub(super) fn interval(&self) -> [Estimate; 2] {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        [0.025, 0.975].map(|level: f64| {
            // The share of runs below a quantile is binomial.
            let spread = (level * (1.0 - level) / sorted.len() as f64).sqrt();
            let [low, value, high] = [level - spread, level, level + spread].map(|at| quantile_of_sorted(&sorted, at));
            Estimate { value, standard_error: Some(0.5 * (high - low)) }
        })
    }
}

/// The samples that exist as the columns of a table, with a row for each run; nothing where none varies.
pub(super) fn columns<'a>(samples: impl IntoIterator<Item = (String, Option<&'a Sample>)>) -> ByName<Vec<f64>> {
    let samples: Vec<_> = samples.into_iter().filter_map(|(name, sample)| Some((name, sample?))).collect();
    let runs = samples.iter().map(|(_, sample)| sample.0.len()).max().filter(|runs| *runs > 1);
    samples
        .into_iter()
        .filter_map(|(name, sample)| Some((name, sample.values().cycle().take(runs?).collect())))
        .collect()
}

/// Which half of an [`Estimate`] goes into a result: the same code fills in the results and their standard errors.
#[derive(Debug, Clone, Copy)]
pub(super) enum EstimatePart {
    Value,
    StandardError,
}

impl EstimatePart {
    pub(super) fn of(self, estimate: Estimate) -> f64 {
        match self {
            Self::Value => estimate.value + 0.0,
            Self::StandardError => estimate.standard_error.unwrap_or(0.0),
        }
    }

    pub(super) fn of_mean(self, sample: &Sample) -> f64 {
        self.of(sample.estimate())
    }

    pub(super) fn of_exact(self, value: f64) -> f64 {
        self.of(Estimate::exact(value))
    }
}
