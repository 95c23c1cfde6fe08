//! The section on the fit that came first.

use epicover_methods::fit::results::Fit;
use maud::html;

use super::parts::{Metric, Section, about, figures, section};
use crate::report::chart::fit::against_data;
use crate::report::text::number_format::{number, significant};
use crate::scenario::Scenario;

pub(super) fn part(fit: &Fit, scenario: &Scenario) -> Section {
    let estimate = |(name, &value): (&str, &f64)| {
        let end = |end: Option<f64>| end.map_or("the bound".into(), |end| significant(end, 4));
        let interval = fit.intervals.get(name).filter(|ends| ends.iter().any(Option::is_some));
        let note =
            interval.map_or(String::new(), |&[low, high]| format!("95% interval: {} to {}", end(low), end(high)));
        Some(Metric::new(name, number(value), note))
    };
    let quality = [
        ("Log-likelihood", fit.log_likelihood),
        ("AIC", fit.aic),
        ("Sum of squares", fit.sum_of_squares),
        ("Dispersion", fit.dispersion),
        ("Deviation of the noise", fit.deviation),
    ];
    let quality = quality.into_iter().map(|(label, value)| Some(Metric::new(label, number(value?), "")));
    let noise = fit.noise.map_or(String::new(), |noise| format!(", {noise} noise"));
    let panels = html! {
        @for chart in against_data(fit, scenario) { (chart.figure()) }
        (figures(&format!("Estimates ({}{noise})", fit.method), fit.estimates.iter().map(estimate).chain(quality)))
    };
    let estimates: Vec<String> =
        fit.estimates.iter().map(|(name, &value)| format!("{name} = {}", about(value, None))).collect();
    let answer = format!("These figures rest on a fit to the observations, which gives {}.", estimates.join(", "));
    Section { answer, headlines: Vec::new(), sections: section("The fit to the data", panels) }
}
