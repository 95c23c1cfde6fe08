//! The charts of a fit: each series of observations beside the model.

use epicover_methods::fit::results::{Fit, FittedSeries};

use super::canvas::{BLUE, INK, Stroke, Symbol};
use super::curve::points;
use super::figure::Chart;
use super::plot::Plot;
use super::quantity::Quantity;
use crate::scenario::Scenario;

const MAX_SERIES: usize = 8;

pub(crate) fn against_data(fit: &Fit, scenario: &Scenario) -> Vec<Chart> {
    let draw = |series: &FittedSeries| {
        let up = if series.since.is_some() { "Count in each period" } else { "People" };
        let title = format!("The model against the data: {}", series.label);
        let mut plot = Plot::new(title, Quantity::time(scenario.inputs.calendar), up);
        if series.since.is_none() {
            plot = plot.floating();
        }
        if !series.lower.is_empty() {
            let edges = [&series.lower, &series.upper].map(|edge| points(&series.times, edge));
            plot.band("fitted", "90% predictive band", BLUE, edges);
        }
        plot.line("fitted", BLUE, Stroke::Solid, points(&series.times, &series.expected));
        plot.dots("observed", INK, Symbol::Dot, points(&series.times, &series.observed));
        let counts = series.since.as_ref().map(|_| "A count stands at the end of its period.");
        let is_filtered = fit.process != "ode" || fit.particles.is_some();
        let filtered = is_filtered.then_some("Each value is predicted from the observations before it.");
        Chart::from(plot).noting(&Vec::from_iter(counts.into_iter().chain(filtered)).join(" "))
    };
    let mut charts: Vec<Chart> = fit.fitted.iter().take(MAX_SERIES).map(draw).collect();
    if fit.fitted.len() > MAX_SERIES {
        let note = format!("These are the first {MAX_SERIES} of {} series.", fit.fitted.len());
        let last = charts.pop().map(|chart| chart.noting(&note));
        charts.extend(last);
    }
    charts
}
