//! One series of observations, and the way from readings of the model to the values that it should show.

use std::sync::Arc;

use epicover_base::error::{Error, Result};
use epicover_base::numeric::rounded;
use epicover_engine::ode::sensitivity::{ObservationSpec, Quantity};
use epicover_model::BoundModel;
use serde::{Deserialize, Serialize};

use super::delay::{Convolution, Delay};
use super::noise::{Noise, ObservationModel};

/// One series, with at least one value.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Observations {
    pub key: String,
    pub label: String,
    /// The readings of the model that the values rest on: one for each row, or under a delay, counts on a fine grid.
    pub probe: ObservationSpec,
    /// For counts, when each row's period begins.
    pub since: Option<Vec<f64>>,
    pub times: Vec<f64>,
    /// NaN in a row that is only predicted.
    pub values: Vec<f64>,
    pub noise: ObservationModel,
    /// Its entry in the plan's `spreads`, which other series may share.
    pub spread: usize,
    pub weekday: Option<Week>,
    /// With the longest step of its grid.
    delay: Option<(Delay, f64)>,
    pub(super) convolution: Option<Arc<Convolution>>,
}

/// How times fall on the days of the week.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Week {
    /// The day at time 0, from Monday as 0; none without dates.
    pub first_day: Option<u8>,
    pub days_per_unit: f64,
}

/// The numbers that a series' observation model has at one draw of the parameters.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SeriesParams {
    /// As in [`Noise`].
    pub spread: f64,
    /// The factor on each day's reports. Their mean is 1.
    pub weekday: [f64; 7],
    /// The mean of an exponential delay.
    pub delay: f64,
}

impl Default for SeriesParams {
    fn default() -> Self {
        Self { spread: f64::INFINITY, weekday: [1.0; 7], delay: 0.0 }
    }
}

impl Observations {
    /// One value for each of the probe's times, with no delay and no day-of-week effect.
    pub fn new(key: String, label: String, probe: ObservationSpec, values: Vec<f64>, noise: ObservationModel) -> Self {
        let (since, times) = (probe.since().map(<[f64]>::to_vec), probe.times.clone());
        Self {
            key,
            label,
            probe,
            since,
            times,
            values,
            noise,
            spread: 0,
            weekday: None,
            delay: None,
            convolution: None,
        }
    }

    /// The same counts, reported after `delay`. Events are counted in steps of at most `step`.
    #[must_use]
    pub fn with_delay(self, delay: Delay, step: f64) -> Self {
        Self { delay: Some((delay, step)), ..self }.with_probe()
    }

    pub fn delay(&self) -> Option<&Delay> {
        self.delay.as_ref().map(|(delay, _)| delay)
    }

    /// The same series with more rows, which are not observed and end at the rising times `ends`. A count covers the
    /// time since the row before.
    #[must_use]
    pub fn extended(&self, ends: &[f64]) -> Self {
        let mut longer = self.clone();
        for &end in ends {
            longer.since.iter_mut().for_each(|since| since.extend(longer.times.last()));
            longer.times.push(end);
            longer.values.push(f64::NAN);
        }
        longer.with_probe()
    }

    /// The same series with its first `rows` rows only, of which there must be at least one.
    #[must_use]
    pub fn truncated(&self, rows: usize) -> Self {
        let mut shorter = self.clone();
        let lists = [&mut shorter.times, &mut shorter.values];
        lists.into_iter().chain(&mut shorter.since).for_each(|list| list.truncate(rows));
        shorter.with_probe()
    }

    fn with_probe(mut self) -> Self {
        self.probe.times.clone_from(&self.times);
        let (Quantity::Incidence { since: starts, .. }, Some(since)) = (&mut self.probe.quantity, &self.since) else {
            return self;
        };
        starts.clone_from(since);
        if let Some((delay, step)) = &self.delay {
            let convolution = Convolution::new(delay, since, &self.times, *step);
            let grid = &convolution.grid;
            (*starts, self.probe.times) = (grid[..grid.len() - 1].to_vec(), grid[1..].to_vec());
            self.convolution = Some(Arc::new(convolution));
        }
        self
    }

    pub fn noise_at(&self, params: &SeriesParams) -> Noise {
        Noise { kind: self.noise, spread: params.spread }
    }

    /// The mean of each row, from the probe's `readings`. It is linear in them.
    pub fn expected(&self, readings: &[f64], params: &SeriesParams) -> Vec<f64> {
        let mut rows = self.reports(readings, params.delay);
        if self.weekday.is_some() {
            rows.iter_mut().enumerate().for_each(|(row, mean)| *mean *= self.weekday_factor(row, &params.weekday));
        }
        rows
    }

    /// The same before the day of the week has its effect.
    pub(super) fn reports(&self, readings: &[f64], mean_delay: f64) -> Vec<f64> {
        let Some(convolution) = &self.convolution else { return readings.to_vec() };
        let mut memory = vec![0.0; convolution.memory];
        let advance = |(index, &events): (usize, &f64)| convolution.advance(index, events, mean_delay, &mut memory);
        readings.iter().enumerate().filter_map(advance).map(|(_, reports)| reports).collect()
    }

    /// The mean of `factors` over the days that a row covers.
    pub fn weekday_factor(&self, row: usize, factors: &[f64; 7]) -> f64 {
        let Some(week) = self.weekday else { return 1.0 };
        let day_at = |time: f64| {
            let day = time * week.days_per_unit + f64::from(week.first_day.unwrap_or(0));
            if (day - day.round()).abs() < 1e-6 { day.round() } else { day }
        };
        let end = day_at(self.times[row]);
        let start = self.since.as_ref().map_or(end, |since| day_at(since[row]));
        if end <= start.floor() + 1.0 {
            return factors[start as usize % 7];
        }
        let integral = |day: f64| {
            let whole = day as usize % 7;
            let weeks = (day / 7.0).floor() * factors.iter().sum::<f64>();
            weeks + factors[..whole].iter().sum::<f64>() + day.fract() * factors[whole]
        };
        (integral(end) - integral(start)) / (end - start)
    }

    /// Whether [`Self::bind`] has anything to do.
    pub fn depends_on_parameters(&self) -> bool {
        self.noise == ObservationModel::Binomial || matches!(self.delay(), Some(Delay::Exponential(_)))
    }

    /// Fills in what is a formula of the model's parameters: the mean delay, and the binomial's probability.
    pub fn bind(&self, instance: &BoundModel, params: &mut SeriesParams) -> Result<()> {
        let single = |amount, key: &str, greatest: f64, help: &str| {
            let values = instance.amount(amount);
            let value = values[self.probe.cells[0]];
            let fault = match self.probe.cells.iter().all(|&cell| values[cell] == value) {
                true if (0.0..=greatest).contains(&value) => return Ok(value),
                true => Error::input(format!("`{key}` cannot be {}", rounded(value, 6))).help(help),
                false => Error::input(format!("`{key}` differs between the cells that `{}` adds up", self.label))
                    .help("give it one value, or observe each cell in a series of its own"),
            };
            Err(fault.at(format!("{}.{key}", self.key)))
        };
        if let Some(Delay::Exponential(mean)) = self.delay() {
            params.delay = single(*mean, "delay", f64::MAX, "a mean delay is 0 or more")?;
        }
        if self.noise == ObservationModel::Binomial {
            let help = "under binomial noise it is a probability, from 0 to 1";
            params.spread = single(self.probe.reporting, "reporting", 1.0, help)?;
        }
        Ok(())
    }
}

impl Week {
    /// In the order of [`SeriesParams::weekday`].
    pub fn day_names(self) -> [&'static str; 7] {
        match self.first_day {
            Some(_) => ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"],
            None => ["day 1", "day 2", "day 3", "day 4", "day 5", "day 6", "day 7"],
        }
    }
}
