//! A fit for a person: the estimates with their intervals, and each series beside the model.

use epicover_methods::fit::results::{Fit, FittedSeries};

use super::TextWriter;
use super::number_format::{number, significant};
use crate::report::{CsvWriter, Render};
use crate::scenario::Scenario;

/// A longer series is shown by this many of its rows.
const MAX_ROWS: usize = 15;

impl Render for Fit {
    fn write(&self, page: &mut TextWriter) {
        page.heading(&format!("Estimates {}", describe(self)));
        write_estimates(self, page);
        page.heading("The fitted model");
        write_figures(self, page);
        self.fitted.iter().for_each(|series| write_series(series, page));
    }

    fn sheet(&self, scenario: &Scenario) -> CsvWriter {
        let calendar = &scenario.inputs.calendar;
        let mut sheet = CsvWriter::timed(calendar, ["series", "since", "observed", "expected", "residual"]);
        for series in &self.fitted {
            for (row, &time) in series.times.iter().enumerate() {
                let since = series.since.as_ref().map(|since| since[row]);
                let figures = [&series.observed, &series.expected, &series.residuals].map(|list| list[row].into());
                sheet.timed_row(
                    calendar,
                    time,
                    [series.label.as_str().into(), since.into()].into_iter().chain(figures),
                );
            }
        }
        sheet
    }
}

fn describe(fit: &Fit) -> String {
    let count: usize = fit.fitted.iter().map(|series| series.times.len()).sum();
    let data = format!("{} observation{}", number(count as f64), if count == 1 { "" } else { "s" });
    let noise = fit.noise.unwrap_or_default();
    match fit.method {
        "final-size" => "from the final size".to_owned(),
        "least-squares" => format!("by least squares, from {data}"),
        "bayes" => format!("as posterior means, from {data} with {noise} noise"),
        _ => format!("by maximum likelihood, from {data} with {noise} noise"),
    }
}

fn write_estimates(fit: &Fit, page: &mut TextWriter) {
    if fit.method == "final-size" {
        let note = "no interval: it rests on the last level of S alone, taken as the end of the outbreak";
        return fit.estimates.iter().for_each(|(name, &value)| page.figure(name, number(value), note));
    }
    let row = |(name, &value): (&str, &f64)| {
        let ends = fit.intervals[name].map(|end| end.map_or("open".to_owned(), |end| digits(fit, name, end)));
        let rhat = fit.rhat.iter().map(|rhat| format!("{:.3}", rhat[name]));
        let ess = fit.ess.iter().map(|ess| number(ess[name].round()));
        [name.to_owned(), digits(fit, name, value)].into_iter().chain(ends).chain(rhat).chain(ess).collect()
    };
    let header = ["", "estimate", "95% from", "to", "R-hat", "effective draws"];
    page.table(&header[..if fit.rhat.is_some() { 6 } else { 4 }], fit.estimates.iter().map(row));
    if fit.intervals.iter().any(|(_, ends)| ends.contains(&None)) {
        page.paragraph("An end is open where the data do not close it inside the bounds.");
    }
}

/// Digits down to about a hundredth of the interval's width.
fn digits(fit: &Fit, name: &str, value: f64) -> String {
    match fit.intervals[name] {
        [Some(low), Some(high)] if high > low && value != 0.0 => {
            let known = value.abs().log10().floor() - (high - low).log10().floor();
            significant(value, (known as i32 + 3).clamp(2, 6))
        }
        _ => number(value),
    }
}

fn write_figures(fit: &Fit, page: &mut TextWriter) {
    let figures = [
        ("R0", fit.r0, "at the estimates"),
        ("sum of squares", fit.sum_of_squares, ""),
        ("log-likelihood", fit.log_likelihood, ""),
        ("AIC", fit.aic, "lower is better, among fits to the same data"),
        ("dispersion", fit.dispersion, "k, for a variance of m + m^2/k"),
        ("deviation", fit.deviation, "of an observation about the model"),
    ];
    for (label, value, note) in figures {
        value.into_iter().for_each(|value| page.figure(label, number(value), note));
    }
    if fit.noise == Some("negative-binomial") && fit.dispersion.is_none() {
        page.figure("dispersion", "none".into(), "the data vary no more than Poisson counts do");
    }
}

fn write_series(series: &FittedSeries, page: &mut TextWriter) {
    let count = series.times.len();
    let shown = count.min(MAX_ROWS);
    let kind = if series.since.is_some() { "Counts" } else { "Levels" };
    let part = if shown < count { format!(": {shown} of {count} rows; --out FILE.csv has all") } else { String::new() };
    page.heading(&format!("{kind} of {}{part}", series.label));
    let largest = series.observed.iter().chain(&series.expected).fold(0.0, |most, value| value.abs().max(most));
    let unit = 10_f64.powf((largest.max(1e-300).log10().floor() - 3.0).min(0.0));
    let rounded = |value: f64| number((value / unit).round() * unit);
    let row = |position: usize| {
        let row = position * (count - 1) / (shown - 1).max(1);
        let since = series.since.as_ref().map_or(String::new(), |since| format!("{} to ", significant(since[row], 4)));
        let when = format!("{since}{}", significant(series.times[row], 4));
        vec![when, number(series.observed[row]), rounded(series.expected[row]), rounded(series.residuals[row])]
    };
    page.table(&[page.unit(), "observed", "expected", "residual"], (0..shown).map(row));
}

/// Says, in the report of another question, that it was fitted first.
pub(super) fn write_brief(fit: &Fit, page: &mut TextWriter) {
    let estimate = |(name, &value): (&str, &f64)| match fit.intervals[name] {
        [None, None] => format!("{name} = {}", number(value)),
        ends => {
            let [low, high] = ends.map(|end| end.map_or("open".to_owned(), |end| digits(fit, name, end)));
            format!("{name} = {} (95%: {low} to {high})", digits(fit, name, value))
        }
    };
    page.line(&format!("Fitted first, {}:", describe(fit)));
    page.paragraph(&fit.estimates.iter().map(estimate).collect::<Vec<_>>().join("; "));
}
