//! The result of `fit`: the estimates with their intervals, and each series beside the model.

use epicover_methods::fit::results::{Fit, FittedSeries};

use crate::report::chart::fit::against_data;
use crate::report::document::{Document, Medium, Metric, Table, Value};
use crate::report::text::number_format::{number, significant};
use crate::report::text::{describe_fit, estimate_digits};
use crate::report::{CsvWriter, Render};
use crate::scenario::Scenario;

/// The terminal shows a longer series by this many of its rows.
const MAX_ROWS: usize = 15;

impl Render for Fit {
    fn write(&self, document: &mut Document) {
        let scenario = document.scenario.clone();
        if !document.is_terminal() {
            let estimate = |(name, &value): (&str, &f64)| format!("{name} = {}", Value::number(value).about());
            let estimates: Vec<String> = self.estimates.iter().map(estimate).collect();
            if !estimates.is_empty() {
                document.say(format!(
                    "These results are based on a fit to the data, which gives {}.",
                    estimates.join(", ")
                ));
            }
        }
        document.section("The fit to the data");
        document.main_charts(|| against_data(self, &scenario));
        if !self.estimates.is_empty() {
            write_estimates(self, document);
        }
        write_quality(self, document);
        write_noise(self, document);
        if document.medium != Medium::Page {
            self.fitted.iter().for_each(|series| write_series(series, document));
        }
    }

    fn sheet(&self, scenario: &Scenario) -> CsvWriter {
        let calendar = &scenario.inputs.calendar;
        let mut sheet =
            CsvWriter::timed(calendar, ["series", "since", "observed", "expected", "residual", "lower", "upper"]);
        for series in &self.fitted {
            for (row, &time) in series.times.iter().enumerate() {
                let since = series.since.as_ref().map(|since| since[row]);
                let figures = [&series.observed, &series.expected, &series.residuals].map(|list| list[row].into());
                let band = [&series.lower, &series.upper].map(|list| list.get(row).copied().into());
                sheet.timed_row(
                    calendar,
                    time,
                    [series.label.as_str().into(), since.into()].into_iter().chain(figures).chain(band),
                );
            }
        }
        sheet
    }
}

fn write_estimates(fit: &Fit, document: &mut Document) {
    let caption = format!("Estimates {}", describe_fit(fit));
    if fit.method == "final-size" {
        let note = "no interval: it is based on the last level of S alone, taken as the end of the outbreak";
        let metric = |(name, &value): (&str, &f64)| Metric::new(name, Value::number(value), note);
        return document.metrics(caption, fit.estimates.iter().map(metric));
    }
    let row = |(name, &value): (&str, &f64)| {
        let shown = |value: f64| Value::digits(value, estimate_digits(fit, name, value));
        let error = fit.standard_error.as_ref().and_then(|errors| errors.estimates.get(name).copied());
        let ends = fit.intervals[name].map(|end| end.map_or("open".into(), shown));
        let rhat = fit.rhat.iter().map(|rhat| Value::digits(rhat[name], 4));
        let ess = fit.ess.iter().map(|ess| Value::count(ess[name].round()));
        [name.into(), shown(value).error(error)].into_iter().chain(ends).chain(rhat).chain(ess).collect()
    };
    let header = ["", "Estimate", "95% from", "to", "R-hat", "Effective sample size"];
    let header = header.into_iter().take(if fit.rhat.is_some() { 6 } else { 4 });
    document.table(Table::new(caption, header, fit.estimates.iter().map(row)));
    if fit.intervals.iter().any(|(_, ends)| ends.contains(&None)) {
        document.note("An end of an interval is open where the data allow values as far as the parameter's bound.");
    }
}

fn write_quality(fit: &Fit, document: &mut Document) {
    let dispersion = Metric::new("Dispersion", Value::number(fit.dispersion), "k, for a variance of m + m^2/k");
    let errors = fit.standard_error.clone().unwrap_or_default();
    let source = match (fit.particles, fit.process) {
        (Some(particles), _) => format!("by a particle filter, with {} particles", number(particles as f64)),
        (None, "kolmogorov") => "exact, by the forward algorithm".to_owned(),
        _ => String::new(),
    };
    let metrics = [
        Metric::new("R0", Value::number(fit.r0), "at the estimates"),
        Metric::new("Sum of squares", Value::number(fit.sum_of_squares), ""),
        Metric::new("Log-likelihood", Value::digits(fit.log_likelihood, 6).error(errors.log_likelihood), source),
        Metric::new("AIC", Value::digits(fit.aic, 6).error(errors.aic), "lower is better, among fits to the same data"),
        match fit.noise == Some("negative-binomial") && fit.fitted.iter().all(|series| series.dispersion.is_none()) {
            true => dispersion.or("no overdispersion: the data vary no more than Poisson counts do"),
            false => dispersion,
        },
        Metric::new("Deviation", Value::number(fit.deviation), "of an observation about the model"),
    ];
    let caption = if fit.estimates.is_empty() { "The model at the scenario's values" } else { "The fitted model" };
    document.metrics(caption, metrics);
}

/// What differs from one series to another.
fn write_noise(fit: &Fit, document: &mut Document) {
    let is_apart = |series: &FittedSeries| {
        (series.noise, series.dispersion, series.deviation) != (fit.noise, fit.dispersion, fit.deviation)
    };
    if fit.fitted.iter().any(is_apart) {
        let row = |series: &FittedSeries| {
            let spreads = [series.dispersion, series.deviation].map(|spread| Value::digits(spread, 3));
            [series.label.as_str().into(), series.noise.unwrap_or_default().into()].into_iter().chain(spreads).collect()
        };
        let header = ["Series", "Noise", "Dispersion", "Deviation"];
        document.table(Table::new("The noise of each series", header, fit.fitted.iter().map(row)));
    }
    for (series, factors) in fit.fitted.iter().filter_map(|series| Some((series, series.weekday.as_ref()?))) {
        let row = |(day, &factor): (&str, &f64)| vec![day.into(), Value::number((factor * 1e3).round() / 1e3)];
        let caption = format!("Day-of-week factors of {}", series.label);
        document.table(Table::new(caption, ["Day", "Factor"], factors.iter().map(row)));
    }
}

fn write_series(series: &FittedSeries, document: &mut Document) {
    let (count, is_terminal) = (series.times.len(), document.is_terminal());
    let shown = if is_terminal { count.min(MAX_ROWS) } else { count };
    let kind = if series.since.is_some() { "Counts" } else { "Levels" };
    let part = if shown < count { format!(": {shown} of {count} rows; --out FILE.csv has all") } else { String::new() };
    let largest = series.observed.iter().chain(&series.expected).fold(0.0, |most, value| value.abs().max(most));
    let unit = 10_f64.powf((largest.max(1e-300).log10().floor() - 3.0).min(0.0));
    let rounded = |value: f64| Value::count(if is_terminal { (value / unit).round() * unit } else { value });
    let row = |position: usize| {
        let row = position * (count - 1) / (shown - 1).max(1);
        let when = series.since.as_ref().map_or(Value::digits(series.times[row], 4), |since| {
            format!("{} to {}", significant(since[row], 4), significant(series.times[row], 4)).into()
        });
        vec![
            when,
            Value::digits(series.observed[row], 6),
            rounded(series.expected[row]),
            rounded(series.residuals[row]),
        ]
    };
    let header = [document.scenario.inputs.calendar.unit, "Observed", "Expected", "Residual"];
    document.table(Table::new(format!("{kind} of {}{part}", series.label), header, (0..shown).map(row)));
}
